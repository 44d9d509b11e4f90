"""The terms of a reinsurance treaty, external or internal."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from collector.interface.specs.fields import AnyCase, Code, Id, Model, NonNegative, Positive, RiskType, Share
from collector.interface.specs.functions import Amount, Formula


class Treaty(Model):
    """Recoverable = share x min(max(sum of covers - attachment, 0), limit), for the year or for each event."""

    id: Id
    name: str | None = None
    covers: list[Formula] = Field(min_length=1)
    """The cedant's entries. For an annual treaty, formulas over them too."""
    basis: Annotated[Literal["annual", "event"], AnyCase] = "annual"
    """With "event", attachment and limit apply to each event, and the covers come from event tables."""
    share: Share = 1.0
    attachment: NonNegative = 0.0
    limit: NonNegative | None = None
    aggregate_deductible: NonNegative = 0.0
    """The cedant keeps this much of the year's losses to the layer, at 100%."""
    aggregate_limit: Positive | None = None
    """The most that the layer pays in the year, at 100%."""
    reinstatements: list[NonNegative] | None = Field(default=None, max_length=100)
    """The price of each reinstatement as a share of the premium, pro rata to amount: [1.0, 0.5]. [] means none.
    Absent: unlimited and free."""
    premium: Amount = 0.0
    """For the share that is ceded."""
    business: Annotated[Literal["old", "new", "not_assigned"], AnyCase] | None = None
    """Default: the business of the covers if they agree, otherwise "not_assigned"."""
    line: Code | None = None
    risk_type: RiskType | None = None
    """Default: the risk type of the covers if they agree."""
    flow: bool | None = None
    """The treaty renews each period, and its amounts add up. False: one cover for all periods together.
    Default: it renews as far as its covers are flows."""

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if self.reinstatements is not None and not (self.limit and self.basis == "event"):
            raise ValueError('reinstatements restore a limit for each event. Set limit and basis = "event".')
        if len({cover.strip().lower() for cover in self.covers}) < len(self.covers):
            raise ValueError("a cover is listed twice. List each once.")
        return self
