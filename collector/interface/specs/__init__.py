"""The pydantic models of users' files."""
