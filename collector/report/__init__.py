"""Views of the analysis tables."""
