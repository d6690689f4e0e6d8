"""The myophase wire protocol."""
