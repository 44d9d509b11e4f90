"""The sampling error of an average over paths that share scenarios or rows.

Two paths are taken to be independent unless they share something. The variance is then the sum of the products of
their influences over all pairs that do, as in Cameron, Gelbach and Miller's multi-way clustering.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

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
    earlier: tuple[Integers, ...] = ()
    """What each path stood on in the earlier periods, in the same numbers. Sharing counts across periods too."""
    weighted: bool = False
    """Its rows have stated chances that differ, so it is a distribution and not a list of equally likely draws."""

    @property
    def by_period(self) -> Integers:
        """Periods x paths."""
        return np.array([*self.earlier, self.of_path], dtype=np.int64)

    @property
    def is_reused(self) -> bool:
        keys = self.by_period
        return 1 < distinct(keys.ravel()) < keys.size

    def on(self, paths: Integers) -> "Source":
        return replace(self, of_path=self.of_path[paths], earlier=tuple(keys[paths] for keys in self.earlier))

    def moments(self, terms: Floats) -> Floats | None:
        """Return the moments of the sums over the paths that share something; None if there is only one such sum.

        Two paths that share k years in succession share k - 1 pairs of successive years. Taking off the sums over
        those pairs counts the two paths once.
        """
        (paths, keys), *successions = self._memberships
        if len(sums := _sums(keys, terms[paths])) < 2:
            return None
        return _moments(sums) - sum((_moments(_sums(keys, terms[paths])) for paths, keys in successions), np.zeros(3))

    @cached_property
    def _memberships(self) -> list[tuple[Integers | slice, Integers | Index]]:
        if not self.earlier:
            return [(slice(None), self.of_path)]
        keys = self.by_period
        low, high = np.minimum(keys[:-1], keys[1:]), np.maximum(keys[:-1], keys[1:])
        found = [_once_per_path(keys), _once_per_path(np.where(low < high, low * (keys.max() + 1) + high, -1))]
        return [(paths, numbers) for paths, numbers in found if len(paths)]


def distinct(of_path: Integers | Index) -> int:
    return int(np.count_nonzero(np.bincount(of_path)))


def _once_per_path(keys: Integers) -> tuple[Integers, Integers]:
    """Return the paths and the renumbered keys of a table of periods x paths, without repeats on a path or -1."""
    ordered = np.sort(keys, axis=0)
    kept = np.diff(ordered, axis=0, prepend=-1) > 0
    return np.nonzero(kept)[1], np.unique(ordered[kept], return_inverse=True)[1]


def _sums(keys: Integers | Index, terms: Floats) -> Floats:
    return np.asarray(np.bincount(keys, terms), dtype=np.float64)[np.bincount(keys) > 0]


@dataclass(frozen=True)
class SamplingSpread:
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


def spread_of(influence: Floats, sources: Sequence[Source]) -> SamplingSpread:
    terms = (influence - influence.mean()) / len(influence)
    alone = _moments(terms)
    added = {}
    for source in sources:
        shared = source.moments(terms)
        added[source.name] = np.zeros(3) if shared is None else shared - alone
    for source in sources:
        for wider in added.keys() & source.within:
            added[wider] = added[wider] - added[source.name]
    variance, third, noise = alone + sum(added.values(), np.zeros(3))
    variance, noise = max(variance, alone[0]), max(noise, alone[2])
    freedom = max(1.0, min(2 * variance**2 / noise, len(terms) - 1.0)) if noise else max(1.0, len(terms) - 1.0)
    by_source = {name: float(each[0]) for name, each in added.items()}
    return SamplingSpread(float(alone[0]), by_source, float(freedom), float(third))


def _moments(sums: Floats) -> Floats:
    """Return the variance and the third moment of the total of independent terms, and the variance of the first."""
    squares = sums * sums
    variance = squares.sum() * len(sums) / max(1, len(sums) - 1)
    return np.array([variance, (squares * sums).sum(), squares.var() * len(sums)])
