"""Claims reserves by line of business, and the reinsurers' shares of them."""

from collections.abc import Sequence

from collector.interface.expression import Expression, Name
from collector.models.base.builder import Heading, SubmissionBuilder, tax_base
from collector.models.base.input.company import Item, label
from collector.models.draft import weighted
from collector.models.market import Payments, claim_payments

_RESERVES = Heading("old", "liability", "reserves")


def payments_of(item: Item, builder: SubmissionBuilder) -> Payments:
    """Return what an item pays. One with a duration is a single payment at that time."""
    if item.line:
        return claim_payments(item.best_estimate or 0.0, builder.parameters.lines[item.line].pattern)
    return [] if item.duration is None else [(item.duration, item.value / builder.curve.price(item.duration))]


def opening_value(item: Item, builder: SubmissionBuilder) -> float:
    if item.line:
        return sum(payment * builder.curve.price(time) for time, payment in payments_of(item, builder))
    return item.value


def discounted(items: Sequence[Item], builder: SubmissionBuilder) -> float:
    """Return the value of reserves, or of reinsurers' shares of them, at the valuation date."""
    return sum(opening_value(item, builder) for item in items)


def post_reserves(builder: SubmissionBuilder) -> None:
    by_line = _by_line(builder.items("reserves"))
    for line, items in by_line.items():
        terms = builder.parameters.lines[line]
        opening = discounted(items, builder)
        source = builder.lognormal(opening, terms.reserve_cv)
        note = f"A best estimate of {_estimate(items):,.10g}, discounted on the opening curve."
        name = f"Reserves: {label(line)}"
        builder.post(f"reserves_{line}", name, _RESERVES, source, terms.risk_type, tax_base(items), note, opening)
    if not by_line:
        builder.post("reserves", "Reserves", _RESERVES, 0.0)


def post_ceded(kind: str, value: Expression, note: str, builder: SubmissionBuilder) -> None:
    items = builder.items(kind)
    risks = {builder.parameters.lines[line].risk_type for line in _by_line(items)}
    risk = risks.pop() if len(risks) == 1 else "non_life" if risks else None
    heading = Heading("old", "asset", kind)
    builder.post(
        kind, label(kind), heading, value, risk, tax_base(items), note if items else None, discounted(items, builder)
    )


def share_of_reserves(items: Sequence[Item], builder: SubmissionBuilder) -> Expression:
    """Return the items' share of each line's best estimate, times its reserves on the path."""
    gross = _by_line(builder.items("reserves"))
    return weighted(
        (_estimate(shares) / _estimate(gross[line]), Name(f"reserves_{line}"))
        for line, shares in _by_line(items).items()
        if _estimate(shares)
    )


def _by_line(items: Sequence[Item]) -> dict[str, list[Item]]:
    return {line: [item for item in items if item.line == line] for line in sorted({i.line for i in items if i.line})}


def _estimate(items: list[Item]) -> float:
    return sum(item.best_estimate or 0.0 for item in items)
