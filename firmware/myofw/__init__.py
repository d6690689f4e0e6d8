"""The myophase firmware."""
