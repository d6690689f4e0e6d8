"""The live view. It runs as a process of its own, so that nothing it does can cost a sample."""
