"""How the rules between entities are declared. Amounts are in the group's currency and unit."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from collector.interface.specs.fields import AnyCase, Code, Currency, Id, Model, NonNegative, Number, RiskType, Share
from collector.interface.specs.functions import Amount, Formula, Size
from collector.interface.specs.treaty import Treaty

Rank = Annotated[Literal["senior", "hybrid"], AnyCase]


class Participation(Model):
    """The parent holds share x the subsidiary's final economic capital. Do not also submit it as an entry."""

    parent: str
    subsidiary: str
    share: Annotated[Share, Field(gt=0)]
    limited_liability: bool = False
    """The participation is never worth less than 0."""
    tax_base: Number | None = None
    """In the parent's currency and unit. Absent: tax exempt."""
    line: Code | None = None


class _Priced(Model):
    id: Id
    name: str | None = None
    currency: Currency | None = None
    """The currency of this rule's amounts, in the group's unit. Default: the group's."""
    line: Code | None = None


class Reinsurance(Treaty):
    """A treaty between two entities of the group."""

    cedant: str
    reinsurer: str
    default_risk: bool = True
    """The cedant loses its pro-rata part of the reinsurer's shortfall."""
    currency: Currency | None = None
    """The currency of the treaty's amounts, in the group's unit. Default: the group's."""


class Loan(_Priced):
    """A loan that neither side has submitted. Only the claim is posted: the cash is in the submissions."""

    lender: str
    borrower: str
    amount: Size
    """What is owed at the horizon, with interest."""
    rank: Rank = "senior"
    """Hybrid capital absorbs the borrower's shortfall before any senior claim."""
    trigger: NonNegative = 0.0
    """Hybrid capital is written down as far as the borrower's capital is below this."""
    default_risk: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.trigger and self.rank != "hybrid":
            raise ValueError('only hybrid capital has a trigger. Set rank = "hybrid", or remove it.')
        if self.rank == "hybrid" and not self.default_risk:
            raise ValueError("hybrid capital always absorbs losses. Remove default_risk.")
        return self


class Position(Model):
    """A claim that both sides have submitted. It is reconciled on every path and eliminated."""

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


class _Payment(_Priced):
    payer: str = Field(alias="from")
    receiver: str = Field(alias="to")


class Transfer(_Payment):
    """Capital that lifts the receiver to a floor, as far as the payer can afford."""

    floor: Amount = 0.0
    limit: Size | None = None
    keep: Amount = 0.0
    """What the payer keeps, apart from its stake in the receiver."""


class ManagementRule(_Payment):
    """A payment where a condition holds. In both formulas, `pc.economic_capital` is the capital before this rule."""

    condition: Formula
    amount: Amount


class Dividend(_Priced):
    """A distribution to an entity's owners. Its parents receive their shares, and the rest leaves the group."""

    entity: str
    amount: Size
    """In a formula, `pc.economic_capital` is the capital before this dividend."""


class Guarantee(_Priced):
    """The guarantor makes good the beneficiary's shortfall."""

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


class SharedLoss(_Priced):
    """A loss that is modelled once and hits several entities on the same path."""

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


class TaxGroup(Model):
    """Entities that pool their latent tax before the limit applies."""

    id: Id
    members: list[str] = Field(min_length=2)
    recoverable: Size | None = None
    """Default: the sum of the members' limits."""
    recovery_above: Share | None = None
    """Default: the members' own, which must then agree."""


class Fungibility(Model):
    """Capital that an entity cannot hand up."""

    entity: str
    ring_fenced: Size = 0.0
    """The first capital, which stays in the entity."""
    transferable: Size | None = None
    """The most that can leave it."""
