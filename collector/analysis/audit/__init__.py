"""The audit trail: from a figure on a path back to the submitted row."""
