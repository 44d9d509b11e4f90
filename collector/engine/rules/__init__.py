"""Rules between entities. Each turns its declaration into nodes and bookings of the plan."""
