"""Pair economic scenarios with nat-cat years, independently, into equally likely scenario paths."""

import math
from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats, Integers
from collector.interface.streams import stream
from collector.measures.systematic import systematic_counts

_MOST_PATHS_UNASKED = 200_000
_REPEATS_WHEN_INEXACT = 10


@dataclass(frozen=True)
class Margin:
    """One side of the pairing: its keys, equally likely unless there are weights that sum to 1."""

    name: str
    keys: Integers
    weights: Floats | None = None

    def shares(self, paths: int) -> Floats:
        """Return the number of paths that each key deserves."""
        return np.full(len(self.keys), paths / len(self.keys)) if self.weights is None else self.weights * paths

    def fits(self, paths: int) -> bool:
        shares = self.shares(paths)
        # Oasis keeps its weights in single precision.
        return bool((np.abs(shares - np.rint(shares)) <= 1e-6 * shares).all())

    def counts(self, paths: int, seed: int) -> Integers:
        """Return each key's number of paths by systematic resampling: its share, rounded up or down without bias."""
        if self.fits(paths) and np.rint(self.shares(paths)).sum() == paths:
            return np.rint(self.shares(paths)).astype(np.int64)
        offset = stream(seed, "scenario resampling", self.name).random()
        return systematic_counts(self.shares(1), paths, offset)

    def on_paths(self, paths: int, seed: int) -> Integers:
        """Return a key for each path: every key once in order, then those that are due again, and so on."""
        counts = self.counts(paths, seed)
        round_of = np.arange(paths) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.repeat(self.keys, counts)[np.argsort(round_of, kind="stable")]


def default_paths(margins: list[Margin]) -> int:
    """Return the fewest paths that give every key exactly its weight; failing that, enough to come close."""
    sizes = [len(margin.keys) for margin in margins]
    largest, common = max(sizes), math.lcm(*sizes)
    most = max(_MOST_PATHS_UNASKED, 2 * largest)
    for paths in range(common, min(most, 100 * common) + 1, common):
        if all(margin.fits(paths) for margin in margins):
            return paths
    unit = common if common <= most else largest
    return unit * max(1, min(_REPEATS_WHEN_INEXACT * largest, most) // unit)


def pair(economic: Margin | None, natcat: Margin | None, paths: int, seed: int) -> dict[str, Integers]:
    """Return the pairing's columns. A side that the set does not have runs with the path."""
    path = np.arange(1, paths + 1)
    scenario, year = (margin.on_paths(paths, seed) if margin else path for margin in (economic, natcat))
    if economic and natcat:
        # Either side may come sorted by severity, or in antithetic pairs.
        scenario = scenario[np.argsort(stream(seed, "scenario pairing").random(paths), kind="stable")]
    return {"path": path, "economic": scenario, "natcat": year}
