"""Talking to the device, real or virtual."""
