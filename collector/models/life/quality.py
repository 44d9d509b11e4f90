"""Measure a proxy's error out of sample: overall, and in the scenarios that are worst for the company."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from collector.arrays import Floats
from collector.measures.tail import RiskMeasure, required_capitals, worst_paths

TAIL = Fraction(5, 100)
LEVELS = (TAIL, Fraction(1, 100), Fraction(5, 1000))
_LEAST_IN_TAIL = 5
_EXACT = 1e-9


@dataclass(frozen=True)
class Errors:
    """Predicted less delivered, in the entity's unit."""

    sd: float
    """Of the delivered values."""
    rmse: float
    r_squared: float | None
    largest: float
    tail_rmse: float
    tail_bias: float


@dataclass(frozen=True)
class CapitalCheck:
    """Mean less TVaR of the fitted entries' signed sum, on the delivered scenarios."""

    tail: Fraction
    delivered: float
    predicted: float

    @property
    def error(self) -> float | None:
        return self.predicted / self.delivered - 1 if self.delivered > _EXACT else None


def errors_of(delivered: Floats, predicted: Floats, surplus: Floats) -> Errors:
    """The tail is where `surplus` is lowest."""
    error, sd = predicted - delivered, float(delivered.std())
    tail = error[worst_paths(surplus, math.ceil(TAIL * len(surplus)))]
    rmse = _root_mean_square(error)
    r_squared = 1 - (rmse / sd) ** 2 if sd > _EXACT * np.abs(delivered).max() else None
    return Errors(sd, rmse, r_squared, float(np.abs(error).max()), _root_mean_square(tail), float(tail.mean()))


def capital_checks(delivered: Floats, predicted: Floats, level: Fraction) -> list[CapitalCheck]:
    """Compare at the levels whose tail holds a few scenarios, and at `TAIL` and the reporting level in any case."""
    filled = (tail for tail in LEVELS if tail * len(delivered) >= _LEAST_IN_TAIL)
    levels = sorted({TAIL, level, *filled}, reverse=True)
    measures = [RiskMeasure("tvar", tail, "linear") for tail in levels]
    capitals = (required_capitals(values, measures) for values in (delivered, predicted))
    return [CapitalCheck(*each) for each in zip(levels, *capitals, strict=True)]


def _root_mean_square(values: Floats) -> float:
    return math.sqrt(float(np.mean(values**2)))
