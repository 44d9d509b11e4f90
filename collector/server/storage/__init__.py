"""The platform's files."""
