"""What a run consists of, apart from its numbers: entries, their origins, and the balance sheets they stand on.

A run folder stores these classes field by field, so a new field needs a default.
"""

from dataclasses import dataclass, field
from typing import Literal

from collector.engine.keys import EARLIER

OriginKind = Literal[
    "table", "value", "distribution", "formula", "cash_flows", "scenario", "rule", "sum", "previous", "unknown"
]
NON_LINEAR_TAX = "non_linear_tax"
CURRENCY_IMPACT = "currency_impact"
SUBMITTED = "submitted"
PARTICIPATION = "participation"
FUNGIBLE = "group:fungible"
TAX_LOSSES, TAX_PAID = "tax_losses", "tax_due"


@dataclass(frozen=True)
class Origin:
    """Where the values of one node of the plan come from."""

    kind: OriginKind
    owner: str
    text: str = ""
    """The formula, the distribution or the rule's arithmetic."""
    about: str = ""
    """In words, for a node that the user did not write."""
    file: str = ""
    place: str = ""
    inputs: tuple[str, ...] = ()
    table: str = ""
    column: str = ""
    events: bool = False
    """The table lists events, so a year has no single row."""
    summed: tuple[str, ...] = ()
    """The entries in the sum of a table's columns, or those whose events a layer covers."""


@dataclass(frozen=True)
class Booking:
    """An entry of an entity, submitted or generated. Its node, named `key`, is in the entity's currency and unit."""

    key: str
    entity: str
    name: str
    category: str
    business: str = "not_assigned"
    business_period: str | None = None
    line: str | None = None
    kind: str = SUBMITTED
    """`submitted`, or the kind of rule that generated it."""
    rule: str | None = None
    tax_rate: float = 0.0
    tax_base: float = 0.0
    amount: str | None = None
    """For what a group rule posts: the node with the same amount in the group's currency."""
    stage: int = 0
    """0 is before tax. Payments, guarantees and defaults follow in turn."""
    risk_type: str | None = None
    flow: bool = False
    """All or part of it is one period's amount. In later periods, an entry `ID_earlier` holds the sum so far."""

    @property
    def earlier_key(self) -> str:
        return self.key + EARLIER


def own_bookings(bookings: list[Booking]) -> list[Booking]:
    """Return what an entity has on its balance sheet by its own files, without the sums of earlier periods."""
    earlier = {booking.earlier_key for booking in bookings if booking.flow}
    return [b for b in bookings if b.category != "memo" and b.amount is None and not b.stage and b.key not in earlier]


@dataclass(frozen=True)
class Line:
    """A booking as one balance sheet shows it. All its figures are straight lines in the value v of its node."""

    key: str
    entity: str
    name: str
    category: str
    business: str
    business_period: str | None
    line: str | None
    kind: str
    node: str
    sign: int
    scale: float
    tax_slope: float = 0.0
    tax_offset: float = 0.0
    risk_type: str | None = None

    def fair_value(self, v: float) -> float:
        return self.scale * v

    def latent_tax(self, v: float) -> float:
        return self.tax_slope * v + self.tax_offset

    @property
    def slope(self) -> float:
        """The change in capital for each unit of v."""
        return self.sign * (self.scale + self.tax_slope)

    def contribution(self, v: float) -> float:
        """Return the signed value after tax. A scope's contributions add up to its capital."""
        return self.slope * v + self.sign * self.tax_offset


@dataclass(frozen=True)
class Scope:
    """One balance sheet: the group's or an entity's, in one currency."""

    id: str
    """`group`, `group:fungible`, an entity's id, or `pc:local` for its own currency and unit.
    With `:own_funds` after it, it is what the SCR is measured on, if that is something else."""
    entity: str
    name: str
    currency: str
    unit: float
    capital: str
    """The node of its economic capital."""
    tax: str | None
    """The node of its latent tax plus the non-linear effect."""
    lines: tuple[Line, ...]
    beside: dict[str, str] = field(default_factory=dict)
    """Nodes shown beside the capital, such as the minority interest."""

    @property
    def is_local(self) -> bool:
        return self.id.startswith(local_scope_id(self.entity))


def local_scope_id(entity: str) -> str:
    return f"{entity}:local"


def own_funds_scope_id(scope: str) -> str:
    return f"{scope}:own_funds"


@dataclass(frozen=True)
class Ledger:
    origins: dict[str, Origin]
    bookings: dict[str, Booking]
    scopes: dict[str, Scope]
    line_names: dict[str, str] = field(default_factory=dict)
    participations: tuple[tuple[str, str, float], ...] = ()
    """Parent, subsidiary and share."""


@dataclass(frozen=True)
class PairDependence:
    first: str
    second: str
    target: float
    achieved: float
    used: float | None = None
    """The target after a repair."""
    fixed: bool = False
    """Both are tied to scenarios, so the copula cannot change them."""
    parameter: float | None = None
    """What `solve` found: the matrix's cell, or theta."""
    on_capital: float | None = None
    """The correlation of the two members' effects on capital. None where the formulas do not show their direction."""


@dataclass(frozen=True)
class Dependence:
    """What a copula was asked for and what the paths show, in the measure that was stated."""

    copula: str
    family: str
    measure: str
    anchors: tuple[str, ...]
    pairs: tuple[PairDependence, ...]
    basis: str = ""
    """In words: what was held fixed while the members were ranked and measured."""


@dataclass(frozen=True)
class Reconciliation:
    """How well the two sides of a position agree, in the group's currency."""

    position: str
    asset: str
    liability: str
    mean_difference: float
    largest_difference: float
    worst_path: int
    paths_beyond_tolerance: int
