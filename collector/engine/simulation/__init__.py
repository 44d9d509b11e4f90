"""Simulate: carry a plan out on every path."""
