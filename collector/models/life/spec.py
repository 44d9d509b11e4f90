"""The model of a life company's definition: an `entity.toml` whose entries may also be proxies or sensitivities."""

from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from collector.interface.specs.fields import AnyCase, Id, Model, Number, ReadOptions
from collector.interface.specs.group import Level


class ScenarioResults(ReadOptions):
    """A table of the company's results on some of the group's economic scenarios."""

    file: str
    key_column: str = "economic"


class Sensitivities(ReadOptions):
    """A table with the columns variable and shock, a column for each entry, and one row called base."""

    file: str
    holds: Annotated[Literal["values", "changes"], AnyCase]
    """Whether a shocked row holds the values after the shock, or their changes from the base."""
    base: dict[str, Number] = {}
    """Each variable's value in the base case. Default: its opening level in the scenario set."""


class Proxy(Model):
    """A function of scenario variables, fitted to a column of the results by least squares."""

    variables: list[str] = Field(min_length=1, max_length=12)
    method: Annotated[Literal["polynomial", "splines"], AnyCase] = "polynomial"
    degree: Annotated[int, Field(ge=1, le=6)] = 2
    """Of a polynomial, which has all products of the variables up to this degree."""
    knots: Annotated[int, Field(ge=1, le=30)] = 5
    """Of each variable's spline."""
    interactions: bool = True
    """False leaves out the products of different variables."""
    column: str | None = None
    """Default: the entry's id."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        unused = "knots" if self.method == "polynomial" else "degree"
        if unused in self.model_fields_set:
            raise ValueError(f'{unused} does not go with the method "{self.method}". Remove it, or set the method.')
        if len(set(self.variables)) < len(self.variables):
            raise ValueError("a variable is listed twice. List each once.")
        return self


class SensitivityCurves(Model):
    """A sum of one curve for each variable, through a column of the sensitivities."""

    method: Annotated[Literal["linear", "quadratic"], AnyCase] = "linear"
    """Straight lines from shock to shock, or a parabola through the base."""
    column: str | None = None
    """Default: the entry's id."""


class DerivedEntry(Model):
    id: Id
    proxy: Proxy | None = None
    sensitivities: SensitivityCurves | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.proxy and self.sensitivities:
            raise ValueError("proxy and sensitivities are given together. Give one of them.")
        return self

    @property
    def column(self) -> str:
        source = self.proxy or self.sensitivities
        return (source and source.column) or self.id


class LifeParts(Model):
    """What the definition has beyond an `entity.toml`."""

    level: Level = Fraction(1, 200)
    """The group's reporting level, at which the approximations are judged."""
    results: ScenarioResults | None = None
    sensitivities: Sensitivities | None = None
    entries: list[DerivedEntry] = []
