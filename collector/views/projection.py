"""The layouts of a projection's statements, of the decomposition of its risk, and of its efficient frontier."""

from dataclasses import replace
from typing import TYPE_CHECKING

from collector.analysis.labels import unit_name
from collector.analysis.projection.statements import TOTALS, ByYearAndItem, ProjectedStatements
from collector.analysis.results.risk import PERCENTILES
from collector.analysis.what_if.factors import DEFAULT_NAMES
from collector.interface.problems import pluralise
from collector.measures.levels import percent
from collector.models.projection.accounts import NAMES
from collector.views.layout import layout
from collector.views.results import fan_chart, fan_columns, fan_rows
from collector.views.tables import columns, figures
from collector.views.view import Chart, Column, Figure, Row, Series, View
from collector.views.what_if import decomposition_view

if TYPE_CHECKING:
    from collector.analysis.projection.frontier import EfficientFrontier, FrontierPoint
    from collector.analysis.projection.surplus import ProjectionOnBasis, SurplusDecomposition
    from collector.measures.frontier import Risk

_AMOUNT_COLUMNS = columns(plan="plan", mean="mean", sd="sd", p5="5%", p50="50%", p95="95%")
_BASES = {"economic": "Economic", "gaap": "GAAP", "statutory": "Statutory"}
_SIMPLIFIED = {
    "economic": "Investments are at market value, and reserves are discounted without a risk margin.",
    "gaap": "Investments are at market value, with the bonds' unrealised gains outside net income. "
    "Reserves are not discounted.",
    "statutory": "Bonds are at amortised cost, reserves are not discounted, and no cost or tax is deferred.",
}
_DECISIONS = {
    "assets": ("asset mix", "Share of the investments"),
    "business": ("business mix", "Share of the planned premiums"),
    "reinsurance": ("reinsurance", "Share of new business that is ceded"),
}
_MARKED = {"current": "Current", "minimum_risk": "Minimum risk", "same_risk": "Same risk"}
_SOURCES = DEFAULT_NAMES | {"market_and_rates": "Market and rates together", "all": "All"}


def _money(projection: "ProjectionOnBasis") -> str:
    return unit_name(projection.company.currency, projection.company.unit)


def _ending(projection: "ProjectionOnBasis") -> str:
    return f"{_BASES[projection.basis]} surplus at the end of year {projection.company.years}"


def _facts(projection: "ProjectionOnBasis") -> Row:
    company, projector = projection.company, projection.projector
    facts = {"entity": company.id, **company.model_dump(include={"currency", "unit", "years", "seed"})}
    return facts | {"basis": projection.basis, "paths": projector.draws.paths, "scenario_set": projector.scenarios.id}


def _subtitle(projection: "ProjectionOnBasis", *more: str) -> str:
    paths = f"{pluralise(projection.projector.draws.paths, 'path')} of scenario set {projection.projector.scenarios.id}"
    return "; ".join((*more, _money(projection), paths))


@layout
def statements_view(statements: ProjectedStatements) -> View:
    projection, basis = statements.projection, statements.projection.basis
    rows = [
        row | {"plan": year.plan, "sd": year.sd, "below_plan": year.below_plan}
        for row, year in zip(fan_rows(statements.surplus), statements.surplus, strict=True)
    ]
    table = columns("id", period="year") + columns(plan="plan", mean="mean", sd="sd") + fan_columns()[2:]
    durations = {"asset_duration": "Duration of the investments", "reserve_duration": "Duration of the reserves"}
    opening = statements.opening_surplus[basis]
    start = {"period": 0, **dict.fromkeys(("mean", *PERCENTILES), opening)}
    fan = fan_chart([start, *rows], "Surplus against the plan", f"Surplus, {_money(projection)}")
    plan = Series("Plan", list(range(len(rows) + 1)), [opening, *(row["plan"] for row in rows)], "points")
    return View(
        f"Projection: {projection.company.name}",
        table + columns("percent", below_plan="below plan"),
        rows,
        _subtitle(projection, f"{_BASES[basis]} surplus at each year's end"),
        [Figure("opening_surplus", "Opening surplus", opening), *figures(statements, "ratio", **durations)],
        ["The plan has every risk at its mean. Ruin is a surplus below 0.", _SIMPLIFIED[basis], *statements.notes],
        _facts(projection),
        appendices=_accounts_views(statements) | {"bases": _bases_view(statements)},
        charts=[replace(fan, series=[*fan.series, plan], x_title="End of year")],
    )


def _accounts_views(statements: ProjectedStatements) -> dict[str, View]:
    basis, money = _BASES[statements.projection.basis], _money(statements.projection)
    table = columns("id", year="year") + columns("text", name="item") + _AMOUNT_COLUMNS

    def statement(title: str, years: ByYearAndItem, sign: str) -> View:
        rows, display = list[Row](), list[Row]()
        for year, items in years.items():
            for place, (key, amount) in enumerate(items.items()):
                rows.append({"year": year, "item": key, "name": NAMES[key], **vars(amount)})
                display.append(rows[-1] | {"year": None if place else year, "total": key in TOTALS})
        subtitle = f"{basis} basis; {money}; net of reinsurance; {sign}"
        return View(title, table, rows, subtitle, notes=["Means add up; percentiles do not."], display=display)

    sheet = statement("Balance sheet", statements.balance_sheets, "liabilities are positive; year 0 is the start")
    income = statement("Income statement", statements.income_statements, "costs are negative")
    if len(statements.net_income) > 1:
        chart = fan_chart(fan_rows(statements.net_income), "Net income", money)
        income = replace(income, charts=[replace(chart, x_title="Year")])
    return {"balance_sheet": sheet, "income_statement": income}


def _bases_view(statements: ProjectedStatements) -> View:
    rows = [
        {"basis": basis, "name": _BASES[basis], "opening": statements.opening_surplus[basis], **vars(ending)}
        for basis, ending in statements.ending_surplus.items()
    ]
    table = columns("text", name="basis") + columns(opening="opening") + _AMOUNT_COLUMNS
    subtitle = f"{_money(statements.projection)}; surplus at the end of year {statements.projection.company.years}"
    return View("The three bases", table, rows, subtitle)


@layout
def surplus_decomposition_view(result: "SurplusDecomposition") -> View:
    projection, names, sources_of = result.projection, result.factors.names, result.factors.sources_of
    rows = [{"factor": key, "name": name, "sources": ", ".join(sources_of(key))} for key, name in names.items()]
    sources = View("Sources", columns("text", name="factor", sources="sources"), rows)
    subtitle = _subtitle(projection, _ending(projection))
    view = decomposition_view(result, projection.company.name, subtitle, _money(projection), sources)
    notes = [*view.notes, "With every factor held, the surplus is that of the plan."]
    return replace(view, notes=notes, facts=_facts(projection))


@layout
def frontier_view(frontier: "EfficientFrontier") -> View:
    projection, risk, (decision, meaning) = frontier.projection, frontier.risk, _DECISIONS[frontier.over]
    marked = [_point_row(key, _MARKED[key], point) for key, point in frontier.marked.items()]
    on_line = [_point_row(f"point_{n}", f"Point {n}", point) for n, point in enumerate(frontier.points, start=1)]
    table = columns("text", name="choice") + columns(mean="mean", risk="risk")
    table += columns("ratio", duration="duration") if frontier.over == "assets" else []
    table += [Column(f"share_{key}", name, "percent") for key, name in frontier.names.items()]
    names = list(frontier.names.values())
    mixes = [Series(_MARKED[key], names, list(point.shares.values())) for key, point in frontier.marked.items()]
    mix_chart = Chart("The marked choices", "bars", mixes, y_title=meaning, y_percent=True)
    measure = {"measure": risk.measure, "level": float(risk.tail) if risk.measure == "tvar" else None}
    return View(
        f"Efficient frontier of the {decision}: {projection.company.name}",
        table,
        [*marked, *on_line],
        _subtitle(projection, _ending(projection), f"risk is the {_risk_name(risk)}"),
        notes=[f"Each percentage is the {meaning.lower()}.", *frontier.notes],
        facts=_facts(projection) | measure | {"below": risk.below, "over": frontier.over},
        display=[*(row | {"total": True} for row in marked), *on_line],
        appendices={"reruns": _reruns_view(frontier), "sources": _sources_view(frontier)},
        charts=[_frontier_chart(on_line, marked, risk, _money(projection)), mix_chart],
    )


def _risk_name(risk: "Risk") -> str:
    if risk.measure == "downside":
        return f"downside deviation below {'the mean' if risk.below is None else f'{risk.below:,.10g}'}"
    return "standard deviation" if risk.measure == "sd" else f"mean less TVaR {percent(risk.tail)}"


def _point_row(key: str, name: str, point: "FrontierPoint") -> Row:
    shares = {f"share_{part}": share for part, share in point.shares.items()}
    return {"key": key, "name": name, "mean": point.mean, "risk": point.risk, "duration": point.duration, **shares}


def _frontier_chart(on_line: list[Row], marked: list[Row], risk: "Risk", money: str) -> Chart:
    efficient = sorted(on_line + marked[2:], key=lambda row: row["mean"])
    line = Series("Frontier", [row["risk"] for row in efficient], [row["mean"] for row in efficient], "line")
    points = [Series(row["name"], [row["risk"]], [row["mean"]], "points") for row in marked]
    x_title = f"Risk: {_risk_name(risk)}, {money}"
    return Chart("Mean ending surplus against risk", "xy", [*points, line], x_title, f"Mean, {money}")


def _reruns_view(frontier: "EfficientFrontier") -> View:
    rows = [
        {"key": key, "name": _MARKED[key], "mean": frontier.marked[key].mean, "rerun_mean": rerun.mean}
        | {"risk": frontier.marked[key].risk, "rerun_risk": rerun.risk, "ruin_probability": rerun.ruin_probability}
        for key, rerun in frontier.reruns.items()
    ]
    table = columns("text", name="choice")
    table += columns(mean="mean, optimiser", rerun_mean="mean, rerun", risk="risk, optimiser", rerun_risk="risk, rerun")
    table += columns("percent", ruin_probability="ending below 0")
    note = "A rerun projects the company afresh with that choice, on the same random numbers."
    return View("Confirmed by a full rerun", table, rows, _money(frontier.projection), notes=[note])


def _sources_view(frontier: "EfficientFrontier") -> View:
    money = _money(frontier.projection)
    rows: list[Row] = [{"key": key, "name": _MARKED[key], **each.sd_by_source} for key, each in frontier.reruns.items()]
    table = columns("text", name="choice") + [Column(key, name.lower()) for key, name in _SOURCES.items()]
    bars = [Series(row["name"], list(_SOURCES.values()), [row[key] for key in _SOURCES]) for row in rows]
    chart = Chart("Standard deviation by source", "bars", bars, y_title=money)
    subtitle = f"{money}; standard deviation of the ending surplus when only that source is stochastic"
    return View("Where the risk comes from", table, rows, subtitle, charts=[chart])
