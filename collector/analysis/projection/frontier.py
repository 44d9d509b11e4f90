"""A projection's efficient frontier over its asset mix, volumes or cessions. Full reruns confirm the marked points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from collector.analysis.projection.surplus import ProjectionOnBasis, default_factors, surplus_with
from collector.analysis.what_if.factors import DISCOUNTING, LIABILITIES, MARKET
from collector.arrays import Floats
from collector.errors import InputError, Problem
from collector.interface.problems import Place
from collector.measures.frontier import Constraints, Frontier, Point, Risk, efficient_frontier
from collector.measures.solvency import ruin_probability
from collector.measures.tail import sample_mean
from collector.measures.variance_decomposition import Dispersion
from collector.models.projection.accounts import keep_accounts
from collector.models.projection.cash_flows import Underwriter
from collector.models.projection.company import AssetClass, BusinessLine, Holding, ProjectedCompany

Over = Literal["assets", "business", "reinsurance"]
OVER: tuple[Over, ...] = ("assets", "business", "reinsurance")
_SOURCES = {
    "liabilities": {LIABILITIES},
    "capital_market": {MARKET},
    "discount_rates": {DISCOUNTING},
    "market_and_rates": {MARKET, DISCOUNTING},
    "all": {LIABILITIES, MARKET, DISCOUNTING},
}
_FEW_IN_TAIL = 50


@dataclass(frozen=True)
class Decisions:
    parts: Sequence[AssetClass | BusinessLine]
    current: Floats
    limits: Constraints
    company: Callable[[Floats], ProjectedCompany]
    """The company that has taken these decisions."""
    surplus: Callable[[Floats], Floats]
    """Its ending surplus, without working out again what the decisions leave unchanged."""


def _assets(projection: ProjectionOnBasis) -> Decisions:
    company, file, given = projection.company, projection.projector.file, projection.company.frontier
    limits = _bounds(company.assets).also(np.ones(len(company.assets)), 1, 1)
    if not limits.low.sum() - 1e-9 <= 1 <= limits.high.sum() + 1e-9:
        cause = f"the bounds allow a total of {limits.low.sum():g} to {limits.high.sum():g}, but not 1."
        raise Place(file, "assets").refuse(cause, "Widen min_share or max_share.")
    durations = np.array([each.duration for each in company.assets])
    least, most = given.min_duration or 0.0, np.inf if given.max_duration is None else given.max_duration
    shortest, longest = (durations @ mix for sign in (1, -1) if (mix := limits.cheapest(sign * durations)) is not None)
    if least > longest + 1e-9 or most < shortest - 1e-9:
        cause = f"within the bounds on the shares, the duration lies between {shortest:.4g} and {longest:.4g}."
        raise Place(file, "frontier").refuse(cause, "Widen the limits on the duration or on the shares.")
    book = projection.projector.book()

    def decided(mix: Floats) -> ProjectedCompany:
        assets = [each.model_copy(update={"share": float(x)}) for each, x in zip(company.assets, mix, strict=True)]
        return company.model_copy(update={"assets": assets})

    def surplus(mix: Floats) -> Floats:
        return np.asarray(keep_accounts(decided(mix), book, projection.projector.draws).surplus(projection.basis)[-1])

    limits, mix = limits.also(durations, least, most), np.array(company.mix)
    return Decisions(company.assets, mix, limits, decided, surplus)


def _business(projection: ProjectionOnBasis) -> Decisions:
    company, place = projection.company, Place(projection.projector.file, "lines")
    lines = [line for line in company.lines if any(line.premiums[: company.years])]
    if not lines:
        raise place.refuse("no line writes new business, so there is no mix to choose.", "Give premiums.")
    limits = Constraints.between(np.array([x.min_volume for x in lines]), np.array([x.max_volume for x in lines]))
    if company.frontier.keep_premiums:
        premiums = np.array([sum(line.premiums[: company.years]) for line in lines])
        limits = limits.also(premiums, premiums.sum(), premiums.sum())
        if limits.cheapest(premiums) is None:
            remedy = "Widen min_volume or max_volume, or set keep_premiums = false under [frontier]."
            raise place.refuse("no volumes within the bounds give the planned total of premiums.", remedy)

    def scaled(line: BusinessLine, volume: float) -> BusinessLine:
        return line.model_copy(update={"premiums": [volume * premium for premium in line.premiums]})

    current = np.ones(len(lines))
    return Decisions(lines, current, limits, *_by_line(projection, lines, current, scaled))


def _reinsurance(projection: ProjectionOnBasis) -> Decisions:
    lines = [line for line in projection.company.lines if line.quota_share]
    treaties = [line.quota_share for line in lines if line.quota_share]
    if not lines:
        remedy = "Give a line `quota_share = { share = 0, commission = 0.25 }`, with the terms on offer."
        raise Place(projection.projector.file, "lines").refuse("no line has a quota share to vary.", remedy)

    def ceding(line: BusinessLine, share: float) -> BusinessLine:
        assert line.quota_share is not None
        return line.model_copy(update={"quota_share": line.quota_share.model_copy(update={"share": share})})

    current = np.array([each.share for each in treaties])
    return Decisions(lines, current, _bounds(treaties), *_by_line(projection, lines, current, ceding))


def _bounds(parts: Sequence[Holding]) -> Constraints:
    return Constraints.between(np.array([x.min_share for x in parts]), np.array([x.max_share for x in parts]))


def _by_line(
    projection: ProjectionOnBasis,
    lines: list[BusinessLine],
    current: Floats,
    changed: Callable[[BusinessLine, float], BusinessLine],
) -> tuple[Callable[[Floats], ProjectedCompany], Callable[[Floats], Floats]]:
    """A line's book is linear in its volume and in its cession, so two books of each line give all others."""
    company, draws = projection.company, projection.projector.draws
    underwriter, book = Underwriter(company, draws), projection.projector.book()
    slopes = np.empty((len(lines), *book.shape))
    for slope, line in zip(slopes, lines, strict=True):
        slope[:] = underwriter.book(changed(line, 1.0)) - underwriter.book(changed(line, 0.0))

    def decided(values: Floats) -> ProjectedCompany:
        new = {line.id: changed(line, float(value)) for line, value in zip(lines, values, strict=True)}
        return company.model_copy(update={"lines": [new.get(line.id, line) for line in company.lines]})

    last, last_book = current, book

    def surplus(values: Floats) -> Floats:
        # A tangent moves one decision at a time, so a step from the last book costs two lines, not all.
        nonlocal last, last_book
        for place in np.flatnonzero(values != last):
            last_book += (values[place] - last[place]) * slopes[place]
        last = values.copy()
        return np.asarray(keep_accounts(company, last_book, draws).surplus(projection.basis)[-1])

    return decided, surplus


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
    decisions = {"assets": _assets, "business": _business, "reinsurance": _reinsurance}[over](projection)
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
    return FrontierRerun(sample_mean(surplus), risk.of(surplus), ruin_probability(surplus), sds)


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
