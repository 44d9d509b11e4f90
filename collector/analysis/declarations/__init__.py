"""Every analysis that users can ask for. A file that is put here is found; see `collector.analysis.registry`."""
