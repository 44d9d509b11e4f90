"""Opening values that are valid, but look like slips."""

from collections.abc import Callable, Iterator
from typing import Protocol

from collector.engine.keys import entry_key
from collector.engine.ledger import Booking
from collector.interface.loading.checks import UNIT_SLIP
from collector.interface.problems import join_first
from collector.interface.specs.entity import EntitySpec, Entry, OwnFunds


class Observed(Protocol):
    @property
    def mean(self) -> float: ...
    @property
    def least(self) -> float: ...
    @property
    def most(self) -> float: ...


def doubts_about_openings(
    spec: EntitySpec, booked: list[Booking], statistics: Callable[[str], Observed | None]
) -> Iterator[str]:
    funds, entries = spec.own_funds or OwnFunds(), [entry for entry in spec.entries if entry.category != "memo"]
    items = [entry for entry in entries if entry.id in {item.strip().lower() for item in funds.capital_items}]
    opened = [entry for entry in entries if entry.opening]

    def mean(entry: Entry) -> float:
        return figures.mean if (figures := statistics(entry_key(spec.id, entry.id))) else 0.0

    def is_off(entry: Entry) -> bool:
        closing = 0.0 if entry.category == "netted" else mean(entry)
        return bool(closing) and not 1 / UNIT_SLIP < closing / (entry.opening or 0.0) < UNIT_SLIP

    slips = {
        "has another sign or unit than the mean at the horizon.": filter(is_off, opened),
        "is not 0, though new business arises in the year.": (entry for entry in opened if entry.business == "new"),
        "is held constant as a capital item, so that asset's risk is not in the SCR.": (
            entry for entry in items if entry.opening and entry.category == "asset"
        ),
    }
    for what, found in slips.items():
        if named := [entry.id for entry in found]:
            yield f"The opening of {join_first(named, 3)} {what}"
    owed = [entry.opening for entry in entries if entry.category != "asset" and entry.business != "new"]
    is_itemised = None not in owed and funds.opening is None
    if is_itemised and funds.restricted_tier1 + funds.tier2 > 1.001 * sum(abs(each or 0.0) for each in owed):
        yield "More subordinated debt counts as own funds than the entries owe. Submit it as a liability too."
    paid = [entry for entry in items if entry.category == "liability" and not entry.opening]
    declared = any(booking.kind == "dividend" and booking.category == "liability" for booking in booked)
    if (paid or declared) and "foreseeable_dividends" not in funds.model_fields_set:
        yield (
            "Capital is paid out in the year, which is no loss for the SCR, but no foreseeable_dividends come off the "
            "own funds. State them, if only as 0."
        )
