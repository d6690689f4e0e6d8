"""One module per command family. Each has `register(app)` and imports nothing heavy."""
