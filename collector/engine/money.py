"""Currencies and units. A rate is group currency for one foreign unit: 0.90 if one USD is worth 0.90 EUR."""

from collections.abc import Container
from dataclasses import dataclass

from collector.engine.keys import rate_key
from collector.interface.expression import Constant, Expression, Name
from collector.interface.loading.group import Group
from collector.interface.specs.group import GROUP


@dataclass(frozen=True)
class Money:
    currency: str
    unit: float


def money_of(group: Group, owner: str) -> Money:
    spec = group.submissions[owner].spec if owner in group.submissions else group.spec
    return Money(spec.currency, spec.unit)


def convert(
    amount: Expression, source: Money, target: Money, group: Group, at_opening: Container[str] = ()
) -> Expression:
    """Return the amount in other money, at each path's closing rate, save for the currencies `at_opening`."""

    def rate(currency: str) -> Expression:
        return Constant(group.spec.fx[currency].opening) if currency in at_opening else Name(rate_key(currency))

    if source.unit > target.unit:
        amount = amount * (source.unit / target.unit)
    elif source.unit < target.unit:
        amount = amount / (target.unit / source.unit)
    if source.currency not in (target.currency, group.spec.currency):
        amount = amount * rate(source.currency)
    if target.currency not in (source.currency, group.spec.currency):
        amount = amount / rate(target.currency)
    return amount


def to_group(amount: Expression, entity: str, group: Group) -> Expression:
    return convert(amount, money_of(group, entity), money_of(group, GROUP), group)


def to_local(amount: Expression, entity: str, group: Group) -> Expression:
    return convert(amount, money_of(group, GROUP), money_of(group, entity), group)


def opening_factor(group: Group, entity: str) -> float:
    """Return the group amount that one of the entity's amounts is worth at the opening rate."""
    money = money_of(group, entity)
    rate = group.spec.fx.get(money.currency)
    return money.unit / group.spec.unit * (rate.opening if rate else 1.0)
