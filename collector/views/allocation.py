"""Allocated capital: by Euler with its diversification, by another method, or by several side by side."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from collector.analysis.allocation.methods import METHODS, Unscaled
from collector.analysis.labels import grouping_name, in_words, measure_name
from collector.arrays import Floats
from collector.runs.groupings import Grouping
from collector.views import captions
from collector.views.captions import measure_facts, money_of, required_title, scope_view
from collector.views.layout import layout
from collector.views.tables import bars, columns, figures, largest_and_rest, sum_of, with_total
from collector.views.view import Chart, Column, Figure, Kind, Row, Series, View

if TYPE_CHECKING:
    from collector.analysis.allocation.comparison import ClosedFormAllocation, MethodComparison, ScaledAllocation
    from collector.analysis.allocation.euler import Allocation, EulerAllocation, EulerMethodAllocation

_STEPS = 10
_ENTITIES = (
    "An entity stands here without its participations, so that no risk counts twice. A parent's figure therefore "
    "differs from its own required capital. Internal reinsurance and support stay in place."
)
_OF_METHODS: dict[str, tuple[str, Kind]] = {
    "sd": ("Standard deviation of capital", "amount"),
    "parameter": ("Parameter", "number"),
    "default_below": ("Default is capital below", "amount"),
    "default_probability": ("Probability of default", "percent"),
    "default_put": ("Default put", "amount"),
    "standard_error": ("its standard error", "amount"),
    "distorted_mean": ("distorted mean", "amount"),
    "assets": ("assets", "amount"),
    "liabilities": ("liabilities", "amount"),
    "marginal_default_value": ("marginal default value", "percent"),
}
"""The titles and kinds of the figures and details that only some methods have."""


def label_columns(rows: list[Row], by: Grouping) -> list[Column]:
    """Return the columns that name the rows of a grouping, such as those of `Units.rows`."""
    labels = [] if by in ("business", "category") else columns("text", key=grouping_name(by))
    return (captions.sheet_columns(rows) if by == "sheet" else labels) + columns("text", name="")


def _rows(allocation: "Allocation", *keys: str) -> list[Row]:
    return [{"key": r.key, **r.labels, **{key: getattr(r, key) for key in keys}, **r.details} for r in allocation.rows]


@layout
def euler_view(euler: "EulerAllocation") -> View:
    run, scope, risk_measure, by = euler.run, euler.scope, euler.risk_measure, euler.by
    rows = _rows(euler, *(amounts := ("mean", "capital", "share", "standalone", "diversification")))
    table = label_columns(rows, by) + columns(mean="mean", capital="required capital")
    table += columns("percent", share="share") + columns(standalone="stand-alone", diversification="diversification")
    headline = figures(euler, total=required_title(risk_measure), standalone="Sum of stand-alone capitals")
    headline += figures(euler, diversification="Diversification benefit")
    notes = ["Means are signed and after tax. Stand-alone is the same measure of the row by itself.", *euler.notes]
    facts: Row = {"measure": risk_measure.measure, "tail": float(risk_measure.tail), "by": by, "method": "euler"}
    facts |= {} if euler.window is None else {"window": euler.window, "tied": euler.tied}
    facts |= captions.scope_facts(run, scope)
    closing = {"key": "", "name": "Total", **sum_of(rows, amounts), "capital": euler.total, "total": True}
    display = [*(_with_subtotals(rows) if by == "sheet" else rows), closing]
    view = scope_view("Risk capital", run, scope, table, rows, f"Euler allocation by {grouping_name(by)}")
    return replace(view, figures=headline, notes=notes, facts=facts, display=display)


def _with_subtotals(rows: list[Row]) -> list[Row]:
    shown, sums = list[Row](), ("mean", "capital", "share")
    for business, part in itertools.groupby(rows, lambda row: row["business"]):
        members = list(part)
        if business is None:
            before = sum_of([row for row in rows if row["business"]], sums)
            shown += [{"name": "Before the non-linear tax effect", **before, "total": True}, *members]
        else:
            shown += [row | {"business": business.replace("_", " ")} for row in members]
            shown.append({"name": in_words(business), **sum_of(members, sums), "total": True})
    return shown


def diversification(euler: "EulerAllocation") -> View | None:
    """Return the waterfall behind an allocation, or None if that has no stand-alone capitals or no risk."""
    if euler.standalone is None or not (euler.standalone or euler.total):
        return None
    parts = [{"name": row.labels["name"], "amount": row.standalone} for row in euler.rows if row.standalone]
    parts.sort(key=lambda part: -part["amount"])
    rows: list[Row] = [
        *largest_and_rest(parts, _STEPS, lambda part: abs(part["amount"]), ["amount"]),
        {"name": "Sum of stand-alone capitals", "amount": euler.standalone, "total": True},
        {"name": "Diversification", "amount": euler.total_less_standalone},
        {"name": "Required capital together", "amount": euler.total, "total": True},
    ]
    # The chart knows a total by its label, so a part of the same name is set apart.
    totals = [row["name"] for row in rows if row.get("total")]
    labels = [row["name"] + " " * (row["name"] in totals and not row.get("total")) for row in rows]
    scope, by, measure = euler.scope, euler.by, required_title(euler.risk_measure)
    steps, axis = Series(measure, labels, [row["amount"] for row in rows]), f"{measure}, {money_of(scope)}"
    title = f"Each {grouping_name(by)} alone, and all together"
    chart = Chart(title, "waterfall", [steps], y_title=axis, totals=totals)
    table, remark = columns("text", name="step") + columns(amount="required capital"), measure[0].lower() + measure[1:]
    view = scope_view("Diversification", euler.run, scope, table, rows, remark, notes=[_ENTITIES] * (by == "entity"))
    return replace(view, facts={"standalone": euler.standalone, "total": euler.total, "by": by}, charts=[chart])


@layout
def euler_method_view(euler: "EulerMethodAllocation") -> View:
    view, series = euler_view(euler), {"capital": "Allocated", "standalone": "Stand-alone"}
    chart = bars(f"Capital by {grouping_name(euler.by)}", view.rows, series, money_of(euler.scope))
    charts = [chart, *(waterfall.charts if (waterfall := diversification(euler)) else ())]
    return replace(view, rows=[row | {"unscaled": row["capital"]} for row in view.rows], charts=charts)


@layout
def scaled_view(allocation: "ScaledAllocation") -> View:
    run, scope, by, unscaled = allocation.run, allocation.scope, allocation.by, allocation.unscaled
    name, rows = METHODS[allocation.method][0], _rows(allocation, "mean", "capital", "unscaled", "share")
    table = columns(mean="mean", capital="allocated capital") + columns("percent", share="share")
    table += columns(unscaled=f"unscaled: {unscaled.title}") + [Column(k, *_OF_METHODS[k]) for k in unscaled.details]
    sums = [column.key for column in table if column.key not in ("standard_error", "marginal_default_value")]
    basis = "assets" if "assets" in unscaled.details else "liabilities"
    titles: dict[str, tuple[str, Kind]] = _OF_METHODS | {"default_put_ratio": (f"Default put / {basis}", "percent")}
    headline = [*_totals(allocation), Figure("unscaled_total", "Sum before scaling", float(unscaled.values.sum()))]
    return View(
        captions.title("Risk capital", scope),
        label_columns(rows, by) + table,
        rows,
        captions.subtitle(run, scope, f"{name} allocation by {grouping_name(by)}"),
        headline + [Figure(key, titles[key][0], value, titles[key][1]) for key, value in unscaled.figures.items()],
        ["Means are signed and after tax.", *allocation.notes],
        measure_facts(run, scope, allocation.risk_measure) | {"by": by, "method": allocation.method},
        display=with_total(rows, sums),
        charts=[bars(f"Capital by {grouping_name(by)}", rows, {"capital": name}, money_of(scope))],
    )


def _totals(result: "ScaledAllocation | MethodComparison") -> list[Figure]:
    required = required_title(result.risk_measure)
    if result.options.layers_from == "zero":
        required = f"{measure_name(result.risk_measure)} of the losses, from zero"
    if result.options.capital is None:
        return figures(result, total=required)
    return figures(result, total="Capital allocated", required=required)


@layout
def comparison_view(comparison: "MethodComparison") -> View:
    run, scope, by, rows = comparison.units.run, comparison.units.scope, comparison.units.by, comparison.units.rows()
    view = _side_by_side(rows, label_columns(rows, by), comparison.methods, money_of(scope), by != "sheet")
    return replace(
        view,
        title=captions.title(view.title, scope),
        subtitle=captions.subtitle(run, scope, f"by {grouping_name(by)}"),
        figures=_totals(comparison),
        notes=list(comparison.notes),
        facts=measure_facts(run, scope, comparison.risk_measure) | {"by": by, "methods": list(comparison.methods)},
    )


def _side_by_side(
    rows: list[Row],
    labels: Sequence[Column],
    results: Mapping[str, "tuple[Unscaled, Floats] | None"],
    axis: str,
    largest_first: bool,
) -> View:
    """Return a column of scaled capital for each method, with the unscaled figures in an appendix."""
    names, raw = {method.replace("-", "_"): METHODS[method][0] for method in results}, [dict(row) for row in rows]
    for key, result in zip(names, results.values(), strict=True):
        for place, (row, unscaled) in enumerate(zip(rows, raw, strict=True)):
            row[key] = float(result[1][place]) if result else None
            unscaled[key] = float(result[0].values[place]) if result else None
    if largest_first:
        order = sorted(range(len(rows)), key=lambda place: -(rows[place][next(iter(names))] or 0))
        rows, raw = [rows[place] for place in order], [raw[place] for place in order]
    table = [*labels, *(Column(key, name) for key, name in names.items())]
    meanings = "; ".join(f"{METHODS[method][0]}: {result[0].title}" for method, result in results.items() if result)
    before = View("Before scaling", table, raw, axis, notes=[f"{meanings}."], display=with_total(raw, list(names)))
    display, chart = with_total(rows, list(names)), bars("Allocated capital by method", rows, names, axis)
    return View("Allocation methods", table, rows, display=display, appendices={"unscaled": before}, charts=[chart])


@layout
def closed_form_view(result: "ClosedFormAllocation") -> View:
    rows: list[Row] = [{"key": name, "name": name, "amount": value} for name, value in result.amounts.items()]
    put, risk_measure = result.default, result.risk_measure
    measure = f"mean - {measure_name(risk_measure)}" if risk_measure else f"{result.z:g} standard deviations"
    headline = figures(result, total="Capital allocated", required=f"Required capital, if normal ({measure})")
    headline += figures(result, standalone="Sum of stand-alone capitals")
    if isinstance(put, str):
        note, more = f"No allocation by default value: {put}", []
    else:
        headline += figures(put, "number", volatility="Volatility of the assets")
        headline += figures(put, default_put="Default put, if lognormal")
        headline += figures(put, "number", default_put_ratio="Default put / assets")
        headline += figures(put, "ratio", delta="Its delta", vega="Its vega")
        note = "Marginal default values are per unit of assets, if all units held the same capital ratio."
        more = columns("ratio", marginal_percent="marginal default value, %")
        rows = [row | {"marginal_default_value": v} for row, v in zip(rows, put.marginal_values.tolist(), strict=True)]
    view = _side_by_side(rows, columns("text", name="unit"), result.methods, "In the unit of the amounts", False)
    shown = [row | {"marginal_percent": 100 * row["marginal_default_value"]} if more else row for row in view.rows]
    return replace(
        view,
        title="Allocation in closed form",
        columns=[view.columns[0], Column("amount", "amount"), *view.columns[1:], *more],
        subtitle="in the unit of the amounts; over the period of the covariances",
        figures=headline,
        notes=[note, *result.notes],
        facts={"z": result.z, "sd": result.sd},
        display=[*shown, view.shown_rows[-1] | {"amount": float(np.sum(list(result.amounts.values())))}],
    )
