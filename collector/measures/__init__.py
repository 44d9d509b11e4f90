"""Array maths: levels, quantiles, tail weights and allocation."""
