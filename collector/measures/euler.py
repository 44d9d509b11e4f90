"""Euler allocation as weights on paths: a part's capital is its mean less its weighted mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from collector.arrays import Floats, Integers
from collector.measures.tail import Tail, Yardstick, quantile_position, worst_paths

TIE = 1e-13
"""Paths closer than this, relative to the size of the capital, are tied: 0.1 + 0.2 ties with 0.3."""


@dataclass(frozen=True)
class PathWeights:
    """Weights that sum to 1 and turn the total into its VaR or TVaR."""

    paths: Integers
    weights: Floats

    def mean_of(self, values: Floats) -> float:
        return float((values[self.paths] * self.weights).sum())


def euler_weights(capital: Floats, yardsticks: Sequence[Yardstick]) -> list[PathWeights]:
    """Return the weights for each yardstick. They depend on no order among tied paths."""
    size = len(capital)
    deepest = max(yardstick.tail for yardstick in yardsticks)
    reach = min(size, math.ceil(deepest * size) + var_half_window(size, deepest) + 2)
    edge = float(np.partition(capital, reach - 1)[reach - 1])
    tie = TIE * max(abs(edge), float(np.abs(capital).mean()))
    order = worst_paths(capital, int(np.count_nonzero(capital <= edge + tie)))
    tail = Tail(capital[order], size)
    return [
        _tvar_weights(tail, order, y.tail, tie) if y.measure == "tvar" else _var_weights(tail, order, y, tie)
        for y in yardsticks
    ]


def var_half_window(size: int, tail: Fraction) -> int:
    """Return how many paths on each side of the VaR are averaged: (p x n) ** 0.8, the usual rate for a smoother."""
    return math.ceil(round(float(tail * size) ** 0.8, 9))


def _tied_span(worst: Floats, first: int, last: int, tie: float) -> tuple[int, int]:
    start = np.searchsorted(worst, worst[first] - tie, side="left")
    return int(start), int(np.searchsorted(worst, worst[last] + tie, side="right"))


def _tvar_weights(tail: Tail, order: Integers, probability: Fraction, tie: float) -> PathWeights:
    count = probability * tail.size
    boundary = math.ceil(count) - 1
    start, stop = _tied_span(tail.worst, boundary, boundary, tie)
    weights = np.full(stop, float(1 / count))
    weights[start:] = float((count - start) / (stop - start) / count)
    return PathWeights(order[:stop], weights)


def _var_weights(tail: Tail, order: Integers, yardstick: Yardstick, tie: float) -> PathWeights:
    """Return the weights of a straight-line fit of a part on the total, over the window, read off at the VaR.

    The fit of the total on itself is exact, so the parts add up to the VaR without being scaled.
    """
    position = quantile_position(tail.size, yardstick.tail, yardstick.quantile)
    half = var_half_window(tail.size, yardstick.tail)
    first, last = max(0, math.floor(position) - half), min(len(order) - 1, math.ceil(position) + half)
    start, stop = _tied_span(tail.worst, first, last, tie)
    distance = tail.worst[start:stop] - tail.var(yardstick.tail, yardstick.quantile)
    weights = np.full(stop - start, 1 / (stop - start))
    if distance[-1] - distance[0] > 2 * tie:
        centred = distance - distance.mean()
        weights -= distance.mean() * centred / (centred * centred).sum()
    return PathWeights(order[start:stop], weights)
