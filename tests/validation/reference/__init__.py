"""A second engine: slow, plain numpy, written from the manual alone. It imports nothing from `collector`."""
