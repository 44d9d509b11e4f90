"""Forms that write a file of stresses or a steering file."""
