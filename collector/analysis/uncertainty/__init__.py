"""How far to trust a run's figures."""
