"""The efficient frontier of any outcome that depends on a few decisions, linearly or not, by HiGHS and SLSQP.

On each path the outcome is replaced by its tangent at the present decisions. That problem is convex and goes to a
solver; the tangent is taken again at its answer, until the decisions settle. A linear outcome settles at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, brentq, milp, minimize

from collector.arrays import Floats
from collector.measures.tail import RiskMeasure, required_capitals, worst_paths

RiskName = Literal["sd", "tvar", "downside"]
RISK_MEASURES: tuple[RiskName, ...] = ("sd", "tvar", "downside")
_SLACK, _ROUNDING = 1e-7, 1e-6
_INFEASIBLE = 2
_STEP = 1e-4
_SETTLED = 2e-5
_FREE_ROUNDS, _ROUNDS = 4, 25
_SAME = 1e-7


@dataclass(frozen=True)
class Risk:
    """The standard deviation; the mean less TVaR; or the root of the mean squared shortfall."""

    measure: RiskName = "sd"
    tail: Fraction = Fraction(1, 100)
    below: float | None = None
    """What the shortfall is measured from. None: the mean."""

    def of(self, values: Floats) -> float:
        if self.measure == "tvar":
            return required_capitals(values, [RiskMeasure("tvar", self.tail)])[0]
        if self.measure == "sd":
            return float(values.std(ddof=min(1, len(values) - 1)))
        target = values.mean() if self.below is None else self.below
        return float(np.sqrt((np.minimum(values - target, 0) ** 2).mean()))


@dataclass(frozen=True)
class Constraints:
    """low <= decisions <= high, and least <= rows @ decisions <= most."""

    low: Floats
    high: Floats
    rows: Floats
    least: Floats
    most: Floats

    @classmethod
    def between(cls, low: Floats, high: Floats) -> "Constraints":
        return cls(low, high, np.empty((0, len(low))), np.empty(0), np.empty(0))

    def also(self, row: Floats, least: float = -np.inf, most: float = np.inf) -> "Constraints":
        scale = np.abs(row).max() or 1.0
        rows = np.vstack([self.rows, row / scale])
        return replace(self, rows=rows, least=np.r_[self.least, least / scale], most=np.r_[self.most, most / scale])

    def allow(self, decisions: Floats) -> bool:
        values = np.r_[decisions, self.rows @ decisions]
        above, below = values - np.r_[self.low, self.least], np.r_[self.high, self.most] - values
        return bool(min(above.min(), below.min()) >= -_SLACK)

    def cheapest(self, cost: Floats) -> Floats | None:
        """Return the decisions that make cost @ decisions least, or None if the limits contradict each other."""
        rows = LinearConstraint(self.rows, self.least, self.most)
        return _linear_programme(cost / (np.abs(cost).max() or 1.0), self.low, self.high, [rows])


@dataclass(frozen=True)
class Tangent:
    origin: Floats
    values: Floats
    """(paths,), at the origin."""
    slopes: Floats
    """(paths, decisions)"""

    def at(self, decisions: Floats) -> Floats:
        return self.values + self.slopes @ (decisions - self.origin)


def maximise_mean(tangent: Tangent, limits: Constraints) -> Floats | None:
    return limits.cheapest(-tangent.slopes.mean(axis=0))


def minimise_risk(tangent: Tangent, limits: Constraints, risk: Risk, mean: float | None = None) -> Floats | None:
    """Return the decisions of least risk whose mean is at least `mean`, or None if there are none."""
    gain, level = tangent.slopes.mean(axis=0), tangent.values.mean()
    if mean is not None:
        limits = limits.also(gain, mean - level + gain @ tangent.origin)
    if (feasible := limits.cheapest(np.zeros_like(gain))) is None:
        return None
    if risk.measure == "downside" and risk.below is not None:
        values, slopes = tangent.values - risk.below, tangent.slopes
    else:
        values, slopes = tangent.values - level, tangent.slopes - gain
    # The solvers' tolerances are absolute, so the unit of money must not matter.
    scale = max(tangent.values.std(), 0.01 * np.abs(slopes).mean(axis=0).max(), _ROUNDING * abs(level)) or 1.0
    distance = Tangent(tangent.origin, values / scale, slopes / scale)
    if risk.measure == "tvar":
        return _minimise_tvar(distance, limits, risk.tail)
    return _least_squares(distance, limits, risk.measure == "downside", feasible)


def _least_squares(distance: Tangent, limits: Constraints, downside: bool, feasible: Floats) -> Floats:
    def mean_square(decisions: Floats) -> tuple[float, Floats]:
        values = distance.at(decisions)
        values = np.minimum(values, 0) if downside else values
        return float(values @ values) / len(values), 2 * values @ distance.slopes / len(values)

    equal = limits.least == limits.most
    rows = [LinearConstraint(limits.rows[k], limits.least[k], limits.most[k]) for k in (equal, ~equal) if k.any()]
    for start, tolerance in ((distance.origin, 1e-13), (feasible, 1e-11), (feasible, 1e-8)):
        result = minimize(
            mean_square,
            np.clip(start, limits.low, limits.high),
            jac=True,
            method="SLSQP",
            bounds=Bounds(limits.low, limits.high),
            constraints=rows,
            options={"ftol": tolerance, "maxiter": 1_000},
        )
        if result.success and limits.allow(result.x):
            return np.asarray(np.clip(result.x, limits.low, limits.high))
    raise ArithmeticError(f"SLSQP stopped: {result.message}.")


def _minimise_tvar(distance: Tangent, limits: Constraints, tail: Fraction) -> Floats | None:
    """Rockafellar and Uryasev's linear programme, on the worst paths; others join until none is left in the tail."""
    size, count = len(distance.origin), float(tail * len(distance.values))
    intercepts, some = distance.at(np.zeros(size)), math.ceil(1.5 * count) + size
    paths = worst_paths(distance.values, some)
    while True:
        taken = len(paths)
        # The unknowns: the decisions, the quantile, and each path's shortfall from the quantile.
        shortfalls = sparse.hstack([np.c_[distance.slopes[paths], -np.ones(taken)], sparse.eye(taken)])
        padded = np.c_[limits.rows, np.zeros((len(limits.rows), taken + 1))]
        found = _linear_programme(
            np.r_[np.zeros(size), -1.0, np.full(taken, 1 / count)],
            np.r_[limits.low, -np.inf, np.zeros(taken)],
            np.r_[limits.high, np.full(taken + 1, np.inf)],
            [LinearConstraint(shortfalls, -intercepts[paths]), LinearConstraint(padded, limits.least, limits.most)],
        )
        if found is None:
            return None
        values = distance.at(found[:size])
        missed = np.setdiff1d(np.flatnonzero(values < found[size] - _SLACK), paths)
        if not len(missed):
            return found[:size]
        paths = np.r_[paths, missed[worst_paths(values[missed], some)]]


def _linear_programme(cost: Floats, low: Floats, high: Floats, rows: list[LinearConstraint]) -> Floats | None:
    result = milp(cost, bounds=Bounds(low, high), constraints=rows)
    if result.status == _INFEASIBLE:
        return None
    if not result.success:
        raise ArithmeticError(f"HiGHS stopped: {result.message}.")
    return np.asarray(np.clip(result.x, low, high))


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
    safest = search.settle(partial(minimise_risk, risk=risk), current)
    highest = search.settle(maximise_mean, current)
    values = outcome(current)
    now = Point(current, float(values.mean()), risk.of(values))
    points = [safest]
    if highest.mean - safest.mean > _SAME * max(abs(highest.mean), highest.risk):
        for mean in np.linspace(safest.mean, highest.mean, count)[1:-1]:
            points.append(search.at_mean(mean, points[-1], highest))
        points.append(highest)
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
        found = minimise_risk(tangent, limits, self.risk, mean)
        return maximise_mean(tangent, limits) if found is None else found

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
