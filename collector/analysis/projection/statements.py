"""A projection's surplus, balance sheets and income statements, each beside the plan."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from collector.analysis.projection.surplus import BASIS_NAMES, ProjectionOnBasis
from collector.analysis.results.periods import PERCENTILES, compute_fan
from collector.arrays import Floats
from collector.measures.tail import Tail, sample_mean
from collector.measures.variance_decomposition import Dispersion
from collector.models.projection.accounts import BASES, NAMES, ProjectedAccounts
from collector.models.projection.cash_flows import reserve_duration
from collector.views.results import fan_chart, fan_columns, fan_rows
from collector.views.view import Chart, Column, Figure, Row, Series, View

_TOTALS = ("surplus", "net_income")
_RANGE = ("p5", "p50", "p95")
_SIMPLIFIED = {
    "economic": "Investments are at market value, and reserves are discounted without a risk margin.",
    "gaap": "Investments are at market value, with the bonds' unrealised gains outside net income. "
    "Reserves are not discounted.",
    "statutory": "Bonds are at amortised cost, reserves are not discounted, and no cost or tax is deferred.",
}


def compute_statements(outlook: ProjectionOnBasis) -> View:
    company, basis = outlook.company, outlook.basis
    accounts, plan = outlook.projector.run(), outlook.projector.plan()
    surplus, planned = accounts.surplus(basis), plan.surplus(basis)[:, 0]
    rows = [
        row | {"plan": float(aim), "sd": _sd(values), "below_plan": _share_below(values, aim)}
        for row, values, aim in zip(fan_rows(compute_fan(surplus[1:])), surplus[1:], planned[1:], strict=True)
    ]
    _, mean, *others = fan_columns()
    columns = [Column("period", "year", "id"), Column("plan", "plan"), mean, Column("sd", "sd"), *others]
    figures = [
        Figure("opening_surplus", "Opening surplus", float(planned[0])),
        Figure("asset_duration", "Duration of the investments", company.duration, "ratio"),
        Figure(
            "reserve_duration", "Duration of the reserves", reserve_duration(company, outlook.projector.draws), "ratio"
        ),
    ]
    statements = {
        "balance_sheet": ("Balance sheet", accounts.balance_sheet(basis), plan.balance_sheet(basis), 0),
        "income_statement": ("Income statement", accounts.income_statement(basis), plan.income_statement(basis), 1),
    }
    return View(
        f"Projection: {company.name}",
        [*columns, Column("below_plan", "below plan", "percent")],
        rows,
        outlook.subtitle(f"{BASIS_NAMES[basis]} surplus at each year's end"),
        figures,
        ["The plan has every risk at its mean. Ruin is a surplus below 0.", _SIMPLIFIED[basis], *_notes(accounts)],
        outlook.facts,
        appendices={key: _statement_view(outlook, *parts) for key, parts in statements.items()}
        | {"bases": _bases_view(outlook, accounts, plan)},
        charts=[_fan(rows, planned, outlook)],
    )


def _notes(accounts: ProjectedAccounts) -> list[str]:
    company, notes = accounts.company, []
    if closing := [line.name or line.id for line in company.lines if 0 < len(line.premiums) < company.years]:
        notes.append(f"These lines stop writing before the last year, and run off: {', '.join(closing)}.")
    if short := (accounts.investments < 0).any(axis=0).mean():
        notes.append(f"On {short:.2%} of the paths the investments run out; the company borrows at the one-year rate.")
    return notes


def _fan(rows: list[Row], planned: Floats, outlook: ProjectionOnBasis) -> Chart:
    opening = {"period": 0, **dict.fromkeys(("mean", *PERCENTILES), float(planned[0]))}
    chart = fan_chart([opening, *rows], "Surplus against the plan", f"Surplus, {outlook.money}")
    line = Series("Plan", list(range(len(planned))), planned.tolist(), "points")
    return replace(chart, series=[*chart.series, line], x_title="End of year")


def _statement_view(
    outlook: ProjectionOnBasis, title: str, items: dict[str, Floats], plan: dict[str, Floats], first: int
) -> View:
    years = range(first, outlook.company.years + 1)
    shown = [key for key, values in items.items() if key in _TOTALS or values.any()]
    rows: list[Row] = [
        {"year": year, "item": key, "name": NAMES[key], **_spread(items[key][year], plan[key][year, 0])}
        for year in years
        for key in shown
    ]
    display = [
        row | {"year": row["year"] if row["item"] == shown[0] else None, "total": row["item"] in _TOTALS}
        for row in rows
    ]
    columns = [Column("year", "year", "id"), Column("name", "item", "text"), *_spread_columns()]
    sign = "costs are negative" if first else "liabilities are positive; year 0 is the start"
    subtitle = f"{BASIS_NAMES[outlook.basis]} basis; {outlook.money}; net of reinsurance; {sign}"
    view = View(title, columns, rows, subtitle, notes=["Means add up; percentiles do not."], display=display)
    if not first:
        return view
    chart = fan_chart(fan_rows(compute_fan(items["net_income"][1:])), "Net income", outlook.money)
    return replace(view, charts=[replace(chart, x_title="Year")] * (len(years) > 1))


def _bases_view(outlook: ProjectionOnBasis, accounts: ProjectedAccounts, plan: ProjectedAccounts) -> View:
    rows: list[Row] = []
    for basis in BASES:
        planned = plan.surplus(basis)[:, 0]
        row = {"basis": basis, "name": BASIS_NAMES[basis], "opening": float(planned[0])}
        rows.append(row | _spread(accounts.surplus(basis)[-1], planned[-1]))
    columns = [Column("name", "basis", "text"), Column("opening", "opening"), *_spread_columns()]
    return View(
        "The three bases", columns, rows, f"{outlook.money}; surplus at the end of year {outlook.company.years}"
    )


def _spread(values: Floats, planned: float) -> Row:
    ordered = Tail.of(values, Fraction(1))
    row = {"plan": float(planned) + 0.0, "mean": sample_mean(values) + 0.0, "sd": _sd(values)}
    return row | {key: ordered.var(PERCENTILES[key]) for key in _RANGE}


def _spread_columns() -> list[Column]:
    return [*(Column(key, key) for key in ("plan", "mean", "sd")), *(Column(key, f"{key[1:]}%") for key in _RANGE)]


def _sd(values: Floats) -> float:
    return float(Dispersion.of(values).variance ** 0.5)


def _share_below(values: Floats, planned: float) -> float:
    return float(((values < planned) & ~np.isclose(values, planned, rtol=1e-12, atol=0)).mean())
