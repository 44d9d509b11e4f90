"""The rows of a reporting template, each with its code and its source."""

from dataclasses import dataclass, field

from collector.analysis.own_funds.position import OwnFundsPosition
from collector.engine.ledger import Scope
from collector.interface.specs.group import GROUP

TIER_COLUMNS = {
    "C0020": "tier 1, unrestricted",
    "C0030": "tier 1, restricted",
    "C0040": "tier 2",
    "C0050": "tier 3",
}


@dataclass(frozen=True)
class TemplateRow:
    code: str | None
    """None where the official code was not verified, or the template has no such row."""
    key: str
    name: str
    amount: float | None
    """None where the run cannot know it."""
    source: str
    column: str | None = None
    """The code of the column of `amount`, where it was verified."""
    tiers: dict[str, float] = field(default_factory=dict)
    """By code of `TIER_COLUMNS`. If there are any, they add up to `amount`."""
    is_total: bool = False
    is_ratio: bool = False


@dataclass(frozen=True)
class Template:
    key: str
    code: str
    name: str
    rows: tuple[TemplateRow, ...]
    notes: tuple[str, ...] = ()
    basis: str = ""
    """What the figures cannot be read without."""


def scr_command(scope: Scope) -> str:
    entity = "" if scope.entity == GROUP else f" --entity {scope.entity}"
    return f"collector scr RUN{entity}{' --local' * scope.is_local}"


def related_scr(position: OwnFundsPosition, method: str) -> float:
    return sum((each.scr for each in position.additions if each.method == method), 0.0)


def related_source(position: OwnFundsPosition, method: str, what: str) -> str:
    ids = ", ".join(each.id for each in position.additions if each.method == method)
    if not ids:
        return f"group.toml has no related undertaking with the method {method}"
    return f"Share x {what} of {ids}: collector scr RUN, related undertakings"
