"""Pair economic scenarios with nat-cat years into equally likely scenario paths, and measure what that costs."""

import math
from dataclasses import dataclass, field

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import Problem
from collector.interface.loading.scenario_tables import Texts
from collector.interface.problems import Place
from collector.interface.specs.scenario import YieldCurve
from collector.interface.tables.keys import KeySpace
from collector.measures.sampling import stream, systematic_counts
from collector.scenarios.economic.parameters import EconomicModel
from collector.scenarios.targets import VariableTarget

MOST_OCCURRENCES = 100_000_000
_MOST_PATHS_UNASKED = 200_000
_REPEATS_WHEN_INEXACT = 10


@dataclass(frozen=True)
class EconomicPart:
    keys: Integers
    variables: dict[str, Floats]
    """(years, scenarios)"""
    curves: dict[str, YieldCurve] = field(default_factory=dict)
    weights: Floats | None = None
    model: EconomicModel | None = None
    independent_scenarios: int | None = None
    opening: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Occurrences:
    """One item per occurrence. Within a year, `time` gives the order."""

    year: Integers
    event: Integers
    time: Floats
    peril: Texts | None = None
    region: Texts | None = None
    loss: Floats | None = None


@dataclass(frozen=True)
class NatcatPart:
    years: int
    occurrences: Occurrences | None = None
    samples: int = 1
    weights: Floats | None = None
    currency: str | None = None
    targets: dict[str, VariableTarget] = field(default_factory=dict)


@dataclass(frozen=True)
class MeanShift:
    variable: str
    weighted: float
    on_paths: float


@dataclass(frozen=True)
class ResamplingError:
    key: str
    """The kind of key: economic or natcat."""
    moved: float
    """The probability that the paths give to other keys than the weights do."""
    largest: float
    """The largest difference between a key's share of the paths and its weight."""
    dropped: int
    """Keys that have weight, but no path."""
    means: list[MeanShift]


def probability_moved(counts: Floats, shares: Floats) -> float:
    """Return the total variation distance between the paths that keys have and those that they deserve."""
    return float(np.abs(counts - shares).sum() / 2 / counts.sum())


def resampling_error(space: KeySpace, weights: Floats | None, variables: dict[str, Floats]) -> ResamplingError | None:
    """Return None where the keys are equally likely and the paths use them equally often."""
    counts = np.bincount(space.of_path, minlength=len(space.keys)).astype(np.float64)
    if weights is None:
        if not variables or not np.ptp(counts):
            return None
        weights = np.full(len(counts), 1 / len(counts))
    paths = len(space.of_path)
    means = [
        MeanShift(name, float((v * weights).sum()), float(v[space.of_path].mean())) for name, v in variables.items()
    ]
    largest = float(np.abs(counts / paths - weights).max())
    dropped = int(((counts == 0) & (weights > 0)).sum())
    return ResamplingError(space.name, probability_moved(counts, weights * paths), largest, dropped, means)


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

    def misfit(self, paths: int, seed: int, place: Place) -> Problem:
        shares, counts = self.shares(paths), self.counts(paths, seed)
        cause = f"{paths:,} paths cannot give every {self.name} its exact weight: "
        cause += f"{probability_moved(counts.astype(np.float64), shares):.2%} of the probability moves to others"
        if dropped := int(((counts == 0) & (shares > 0)).sum()):
            cause += f", and {dropped:,} get no path"
        return place.problem(cause + ".", "More paths lessen this; `collector scenarios check` shows its effect.")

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
