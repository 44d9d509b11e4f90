"""Workbooks that users fill in: what all of them share, and the one that spells a group or an entity."""
