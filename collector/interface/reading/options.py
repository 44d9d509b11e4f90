"""The settings that settle what a file leaves open."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from collector.interface.specs.fields import Code, Count, Model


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
