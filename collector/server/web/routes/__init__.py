"""Every route, by subject."""
