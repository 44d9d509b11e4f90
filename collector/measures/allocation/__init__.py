"""Principles by which required capital is allocated to its parts."""
