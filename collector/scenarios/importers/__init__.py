"""Scenarios that were made elsewhere."""
