"""What each row earns on its allocated capital: RAROC and shareholder value added."""

from dataclasses import dataclass, field

from collector.analysis.allocation.comparison import allocate_by_method
from collector.analysis.allocation.methods import Options
from collector.analysis.allocation.units import Units
from collector.analysis.steering.expected_results import ExpectedResults, Result
from collector.analysis.steering.targets import Steering, check_row
from collector.engine.ledger import Scope
from collector.errors import InputError, Problem
from collector.interface.problems import Place, Problems
from collector.measures.tail import RiskMeasure
from collector.runs.groupings import Grouping
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class Earnings:
    """A row's expected revenue, and its costs and expected losses, after tax. The lists name entries."""

    revenue: float | None
    """None if the income on investments is not known."""
    outgo: float
    planned: bool = False
    incomplete: bool = False
    without_opening: list[str] = field(default_factory=list)
    opening_from_formula: list[str] = field(default_factory=list)
    opening_assumed: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class ReturnOnCapital(Earnings):
    capital: float
    result: float | None
    raroc: float | None
    capital_cost: float
    sva: float | None


@dataclass(frozen=True)
class Performance:
    units: Units
    risk_measure: RiskMeasure
    method: str
    capital_given: bool
    required_return: float
    rows: dict[str, ReturnOnCapital]
    """By the units' keys, in the order of the allocation."""
    total: ReturnOnCapital
    notes: tuple[str, ...]


def compute_performance(
    run: StoredRun,
    scope: Scope | None = None,
    risk_measure: RiskMeasure | None = None,
    by: Grouping = "entity",
    method: str = "euler",
    steering: Steering | None = None,
    required_return: float | None = None,
    options: Options | None = None,
) -> Performance:
    """A row's result is its mean less its opening value, after tax, unless the steering file plans another."""
    scope, risk_measure = scope or run.scope(), risk_measure or run.settings.risk_measure
    steering = steering or Steering()
    hurdle = steering.spec.required_return if required_return is None else required_return
    if not 0 <= hurdle <= 1:
        raise InputError(Problem(f"{hurdle:g} is not a required return.", "Write 10% as 0.1."))
    units, expected = Units(run, scope, by), ExpectedResults(run)
    earnings = _earnings_by_row(units, expected, steering)
    allocation = allocate_by_method(run, scope, risk_measure, by, method, options)
    rows = {row.key: _return_on(earnings[row.key], row.capital, hurdle) for row in allocation.rows}
    notes, given = (*filter(None, [expected.trouble]), *allocation.notes), bool(options and options.capital)
    return Performance(units, risk_measure, method, given, hurdle, rows, _total(list(rows.values()), hurdle), notes)


def _return_on(earnings: Earnings, capital: float, hurdle: float) -> ReturnOnCapital:
    cost, result, raroc, sva = hurdle * capital, None, None, None
    if earnings.revenue is not None:
        result = earnings.revenue - earnings.outgo
        raroc = result / capital if capital > 1e-9 * max(abs(earnings.revenue), abs(earnings.outgo)) else None
        sva = result - cost
    return ReturnOnCapital(**vars(earnings), capital=capital, result=result, raroc=raroc, capital_cost=cost, sva=sva)


def _total(rows: list[ReturnOnCapital], hurdle: float) -> ReturnOnCapital:
    known = [row.revenue for row in rows if row.revenue is not None]
    revenue = sum(known) if len(known) == len(rows) else None
    earnings = Earnings(revenue, sum(row.outgo for row in rows), incomplete=any(row.incomplete for row in rows))
    return _return_on(earnings, sum(row.capital for row in rows), hurdle)


def _earnings(result: Result, expected: ExpectedResults) -> Earnings:
    """Investments certainly earn something, so a figure without it is not shown at all."""
    invested = any(map(expected.is_investment, result.unknown))
    from_formula = set(filter(expected.is_from_formula, result.inferred))
    return Earnings(
        None if invested else result.revenue,
        result.outgo,
        incomplete=bool(result.unknown),
        without_opening=sorted({line.key for line in result.unknown}),
        opening_from_formula=sorted(from_formula),
        opening_assumed=sorted(result.inferred - from_formula),
    )


def _earnings_by_row(units: Units, expected: ExpectedResults, steering: Steering) -> dict[str, Earnings]:
    results = {key: _earnings(result, expected) for key, result in expected.of_rows(units.scope, units.lines).items()}
    problems, seen = Problems(), set[tuple[str, str, str]]()
    for number, plan in enumerate(steering.spec.returns, 1):
        (entity, by, key), place = plan.row, Place(steering.file, f"return {number}")
        with problems.gathering():
            check_row(units.run, entity, by, key, place)
            if plan.row in seen:
                raise place.refuse(f'"{key}" has a return already.', "Give each row one.")
        seen.add(plan.row)
        if (entity, by) == (units.scope.entity, units.by):
            if units.scope.id.endswith(":local"):
                raise place.refuse("planned returns are in the group's currency.", "Show the entity in that.")
            results[key] = Earnings(plan.revenue, plan.cost + plan.expected_loss, planned=True)
    problems.stop_on_errors()
    return results
