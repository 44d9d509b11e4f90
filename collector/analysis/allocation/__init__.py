"""Required capital, allocated to its parts."""
