"""The nat-cat generator."""
