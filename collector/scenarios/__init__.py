"""Economic and nat-cat scenario sets: generate, import, check."""
