"""Read the words around a header: titles, merged headers above it and a row of units below it."""

from collections.abc import Sequence
from dataclasses import dataclass

from collector.arrays import Integers
from collector.interface.reading.cells import Cells
from collector.interface.reading.numbers import is_number


@dataclass(frozen=True)
class HeaderBlock:
    titles: list[str]
    captions: list[list[str]]
    """For each column, its upper header and its unit."""
    rows_below: int
    """How many rows under the header belong to it."""


def read_heading(
    above: Sequence[Sequence[str]], header: list[str], columns: list[Cells], rows: Integers
) -> HeaderBlock:
    """`rows` are the positions of the rows that are not empty."""
    captions: list[list[str]] = [[] for _ in header]
    if above and any(above[-1][1:]) and not above[-1][0].endswith(":"):
        last = ""
        for caption, cell in zip(captions, [*above[-1], *[""] * len(header)], strict=False):
            last = cell or last
            caption += [last] if last else []
        above = above[:-1]
    units = len(rows) > 1 and not any(is_number(t := column.at(rows[0])) and t[1:] != "000" for column in columns)
    units = units and any(column.at(rows[0]) and is_number(column.at(rows[1])) for column in columns)
    for caption, column in zip(captions, columns, strict=True) if units else ():
        caption += filter(None, [column.at(rows[0])])
    return HeaderBlock([" ".join(filter(None, row)) for row in above if any(row)], captions, 0)
