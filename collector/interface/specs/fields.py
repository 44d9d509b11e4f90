"""The base classes and the field types that all file models share."""

import re
from collections import Counter
from collections.abc import Iterable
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
Code = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
RiskType = Annotated[Id, AnyCase]
"""A label such as "equity" or "non_life", by which capital is allocated and limited."""
Currency = Annotated[str, AfterValidator(_currency_code)]
_Numeric = BeforeValidator(_refuse_non_number)
Number = Annotated[float, _Numeric]
Positive = Annotated[float, Field(gt=0), _Numeric]
NonNegative = Annotated[float, Field(ge=0), _Numeric]
Share = Annotated[float, Field(ge=0, le=1), _Numeric]
Count = Annotated[int, Field(ge=1), _Numeric]
Where = dict[str, str | int | float | list[str | int | float]]
"""For some columns of a table, the value or values that a row must have."""
Format = Annotated[Literal[1], Field(description="The version of the file format.")]


def exactly_one(model: BaseModel, *names: str) -> str:
    """Return which of the named fields is set; raise a `ValueError` unless exactly one is."""
    given = [name for name in names if getattr(model, name) is not None]
    if len(given) != 1:
        found = " and ".join(given) + " are given together" if given else "something is missing"
        raise ValueError(f"{found}. Give exactly one of: {', '.join(names)}.")
    return given[0]


def refuse_repeats(ids: Iterable[str], noun: str) -> None:
    if twice := [name for name, count in Counter(ids).items() if count > 1]:
        raise ValueError(f'{noun} "{twice[0]}" is given twice. Give each once.')


def describe(model: Model, label: str = "") -> str:
    """Return what the user stated, as `lognormal(mean 100, sd 20)`."""
    parts = []
    for name, value in model:
        if name in model.model_fields_set and name not in ("family", "id", "name", "line"):
            shown = describe(value) if isinstance(value, Model) else f"{value:.12g}" if type(value) is float else value
            parts.append(f"{name} {shown}")
    return f"{getattr(model, 'family', label)}({', '.join(parts)})"


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding. Use a name such as "utf-8", "cp1252" or "cp949".') from None
    return name


def _one_character(text: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(text.lower(), text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n\0':
        raise ValueError(f'"{text}" is not a delimiter. Use one character, such as "," or ";", or "tab".')
    return delimiter


class ReadOptions(Model):
    """How to read a table. Whatever is left out is worked out from the file."""

    sheet: Code | None = None
    """The sheet of a workbook. Needed when several sheets could be meant."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of numbers written as text. Needed when the file does not show what 1.234 means."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The encoding of a CSV file without a byte-order mark, such as "cp1250"."""
    delimiter: Annotated[str, AfterValidator(_one_character)] | None = None
    """The character between the fields of a CSV file, or "tab"."""
    header_row: Count | None = None
    """The row of a CSV file or a sheet that holds the column names, counted from 1."""
    first_row: Count | None = None
    """The first row of data, if there are others between it and the header."""
    last_row: Count | None = None
    """The last row of data. Nothing below it is read, and the rows at the end are not taken for statistics."""
