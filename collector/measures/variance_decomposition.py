"""Split the variance of an outcome among factors, from runs in which only some of them are stochastic."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from collector.arrays import Floats
from collector.measures.tail import sample_mean

Stochastic = frozenset[str]
"""The factors that vary in one run. The others are held."""

PERCENTILES = (5, 25, 50, 75, 95)
_ROUNDING = 1e-13
"""A standard deviation this small beside the mean comes from rounding."""


def needed_runs(factors: Sequence[str]) -> list[Stochastic]:
    """Return none, each alone, each pair, all but each, and all. Up to four factors, that is every combination."""
    sizes = sorted({0, 1, 2, len(factors) - 1, len(factors)})
    return [frozenset(chosen) for size in sizes for chosen in combinations(factors, size)]


@dataclass(frozen=True)
class Variances:
    """The variance of the outcome in each run, and what follows from these alone."""

    factors: tuple[str, ...]
    of: Mapping[Stochastic, float]

    @property
    def total(self) -> float:
        return self.of[frozenset(self.factors)]

    def covariance(self, first: Stochastic, second: Stochastic) -> float:
        """Return (var(a + b) - var(a) - var(b)) / 2, where a + b is the run with both stochastic."""
        return (self.of[first | second] - self.of[first] - self.of[second]) / 2

    def correlation(self, first: Stochastic, second: Stochastic) -> float | None:
        spread = math.sqrt(self.of[first] * self.of[second])
        return self.covariance(first, second) / spread if spread else None

    def contribution(self, factor: str) -> float:
        """Return the factor's variance plus its covariance with each other factor."""
        own, others = frozenset([factor]), (frozenset([other]) for other in self.factors if other != factor)
        return self.of[own] + math.fsum(self.covariance(own, other) for other in others)

    @property
    def left_over(self) -> float:
        """The variance that arises only when three or more factors vary together."""
        return self.total - math.fsum(map(self.contribution, self.factors))


@dataclass(frozen=True)
class Dispersion:
    mean: float
    variance: float
    percentiles: tuple[float, ...]

    @classmethod
    def of(cls, outcome: Floats) -> "Dispersion":
        mean = sample_mean(outcome)
        variance = _covariance(outcome, outcome)
        settled = variance <= (_ROUNDING * mean) ** 2
        return cls(mean, 0.0 if settled else variance, tuple(np.percentile(outcome, PERCENTILES).tolist()))


@dataclass(frozen=True)
class Decomposition:
    variances: Variances
    runs: dict[Stochastic, Dispersion]
    path_covariances: dict[Stochastic, float]
    """For each pair, the covariance of the two single-factor runs. It equals the pair's covariance if effects add."""
    interaction: Dispersion
    """On each path: the outcome, less the all-held outcome, less each factor's effect by itself."""


def decompose(factors: Sequence[str], outcome: Callable[[Stochastic], Floats]) -> Decomposition:
    """`outcome` is called once for each of `needed_runs`, in that order, and must use the same random numbers."""
    runs, kept = {}, {}
    for stochastic in needed_runs(factors):
        values = outcome(stochastic)
        runs[stochastic] = Dispersion.of(values)
        if len(stochastic) in (0, 1, len(factors)):
            kept[stochastic] = values
    held, alone = kept[frozenset()], {factor: kept[frozenset([factor])] for factor in factors}
    interaction = kept[frozenset(factors)] - held - sum(values - held for values in alone.values())
    return Decomposition(
        Variances(tuple(factors), {stochastic: spread.variance for stochastic, spread in runs.items()}),
        runs,
        {frozenset((a, b)): _covariance(alone[a], alone[b]) for a, b in combinations(factors, 2)},
        Dispersion.of(interaction),
    )


def _covariance(first: Floats, second: Floats) -> float:
    return float(((first - sample_mean(first)) * (second - sample_mean(second))).sum() / max(1, len(first) - 1))
