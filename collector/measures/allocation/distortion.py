"""Distortion measures: the mean under probabilities that are shifted towards the bad paths."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from collector.arrays import Floats, Integers
from collector.measures.allocation.euler import TIE

Distortion = Literal["wang", "proportional-hazard", "dual"]
_STRONGEST = 40.0


def distorted(kind: Distortion, parameter: float, chance: Floats) -> Floats:
    """Return g(s), where s is the chance of an outcome at least as bad."""
    if kind == "wang":
        from scipy.special import ndtr, ndtri

        return ndtr(ndtri(chance) + parameter)
    return chance**parameter if kind == "proportional-hazard" else 1 - (1 - chance) ** parameter


@dataclass(frozen=True)
class Outcomes:
    """The distinct values of capital, worst first. Tied paths are one outcome, and share its weight."""

    values: Floats
    counts: Integers
    of_path: Integers

    @classmethod
    def of(cls, capital: Floats) -> "Outcomes":
        order = np.argsort(capital, kind="stable")
        new = np.diff(capital[order], prepend=-np.inf) > TIE * float(np.abs(capital).mean())
        of_path = np.empty(len(capital), dtype=np.int64)
        of_path[order] = np.cumsum(new) - 1
        return cls(capital[order][new], np.bincount(of_path), of_path)

    def probabilities(self, kind: Distortion, parameter: float) -> Floats:
        return np.diff(distorted(kind, parameter, np.cumsum(self.counts) / len(self.of_path)), prepend=0.0)

    def weights(self, kind: Distortion, parameter: float) -> Floats:
        """Return each path's distorted probability."""
        return (self.probabilities(kind, parameter) / self.counts)[self.of_path]

    def margin(self, kind: Distortion, parameter: float) -> float:
        """Return the mean less the distorted mean."""
        shift = self.counts / len(self.of_path) - self.probabilities(kind, parameter)
        return float((shift * (self.values - self.values[0])).sum())

    def calibrate(self, kind: Distortion, margin: float) -> float:
        """Return the parameter that gives this margin, or the one that comes nearest."""
        from scipy.optimize import brentq

        def parameter(strength: float) -> float:
            return strength if kind == "wang" else math.exp(strength if kind == "dual" else -strength)

        def excess(strength: float) -> float:
            return self.margin(kind, parameter(strength)) - margin

        if excess(0.0) >= 0 or excess(_STRONGEST) <= 0:
            return parameter(0.0 if excess(0.0) >= 0 else _STRONGEST)
        return parameter(brentq(excess, 0.0, _STRONGEST, xtol=1e-12))
