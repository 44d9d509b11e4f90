"""What each row earns on its allocated capital: RAROC and shareholder value added."""

from collector.analysis.allocation.comparison import allocate_by_method
from collector.analysis.allocation.euler import grouping_name
from collector.analysis.allocation.methods import METHODS, Options
from collector.analysis.allocation.units import Units
from collector.analysis.labels import measure_name
from collector.analysis.steering.expected_results import ExpectedResults, Result
from collector.analysis.steering.steering_file import Steering, check_row
from collector.engine.ledger import Scope
from collector.errors import InputError, Problem
from collector.interface.problems import Place, Problems, join_first, pluralise
from collector.measures.tail import RiskMeasure
from collector.runs.groupings import Grouping
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.abridge import sum_of
from collector.views.allocation import label_columns
from collector.views.captions import measure_facts, money_of
from collector.views.charts import bars
from collector.views.view import Column, Figure, Row, View


def compute_performance(
    run: StoredRun,
    scope: Scope | None = None,
    risk_measure: RiskMeasure | None = None,
    by: Grouping = "entity",
    method: str = "euler",
    steering: Steering | None = None,
    required_return: float | None = None,
    options: Options | None = None,
) -> View:
    """A row's result is its mean less its opening value, after tax, unless the steering file plans another."""
    scope, risk_measure, steering = (
        scope or run.scope(),
        risk_measure or run.settings.risk_measure,
        steering or Steering(),
    )
    hurdle = steering.spec.required_return if required_return is None else required_return
    if not 0 <= hurdle <= 1:
        raise InputError(Problem(f"{hurdle:g} is not a required return.", "Write 10% as 0.1."))
    units, expected = Units(run, scope, by), ExpectedResults(run)
    results, allocation = (
        _results(units, expected, steering),
        allocate_by_method(run, scope, risk_measure, by, method, options),
    )
    labels, rows = {row["key"]: row for row in units.rows()}, list[Row]()
    for key, capital in ((row.key, row.capital) for row in allocation.rows):
        rows.append(labels[key] | _measured(results[key] | {"capital": capital}, hurdle))
    total = _measured(sum_of(rows, ("revenue", "outgo", "capital")), hurdle)
    total["incomplete"] = any(row["incomplete"] for row in rows)
    columns = [Column("revenue", "revenue"), Column("outgo", "costs and expected losses"), Column("result", "result")]
    columns += [Column("capital", "allocated capital"), Column("raroc", "RAROC", "percent")]
    columns += [Column("capital_cost", "cost of capital"), Column("sva", "value added")]
    columns += [Column("incomplete", "result incomplete", "flag")] * any(row["incomplete"] for row in rows)
    figures = [
        Figure("raroc", "RAROC (result / capital)", total["raroc"], "percent"),
        Figure("required_return", "Required return", hurdle, "percent"),
        Figure("sva", "Shareholder value added", total["sva"]),
    ]
    basis = f"{METHODS[method][0]} allocation by {grouping_name(by)}"
    amount = "the given capital" if options and options.capital else f"mean - {measure_name(risk_measure)}"
    series = {"result": "Result", "capital_cost": "Cost of capital", "sva": "Value added"}
    return View(
        captions.title("Performance", scope),
        [*label_columns(units.rows(), units.by), *columns],
        rows,
        captions.subtitle(run, scope, "after tax", f"{basis} of {amount}"),
        figures,
        [*_notes(rows), *filter(None, [expected.trouble]), *allocation.notes],
        measure_facts(run, scope, risk_measure)
        | {"by": by, "method": method, "total": total["capital"], "incomplete": total["incomplete"]},
        display=[*rows, total | {"name": "Total", "total": True}],
        charts=[bars("Result against the cost of capital", rows, series, money_of(scope))],
    )


def _measured(row: Row, hurdle: float) -> Row:
    if row["revenue"] is None:
        return row | {"result": None, "raroc": None, "capital_cost": hurdle * row["capital"], "sva": None}
    result, capital = row["revenue"] - row["outgo"], row["capital"]
    raroc = result / capital if capital > 1e-9 * max(abs(row["revenue"]), abs(row["outgo"])) else None
    return row | {"result": result, "raroc": raroc, "capital_cost": hurdle * capital, "sva": result - hurdle * capital}


def _cells(result: Result, expected: ExpectedResults) -> Row:
    """Investments certainly earn something, so a figure without it is not shown at all."""
    invested = any(map(expected.is_investment, result.unknown))
    from_formula = set(filter(expected.is_from_formula, result.inferred))
    return {
        "revenue": None if invested else result.revenue,
        "outgo": result.outgo,
        "planned": False,
        "incomplete": bool(result.unknown),
        "without_opening": sorted({line.key for line in result.unknown}),
        "opening_from_formula": sorted(from_formula),
        "opening_assumed": sorted(result.inferred - from_formula),
    }


def _results(units: Units, expected: ExpectedResults, steering: Steering) -> dict[str, Row]:
    run = units.run
    results = {key: _cells(result, expected) for key, result in expected.of_rows(units.scope, units.lines).items()}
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
            results[key] = _cells(Result(plan.revenue, plan.cost + plan.expected_loss), expected) | {"planned": True}
    problems.stop_on_errors()
    return results


def _notes(rows: list[Row]) -> list[str]:
    planned = sum(row["planned"] for row in rows)
    notes = [f"The steering file gives the result of {pluralise(planned, 'row')}."] if planned else []
    if planned < len(rows):
        notes.append(
            f"{'The other results are' if planned else 'A result is'} the row's mean less its opening value: revenue "
            "is the gain on its asset and netted entries, costs and expected losses the rise in its liabilities."
        )
    if read := sorted({key for row in rows for key in row["opening_from_formula"]}):
        notes.append(
            f"The opening value of {join_first(read, 8)} is read from the formula. Give `opening` if it is another."
        )
    if assumed := sorted({key for row in rows for key in row["opening_assumed"]}):
        notes.append(
            f"The opening value of {join_first(assumed, 8)} is assumed: 0 for new business, gains and loss events, and "
            "otherwise the fixed closing value. Give `opening` if it is another."
        )
    if unknown := sorted({key for row in rows for key in row["without_opening"]}):
        withheld = " A row that lacks the income on investments has no result." * any(r["result"] is None for r in rows)
        notes.append(
            f"Warning: the opening value of {join_first(unknown, 8)} is not known or is in doubt, so what they earn or "
            f"cost is left out, and the rows marked incomplete cannot be ranked against the others.{withheld} "
            "Give these entries `opening`, or their entity `[own_funds] opening`, or plan the row's return in a "
            'steering file. For a fixed amount, business = "old" or "new" is enough.'
        )
    elif not any(row["revenue"] or row["outgo"] for row in rows):
        notes.append(
            'There is no result to measure. Give entries business = "new" or `opening`, or plan returns in a steering '
            "file."
        )
    if any(row["raroc"] is None and row["result"] for row in rows):
        notes.append("A row with no capital, or less, has no RAROC. Its value added still counts.")
    return notes
