"""The base class and the field types that all file models share."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

RESERVED_IDS = ("group", "scenario", "path")
ID_PATTERN = r"^[a-z][a-z0-9_]*$"


class Model(BaseModel):
    """An immutable part of a file. Unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


def _check_id(text: str) -> str:
    if not re.fullmatch(ID_PATTERN, text):
        raise ValueError(f'"{text}" is not an id. Use lower-case letters, digits and _, and start with a letter.')
    if text in RESERVED_IDS:
        raise ValueError(f'"{text}" is reserved. Choose another id.')
    return text


def fold_choice(value: Any) -> Any:
    return re.sub(r"[\s-]+", "_", value.strip().lower()) if isinstance(value, str) else value


def _whole_number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _refuse_non_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("true or false is not a number. Write a number.")
    if isinstance(value, str):
        raise ValueError(f'"{value}" is text. Write a number with a decimal point, without quotes or separators.')
    return value


def _currency_code(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3}", text.strip()):
        raise ValueError(f'"{text}" is not a currency code. Use three letters, such as "EUR".')
    return text.strip().upper()


AnyCase = BeforeValidator(fold_choice)
"""Marks a choice that may be written in any letter case, with spaces or hyphens for underscores."""

Id = Annotated[str, AfterValidator(_check_id), Field(json_schema_extra={"pattern": ID_PATTERN})]
Code = Annotated[str, BeforeValidator(_whole_number_as_text)]
RiskType = Annotated[Id, AnyCase]
"""A label such as "equity" or "non_life", by which capital is allocated and limited."""
Currency = Annotated[str, AfterValidator(_currency_code)]
_Numeric = BeforeValidator(_refuse_non_number)
Number = Annotated[float, _Numeric]
Positive = Annotated[float, Field(gt=0), _Numeric]
NonNegative = Annotated[float, Field(ge=0), _Numeric]
Share = Annotated[float, Field(ge=0, le=1), _Numeric]
Count = Annotated[int, Field(ge=1), _Numeric]
Format = Annotated[Literal[1], Field(description="The version of the file format.")]


def exactly_one(model: BaseModel, *names: str) -> str:
    """Return which of the named fields is set; raise a `ValueError` unless exactly one is."""
    given = [name for name in names if getattr(model, name) is not None]
    if len(given) != 1:
        found = " and ".join(given) + " are given together" if given else "something is missing"
        raise ValueError(f"{found}. Give exactly one of: {', '.join(names)}.")
    return given[0]


def describe(model: Model, label: str = "") -> str:
    """Return what the user stated, as `lognormal(mean 100, sd 20)`."""
    parts = []
    for name, value in model:
        if name in model.model_fields_set and name not in ("family", "id", "name", "line"):
            shown = describe(value) if isinstance(value, Model) else f"{value:.12g}" if type(value) is float else value
            parts.append(f"{name} {shown}")
    return f"{getattr(model, 'family', label)}({', '.join(parts)})"
