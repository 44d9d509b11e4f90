"""Least squares of many outcomes on a few variables that may be nearly collinear, as the terms of a curve are."""

from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats

_THINNEST = 0.01
"""A direction in which the standardised variables vary less than this, beside the widest, is left out."""


@dataclass(frozen=True)
class Regression:
    basis: Floats
    """Paths x directions, orthonormal."""
    directions: Floats
    """Directions x standardised variables, orthonormal."""
    widths: Floats
    scales: Floats

    @classmethod
    def on(cls, variables: Floats) -> "Regression":
        """`variables` is paths x variables. A constant one gets a slope of 0."""
        varies = np.ptp(variables, axis=0) > 0
        centred = np.where(varies, variables - variables.mean(axis=0), 0.0)
        scales = np.where(varies, centred.std(axis=0), 1.0)
        basis, widths, directions = np.linalg.svd(centred / scales, full_matrices=False)
        kept = widths > _THINNEST * widths[0]
        return cls(basis[:, kept], directions[kept], widths[kept], scales)

    def fit(self, outcome: Floats) -> tuple[Floats, float]:
        """Return a slope for each variable, and the share of the outcome's variance that they explain."""
        centred = outcome - outcome.mean()
        along = self.basis.T @ centred
        explained = float(along @ along / (centred @ centred)) if np.ptp(outcome) else 0.0
        return self.directions.T @ (along / self.widths) / self.scales, explained

    def unseen(self, move: Floats) -> float:
        """Return the share of a move's length that lies in directions of which the sample says nothing."""
        standard = move / self.scales
        length = float(np.linalg.norm(standard))
        rest = standard - self.directions.T @ (self.directions @ standard)
        return float(np.linalg.norm(rest)) / length if length else 0.0
