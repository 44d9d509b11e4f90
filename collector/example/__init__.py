"""The synthetic example group and the templates, as they are written out for a user."""
