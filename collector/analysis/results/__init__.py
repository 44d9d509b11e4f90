"""A run's results: risk, the balance sheet, crucial paths and periods."""
