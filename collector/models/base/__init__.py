"""The base model: a submission for a non-life company that has no model of its own."""
