"""The run folder: write, open, verify."""
