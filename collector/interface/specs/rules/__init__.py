"""How the rules between entities are declared. Amounts are in the group's currency and unit."""

from importlib import import_module
from importlib.util import find_spec
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from collector.interface.expression import Expression
from collector.interface.specs.entity import Treaty
from collector.interface.specs.fields import (
    AnyCase,
    Code,
    Currency,
    Id,
    Model,
    NonNegative,
    Number,
    RiskType,
    Share,
    exactly_one,
)
from collector.interface.specs.functions import Amount, Formula, Size
from collector.interface.specs.rules.base import FormulaPayment, Payment, PricedRule, Rule, Terms

Rank = Annotated[Literal["senior", "hybrid"], AnyCase]


def __getattr__(name: str) -> Any:
    """Import a rule's own file when it is first named, so that `rules.levy.Levy` is all that `GroupSpec` needs."""
    if find_spec(f"{__name__}.{name}") is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")


class Participation(Rule):
    """The parent holds share x the subsidiary's final economic capital. Do not also submit it as an entry."""

    kind = "participation"
    party_fields = ("parent", "subsidiary")

    parent: str
    subsidiary: str
    share: Annotated[Share, Field(gt=0)]
    limited_liability: bool = False
    """The participation is never worth less than 0."""
    tax_base: Number | None = None
    """In the parent's currency and unit. Absent: tax exempt."""
    line: Code | None = None


class Reinsurance(Treaty, Rule):
    """A treaty between two entities of the group."""

    kind = "reinsurance"
    party_fields = ("cedant", "reinsurer")
    on_sale = "continues"

    cedant: str
    reinsurer: str
    default_risk: bool = True
    """The cedant loses its pro-rata part of the reinsurer's shortfall."""
    currency: Currency | None = None
    """The currency of the treaty's amounts, in the group's unit. Default: the group's."""


class Loan(PricedRule):
    """A loan that neither side has submitted. Only the claim is posted: the cash is in the submissions."""

    kind = "loan"
    party_fields = ("lender", "borrower")
    on_sale = "continues"

    lender: str
    borrower: str
    amount: Size
    """What is owed at the horizon, with interest."""
    opening: NonNegative | None = None
    """What is owed at the valuation date. Default: `amount`, with a formula read on the opening values."""
    tier: Annotated[Literal["restricted_tier1", "tier2"], AnyCase] | None = None
    """What hybrid capital counts as in the borrower's own funds. In the group's it is eliminated."""
    rank: Rank = "senior"
    """Hybrid capital absorbs the borrower's shortfall before any senior claim."""
    trigger: NonNegative = 0.0
    """Hybrid capital is written down as far as the borrower's capital is below this."""
    default_risk: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.trigger and self.rank != "hybrid":
            raise ValueError('only hybrid capital has a trigger. Set rank = "hybrid", or remove it.')
        if self.tier and self.rank != "hybrid":
            raise ValueError('only hybrid capital counts as own funds. Set rank = "hybrid", or remove tier.')
        if self.rank == "hybrid" and not self.default_risk:
            raise ValueError("hybrid capital always absorbs losses. Remove default_risk.")
        return self


class Position(Rule):
    """A claim that both sides have submitted. It is reconciled on every path and eliminated."""

    kind = "position"
    on_sale = "continues"

    id: Id
    name: str | None = None
    asset: str
    """The creditor's entry, such as "pc.loan_to_holding"."""
    liability: str
    """The debtor's entry."""
    tolerance: NonNegative = 0.0
    """The difference that is accepted on a path."""
    relative_tolerance: Share = 1e-6
    """The same, as a share of the larger side. The two tolerances add up."""
    on_mismatch: Annotated[Literal["error", "warn"], AnyCase] = "error"
    """What a larger difference does. With "warn" the run goes on, and both sides are still eliminated."""
    default_risk: bool = False
    rank: Rank = "senior"

    @property
    def entities(self) -> set[str]:
        """Those of the two sides."""
        return {side.strip().lower().partition(".")[0] for side in (self.asset, self.liability)}


class Transfer(Payment):
    """Capital that lifts the receiver to a floor, as far as the payer can afford."""

    kind = "transfer"

    floor: Amount = 0.0
    limit: Size | None = None
    keep: Amount = 0.0
    """What the payer keeps, apart from its stake in the receiver."""


class ManagementRule(FormulaPayment):
    """A payment where a condition holds. In both formulas, `pc.economic_capital` is the capital before this rule."""

    kind = "management_rule"

    condition: Formula
    amount: Amount

    def applies(self, terms: Terms) -> Expression:
        return terms.amount(self.condition, "condition", "the condition")

    def due(self, terms: Terms) -> Expression:
        return terms.amount(self.amount, "amount", "the amount")


class Dividend(PricedRule):
    """A distribution to an entity's owners. Its parents receive their shares, and the rest leaves the group."""

    kind = "dividend"
    party_fields = ("entity",)
    hands_up_capital = True

    entity: str
    amount: Size
    """In a formula, `pc.economic_capital` is the capital before this dividend."""


class Guarantee(PricedRule):
    """The guarantor makes good the beneficiary's shortfall."""

    kind = "guarantee"
    party_fields = ("guarantor", "beneficiary")
    on_sale = "ends"
    hands_up_capital = True

    guarantor: str
    beneficiary: str
    limit: Size | None = None
    in_full: bool = False
    """Pay even what the guarantor does not have, so that its own guarantors are called in turn."""


class Absorption(Model):
    """Policyholders bear a share of a loss, until a buffer is used up."""

    share: Share
    buffer: Size | None = None
    """A number, which is this loss's own, or a formula such as "life.free_bonus_reserve". Absent: no limit."""


class SharedLoss(PricedRule):
    """A loss that is modelled once and hits several entities on the same path."""

    kind = "shared_loss"
    party_fields = ("keys",)
    on_sale = "stays_shared"

    amount: Amount
    keys: dict[str, Share] = Field(min_length=1)
    """Each entity's share. They sum to 1."""
    policyholders: dict[str, Absorption] = {}
    """By entity."""
    risk_type: RiskType | None = None
    flow: bool | None = None
    """The loss is one period's, and adds up over the periods. Default: as far as `amount` is a flow."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(sum(self.keys.values()) - 1) > 1e-3:
            raise ValueError(f"the keys sum to {sum(self.keys.values()):g}. Make them sum to 1.")
        if strangers := sorted(self.policyholders.keys() - self.keys.keys()):
            raise ValueError(f'"{strangers[0]}" has policyholders but no key. Give it a key.')
        return self


class TaxGroup(Rule):
    """Entities that pool their latent tax before the limit applies."""

    kind = "tax_group"
    party_fields = ("members",)

    id: Id
    members: list[str] = Field(min_length=2)
    recoverable: Size | None = None
    """Default: the sum of the members' limits."""
    recovery_above: Share | None = None
    """Default: the members' own, which must then agree."""


class Fungibility(Rule):
    """Capital that an entity cannot hand up."""

    kind = "fungibility"
    party_fields = ("entity",)

    entity: str
    ring_fenced: Size = 0.0
    """The first capital, which stays in the entity."""
    transferable: Size | None = None
    """The most that can leave it."""


class RelatedUndertaking(Rule):
    """A company whose own funds and requirement are added to the group's without diversification."""

    kind = "related_undertaking"
    party_fields = ("entity",)

    id: Id
    name: str | None = None
    method: Annotated[Literal["other_financial_sector", "not_controlled", "deduction_aggregation"], AnyCase]
    entity: str | None = None
    """The entity, if the company is one of the run's. Its share then follows from the participations."""
    entry: str | None = None
    """Otherwise the entry that holds its book value, such as "holding.bank". That entry needs an `opening`."""
    share: Annotated[Share, Field(gt=0)] | None = None
    """With `entry`: the share that its holder has."""
    own_funds: Number | None = None
    """Its eligible own funds, at 100%. Default for an entity: those of the run."""
    scr: NonNegative | None = None
    """Its SCR or its sector's requirement, at 100%. Default for an entity: that of the run."""

    @property
    def parties(self) -> list[str]:
        return [self.entity or (self.entry or "").strip().lower().partition(".")[0]]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if exactly_one(self, "entity", "entry") == "entity" and self.share is not None:
            raise ValueError("an entity's share follows from the participations. Remove share.")
        if self.entry and (absent := [key for key in ("share", "own_funds", "scr") if getattr(self, key) is None]):
            raise ValueError(f"{absent[0]} is missing. A company outside the run needs share, own_funds and scr.")
        return self
