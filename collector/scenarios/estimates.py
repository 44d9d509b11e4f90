"""Sample statistics with standard errors that count distinct scenarios, not their repeats."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from collector.arrays import Floats, Index, Integers
from collector.measures.tail import sample_mean


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float | None
    """None where the sample is too small to tell."""


def effective_size(keys: Integers | Index) -> float:
    """Return the number of equally likely scenarios that say as much as these, one key for each path."""
    counts = np.unique(keys, return_counts=True)[1].astype(np.float64)
    return float(counts.sum() ** 2 / (counts**2).sum())


@dataclass(frozen=True, eq=False)
class Sample:
    """Equally likely values, worth `size` independent ones. Errors come from the statistics' influence functions."""

    values: Floats
    size: float

    @cached_property
    def _spread(self) -> float:
        return math.sqrt(np.mean((self.values - sample_mean(self.values)) ** 2))

    @cached_property
    def _scores(self) -> Floats:
        return (self.values - self.values.mean()) / self._spread

    def mean(self) -> Estimate:
        return Estimate(sample_mean(self.values), _error(self.values, self.size) if self._spread else 0.0)

    def sd(self) -> Estimate:
        if not self._spread:
            return Estimate(0.0, 0.0)
        return Estimate(float(self.values.std(ddof=1)), _error(self._spread * self._scores**2 / 2, self.size))

    def skewness(self) -> Estimate | None:
        if not self._spread:
            return None
        squares = self._scores**2
        value = float(np.mean(squares * self._scores))
        return Estimate(value, _error((squares - 3) * self._scores - 1.5 * value * squares, self.size))

    def percentile(self, probability: float) -> Estimate:
        """The error is half the distance between the values one binomial standard error to either side."""
        reach = math.sqrt(probability * (1 - probability) / self.size)
        levels = np.clip([probability - reach, probability, probability + reach], 0, 1)
        low, value, high = np.quantile(self.values, levels).tolist()
        return Estimate(value, (high - low) / 2 if min(probability, 1 - probability) * self.size >= 2 else None)

    def correlation(self, other: "Sample", size: float) -> Estimate | None:
        """Return Pearson's correlation, or None with a constant."""
        if not (self._spread and other._spread):
            return None
        product = self._scores * other._scores
        value = float(np.clip(product.mean(), -1, 1))
        return Estimate(value, _error(product - value * (self._scores**2 + other._scores**2) / 2, size))


def _error(influence: Floats, size: float) -> float | None:
    return float(influence.std()) / math.sqrt(size - 1) if size > 1 else None
