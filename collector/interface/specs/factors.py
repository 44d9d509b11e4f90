"""The model of a file of factor sets, by which a group's risk is decomposed."""

from typing import Self

from pydantic import Field, model_validator

from collector.interface.specs.fields import Format, Id, Model, RiskType
from collector.interface.specs.stress import refuse_repeats

OTHER = "other"
"""The factor that takes what no other names."""


class Factor(Model):
    """Sources of randomness that are held or left stochastic together."""

    id: Id
    name: str | None = None
    members: list[str] = []
    """Entries, group variables and scenario variables, or patterns such as "*.equities" and "scenario.*"."""
    curves: list[str] = []
    """Yield curves of the scenario set."""
    tables: list[str] = []
    """Every entry that reads a table such as "pc.market"."""
    risk_types: list[RiskType] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.members or self.curves or self.tables or self.risk_types or self.id == OTHER):
            raise ValueError("this factor is empty. Give members, curves, tables or risk_types.")
        return self


class FactorFile(Model):
    """A source belongs to the first factor that names it."""

    format: Format
    factors: list[Factor] = Field(min_length=1, max_length=10)

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats((factor.id for factor in self.factors), "factor")
        return self
