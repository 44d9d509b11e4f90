"""The only door for users' files: their models, their readers and what can be wrong with them."""
