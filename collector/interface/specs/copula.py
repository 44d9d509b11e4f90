"""How a copula is declared."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from collector.interface import limits
from collector.interface.specs.fields import AnyCase, Id, Number, ReadOptions
from collector.interface.specs.functions import Formula

Family = Literal["gaussian", "t", "clayton", "gumbel", "frank", "comonotone"]
DependenceMeasure = Literal["spearman", "kendall", "parameter"]
ELLIPTICAL = ("gaussian", "t")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def _check_correlation(value: Any) -> float | str | list[list[float]]:
    if isinstance(value, str):
        return value
    if _is_number(value):
        return float(value)
    if isinstance(value, list) and all(isinstance(row, list) and all(map(_is_number, row)) for row in value):
        return [[float(cell) for cell in row] for row in value]
    raise ValueError("this is no correlation. Write one number, a list of rows of numbers, or a file's name.")


Correlation = Annotated[
    float | str | list[list[float]],
    PlainValidator(_check_correlation),
    PlainSerializer(lambda value: value),
    WithJsonSchema({"type": ["number", "string", "array"], "items": {"type": "array", "items": {"type": "number"}}}),
]


class Copula(ReadOptions):
    """Rearranges what is not tied to a scenario. The dependence is between the values as submitted."""

    id: Id
    family: Annotated[Family, AnyCase]
    members: list[Formula] = Field(min_length=2, max_length=limits.MATRIX_SIZE)
    """Entries or variables. A member may also be a formula over them, such as `motor + fire`.
    In the group file, an entity's id stands for its total loss on its own entries, before tax and group rules."""
    measure: Annotated[DependenceMeasure, AnyCase] | None = None
    """What `correlation` states. Needed by every family but comonotone."""
    correlation: Correlation | None = None
    """One number; or, for gaussian and t, a matrix or lower triangle in the members' order, or a labelled file."""
    dof: Annotated[Number, Field(ge=1, le=10_000)] | None = None
    """Degrees of freedom of the t family."""
    survival: bool = False
    """Turn the copula around, so that its upper tail becomes the lower one."""
    repair: bool = False
    """Replace an impossible matrix by the nearest possible one. The change is reported."""
    solve: bool = False
    """Solve for the parameter at which the paths meet a spearman or kendall target, given the members' ties."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.family == "t") != (self.dof is not None):
            raise ValueError('dof goes with the t family, which needs it. Give both family = "t" and dof, or neither.')
        if self.family == "comonotone":
            if self.correlation not in (None, 1.0):
                raise ValueError("a comonotone copula has a correlation of 1. Leave correlation out.")
        elif self.correlation is None:
            raise ValueError('"correlation" is missing. Add it.')
        elif self.measure is None:
            raise ValueError(
                'it is not said what the correlation measures. Set measure = "spearman", "kendall" or "parameter".'
            )
        elif self.family not in ELLIPTICAL and not isinstance(self.correlation, float):
            raise ValueError(f"a {self.family} copula has one parameter. Give one number, or use gaussian or t.")
        if self.solve and self.family == "comonotone":
            raise ValueError("a comonotone copula has no parameter to solve for. Remove solve.")
        if self.solve and self.measure == "parameter":
            raise ValueError('solve meets a rank correlation. Set measure = "spearman" or "kendall", or remove solve.')
        return self
