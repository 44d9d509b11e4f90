"""From a loaded group to its capital on every path."""
