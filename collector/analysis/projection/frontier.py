"""The efficient frontier of a projection, with its marked points confirmed by full reruns."""

from dataclasses import dataclass

from collector.analysis.projection.decisions import Decisions, Over, decisions_over
from collector.analysis.projection.surplus import ProjectionOnBasis
from collector.analysis.projection.variance_decomposition import default_factors, surplus_with
from collector.analysis.what_if.factors import DISCOUNTING, LIABILITIES, MARKET
from collector.errors import InputError, Problem
from collector.interface.problems import Place
from collector.measures.frontier import Frontier, Point, Risk, efficient_frontier
from collector.measures.tail import sample_mean
from collector.measures.variance_decomposition import Dispersion

_SOURCES = {
    "liabilities": {LIABILITIES},
    "capital_market": {MARKET},
    "discount_rates": {DISCOUNTING},
    "market_and_rates": {MARKET, DISCOUNTING},
    "all": {LIABILITIES, MARKET, DISCOUNTING},
}
_FEW_IN_TAIL = 50


@dataclass(frozen=True)
class FrontierPoint:
    """The mean and the risk are those of the ending surplus, as the optimiser saw them."""

    mean: float
    risk: float
    duration: float
    shares: dict[str, float]
    """By the id of the asset class or the line."""


@dataclass(frozen=True)
class FrontierRerun:
    """The ending surplus when the company is projected afresh with a point's decisions."""

    mean: float
    risk: float
    ruin_probability: float
    sd_by_source: dict[str, float]


@dataclass(frozen=True)
class EfficientFrontier:
    projection: ProjectionOnBasis
    over: Over
    risk: Risk
    names: dict[str, str]
    """Of the asset classes or the lines, by id."""
    points: tuple[FrontierPoint, ...]
    marked: dict[str, FrontierPoint]
    """`current`, `minimum_risk` and, if the limits allow it, `same_risk`."""
    reruns: dict[str, FrontierRerun]
    notes: tuple[str, ...]


def find_frontier(projection: ProjectionOnBasis, over: Over, risk: Risk, count: int) -> EfficientFrontier:
    decisions = decisions_over(over, projection)
    frontier = _solve(projection, decisions, risk, count)
    found = {"current": frontier.current, "minimum_risk": frontier.points[0], "same_risk": frontier.same_risk}
    marked = {key: point for key, point in found.items() if point}
    return EfficientFrontier(
        projection,
        over,
        risk,
        {each.id: each.name or each.id for each in decisions.parts},
        tuple(_point(point, decisions) for point in frontier.points),
        {key: _point(point, decisions) for key, point in marked.items()},
        {key: _rerun(projection.of(decisions.company(point.decisions)), risk) for key, point in marked.items()},
        tuple(_notes(projection, decisions, frontier, risk)),
    )


def _solve(projection: ProjectionOnBasis, decisions: Decisions, risk: Risk, count: int) -> Frontier:
    try:
        frontier = efficient_frontier(decisions.surplus, decisions.current, decisions.limits, risk, count)
    except ArithmeticError as error:
        remedy = "Loosen limits that leave almost no room, or merge choices that are nearly the same."
        raise Place(projection.projector.file).refuse(f"no frontier was found: {error}", remedy) from error
    if risk.below is not None and frontier.points[0].risk <= 1e-6 * abs(frontier.points[0].mean - risk.below):
        cause = f"some choices leave no path below {risk.below:,.10g}, so this measure cannot rank them."
        raise InputError(Problem(cause, "Raise --below, or leave it out to measure from the mean."))
    return frontier


def _point(point: Point, decisions: Decisions) -> FrontierPoint:
    shares = {each.id: round(float(x), 9) + 0.0 for each, x in zip(decisions.parts, point.decisions, strict=True)}
    return FrontierPoint(point.mean, point.risk, decisions.company(point.decisions).duration, shares)


def _rerun(projection: ProjectionOnBasis, risk: Risk) -> FrontierRerun:
    surplus, factors = projection.ending_surplus(), default_factors(projection)
    sds = {
        source: float(Dispersion.of(surplus_with(projection, factors, frozenset(stochastic))).variance ** 0.5)
        for source, stochastic in _SOURCES.items()
    }
    return FrontierRerun(sample_mean(surplus), risk.of(surplus), float((surplus < 0).mean()), sds)


def _notes(projection: ProjectionOnBasis, decisions: Decisions, frontier: Frontier, risk: Risk) -> list[str]:
    notes = []
    if not decisions.limits.allow(decisions.current):
        notes.append("The current choice lies outside the limits.")
    if len(frontier.points) == 1:
        notes.append("Within the limits, one choice has both the least risk and the highest mean.")
    if frontier.same_risk is None:
        notes.append("Every choice within the limits has more risk than the current one.")
    elif frontier.same_risk.risk < frontier.current.risk * (1 - 1e-4):
        notes.append('The highest mean needs less risk than the current choice has, and stands as "same risk".')
    elif abs(frontier.same_risk.decisions - decisions.current).max() < 1e-4:
        notes.append('The current choice is on the frontier, so "same risk" covers it in the chart.')
    if risk.measure == "tvar" and (count := risk.tail * projection.projector.draws.paths) < _FEW_IN_TAIL:
        notes.append(f"The tail holds only {float(count):g} paths, whose accidents the optimiser fits. Use more paths.")
    return notes
