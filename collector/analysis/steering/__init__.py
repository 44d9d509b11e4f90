"""Steering by a run: allocation methods, performance and limits, correlation matrices, and how far to trust it."""
