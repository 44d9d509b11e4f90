"""VaR and TVaR of a sample of capital, where low is bad and all paths are equally likely."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from collector.arrays import Floats, Integers

Measure = Literal["var", "tvar"]
Quantile = Literal["linear", "lower", "upper"]
MEASURES: tuple[Measure, ...] = ("var", "tvar")
QUANTILES: tuple[Quantile, ...] = ("linear", "lower", "upper")


@dataclass(frozen=True)
class Tail:
    """The worst values of a sample of `size` paths, in rising order."""

    worst: Floats
    size: int

    @classmethod
    def of(cls, capital: Floats, deepest: Fraction) -> "Tail":
        """Keep as many values as the measures need at tail probabilities up to `deepest`."""
        count = cls.length(len(capital), deepest)
        return cls(np.sort(np.partition(capital, count - 1)[:count]), len(capital))

    @staticmethod
    def length(size: int, deepest: Fraction) -> int:
        return min(size, deepest.numerator * size // deepest.denominator + 2)

    def var(self, tail: Fraction, quantile: Quantile = "linear") -> float:
        whole, rest = _position(self.size, tail, quantile)
        low, high = self.worst[whole], self.worst[whole + bool(rest)]
        return float(low + rest / tail.denominator * (high - low))

    def tvar(self, tail: Fraction) -> float:
        """Return the mean of the worst p x n paths, the boundary path weighted by its fraction."""
        whole, rest = divmod(tail.numerator * self.size, tail.denominator)
        boundary = self.worst[whole + bool(rest) - 1]
        # Measured from the boundary value, the boundary path adds nothing and a flat tail is exact.
        return float(boundary + (self.worst[:whole] - boundary).sum() / (tail.numerator * self.size / tail.denominator))

    def measure(self, measure: Measure, tail: Fraction, quantile: Quantile = "linear") -> float:
        return self.tvar(tail) if measure == "tvar" else self.var(tail, quantile)


@dataclass(frozen=True)
class RiskMeasure:
    """One way to measure required capital: the mean less VaR or TVaR at a tail probability."""

    measure: Measure
    tail: Fraction
    quantile: Quantile = "linear"

    @property
    def key(self) -> str:
        return f"tvar {self.tail}" if self.measure == "tvar" else f"var {self.tail} {self.quantile}"


def required_capitals(capital: Floats, measures: Sequence[RiskMeasure]) -> list[float]:
    """Return mean - VaR or mean - TVaR for each risk measure."""
    tail = Tail.of(capital, max(each.tail for each in measures))
    mean = sample_mean(capital)
    return [mean - tail.measure(each.measure, each.tail, each.quantile) for each in measures]


def sample_mean(values: Floats) -> float:
    """Return the mean; that of a constant is the constant itself, so that it needs exactly no capital."""
    if values[0] == values[-1] and (values == values[0]).all():
        return float(values[0])
    return float(values.mean())


def loss_at_return_period(losses: Tail, tail: Fraction) -> float:
    """Return the (p x n)-th largest loss, where `losses` holds them with their signs turned.

    Between two years it is a straight line in the return period, as in the Oasis framework.
    """
    rank = tail * losses.size
    above, below = max(1, math.floor(rank)), math.ceil(rank)
    share = 0 if above == below else (Fraction(1, above) - 1 / rank) / (Fraction(1, above) - Fraction(1, below))
    larger, smaller = -losses.worst[above - 1], -losses.worst[below - 1]
    return float(larger + float(share) * (smaller - larger)) + 0.0


def quantile_position(size: int, tail: Fraction, quantile: Quantile) -> Fraction:
    """Return where the quantile lies among the sorted paths, counted from 0."""
    whole, rest = _position(size, tail, quantile)
    return whole + Fraction(rest, tail.denominator)


def _position(size: int, tail: Fraction, quantile: Quantile) -> tuple[int, int]:
    """Return the whole part, and the numerator of the rest. Whole numbers are much quicker than fractions."""
    if quantile == "linear":
        return divmod(tail.numerator * (size - 1), tail.denominator)
    return (tail.numerator * size - (quantile == "lower")) // tail.denominator, 0


def worst_paths(capital: Floats, count: int) -> Integers:
    """Return the positions of the `count` worst paths, worst first; of equal paths the earlier comes first."""
    count = min(count, len(capital))
    if count == 0:
        return np.empty(0, dtype=np.int64)
    candidates = np.flatnonzero(capital <= np.partition(capital, count - 1)[count - 1])
    return candidates[np.argsort(capital[candidates], kind="stable")][:count]


def average_shortfall(threshold: float, tail_mean: float, mean: float) -> float | None:
    """Return (t - m) / (mean - m), or None where the mean is no better than the tail."""
    return (threshold - tail_mean) / (mean - tail_mean) if mean > tail_mean else None
