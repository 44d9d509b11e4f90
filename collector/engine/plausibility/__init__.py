"""Checks for input that is valid, and probably not what was meant. They read samples, and change no path."""
