"""A non-life company over several years: its plan, its investments and its accounts on every path."""
