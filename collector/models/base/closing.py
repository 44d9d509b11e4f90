"""What items are worth after a year, on each path.

Each risk acts on what the earlier ones have left: interest rates, then spreads, then defaults, then exchange rates.
So no holding can lose more than it is worth.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from collector.interface.expression import Constant, Expression, Name, Operand, call, total
from collector.models.base.builder import SubmissionBuilder
from collector.models.base.input.company import CLASSES, Item
from collector.models.base.reserves import opening_value, payments_of, share_of_reserves
from collector.models.draft import weighted

Key = TypeVar("Key", bound=Hashable)

RETURNS = {"equity": ("equities", "participations"), "property": ("real_estate",)}
"""For each return among the market parameters, the kinds of item that earn it."""
REINSURER_DRAW, DEBTOR_DEFAULT = "reinsurer_credit", "debtor_default"
NEARLY_ALL = 1 - 1e-9
"""Formulas are rounded to 12 digits, which must not take a total loss below 0."""


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(sorted(groups.items(), key=lambda pair: str(pair[0])))


def rolled_forward(items: Sequence[Item], builder: SubmissionBuilder) -> Expression:
    """Return the expected payments' value on the path's curve. Those within the year have earned the opening rate."""
    due: dict[float, float] = defaultdict(float)
    for time, amount in (payment for item in items for payment in payments_of(item, builder)):
        due[time] += amount
    paid = math.fsum(due[time] * builder.curve.price(time) / builder.curve.price(1) for time in due if time <= 1)
    return total([paid, weighted((due[time], _price(time - 1, 0.0, builder)) for time in sorted(due) if time > 1)])


def _price(term: float, spread: Operand, builder: SubmissionBuilder) -> Expression:
    return call("**", total([1.0, builder.curve.closing_rate(term), spread]), -term)


def reserves_value(items: Sequence[Item], builder: SubmissionBuilder) -> Expression:
    """Return reserves or reinsurers' shares of them: as they turn out, with a year's interest and revaluation."""
    opening = math.fsum(opening_value(item, builder) for item in items)
    return total([share_of_reserves(items, builder), rolled_forward(items, builder), -opening])


def rated_bonds(items: Iterable[Item]) -> list[list[Item]]:
    """Return the bonds and loans that have credit risk, in groups of one rating and duration."""
    rated = (item for item in items if item.rating and item.value and CLASSES[item.kind].entry == "fixed_income")
    return list(grouped(rated, lambda item: (item.rating, item.duration)).values())


def with_spread(bonds: Sequence[Item], builder: SubmissionBuilder) -> Expression:
    """Return one group of rated bonds before defaults, priced as a single payment at their duration."""
    value, duration = math.fsum(item.value for item in bonds), bonds[0].duration or 0.0
    spread = builder.parameters.ratings[bonds[0].rating or ""].spread
    if duration <= 1:
        return rolled_forward(bonds, builder) + value * spread
    payment = value * (1 + builder.curve.rate(duration) + spread) ** duration
    return payment * _price(duration - 1, weighted([(spread, builder.relative_spread)]), builder)


def bond_loss(rating: str, builder: SubmissionBuilder) -> Expression:
    """Return the share of a rating's bonds that is lost through defaults."""
    probability = builder.parameters.ratings[rating].default_probability
    if not probability:
        return Constant(0.0)
    defaulting = call("min", probability * builder.relative_default_rate, 1.0)
    return weighted([(min(builder.parameters.default.bond_loss, NEARLY_ALL), defaulting)])


def reinsurer_loss(rating: str, builder: SubmissionBuilder) -> Expression:
    """Return the share of a claim on a reinsurer that is lost."""
    probability = builder.parameters.ratings[rating].default_probability
    lost = min(builder.parameters.default.reinsurer_loss, NEARLY_ALL)
    if not builder.volatility:
        return Constant(probability * lost)
    return call("where", call("<", Name(REINSURER_DRAW), probability), lost, 0.0)


def total_return(role: str, builder: SubmissionBuilder) -> Expression:
    variable = builder.market.name(getattr(builder.parameters.market, role), builder.parameter(f"market.{role}"))
    return call("max", variable, -1.0)


def closing_values(items: Sequence[Item], builder: SubmissionBuilder) -> list[Expression]:
    """Return amounts that add up to the value of items of one kind, at the opening exchange rates."""
    kind, value = items[0].kind, math.fsum(item.value for item in items)
    if kind == "external_reinsurance":
        by_rating = grouped(items, lambda item: item.rating or "").items()
        return [reserves_value(each, builder) * _rest(reinsurer_loss(rating, builder)) for rating, each in by_rating]
    if items[0].line:
        return [reserves_value(items, builder)]
    if items[0].duration is not None:
        safe = grouped((item for item in items if not item.rating), lambda item: item.duration).values()
        rated = [
            with_spread(each, builder) * _rest(bond_loss(each[0].rating or "", builder)) for each in rated_bonds(items)
        ]
        return [*(rolled_forward(each, builder) for each in safe), *rated]
    if role := next((role for role, kinds in RETURNS.items() if kind in kinds), None):
        return [weighted([(value, total_return(role, builder) + 1.0)])] if value else []
    if kind == "receivables" and value:
        lost = call("min", Name(DEBTOR_DEFAULT) / builder.value_of(kind), NEARLY_ALL)
        return [value * _rest(lost)]
    return [Constant(value / builder.curve.price(1) if kind == "cash" else value)]


def _rest(share: Expression) -> Expression:
    return Constant(1.0) - share


def in_own_currency(items: Sequence[Item], builder: SubmissionBuilder) -> Expression:
    """Return the value of items of one kind, at the path's exchange rates."""
    by_currency = grouped(items, lambda item: item.currency or builder.company.currency)
    return total(
        total(closing_values(each, builder)) * builder.relative_rate(name) for name, each in by_currency.items()
    )
