"""Writes each build's wiring page and schematic from the firmware's pin map."""
