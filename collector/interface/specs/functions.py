"""Formulas as fields of a file, and the functions and splines that a file declares for them."""

import itertools
import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from collector.interface.formula_parser import parse_formula
from collector.interface.specs.fields import AnyCase, Id, Model, Number


def _check_formula(text: str) -> str:
    parse_formula(text)
    return text


def _check_amount(value: Any) -> float | str:
    if isinstance(value, str):
        return _check_formula(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < math.inf:
        raise ValueError(f"{value} is not an amount. Write a number, or a formula in quotes.")
    return float(value)


def _check_not_negative(value: float | str) -> float | str:
    if isinstance(value, float) and value < 0:
        raise ValueError(f"{value:g} is negative. Write the amount without a sign.")
    return value


Formula = Annotated[str, AfterValidator(_check_formula)]
Amount = Annotated[
    float | str,
    PlainValidator(_check_amount),
    PlainSerializer(lambda value: value),
    WithJsonSchema({"type": ["number", "string"]}),
]
"""A number or a formula."""
Size = Annotated[Amount, AfterValidator(_check_not_negative)]
"""A number that is not negative, or a formula."""


class Curve(Model):
    """Straight lines through the points (x, y)."""

    x: list[Number] = Field(min_length=2, max_length=1_000)
    y: list[Number]
    ends: Annotated[Literal["linear", "flat"], AnyCase] = "linear"
    """Beyond the first and the last point: go on along the end segments, or stay level."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.x) != len(self.y):
            raise ValueError("x and y differ in length. Give one y for each x.")
        if any(a >= b for a, b in itertools.pairwise(self.x)):
            raise ValueError("x does not rise from point to point. Sort the points, and give each x once.")
        return self


class Spline(Curve):
    """A linear spline, which formulas call as `id(x)`."""

    id: Id


class Function(Model):
    """A named formula, which other formulas in the same file call as `id(a, b)`."""

    id: Id
    arguments: list[Id]
    formula: Formula

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.arguments)) < len(self.arguments):
            raise ValueError("an argument is named twice. Give each its own name.")
        return self
