"""What each entry was worth at the valuation date, as far as the inputs state it or leave no doubt of it."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from collector.engine.keys import entry_key, parent_of, previous_key, rate_key
from collector.engine.ledger import NON_LINEAR_TAX, PARTICIPATION, SUBMITTED, Booking
from collector.engine.money import opening_factor
from collector.engine.planning.nodes import Carried, Derived, Submitted
from collector.engine.planning.ordering import post_order
from collector.engine.planning.plan import Plan
from collector.interface.expression import Call, Constant, Expression, Name, bottom_up, names_in
from collector.interface.loading.group import Group
from collector.interface.specs.entity import SIGNS
from collector.runs.files import Openings, Statistics

INTEREST_RISKS = ("interest", "interest_rate")
MARKET_RISKS = {*INTEREST_RISKS, "market", "equity", "property", "real_estate", "spread", "currency"}
_LOSS_EVENTS = ("default", "operational", "liquidity")
_LARGEST_RETURN = 0.3
"""A variable with a larger mean is an index or an amount, not a rate of return."""
_LEAST_GAIN = 0.025
"""As a share of the worst loss. A smaller expected gain may be the sampling error of a shock with mean 0."""


@dataclass(frozen=True)
class _Amount:
    opening: float
    fixed: bool = False
    grown: bool = False
    """By a return."""


@dataclass(frozen=True)
class _Return:
    """Rates of return, times weights that add up to this."""

    weight: float


_Reading = _Amount | _Return | None


def stated_openings(group: Group) -> dict[str, float]:
    return {
        entry_key(entity, entry.id): entry.opening or 0.0
        for entity, submission in group.submissions.items()
        for entry in submission.spec.entries
        if entry.opening is not None or entry.flow
    }


def opening_values(plan: Plan, statistics: Mapping[str, Statistics]) -> Openings:
    """`plan` and `statistics` are the first period's."""
    group, bookings = plan.group, plan.ledger.bookings
    stated = stated_openings(group)
    for loan in group.spec.loans:
        if not isinstance(loan.amount, str):
            owed = loan.amount * (rate.opening if (rate := group.spec.fx.get(loan.currency or "")) else 1.0)
            stated |= {entry_key(e, loan.id): owed / opening_factor(group, e) for e in (loan.lender, loan.borrower)}
    keys = [key for key, b in bookings.items() if SIGNS[b.category] and b.kind != PARTICIPATION]
    reader = _OpeningReader(plan, statistics, stated, fixed_returns=False)
    readings, doubts = reader.read(keys), _OpeningReader(plan, statistics, stated, fixed_returns=True).read(keys)
    values = {
        key: reading.opening
        for key in keys
        if isinstance(reading := readings[key], _Amount) and not _may_have_grown(bookings[key], reading, doubts[key])
    }
    for entity in group.submissions:
        if (effect := _opening_tax_effect(plan, entity, values)) is not None:
            values[entry_key(entity, NON_LINEAR_TAX)] = effect
    values = {key: value for key, value in values.items() if not reader.is_doubtful(key)}
    stated_funds = {entity: each.spec.own_funds for entity, each in group.submissions.items()}
    funds = {entity: each.opening for entity, each in stated_funds.items() if each and each.opening is not None}
    return Openings(values, funds, {entity: opening_factor(group, entity) for entity in group.submissions})


def _may_have_grown(booking: Booking, reading: _Amount, doubt: _Reading) -> bool:
    """In `1000 * (1 + x)` with a fixed x, it cannot be told whether x is the year's interest or a loading."""
    if booking.category != "asset" or not isinstance(doubt, _Amount):
        return False
    # In `1.2 * (1 + r)`, the 1.2 is the amount.
    return doubt.opening != 1 and doubt.opening < reading.opening * (1 - 1e-9)


def _opening_tax_effect(plan: Plan, entity: str, values: Mapping[str, float]) -> float | None:
    if (tax := plan.group.submissions[entity].spec.tax) is None:
        return None
    taxed = [b for b in plan.ledger.bookings.values() if b.entity == entity and b.tax_rate and b.kind != PARTICIPATION]
    known = [b for b in taxed if b.key in values and b.business != "new"]
    asset = -sum(SIGNS[b.category] * b.tax_rate * (values[b.key] - b.tax_base) for b in known)
    limit = tax.recoverable if isinstance(tax.recoverable, int | float) else None
    if asset <= (limit or 0.0):
        return 0.0
    pooled = any(entity in pool.members for pool in plan.group.spec.tax_groups)
    return None if limit is None or pooled else (tax.recovery_above - 1) * (asset - limit)


@dataclass
class _OpeningReader:
    """Reads formulas as they stand before the year: `amount * (1 + return)` is the amount."""

    plan: Plan
    statistics: Mapping[str, Statistics]
    stated: Mapping[str, float]
    fixed_returns: bool
    """Whether a number, or a variable with one value on all paths may be a return."""
    _found: dict[str, _Reading] = field(default_factory=dict)

    def read(self, keys: list[str]) -> dict[str, _Reading]:
        for currency, rate in self.plan.group.spec.fx.items():
            closing = self.plan.nodes[rate_key(currency)]
            self._found[closing.key] = _Amount(rate.opening, fixed=True)
            if isinstance(closing, Derived) and isinstance(closing.expression, Name):
                self._found[closing.expression.key] = self._found[closing.key]
        for key in post_order(keys, self._inputs):
            if key not in self._found:
                self._found[key] = self._node(key)
        return self._found

    def is_doubtful(self, key: str) -> bool:
        """Whether the opening value that was read would be far off if the entry were meant in another usual way."""
        booking, figures, reading = self.plan.ledger.bookings.get(key), self.statistics.get(key), self._found.get(key)
        if key in self.stated:
            return False
        if not (booking and booking.kind == SUBMITTED and figures and isinstance(reading, _Amount)):
            return False
        if booking.business == "not_assigned" and reading.fixed and reading.opening:
            return True  # It may be a balance, or the year's premium or claims.
        if SIGNS[booking.category] < 0 or booking.risk_type not in (None, *MARKET_RISKS):
            return False
        if booking.business == "new":
            return self._may_be_holding(booking, figures)
        # In `1070 * (1 + shock)`, the amount may include the year's income.
        gain = figures.mean - reading.opening
        return reading.grown and reading.opening > 0 and gain < _LEAST_GAIN * (figures.mean - figures.least)

    def _may_be_holding(self, booking: Booking, figures: Statistics) -> bool:
        """Whether an entry of new business looks like the value of an investment, and not like the gain on one."""
        node = self.plan.nodes[booking.key]
        found = self._formula(node.expression) if isinstance(node, Derived) and node.origin.kind == "formula" else None
        if isinstance(found, _Amount) and found.grown and found.opening > abs(figures.mean) / 2:
            return True
        economic = isinstance(node, Submitted) and self.plan.group.tables[node.table].spec.key == "economic"
        return booking.category == "asset" and bool(booking.risk_type or economic) and figures.least > -figures.mean

    def _inputs(self, key: str) -> tuple[str, ...]:
        origin = self.plan.nodes[key].origin
        return origin.inputs if origin.kind == "formula" else ()

    def _node(self, key: str) -> _Reading:
        node, booking, figures = self.plan.nodes[key], self.plan.ledger.bookings.get(key), self.statistics.get(key)
        fixed = figures is not None and figures.least == figures.most
        on_sheet = booking is not None and booking.category != "memo"
        if key in self.stated:
            return _Amount(self.stated[key], fixed and figures is not None and figures.mean == self.stated[key])
        if isinstance(node, Carried) or (booking and on_sheet and _arises_in_the_year(booking, fixed)):
            return _Amount(0.0, isinstance(node, Carried))
        found = None
        if isinstance(node, Derived) and node.origin.kind == "formula":
            is_amount = on_sheet or (figures is not None and abs(figures.mean) >= _LARGEST_RETURN)
            if is_amount and isinstance(before := self._before(key, node.expression), _Amount):
                return _Amount(before.opening)
            found = self._formula(node.expression)
        if figures and not on_sheet and abs(figures.mean) < _LARGEST_RETURN and not isinstance(found, _Return):
            may_be_return = self.fixed_returns if fixed else not isinstance(found, _Amount)
            found = _Return(1.0) if may_be_return else found
        if figures and fixed and not (self.fixed_returns and found):
            return _Amount(figures.mean, fixed=True)
        if booking and on_sheet and isinstance(found, _Return):
            return _Amount(0.0) if booking.category == "netted" else None
        return found

    def _before(self, key: str, expression: Expression) -> _Reading:
        """Read the x of `previous(entry, x)` in the entry's own formula. The plan has it as x + the carried value."""
        for part in bottom_up([expression]):
            match part:
                case Call("sum", (opening, Name(name))) if name == previous_key(parent_of(name), key):
                    # `50 + previous(entry, 0)` has the same form in the plan.
                    if not re.search(r"previous\s*\([^,]*,[\s0.]*\)", self.plan.nodes[key].origin.text.lower()):
                        return self._formula(opening)
        return None

    def _formula(self, expression: Expression) -> _Reading:
        parts: dict[Expression, _Reading] = {}
        for part in bottom_up([expression]):
            if isinstance(part, Call):
                arguments = _terms(part) if part.function == "sum" else part.arguments
                read = [parts[argument] for argument in arguments]
                if self.fixed_returns and part.function in ("*", "**"):
                    read = [_without_growth(each, parts[each]) for each in arguments]
                compounded = self.fixed_returns and part.function == "**" and read[0] == _Amount(1.0)
                parts[part] = _Amount(1.0) if compounded else _applied(part.function, read)
            elif isinstance(part, Name):
                parts[part] = self._found.get(part.key)
            elif isinstance(part, Constant):
                is_return = self.fixed_returns and 0 < part.value < _LARGEST_RETURN
                parts[part] = _Return(1.0) if is_return else _Amount(part.value, fixed=True)
        return parts[expression]


def _without_growth(factor: Expression, reading: _Reading) -> _Reading:
    """Read the 1.05 of `1000 * 1.05` as a year's growth."""
    is_growth = isinstance(reading, _Amount) and 1 <= reading.opening < 1 + _LARGEST_RETURN and not names_in(factor)
    return _Amount(1.0) if is_growth else reading


def _arises_in_the_year(booking: Booking, fixed: bool) -> bool:
    if booking.business == "new" or booking.kind in ("shared_loss", "default"):
        return True
    loss = (booking.kind, booking.category, booking.business) == (SUBMITTED, "liability", "not_assigned")
    return loss and not fixed and booking.risk_type in _LOSS_EVENTS


def _terms(total: Call) -> Iterator[Expression]:
    waiting = list(total.arguments)
    while waiting:
        if isinstance(term := waiting.pop(), Call) and term.function == "sum":
            waiting += term.arguments
        else:
            yield term


def _applied(function: str, arguments: list[_Reading]) -> _Reading:
    if None in arguments:
        return None
    match function, arguments:
        case "sum", _:
            return _summed(arguments)
        case "negate", [argument]:
            return _applied("*", [_Amount(-1.0, fixed=True), argument])
        case "/", [argument, _Amount(divisor, True)] if divisor:
            return _applied("*", [_Amount(1 / divisor, fixed=True), argument])
        case "*", [_Amount() as first, _Amount() as second]:
            return _Amount(first.opening * second.opening, first.fixed and second.fixed, first.grown or second.grown)
        case "*", [_Amount(factor), _Return(weight)] | [_Return(weight), _Amount(factor)]:
            return _Return(factor * weight)
        case "exp", [_Return(weight)] if math.isclose(weight, 1):
            return _Amount(1.0, grown=True)
    return None


def _summed(terms: list[_Reading]) -> _Reading:
    """A return belongs to `1 + ...`, or to the amount that it is earned on. Beside any other, it may be a level."""
    amounts = [term for term in terms if isinstance(term, _Amount)]
    weights = [term.weight for term in terms if isinstance(term, _Return)]
    total, weight = math.fsum(amount.opening for amount in amounts), math.fsum(weights)
    if not weights:
        return _Amount(total, all(amount.fixed for amount in amounts), any(amount.grown for amount in amounts))
    if not amounts:
        return _Return(weight)
    growth_factor = math.isclose(total, 1) and -1 <= weight <= 2
    return _Amount(total, grown=True) if growth_factor or math.isclose(total, weight) else None
