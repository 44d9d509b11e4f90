"""Claims reserves by line of business, and the reinsurers' shares of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from collector.interface.expression import Expression, Name
from collector.models.base.builder import Heading, SubmissionBuilder, tax_base
from collector.models.base.input.company import Item, label
from collector.models.draft import weighted
from collector.models.market import OpeningCurve

Payments = list[tuple[float, float]]
"""Years from the valuation date, and the amount that is due then."""
_RESERVES = Heading("old", "liability", "reserves")


@dataclass(frozen=True)
class Payout:
    """How claims are paid: each year's share in the middle of that year."""

    pattern: Sequence[float]

    def payments(self, amount: float) -> Payments:
        return [(year + 0.5, amount * share / sum(self.pattern)) for year, share in enumerate(self.pattern)]

    def present_value(self, amount: float, curve: OpeningCurve) -> float:
        return sum(payment * curve.price(time) for time, payment in self.payments(amount))


def payments_of(item: Item, books: SubmissionBuilder) -> Payments:
    """Return what an item pays. One with a duration is a single payment at that time."""
    if item.line:
        return Payout(books.parameters.lines[item.line].pattern).payments(item.best_estimate or 0.0)
    return [] if item.duration is None else [(item.duration, item.value / books.curve.price(item.duration))]


def opening_value(item: Item, books: SubmissionBuilder) -> float:
    if item.line:
        return Payout(books.parameters.lines[item.line].pattern).present_value(item.best_estimate or 0.0, books.curve)
    return item.value


def post_reserves(books: SubmissionBuilder) -> None:
    by_line = _by_line(books.items("reserves"))
    for line, items in by_line.items():
        terms = books.parameters.lines[line]
        source = books.lognormal(sum(opening_value(item, books) for item in items), terms.reserve_cv)
        note = f"A best estimate of {_estimate(items):,.10g}, discounted on the opening curve."
        books.post(
            f"reserves_{line}", f"Reserves: {label(line)}", _RESERVES, source, terms.risk_type, tax_base(items), note
        )
    if not by_line:
        books.post("reserves", "Reserves", _RESERVES, 0.0)


def post_ceded(kind: str, value: Expression, note: str, books: SubmissionBuilder) -> None:
    items = books.items(kind)
    risks = {books.parameters.lines[line].risk_type for line in _by_line(items)}
    risk = risks.pop() if len(risks) == 1 else "non_life" if risks else None
    books.post(kind, label(kind), Heading("old", "asset", kind), value, risk, tax_base(items), note if items else None)


def share_of_reserves(items: Sequence[Item], books: SubmissionBuilder) -> Expression:
    """Return the items' share of each line's best estimate, times its reserves on the path."""
    gross = _by_line(books.items("reserves"))
    return weighted(
        (_estimate(shares) / _estimate(gross[line]), Name(f"reserves_{line}"))
        for line, shares in _by_line(items).items()
        if _estimate(shares)
    )


def _by_line(items: Sequence[Item]) -> dict[str, list[Item]]:
    return {line: [item for item in items if item.line == line] for line in sorted({i.line for i in items if i.line})}


def _estimate(items: list[Item]) -> float:
    return sum(item.best_estimate or 0.0 for item in items)
