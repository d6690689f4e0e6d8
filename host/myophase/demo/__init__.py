"""The demonstration: record a synthetic person on the virtual device, and analyse the result."""
