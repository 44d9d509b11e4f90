"""Steering by a run: risk-adjusted performance, solvency targets, limits, and standard formulas."""
