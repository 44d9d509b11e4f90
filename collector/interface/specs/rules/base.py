"""What every kind of rule says about itself. Checks, stresses, comparisons and the planner go by this.

To add a payment between two entities, derive it from `FormulaPayment` in a new file of this folder, and give it a
field in `GroupSpec`. Any other kind of rule also needs a planner, listed in `engine/planning/plan.py`.
"""

from abc import abstractmethod
from typing import ClassVar, Literal, Protocol

from pydantic import Field

from collector.interface.expression import Expression
from collector.interface.problems import Place
from collector.interface.specs.fields import Code, Currency, Id, Model

OnSale = Literal["ends", "continues", "stays_shared"]


class Rule(Model):
    """An item of one of the rule sections of `group.toml`."""

    kind: ClassVar[str]
    """What the ledger calls its bookings, and messages the rule."""
    party_fields: ClassVar[tuple[str, ...]] = ()
    """The fields that name entities: one, a list of them, or a table by entity."""
    on_sale: ClassVar[OnSale | None] = None
    """What becomes of it when one party is sold and another stays. None: nothing, or the sale itself sees to it."""
    hands_up_capital: ClassVar[bool] = False
    """It is paid only out of fungible capital, and uses up what is transferable."""

    @property
    def parties(self) -> list[str]:
        named = (getattr(self, field) for field in self.party_fields)
        return [party for value in named for party in ([value] if isinstance(value, str) else value)]

    def place_in(self, file: str, number: int = 1) -> Place:
        """A rule without an id goes by its `number` in its section."""
        label = f'"{self.id}"' if hasattr(self, "id") else number
        return Place(file, f"{self.kind.replace('_', ' ')} {label}")


class PricedRule(Rule):
    id: Id
    name: str | None = None
    currency: Currency | None = None
    """The currency of this rule's amounts, in the group's unit. Default: the group's."""
    line: Code | None = None


class Payment(PricedRule):
    """Capital that one entity pays to another in each period, after tax."""

    party_fields = ("payer", "receiver")
    on_sale = "ends"
    hands_up_capital = True

    payer: str = Field(alias="from")
    receiver: str = Field(alias="to")


class Terms(Protocol):
    """Turns a rule's numbers and formulas into expressions, in the rule's currency and the group's unit."""

    def amount(self, given: float | str, name: str, about: str) -> Expression:
        """Return a number or a formula. The audit trail shows a formula as the step `name`, described by `about`."""

    def size(self, given: float | str, name: str, about: str) -> Expression:
        """Return the same, but never less than 0."""

    def capital(self, entity: str) -> Expression:
        """Return an entity's economic capital before this rule."""


class FormulaPayment(Payment):
    """A payment that states its own amount, and so needs no planner. Transfers, dividends and guarantees follow it."""

    def applies(self, terms: Terms) -> Expression | None:
        """Return the condition under which it is paid; None for always."""
        return None

    @abstractmethod
    def due(self, terms: Terms) -> Expression:
        """Return what the payer owes. A negative amount goes the other way."""
