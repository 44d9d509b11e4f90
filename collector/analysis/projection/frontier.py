"""The efficient frontier of a projection, with its marked points confirmed by full reruns."""

from itertools import chain

from collector.analysis.projection.decisions import Decisions, Over, decisions_over
from collector.analysis.projection.surplus import ProjectionOnBasis
from collector.analysis.projection.variance_decomposition import default_factors, surplus_with
from collector.analysis.what_if.factors import DISCOUNTING, LIABILITIES, MARKET
from collector.errors import InputError, Problem
from collector.interface.problems import Place
from collector.measures.frontier import Frontier, Point, efficient_frontier
from collector.measures.levels import percent
from collector.measures.portfolios import Risk
from collector.measures.tail import sample_mean
from collector.measures.variance_decomposition import Dispersion
from collector.views.view import Chart, Column, Row, Series, View

_MARKED = {"current": "Current", "minimum_risk": "Minimum risk", "same_risk": "Same risk"}
_PARTS = {
    "liabilities": ("Liabilities", {LIABILITIES}),
    "capital_market": ("Capital market", {MARKET}),
    "discount_rates": ("Discount rates", {DISCOUNTING}),
    "market_and_rates": ("Market and rates together", {MARKET, DISCOUNTING}),
    "all": ("All", {LIABILITIES, MARKET, DISCOUNTING}),
}
_FEW_IN_TAIL = 50


def find_frontier(outlook: ProjectionOnBasis, over: Over, risk: Risk, count: int) -> View:
    decisions = decisions_over(over, outlook)
    frontier = _solve(outlook, decisions, risk, count)
    points = zip(_MARKED, (frontier.current, frontier.points[0], frontier.same_risk), strict=True)
    marked = {key: point for key, point in points if point}
    on_line = [_row(f"point_{n}", f"Point {n}", each, decisions) for n, each in enumerate(frontier.points, start=1)]
    rows = [_row(key, _MARKED[key], point, decisions) for key, point in marked.items()]
    columns = [Column("name", "choice", "text"), Column("mean", "mean"), Column("risk", "risk")]
    columns += [Column("duration", "duration", "ratio")] * (over == "assets")
    columns += [Column(f"share_{each.id}", each.name or each.id, "percent") for each in decisions.parts]
    measure = {"measure": risk.measure, "level": float(risk.tail) if risk.measure == "tvar" else None}
    companies = {key: outlook.of(decisions.company(point.decisions)) for key, point in marked.items()}
    return View(
        f"Efficient frontier of the {decisions.title}: {outlook.company.name}",
        columns,
        [*rows, *on_line],
        outlook.subtitle(outlook.ending, f"risk is the {_risk_name(risk)}"),
        notes=[f"Each percentage is the {decisions.meaning.lower()}.", *_notes(outlook, decisions, frontier, risk)],
        facts=outlook.facts | measure | {"below": risk.below, "over": over},
        display=[*(row | {"total": True} for row in rows), *on_line],
        appendices={"reruns": _reruns_view(companies, marked, risk), "sources": _sources_view(companies)},
        charts=[_frontier_chart(on_line, rows, risk, outlook), _mix_chart(rows, decisions)],
    )


def _solve(outlook: ProjectionOnBasis, decisions: Decisions, risk: Risk, count: int) -> Frontier:
    try:
        frontier = efficient_frontier(decisions.surplus, decisions.current, decisions.limits, risk, count)
    except ArithmeticError as error:
        remedy = "Loosen limits that leave almost no room, or merge choices that are nearly the same."
        raise Place(outlook.projector.file).refuse(f"no frontier was found: {error}", remedy) from error
    if risk.below is not None and frontier.points[0].risk <= 1e-6 * abs(frontier.points[0].mean - risk.below):
        cause = f"some choices leave no path below {risk.below:,.10g}, so this measure cannot rank them."
        raise InputError(Problem(cause, "Raise --below, or leave it out to measure from the mean."))
    return frontier


def _risk_name(risk: Risk) -> str:
    if risk.measure == "downside":
        return f"downside deviation below {'the mean' if risk.below is None else f'{risk.below:,.10g}'}"
    return "standard deviation" if risk.measure == "sd" else f"mean less TVaR {percent(risk.tail)}"


def _row(key: str, name: str, point: Point, decisions: Decisions) -> Row:
    row = {"key": key, "name": name, "mean": point.mean, "risk": point.risk}
    shares = {
        f"share_{each.id}": round(float(x), 9) + 0.0 for each, x in zip(decisions.parts, point.decisions, strict=True)
    }
    return row | {"duration": decisions.company(point.decisions).duration} | shares


def _notes(outlook: ProjectionOnBasis, decisions: Decisions, frontier: Frontier, risk: Risk) -> list[str]:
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
    if risk.measure == "tvar" and (count := risk.tail * outlook.projector.draws.paths) < _FEW_IN_TAIL:
        notes.append(f"The tail holds only {float(count):g} paths, whose accidents the optimiser fits. Use more paths.")
    return notes


def _frontier_chart(on_line: list[Row], marked: list[Row], risk: Risk, outlook: ProjectionOnBasis) -> Chart:
    efficient = sorted(chain(on_line, marked[2:]), key=lambda row: row["mean"])
    line = Series("Frontier", [row["risk"] for row in efficient], [row["mean"] for row in efficient], "line")
    points = [Series(row["name"], [row["risk"]], [row["mean"]], "points") for row in marked]
    x_title = f"Risk: {_risk_name(risk)}, {outlook.money}"
    return Chart("Mean ending surplus against risk", "xy", [*points, line], x_title, f"Mean, {outlook.money}")


def _mix_chart(marked: list[Row], decisions: Decisions) -> Chart:
    names = [each.name or each.id for each in decisions.parts]
    bars = [Series(row["name"], names, [row[f"share_{each.id}"] for each in decisions.parts]) for row in marked]
    return Chart("The marked choices", "bars", bars, y_title=decisions.meaning, y_percent=True)


def _reruns_view(companies: dict[str, ProjectionOnBasis], marked: dict[str, Point], risk: Risk) -> View:
    rows: list[Row] = []
    for key, point in marked.items():
        surplus = companies[key].ending_surplus()
        row = {"key": key, "name": _MARKED[key], "mean": point.mean, "rerun_mean": sample_mean(surplus)}
        ruin = float((surplus < 0).mean())
        rows.append(row | {"risk": point.risk, "rerun_risk": risk.of(surplus), "ruin_probability": ruin})
    columns = [Column("name", "choice", "text")]
    for key in ("mean", "risk"):
        columns += [Column(key, f"{key}, optimiser"), Column(f"rerun_{key}", f"{key}, rerun")]
    columns.append(Column("ruin_probability", "ending below 0", "percent"))
    note = "A rerun projects the company afresh with that choice, on the same random numbers."
    return View("Confirmed by a full rerun", columns, rows, companies["current"].money, notes=[note])


def _sources_view(companies: dict[str, ProjectionOnBasis]) -> View:
    factors, money = default_factors(companies["current"]), companies["current"].money

    def sd(outlook: ProjectionOnBasis, stochastic: set[str]) -> float:
        return float(Dispersion.of(surplus_with(outlook, factors, frozenset(stochastic))).variance ** 0.5)

    rows: list[Row] = [
        {"key": key, "name": _MARKED[key]} | {part: sd(outlook, varying) for part, (_, varying) in _PARTS.items()}
        for key, outlook in companies.items()
    ]
    columns = [Column("name", "choice", "text"), *(Column(part, name.lower()) for part, (name, _) in _PARTS.items())]
    bars = [Series(row["name"], [name for name, _ in _PARTS.values()], [row[part] for part in _PARTS]) for row in rows]
    chart = Chart("Standard deviation by source", "bars", bars, y_title=money)
    subtitle = f"{money}; standard deviation of the ending surplus when only that source is stochastic"
    return View("Where the risk comes from", columns, rows, subtitle, charts=[chart])
