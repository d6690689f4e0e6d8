"""The `myophase` command."""
