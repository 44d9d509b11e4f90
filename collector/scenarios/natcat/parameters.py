"""The parameters of the nat-cat generator."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from collector.arrays import Floats
from collector.interface import limits
from collector.interface.reading import ReadOptions
from collector.interface.specs.fields import Count, Currency, Id, Model, Number, Positive

Dispersion = Annotated[Number, Field(ge=1)]


class MarketLoss(Model):
    """The market's loss from one event, in currency units: Pareto, with larger losses cut to `maximum`."""

    family: Literal["pareto"] = "pareto"
    threshold: Positive
    """The least loss that counts as an event."""
    alpha: Positive
    """P(loss > x) = (threshold / x) ** alpha."""
    maximum: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.maximum < self.threshold:
            raise ValueError("the maximum is below the threshold. Correct one of them.")
        return self

    def moment(self, order: int) -> float:
        span, power = math.log(self.maximum / self.threshold), order - self.alpha
        return self.threshold**order * (1 + order * (math.expm1(power * span) / power if power else span))

    def at(self, probability: Floats) -> Floats:
        """Return quantiles, to about six digits: the last bits of a power differ between processors."""
        growth = np.minimum(-np.log1p(-probability) / self.alpha, math.log(self.maximum / self.threshold))
        return np.minimum(self.threshold * np.rint(np.exp(growth) * 1e5) / 1e5, self.maximum)


class Peril(Model):
    peril: Id
    region: Id
    frequency: Positive
    """The mean number of events a year."""
    dispersion: Dispersion = 1.0
    """The variance of that number over its mean: 1 is Poisson, more is negative binomial."""
    loss: MarketLoss | None = None


class Catalogue(ReadOptions):
    """Events with yearly rates. An RMS-style event loss table serves as one."""

    files: list[str] = Field(min_length=1)
    """An event that stands in several rows or files has the same rate in each, and counts once."""
    event_column: str | None = None
    """Absent: EventId or event."""
    rate_column: str | None = None
    """Absent: Rate."""
    loss_column: str | None = None
    """The market loss, in currency units. Absent: none; an event loss table's Loss is one company's."""
    peril: Id | None = None
    """Absent: the column peril, if there is one."""
    region: Id | None = None
    """Absent: the column region, if there is one."""
    dispersion: Dispersion = 1.0
    """The variance of the catalogue's yearly count over its mean."""


class NatcatModel(Model):
    years: Annotated[Count, Field(le=limits.PATHS)]
    currency: Currency | None = None
    """That of the market losses."""
    perils: list[Peril] = Field(default_factory=list)
    catalogues: list[Catalogue] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [(peril.peril, peril.region) for peril in self.perils]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"{' in '.join(repeated[0])} is listed twice. Give each peril and region once.")
        losses = {peril.loss is not None for peril in self.perils}
        losses |= {catalogue.loss_column is not None for catalogue in self.catalogues}
        if len(losses) > 1:
            raise ValueError("only some events have a market loss. Give every peril and catalogue one, or none.")
        if losses == {True} and self.currency is None:
            raise ValueError('the market losses have no currency. Add one, such as currency = "EUR".')
        return self
