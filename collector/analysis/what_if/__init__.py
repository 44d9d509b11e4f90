"""Questions that are answered by running a changed group on the same random numbers."""
