"""Solvency II: the SCR, eligible own funds and what is filed."""
