"""Allocation principles other than Euler's: Shapley value, percentile layer, marginal default value and distortion."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from collector.arrays import Flags, Floats, Integers
from collector.measures.euler import TIE, PathWeights
from collector.measures.solvency import is_ruined
from collector.measures.tail import sample_mean

Requirement = Callable[[Floats], float]
Distortion = Literal["wang", "proportional-hazard", "dual"]
_STRONGEST = 40.0


def exact_shapley(parts: Sequence[Floats], required: Requirement) -> Floats:
    """Return what each part adds to required capital, averaged over all orders. Each coalition is measured once."""
    count, values = len(parts), np.zeros(len(parts))

    def extend(members: list[int], total: Floats | float) -> None:
        for newcomer in range(members[-1] + 1 if members else 0, count):
            coalition, joint = [*members, newcomer], total + parts[newcomer]
            size, capital = len(coalition), required(joint)
            # A coalition counts for each member as its last arrival, and against each outsider as its next.
            shares = np.full(count, -1 / (count * math.comb(count - 1, size)) if size < count else 0.0)
            shares[coalition] = 1 / (count * math.comb(count - 1, size - 1))
            values[:] += capital * shares
            extend(coalition, joint)

    extend([], 0.0)
    return values


def sampled_shapley(
    parts: Sequence[Floats], required: Requirement, pairs: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return estimates and their standard errors, from random orders that are each also taken backwards."""
    added = np.zeros((pairs, len(parts)))
    for pair in added:
        order = random.permutation(len(parts))
        for direction in (order, order[::-1]):
            joint, before = np.zeros(len(parts[0])), 0.0
            for newcomer in direction:
                joint += parts[newcomer]
                after = required(joint)
                pair[newcomer] += (after - before) / 2
                before = after
    return added.mean(axis=0), added.std(axis=0, ddof=1) / math.sqrt(pairs)


def layer_weights(losses: Floats, capital: float) -> PathWeights:
    """Return Bodoff's weights, under which a part's losses sum to its share of `capital`.

    Each thin layer of capital is shared equally by the paths whose loss reaches into it, and what a path receives
    is shared by the parts in proportion to their losses on it. The weights do not sum to 1.
    """
    paths = np.flatnonzero(losses > 0)
    paths = paths[np.argsort(losses[paths], kind="stable")]
    layers = np.diff(np.minimum(losses[paths], capital), prepend=0.0)
    received = np.cumsum(layers / np.arange(len(paths), 0, -1))
    return PathWeights(paths, received / losses[paths])


@dataclass(frozen=True)
class DefaultPut:
    """The expected shortfall of `surplus` below 0, which some path must have.

    A part's `share` is its share of the firm's assets (Erel, Myers and Read) or liabilities (Myers and Read).
    """

    surplus: Floats

    @cached_property
    def defaults(self) -> Flags:
        return is_ruined(self.surplus)

    @cached_property
    def probability(self) -> float:
        return float(self.defaults.mean())

    @cached_property
    def value(self) -> float:
        return -float(self.surplus[self.defaults].sum()) / len(self.surplus)

    def capital(self, part: Floats, share: float) -> float:
        """Return the capital with which the part's growth adds to the put exactly its `share`."""
        return sample_mean(part) - sample_mean(part[self.defaults]) - share * self.value / self.probability

    def marginal_value(self, part: Floats, share: float) -> float:
        """Return what the part's growth adds to the put if it brings only its `share` of the capital."""
        lacking = self.capital(part, share) - share * sample_mean(self.surplus)
        return share * self.value + self.probability * lacking

    def influence(self, part: Floats, share: float) -> Floats:
        """Return each path's influence on `capital`."""
        gain = part - sample_mean(part)
        return gain + self.defaults * (share * self.surplus - gain - self.capital(part, share)) / self.probability


def distorted(kind: Distortion, parameter: float, chance: Floats) -> Floats:
    """Return g(s), where s is the chance of an outcome at least as bad. It shifts probability to the bad paths."""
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
