"""Submitted tables: where they lie, how they are laid out, and their keys."""
