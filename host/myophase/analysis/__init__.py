"""Analyses: plain functions of arrays and a rate that return frozen dataclasses."""
