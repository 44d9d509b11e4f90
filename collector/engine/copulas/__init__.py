"""Copulas: which rows may move, where to, and what dependence that achieves."""
