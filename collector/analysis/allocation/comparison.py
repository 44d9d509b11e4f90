"""Required capital allocated by any method, or by several side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from collector.analysis.allocation.euler import euler_allocation, grouping_name
from collector.analysis.allocation.methods import METHODS, Allocator, Inapplicable, Options, Unscaled, scaled
from collector.analysis.allocation.units import Units
from collector.analysis.labels import measure_name
from collector.arrays import Floats
from collector.engine.ledger import Scope
from collector.errors import InputError, Problem
from collector.measures.tail import RiskMeasure
from collector.runs.groupings import Grouping
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.abridge import with_total
from collector.views.captions import measure_facts, money_of, required_title
from collector.views.charts import bars
from collector.views.view import Column, Figure, Row, View

_OFFSETTING = 5.0
"""A scaled row this many times the total shows that the unscaled figures nearly cancel."""


def allocate_by_method(
    run: StoredRun,
    scope: Scope | None = None,
    risk_measure: RiskMeasure | None = None,
    by: Grouping = "entity",
    method: str = "euler",
    options: Options | None = None,
    spread_tax: bool = False,
) -> View:
    scope, risk_measure, options = scope or run.scope(), risk_measure or run.settings.risk_measure, options or Options()
    options.check([method])
    if method == "euler" and options.capital is None:
        view = euler_allocation(run, scope, risk_measure, by, spread_tax)
        view = replace(view, rows=[row | {"unscaled": row["capital"]} for row in view.rows])
        series = {"capital": "Allocated", "standalone": "Stand-alone"}
        return replace(view, charts=[bars(f"Capital by {grouping_name(by)}", view.rows, series, money_of(scope))])
    if spread_tax:
        raise InputError(Problem("the tax effect is spread only in the plain Euler allocation.", "Leave that out."))
    allocator = Allocator(Units(run, scope, by), risk_measure, options)
    name, units = METHODS[method][0], allocator.units
    found, capital = _allocate(allocator, method)
    values = {"mean": units.means.tolist(), "capital": capital.tolist(), "unscaled": found.values.tolist()}
    values["share"] = [each / allocator.amount if allocator.amount else None for each in values["capital"]]
    rows = _rows(units, values | {column.key: cells for column, cells in found.more.items()}, "capital")
    columns = [Column("mean", "mean"), Column("capital", "allocated capital"), Column("share", "share", "percent")]
    columns += [Column("unscaled", f"unscaled: {found.title}"), *found.more]
    sums = [column.key for column in columns if column.key not in ("standard_error", "marginal_default_value")]
    return View(
        captions.title("Risk capital", scope),
        [*units.columns(), *columns],
        rows,
        captions.subtitle(run, scope, f"{name} allocation by {grouping_name(by)}"),
        [
            *_totals(allocator),
            Figure("unscaled_total", "Sum before scaling", float(found.values.sum())),
            *found.figures,
        ],
        ["Means are signed and after tax.", *found.notes],
        _facts(allocator) | {"method": method},
        display=with_total(rows, sums),
        charts=[bars(f"Capital by {grouping_name(by)}", rows, {"capital": name}, money_of(scope))],
    )


def compare_methods(
    run: StoredRun,
    scope: Scope | None = None,
    risk_measure: RiskMeasure | None = None,
    by: Grouping = "entity",
    methods: Sequence[str] = tuple(METHODS),
    options: Options | None = None,
) -> View:
    """A method that has no answer for this balance sheet gets an empty column and a note."""
    scope, options = scope or run.scope(), options or Options()
    options.check(methods)
    allocator = Allocator(Units(run, scope, by), risk_measure or run.settings.risk_measure, options, detailed=False)
    units, notes = allocator.units, list[str]()
    results: dict[str, tuple[Unscaled, Floats] | None] = dict.fromkeys(methods)
    for method in methods:
        try:
            results[method] = result = _allocate(allocator, method)
            notes += result[0].notes
        except Inapplicable as error:
            notes.append(f"No allocation by {method}: {error.problems[0].cause}")
    view = side_by_side(units.rows(), units.columns(), results, money_of(scope), by != "sheet")
    return replace(
        view,
        title=captions.title(view.title, scope),
        subtitle=captions.subtitle(run, scope, f"by {grouping_name(by)}"),
        figures=_totals(allocator),
        notes=notes,
        facts=_facts(allocator) | {"methods": list(methods)},
    )


def side_by_side(
    rows: list[Row],
    labels: Sequence[Column],
    results: Mapping[str, tuple[Unscaled, Floats] | None],
    axis: str,
    largest_first: bool = False,
) -> View:
    """Return a column of scaled capital for each method, with the unscaled figures in an appendix."""
    names, raw = {method.replace("-", "_"): METHODS[method][0] for method in results}, [dict(row) for row in rows]
    for key, result in zip(names, results.values(), strict=True):
        for place, (row, unscaled) in enumerate(zip(rows, raw, strict=True)):
            row[key], unscaled[key] = (
                (float(result[1][place]), float(result[0].values[place])) if result else (None, None)
            )
    if largest_first:
        order = sorted(range(len(rows)), key=lambda place: -(rows[place][next(iter(names))] or 0))
        rows, raw = [rows[place] for place in order], [raw[place] for place in order]
    columns = [*labels, *(Column(key, name) for key, name in names.items())]
    meanings = "; ".join(f"{METHODS[method][0]}: {result[0].title}" for method, result in results.items() if result)
    before = View("Before scaling", columns, raw, axis, notes=[f"{meanings}."], display=with_total(raw, list(names)))
    return View(
        "Allocation methods",
        columns,
        rows,
        display=with_total(rows, list(names)),
        appendices={"unscaled": before},
        charts=[bars("Allocated capital by method", rows, names, axis)],
    )


def _allocate(allocator: Allocator, method: str) -> tuple[Unscaled, Floats]:
    found = METHODS[method][1](allocator)
    capital = scaled(found.values, allocator.amount, found.title)
    if np.abs(capital).max(initial=0.0) > _OFFSETTING * abs(allocator.amount) > 0:
        note = f"Under {method} the rows nearly cancel, so that some get several times the total. Read them with care."
        found = replace(found, notes=[*found.notes, note])
    return found, capital


def _rows(units: Units, values: Mapping[str, Sequence[float | None]], largest: str) -> list[Row]:
    rows = [row | {key: cells[place] for key, cells in values.items()} for place, row in enumerate(units.rows())]
    return rows if units.by == "sheet" else sorted(rows, key=lambda row: -row[largest])


def _totals(allocator: Allocator) -> list[Figure]:
    required = required_title(allocator.risk_measure)
    if allocator.options.layers_from == "zero":
        required = f"{measure_name(allocator.risk_measure)} of the losses, from zero"
    if allocator.options.capital is None:
        return [Figure("total", required, allocator.total)]
    return [Figure("total", "Capital allocated", allocator.amount), Figure("required", required, allocator.total)]


def _facts(allocator: Allocator) -> Row:
    units = allocator.units
    return measure_facts(units.run, units.scope, allocator.risk_measure) | {"by": units.by}
