"""The two pages that open the report, and stand alone."""
