"""The balance sheet at the valuation date, as a run stores it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class EntityOpening:
    """An entity at the valuation date. Amounts are in the group's currency and unit, at the opening rate."""

    factor: float
    """The group amount that one of its own amounts is worth."""
    capital: float
    """After tax, with what the group file posts. It means nothing if this entity, or one below it, is `missing` any."""
    missing: tuple[str, ...]
    """The entries that need an opening value, where no figure is stated for the whole."""
    stated: dict[str, float]
    """The amounts of `[own_funds]`, and hybrid loans as `internal_tier2` and `internal_restricted_tier1`."""
    values: dict[str, float]
    """Fair values by entry, as far as they are known."""
    latent_tax: dict[str, float]
    """By entry, with the sign of its fair value's side: the two add up to the value after tax."""
    stakes: dict[str, str]
    """By subsidiary: the entry of the participation in it."""
    trapped: float
    """What `[[fungibility]]` keeps in the entity."""
    outside_share: float | None
    """What the group does not hold of it. None at the top of the group."""
    doubts: tuple[str, ...]


@dataclass(frozen=True)
class RelatedOpening:
    """A `[[related_undertakings]]` rule."""

    id: str
    name: str
    method: str
    entity: str | None
    entry: str | None
    share: float | None
    own_funds: float | None
    scr: float | None


@dataclass(frozen=True)
class OpeningSheet:
    """What the SCR is measured from. It holds nothing that is read off a formula's form."""

    entities: dict[str, EntityOpening]
    mismatches: dict[str, float] = field(default_factory=dict)
    """By position: how much larger the creditor's side is. The group eliminates that too."""
    related: tuple[RelatedOpening, ...] = ()
    unconsolidated: tuple[str, ...] = ()
    """The entities that are related undertakings, and those below them."""
    crossing: tuple[str, ...] = ()
    """The positions with one of those."""
    contribution: str = "euler"
    fault: str = ""
    """Why there are no entities."""
