"""Euler allocation as weights on paths: a part's capital is its mean less its weighted mean."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from collector.arrays import Floats, Integers
from collector.measures.clustered_errors import Source, distinct
from collector.measures.tail import RiskMeasure, Tail, quantile_position, worst_paths

TIE = 1e-13
"""Paths closer than this, relative to the size of the capital, are tied: 0.1 + 0.2 ties with 0.3."""
LONGEST_DISTRIBUTION = 100
"""So few scenarios or rows are taken for a discrete distribution, and more for a sample of one."""
GAP = 3.0
FEWEST_BESIDE_GAP = 20
"""A gap is a step GAP times the range of so many values next to it. A smooth density has one in 4 ** 20 steps."""

Span = tuple[int, int]
"""Positions among the sorted paths: the first, and one beyond the last."""


@dataclass(frozen=True)
class PathWeights:
    """Weights that sum to 1 and turn the total into its VaR or TVaR."""

    paths: Integers
    weights: Floats
    on_atoms: int = 0
    """How many of the paths lie on an atom at the VaR, and so are not smoothed."""
    follows_ties: bool = False
    """Ties or gaps have given the VaR other weights than the plain window's."""
    near_gap: bool = False
    """The plain window runs across a gap between clusters of paths."""

    def mean_of(self, values: Floats) -> float:
        return float((values[self.paths] * self.weights).sum())


def euler_weights(
    capital: Floats, risk_measures: Sequence[RiskMeasure], sources: Callable[[], Sequence[Source]] = tuple
) -> list[PathWeights]:
    """Return the weights for each risk measure. They depend on no order among tied paths.

    `sources` gives what the paths share. It is called only if many paths tie or cluster near a VaR.
    """
    ranking = _Ranking(capital, max(each.tail for each in risk_measures), sources)
    return [_tvar_weights(ranking, m.tail) if m.measure == "tvar" else _var_weights(ranking, m) for m in risk_measures]


def plain_window(capital: Floats, risk_measure: RiskMeasure) -> int:
    """Return how many paths the VaR is smoothed over if no tie counts as an atom."""
    ranking = _Ranking(capital, risk_measure.tail, tuple)
    position = quantile_position(len(capital), risk_measure.tail, risk_measure.quantile)
    start, stop = ranking.window(position, var_half_window(len(capital), risk_measure.tail))
    return stop - start


def outcomes_near_var(capital: Floats, risk_measure: RiskMeasure, paths: int) -> int:
    """Return how many distinct values there are among so many paths around the VaR."""
    start = max(0, math.ceil(quantile_position(len(capital), risk_measure.tail, risk_measure.quantile)) - paths // 2)
    stop = min(len(capital), start + paths)
    return len(_Ranking(capital, Fraction(stop, len(capital)), tuple).edges((start, stop))) - 1


def var_half_window(size: int | Fraction, tail: Fraction) -> int:
    """Return how many paths on each side of the VaR are averaged: (p x n) ** 0.8, the usual rate for a smoother."""
    return math.ceil(round(float(tail * size) ** 0.8, 9))


def _fewest_in_atom(outcomes: int, tail: Fraction) -> int:
    """The VaR's rank has a standard error of about sqrt(p x n). A smaller tie holds the VaR only by chance."""
    return max(2, math.isqrt(math.floor(tail * outcomes)))


def _fewest_in_cluster(paths: int, tail: Fraction) -> int:
    return max(FEWEST_BESIDE_GAP, _fewest_in_atom(paths, tail))


class _Ranking:
    """The worst paths in rising order, with every tie among them whole."""

    def __init__(self, capital: Floats, deepest: Fraction, sources: Callable[[], Sequence[Source]]) -> None:
        self.capital, self.size, self._sources = capital, len(capital), sources
        edge = self._nth(math.ceil(deepest * self.size) + var_half_window(self.size, deepest) + 2)
        self.tie = TIE * max(abs(edge), float(np.abs(capital).mean()))
        self._sort_up_to(edge)

    def tied(self, first: int, last: int) -> Span:
        start = np.searchsorted(self.worst, self.worst[first] - self.tie, side="left")
        return int(start), int(np.searchsorted(self.worst, self.worst[last] + self.tie, side="right"))

    def window(self, position: Fraction, half: int) -> Span:
        last = min(self.size - 1, math.ceil(position) + half)
        if last >= len(self.order):
            self._sort_up_to(self._nth(last + 1))
        return self.tied(max(0, math.floor(position) - half), last)

    def edges(self, span: Span) -> Integers:
        """Return where each distinct value starts, and where the last one stops."""
        steps = np.flatnonzero(np.diff(self.worst[slice(*span)]) > self.tie)
        return np.concatenate(([span[0]], span[0] + 1 + steps, [span[1]]))

    def atoms(self, span: Span, tail: Fraction) -> list[Span]:
        """Return the ties that many independent outcomes reach, as opposed to copies of a few scenarios or rows."""
        edges = self.edges(span)
        large = np.flatnonzero(np.diff(edges) >= _fewest_in_atom(self.size, tail))
        return [
            (start, stop)
            for start, stop in zip(edges[large].tolist(), edges[large + 1].tolist(), strict=True)
            if all(distinct(keys[self.order[start:stop]]) >= _fewest_in_atom(n, tail) for keys, n in self._samples)
        ]

    def gaps(self, span: Span, position: Fraction, tail: Fraction) -> list[int]:
        """Return the positions after a step out of all proportion to the independent outcomes on the VaR's side."""
        starts, count = self.edges(span)[:-1], _fewest_in_cluster(self.size, tail)
        if len(starts) <= count:
            return []
        values = self.worst[starts]
        steps, ranges = np.diff(values), values[count - 1 :] - values[: 1 - count]
        below = np.flatnonzero(steps[: 1 - count] > GAP * ranges[1:]) + 1
        above = np.flatnonzero(steps[count - 1 :] > GAP * ranges[:-1]) + count
        clusters = [(gap, gap) for gap in below if starts[gap] <= math.ceil(position)]
        clusters += [(gap, gap - count) for gap in above if starts[gap] > math.floor(position)]
        return [
            int(starts[gap])
            for gap, first in clusters
            if all(2 * distinct(keys[self.order[starts[first : first + count]]]) > count for keys, _ in self._samples)
        ]

    @cached_property
    def _samples(self) -> list[tuple[Integers, int]]:
        drawn = (source for source in self._sources() if not source.weighted)
        counted = ((keys, distinct(keys)) for source in drawn for keys in source.by_period)
        return [(keys, count) for keys, count in counted if count > LONGEST_DISTRIBUTION]

    def _nth(self, rank: int) -> float:
        rank = min(self.size, rank)
        return float(np.partition(self.capital, rank - 1)[rank - 1])

    def _sort_up_to(self, edge: float) -> None:
        self.order = worst_paths(self.capital, int(np.count_nonzero(self.capital <= edge + self.tie)))
        self.worst = self.capital[self.order]


def _tvar_weights(ranking: _Ranking, probability: Fraction) -> PathWeights:
    count = probability * ranking.size
    boundary = math.ceil(count) - 1
    start, stop = ranking.tied(boundary, boundary)
    weights = np.full(stop, float(1 / count))
    weights[start:] = float((count - start) / (stop - start) / count)
    return PathWeights(ranking.order[:stop], weights)


def _var_weights(ranking: _Ranking, risk_measure: RiskMeasure) -> PathWeights:
    """Return equal weights on an atom, and elsewhere those of a straight line, fitted up to the nearest atom or gap."""
    position = quantile_position(ranking.size, risk_measure.tail, risk_measure.quantile)
    plain = ranking.window(position, var_half_window(ranking.size, risk_measure.tail))
    window = _beyond_copies(ranking, position, plain, risk_measure.tail)
    atoms, below, above = ranking.atoms(window, risk_measure.tail), math.floor(position), math.ceil(position)
    gaps = ranking.gaps(window, position, risk_measure.tail)
    lower, upper = (
        piece if piece in atoms else _beside_gaps(ranking, position, piece, gaps, risk_measure.tail)
        for piece in (_piece_around(rank, window, atoms, gaps) for rank in (below, above))
    )
    if lower == upper:
        var = Tail(ranking.worst, ranking.size).var(risk_measure.tail, risk_measure.quantile)
        weights = _line_weights(ranking, lower, var)
    else:
        share = float(position - below)
        ends = ((1 - share, lower, below), (share, upper, above))
        weights = np.concatenate([part * _line_weights(ranking, span, ranking.worst[at]) for part, span, at in ends])
    on_atoms = sum(stop - start for start, stop in {lower, upper} & set(atoms))
    return PathWeights(ranking.order[lower[0] : upper[1]], weights, on_atoms, lower != plain, bool(gaps))


def _beyond_copies(ranking: _Ranking, position: Fraction, window: Span, tail: Fraction) -> Span:
    """A line through the copies of one or two scenarios smooths nothing. Then count the window in scenarios."""
    start, stop = ranking.tied(math.floor(position), math.floor(position))
    if (copies := stop - start) == 1 or len(ranking.edges(window)) > 3 or ranking.atoms((start, stop), tail):
        return window
    return ranking.window(position, copies * var_half_window(Fraction(ranking.size, copies), tail))


def _beside_gaps(ranking: _Ranking, position: Fraction, piece: Span, gaps: Sequence[int], tail: Fraction) -> Span:
    """A cluster begins at its gap as the tail does at the worst path, so the distance to it sets the window."""
    distances = [abs(position - edge) for edge in piece if edge in gaps]
    if not distances:
        return piece
    half = max(_fewest_in_cluster(ranking.size, tail), var_half_window(min(distances), Fraction(1)))
    return ranking.tied(max(piece[0], math.floor(position) - half), min(piece[1] - 1, math.ceil(position) + half))


def _piece_around(rank: int, window: Span, atoms: Sequence[Span], gaps: Sequence[int]) -> Span:
    """Return the atom that holds a path, or else the stretch of the window between the nearest atoms or gaps."""
    edges = [*window, *gaps, *(edge for atom in atoms for edge in atom)]
    return max(edge for edge in edges if edge <= rank), min(edge for edge in edges if edge > rank)


def _line_weights(ranking: _Ranking, span: Span, at: float) -> Floats:
    """Return the weights of a straight-line fit of a part on the total, read off where the total is `at`.

    The fit of the total on itself is exact, so the parts add up without being scaled.
    """
    distance = ranking.worst[slice(*span)] - at
    weights = np.full(len(distance), 1 / len(distance))
    if distance[-1] - distance[0] > 2 * ranking.tie:
        centred = distance - distance.mean()
        weights -= distance.mean() * centred / (centred * centred).sum()
    return weights
