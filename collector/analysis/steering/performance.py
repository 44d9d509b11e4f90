"""What each row earns on its allocated capital: its expected result after tax, RAROC and shareholder value added."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from collector.analysis.allocation.comparison import allocate_by_method
from collector.analysis.allocation.euler import sum_if_known
from collector.analysis.allocation.methods import Options
from collector.analysis.allocation.units import Units
from collector.analysis.steering.targets import Steering, check_row
from collector.engine.ledger import CURRENCY_IMPACT, NON_LINEAR_TAX, PARTICIPATION, SUBMITTED, Line, Scope
from collector.errors import InputError, Problem
from collector.interface.problems import Place, Problems
from collector.interface.specs.group import RULES
from collector.measures.tail import RiskMeasure
from collector.runs.files import Openings
from collector.runs.openings import MARKET_RISKS, stated_openings
from collector.runs.stored import StoredRun

_NO_RESULT = {rule.kind for rule in RULES.values() if rule.hands_up_capital} | {"fungibility", "elimination"}
"""Capital that is moved, withheld or eliminated is not earned."""
_OWN = (SUBMITTED, "external_reinsurance", "capital_cost", NON_LINEAR_TAX)
"""What an entity's opening own funds consist of."""
_ROUNDS = 200


@dataclass(frozen=True)
class Result:
    revenue: float = 0.0
    outgo: float = 0.0
    unknown: frozenset[Line] = frozenset()
    """The lines without an opening value. They are counted as earning nothing."""
    inferred: frozenset[str] = frozenset()
    """The entries whose opening value is assumed or read from a formula."""

    def __add__(self, other: "Result") -> "Result":
        unknown, inferred = self.unknown | other.unknown, self.inferred | other.inferred
        return Result(self.revenue + other.revenue, self.outgo + other.outgo, unknown, inferred)

    @property
    def net(self) -> float:
        return self.revenue - self.outgo


@dataclass
class ExpectedResults:
    run: StoredRun
    trouble: str = ""
    """Why the opening values could not be looked up."""
    _sums: dict[tuple[str, str], tuple[list[Line], Result]] = field(default_factory=dict)

    def of_rows(self, scope: Scope, rows: Mapping[str, Sequence[Line]]) -> dict[str, Result]:
        return {key: self._own(scope, lines) + self._held(scope, lines, self._entities) for key, lines in rows.items()}

    def is_investment(self, line: Line) -> bool:
        """Whether a line certainly earns something. A fixed value may well earn nothing."""
        origin = self.run.ledger.origins.get(line.key)
        submitted = line.kind == SUBMITTED and origin is not None and origin.kind != "value"
        return (line.business == "old" or submitted) and line.sign > 0 and line.risk_type in (None, *MARKET_RISKS)

    def is_from_formula(self, key: str) -> bool:
        """Whether an opening value that is not stated comes from the entry's formula. If not, it is assumed."""
        opening = self._openings.values[key]
        return self.run.ledger.origins[key].kind == "formula" and opening != 0

    def _own(self, scope: Scope, lines: Sequence[Line]) -> Result:
        """An entity's opening own funds settle what its entries leave open, if all of that stands in one row."""
        result = sum((self._line(scope, line) for line in lines if line.kind != PARTICIPATION), Result())
        entities = {line.entity for line in lines} & self._openings.own_funds.keys() if self.run.period == 1 else ()
        for entity in sorted(entities):
            own, itemised = self._itemised(scope, entity)
            if set(itemised.unknown or own) <= set(lines):
                closing = sum(line.contribution(self._mean(line.node)) for line in own)
                rest = closing - self._openings.own_funds[entity] * self._factor(scope, entity) - itemised.net
                result = replace(result, revenue=result.revenue + rest, unknown=result.unknown - itemised.unknown)
                if set(own) <= set(lines):
                    result = replace(result, inferred=result.inferred - itemised.inferred)
        return result

    def _itemised(self, scope: Scope, entity: str) -> tuple[list[Line], Result]:
        if (scope.id, entity) not in self._sums:
            own = [line for line in scope.lines if line.entity == entity and line.kind in _OWN]
            self._sums[scope.id, entity] = own, sum((self._line(scope, line) for line in own), Result())
        return self._sums[scope.id, entity]

    def _line(self, scope: Scope, line: Line) -> Result:
        booking, mean = self.run.ledger.bookings.get(line.key), self._mean(line.node)
        if line.kind == "elimination" or (line.kind in _NO_RESULT and line.business != "new"):
            return Result()
        if self.run.period > 1:
            gain = self._gains[scope.id].get(line.key, 0.0)
        elif (opening := 0.0 if line.kind == CURRENCY_IMPACT else self._openings.values.get(line.key)) is None:
            return Result(unknown=frozenset([line]))
        elif line.business == "new" and not opening:
            gain = line.contribution(mean)
        else:
            converted = booking is not None and line.node == booking.amount
            gain = line.slope * (mean - opening * (self._openings.factors[line.entity] if converted else 1.0))
        inferred = frozenset([line.key] if self._is_inferred(line) else [])
        return Result(revenue=gain, inferred=inferred) if line.sign > 0 else Result(outgo=0.0 - gain, inferred=inferred)

    def _is_inferred(self, line: Line) -> bool:
        """Of new business, only an asset could have been there before."""
        open_to_doubt = line.kind == SUBMITTED and (line.business != "new" or line.category == "asset")
        return self.run.period == 1 and open_to_doubt and self._stated is not None and line.key not in self._stated

    @cached_property
    def _stated(self) -> dict[str, float] | None:
        try:
            return stated_openings(self.run.replay.group)
        except InputError as error:
            cause = f"Without the inputs, it is not known which opening values are assumed. {error.problems[0]}"
            self.trouble = self.trouble or cause
            return None

    def _held(self, scope: Scope, lines: Sequence[Line], entities: Mapping[str, Result]) -> Result:
        """A participation earns its share of the subsidiary's result. Of its three lines, new business shows it."""
        result = Result()
        for line in (line for line in lines if line.kind == PARTICIPATION and line.business == "new"):
            held = self.run.ledger.bookings[line.key].rule or ""
            share = sum(s for *pair, s in self.run.ledger.participations if pair == [line.entity, held])
            share *= line.slope * self._factor(scope, line.entity) / self._openings.factors.get(line.entity, 1.0)
            result += Result(share * entities[held].net, 0.0, entities[held].unknown, entities[held].inferred)
        return result

    @cached_property
    def _entities(self) -> dict[str, Result]:
        """Each entity's result with its participations. Cross-holdings are solved by iteration."""
        scopes = {entity: self.run.scope(entity) for entity in self.run.entities}
        stakes = {e: [line for line in scope.lines if line.kind == PARTICIPATION] for e, scope in scopes.items()}
        found = own = {entity: self._own(scope, scope.lines) for entity, scope in scopes.items()}
        for _ in range(_ROUNDS):
            last, found = found, {e: own[e] + self._held(scopes[e], stakes[e], found) for e in scopes}
            if last == found:
                break
        return found

    @cached_property
    def _gains(self) -> dict[str, dict[str, float]]:
        """By scope and line, the change in the mean since the period before."""
        before, found = self.run.in_period(self.run.period - 1), dict[str, dict[str, float]]()
        flows = {booking.earlier_key: key for key, booking in self.run.ledger.bookings.items() if booking.flow}
        for scope in self.run.ledger.scopes.values():
            gains = found.setdefault(scope.id, {})
            for run, sign in ((self.run, 1), (before, -1)):
                for line in run.ledger.scopes[scope.id].lines:
                    # A flow moves on to the sum of its earlier periods, which is no result of either.
                    key = flows.get(line.key, line.key)
                    mean = line.contribution(run.summary.statistics[line.node].mean)
                    gains[key] = gains.get(key, 0.0) + sign * mean
        return found

    @cached_property
    def _openings(self) -> Openings:
        first = self.run.in_period(1)
        if first.summary.openings is not None and self.run.period > 1:
            return first.summary.openings
        try:
            # An earlier release may have stored values that are now in doubt.
            return (self.run if self.run.period == 1 else first).replay.openings
        except InputError as error:
            if first.summary.openings is not None:
                return first.summary.openings
            self.trouble = f"This run holds no opening values, and its inputs cannot give them. {error.problems[0]}"
        statistics, values = first.summary.statistics, dict[str, float]()
        for key, booking in first.ledger.bookings.items():
            if booking.business == "new":
                values[key] = 0.0
            elif not booking.amount and key in statistics and statistics[key].least == statistics[key].most:
                values[key] = statistics[key].mean
        scopes = (first.scope(entity) for entity in first.entities)
        factors = {s.id: next((line.scale for line in s.lines if line.node == line.key), 1.0) for s in scopes}
        return Openings(values, {}, factors)

    def _factor(self, scope: Scope, entity: str) -> float:
        """Return what one of the entity's amounts is on this balance sheet, at the opening rate."""
        return 1.0 if scope.is_local else self._openings.factors[entity]

    def _mean(self, node: str) -> float:
        return self.run.summary.statistics[node].mean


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
    units: Units,
    risk_measure: RiskMeasure,
    method: str,
    steering: Steering,
    required_return: float | None,
    options: Options,
) -> Performance:
    """A row's result is its mean less its opening value, after tax, unless the steering file plans another."""
    hurdle = steering.spec.required_return if required_return is None else required_return
    if not 0 <= hurdle <= 1:
        raise InputError(Problem(f"{hurdle:g} is not a required return.", "Write 10% as 0.1."))
    expected = ExpectedResults(units.run)
    earnings = _earnings_by_row(units, expected, steering)
    allocation = allocate_by_method(units, risk_measure, method, options)
    rows = {row.key: _return_on(earnings[row.key], row.capital, hurdle) for row in allocation.rows}
    notes, given = (*filter(None, [expected.trouble]), *allocation.notes), bool(options.capital)
    return Performance(units, risk_measure, method, given, hurdle, rows, _total(list(rows.values()), hurdle), notes)


def _return_on(earnings: Earnings, capital: float, hurdle: float) -> ReturnOnCapital:
    cost, result, raroc, sva = hurdle * capital, None, None, None
    if earnings.revenue is not None:
        result = earnings.revenue - earnings.outgo
        raroc = result / capital if capital > 1e-9 * max(abs(earnings.revenue), abs(earnings.outgo)) else None
        sva = result - cost
    return ReturnOnCapital(**vars(earnings), capital=capital, result=result, raroc=raroc, capital_cost=cost, sva=sva)


def _total(rows: list[ReturnOnCapital], hurdle: float) -> ReturnOnCapital:
    revenue = sum_if_known([row.revenue for row in rows])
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
            if units.scope.is_local:
                raise place.refuse("planned returns are in the group's currency.", "Show the entity in that.")
            results[key] = Earnings(plan.revenue, plan.cost + plan.expected_loss, planned=True)
    problems.stop_on_errors()
    return results
