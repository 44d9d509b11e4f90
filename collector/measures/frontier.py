"""The efficient frontier of any outcome that depends on a few decisions, linearly or not.

On each path the outcome is replaced by its tangent at the present decisions. That problem is convex and goes to a
solver; the tangent is taken again at its answer, until the decisions settle. A linear outcome settles at once.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from collector.arrays import Floats
from collector.measures.portfolios import Constraints, Risk, Tangent, least_risk, most_mean

_STEP = 1e-4
_SETTLED = 2e-5
_FREE_ROUNDS, _ROUNDS = 4, 25
_SAME = 1e-7


@dataclass(frozen=True)
class Point:
    decisions: Floats
    mean: float
    risk: float
    """As the optimiser saw them, on its last tangent."""


@dataclass(frozen=True)
class Frontier:
    points: list[Point]
    """From the least risk to the highest mean."""
    current: Point
    same_risk: Point | None
    """The highest mean with no more risk than the current point. None if the limits allow no such point."""


def efficient_frontier(
    outcome: Callable[[Floats], Floats], current: Floats, limits: Constraints, risk: Risk, count: int
) -> Frontier:
    """`outcome` gives a value for each path, always on the same random numbers. The limits must be feasible."""
    search = _Search(outcome, limits, risk)
    safest = search.settle(partial(least_risk, risk=risk), current)
    richest = search.settle(most_mean, current)
    values = outcome(current)
    now = Point(current, float(values.mean()), risk.of(values))
    points = [safest]
    if richest.mean - safest.mean > _SAME * max(abs(richest.mean), richest.risk):
        for mean in np.linspace(safest.mean, richest.mean, count)[1:-1]:
            points.append(search.at_mean(mean, points[-1], richest))
        points.append(richest)
    same_risk = search.at_risk(now.risk, points)
    if limits.allow(current) and (same_risk is None or same_risk.mean < now.mean):
        same_risk = now
    return Frontier(points, now, same_risk)


@dataclass(frozen=True)
class _Search:
    outcome: Callable[[Floats], Floats]
    limits: Constraints
    risk: Risk

    def tangent(self, at: Floats) -> Tangent:
        values = self.outcome(at)
        slopes = np.array([(self.outcome(at + _STEP * unit) - values) / _STEP for unit in np.eye(len(at))]).T
        return Tangent(at, values, slopes)

    def settle(self, solve: Callable[[Tangent, Constraints], Floats | None], start: Floats) -> Point:
        """After a few rounds each move is held to half the last, so that it cannot swing between two corners."""
        limits, point = self.limits, None
        for done in range(1, _ROUNDS + 1):
            tangent = self.tangent(start)
            if (found := solve(tangent, limits)) is None:
                break
            values = tangent.at(found)
            point = Point(found, float(values.mean()), self.risk.of(values))
            move, start = np.abs(found - start).max(), found
            if move <= _SETTLED:
                break
            if done >= _FREE_ROUNDS:
                low = np.maximum(self.limits.low, found - move / 2)
                high = np.minimum(self.limits.high, found + move / 2)
                limits = replace(self.limits, low=low, high=high)
        if point is None:
            raise ArithmeticError("the solver found no decisions within the limits.")
        return point

    def at_mean(self, mean: float, below: Point, above: Point) -> Point:
        weight = (mean - below.mean) / (above.mean - below.mean)
        start = below.decisions + weight * (above.decisions - below.decisions)
        return self.settle(partial(self._reaching, mean), start)

    def _reaching(self, mean: float, tangent: Tangent, limits: Constraints) -> Floats | None:
        """Where a tangent does not reach the mean, go as far as it does."""
        found = least_risk(tangent, limits, self.risk, mean)
        return most_mean(tangent, limits) if found is None else found

    def at_risk(self, risk: float, points: list[Point]) -> Point | None:
        within = [place for place, point in enumerate(points) if point.risk <= risk * (1 + _SAME)]
        if not within or within[-1] == len(points) - 1 or points[within[-1]].risk >= risk:
            return points[within[-1]] if within else None
        below, above = points[within[-1] : within[-1] + 2]
        seen = {below.mean: below, above.mean: above}

        def excess(mean: float) -> float:
            if mean not in seen:
                seen[mean] = self.at_mean(mean, below, above)
            return seen[mean].risk - risk

        return seen[brentq(excess, below.mean, above.mean, xtol=1e-6 * (above.mean - below.mean))]
