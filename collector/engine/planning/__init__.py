"""Plan: turn a loaded group into nodes and bookings. No table is read here."""
