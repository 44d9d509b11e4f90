"""What each row earns on its allocated capital: RAROC and shareholder value added."""

from collector.analysis import captions
from collector.analysis.allocation import grouping_name
from collector.analysis.sheet_rows import sum_of
from collector.analysis.steering.allocations import method_view
from collector.analysis.steering.methods import METHODS, Options
from collector.analysis.steering.steering_file import Steering, check_row
from collector.analysis.steering.tables import bars, measure_facts, money_of
from collector.analysis.steering.units import Units, mean_of
from collector.analysis.view import Column, Figure, Row, View
from collector.engine.ledger import Scope
from collector.errors import InputError, Problem
from collector.interface.problems import Place, Problems, counted
from collector.measures.tail import Yardstick
from collector.runs.groupings import Grouping
from collector.runs.stored import StoredRun


def performance_view(
    run: StoredRun,
    scope: Scope | None = None,
    yardstick: Yardstick | None = None,
    by: Grouping = "entity",
    method: str = "euler",
    steering: Steering | None = None,
    required_return: float | None = None,
    options: Options | None = None,
) -> View:
    """A row's result is the mean of its new business after tax, unless the steering file plans another."""
    scope, yardstick, steering = scope or run.scope(), yardstick or run.settings.yardstick, steering or Steering()
    hurdle = steering.spec.required_return if required_return is None else required_return
    if not 0 <= hurdle <= 1:
        raise InputError(Problem(f"{hurdle:g} is not a required return.", "Write 10% as 0.1."))
    units = Units(run, scope, by)
    results, allocation = _results(units, steering), method_view(run, scope, yardstick, by, method, options)
    labels, rows = {row["key"]: row for row in units.rows()}, list[Row]()
    for key, capital in ((row["key"], row["capital"]) for row in allocation.rows):
        rows.append(labels[key] | _measured(results[key] | {"capital": capital}, hurdle))
    total = _measured(sum_of(rows, ("revenue", "outgo", "capital")), hurdle)
    columns = [Column("revenue", "revenue"), Column("outgo", "costs and expected losses"), Column("result", "result")]
    columns += [Column("capital", "allocated capital"), Column("raroc", "RAROC", "percent")]
    columns += [Column("capital_cost", "cost of capital"), Column("sva", "value added")]
    figures = [
        Figure("raroc", "RAROC (result / capital)", total["raroc"], "percent"),
        Figure("required_return", "Required return", hurdle, "percent"),
        Figure("sva", "Shareholder value added", total["sva"]),
    ]
    basis = f"{METHODS[method][0]} allocation by {grouping_name(by)}"
    amount = "the given capital" if options and options.capital else f"mean - {captions.measure_name(yardstick)}"
    series = {"result": "Result", "capital_cost": "Cost of capital", "sva": "Value added"}
    return View(
        captions.title("Performance", scope),
        [*units.columns(), *columns],
        rows,
        captions.subtitle(run, scope, "after tax", f"{basis} of {amount}"),
        figures,
        [*_notes(rows, run), *allocation.notes[1:]],
        measure_facts(run, scope, yardstick) | {"by": by, "method": method, "total": total["capital"]},
        display=[*rows, total | {"name": "Total", "total": True}],
        charts=[bars("Result against the cost of capital", rows, series, money_of(scope))],
    )


def _measured(row: Row, hurdle: float) -> Row:
    result, capital = row["revenue"] - row["outgo"], row["capital"]
    raroc = result / capital if capital > 1e-9 * max(abs(row["revenue"]), abs(row["outgo"])) else None
    return row | {"result": result, "raroc": raroc, "capital_cost": hurdle * capital, "sva": result - hurdle * capital}


def _results(units: Units, steering: Steering) -> dict[str, Row]:
    run, results = units.run, dict[str, Row]()
    for key, lines in units.lines.items():
        new = [line for line in lines if line.business == "new"]
        revenue, outgo = (mean_of(run, [line for line in new if line.sign == sign]) for sign in (1, -1))
        results[key] = {"revenue": revenue, "outgo": 0.0 - outgo, "planned": False}
    problems, seen = Problems(), set[tuple[str, str, str]]()
    for number, plan in enumerate(steering.spec.returns, 1):
        (entity, by, key), place = plan.row, Place(steering.file, f"return {number}")
        with problems.gathering():
            check_row(run, entity, by, key, place)
            if plan.row in seen:
                raise place.refuse(f'"{key}" has a return already.', "Give each row one.")
        seen.add(plan.row)
        if (entity, by) == (units.scope.entity, units.by):
            if units.scope.id.endswith(":local"):
                raise place.refuse("planned returns are in the group's currency.", "Show the entity in that.")
            results[key] = {"revenue": plan.revenue, "outgo": plan.cost + plan.expected_loss, "planned": True}
    problems.stop_on_errors()
    return results


def _notes(rows: list[Row], run: StoredRun) -> list[str]:
    planned = sum(row["planned"] for row in rows)
    notes = [f"The steering file gives the result of {counted(planned, 'row')}."] if planned else []
    if planned < len(rows):
        notes.append(
            f"{'The other results are' if planned else 'A result is'} the mean of the row's new business: "
            "revenue is its asset and netted entries, costs and expected losses its liabilities."
        )
    if not any(row["revenue"] or row["outgo"] for row in rows):
        notes.append(
            'There is no result to measure. Give entries business = "new", or plan returns in a steering file.'
        )
    if run.period > 1:
        notes.append("New business may hold the results of earlier periods too, while capital is charged for one.")
    if any(row["raroc"] is None and row["result"] for row in rows):
        notes.append("A row with no capital, or less, has no RAROC. Its value added still counts.")
    return notes
