"""The sampling error of an average over paths that share scenarios or rows.

Two paths are taken to be independent unless they share something. The variance is then the sum of the products of
their influences over all pairs that do, as in Cameron, Gelbach and Miller's multi-way clustering.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats, Index, Integers


@dataclass(frozen=True)
class Source:
    """Something that paths share."""

    name: str
    of_path: Integers | Index
    """Numbers from 0."""
    within: tuple[str, ...] = ()
    """The sources that two paths share whenever they share this one. Such pairs count here, and only here."""

    def on(self, paths: Integers) -> "Source":
        return Source(self.name, self.of_path[paths], self.within)


@dataclass(frozen=True)
class Spread:
    """How an average of influences varies from sample to sample."""

    unshared: float
    """The variance if no two paths shared anything."""
    added: dict[str, float]
    """The variance that each source adds. Chance can make it negative."""
    freedom: float
    """Satterthwaite's degrees of freedom: few, if a few scenarios make up most of the variance."""
    third_moment: float

    @property
    def variance(self) -> float:
        return self.unshared + max(0.0, sum(self.added.values()))

    @property
    def error(self) -> float:
        return self.variance**0.5


def spread_of(influence: Floats, sources: Sequence[Source]) -> Spread:
    terms = (influence - influence.mean()) / len(influence)
    alone = _moments(terms)
    added = {}
    for source in sources:
        sums = np.asarray(np.bincount(source.of_path, terms), dtype=np.float64)[np.bincount(source.of_path) > 0]
        added[source.name] = _moments(sums) - alone if len(sums) > 1 else np.zeros(3)
    for source in sources:
        for wider in added.keys() & source.within:
            added[wider] = added[wider] - added[source.name]
    variance, third, noise = alone + sum(added.values(), np.zeros(3))
    variance, noise = max(variance, alone[0]), max(noise, alone[2])
    freedom = max(1.0, min(2 * variance**2 / noise, len(terms) - 1.0)) if noise else max(1.0, len(terms) - 1.0)
    return Spread(float(alone[0]), {name: float(each[0]) for name, each in added.items()}, float(freedom), float(third))


def _moments(sums: Floats) -> Floats:
    """Return the variance and the third moment of the total of independent terms, and the variance of the first."""
    squares = sums * sums
    variance = squares.sum() * len(sums) / max(1, len(sums) - 1)
    return np.array([variance, (squares * sums).sum(), squares.var() * len(sums)])
