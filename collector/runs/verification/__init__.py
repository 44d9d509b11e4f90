"""Recompute a stored run, and tell corrections of the method from other differences."""
