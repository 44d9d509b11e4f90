"""What a scenario set should look like in its first year: the model of `targets.toml`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from collector.interface.specs.fields import Count, Format, Model, NonNegative, Number
from collector.scenarios.economic.parameters import EconomicModel

Correlation = Annotated[Number, Field(ge=-1, le=1)]


class VariableTarget(Model):
    mean: Number | None = None
    sd: NonNegative | None = None
    percentiles: list[tuple[Annotated[Number, Field(gt=0, lt=1)], Number]] = Field(default_factory=list)
    """Pairs of a probability and the value that it lies below: [0.005, -0.39]."""
    tolerance: NonNegative = 0.0
    """A difference that is acceptable on top of the sampling error."""


class StatedTargets(Model):
    variables: dict[str, VariableTarget] = Field(default_factory=dict)
    correlations: list[tuple[str, str, Correlation]] = Field(default_factory=list)
    """Pearson correlations between variables."""
    correlation_tolerance: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(first == second for first, second, _ in self.correlations):
            raise ValueError("a correlation names one variable twice. Name two.")
        return self


class Targets(StatedTargets):
    """Stated targets come before those of the model."""

    format: Format
    model: EconomicModel | None = None
    """The generator's parameters, with the curves written out: a large run of them gives further targets."""
    independent_scenarios: Count | None = None
    """How many economic scenarios count towards standard errors, where they overlap in time."""


def natcat_name(what: str, peril: str = "", region: str = "") -> str:
    """Return the name of a yearly total: `natcat.loss`, or `natcat.storm.europe.count`."""
    return ".".join(part for part in ("natcat", peril, region, what) if part)
