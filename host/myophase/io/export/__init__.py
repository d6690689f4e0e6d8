"""Writing a recording as CSV, BDF+ or EDF+."""
