"""Decide from a whole table whether `1.234` is about one or about a thousand."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from collector.errors import Problem
from collector.interface.reading.arrow import holds_any
from collector.interface.reading.cells import Cells
from collector.interface.reading.numbers import MARKS, is_number, read_number

_EITHER_WAY = r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"
_SAMPLE = 50
# 1.10 in such a column says nothing about how amounts are written.
CODE_WORDS = re.compile(
    r"(?<![a-z])(line|code|id|no|nr|version|release|account|konto|compte|position|pos|item|section|name|label"
    r"|date|datum|month|monat|period|time|note|comment|kommentar|formula)s?(?![a-z])",
    re.IGNORECASE,
)


def mostly_numbers(column: Cells) -> bool:
    filled = np.flatnonzero(~column.empty())
    sample = column.take(filled[:: max(1, len(filled) // _SAMPLE)]).texts()
    return 2 * sum(map(is_number, sample)) >= len(sample)


def votes(columns: Iterable[Cells]) -> Counter[str]:
    """Count, per decimal mark, sampled cells that are numbers under that mark alone."""
    total: Counter[str] = Counter()
    for column in columns:
        if column.text is not None and holds_any(column.text, ".,"):
            first = _sole_marks(column.take(np.arange(min(len(column), 8))).texts() if column.stored is None else [])
            total += first or _sole_marks(_telling(column))
    return total


def _telling(column: Cells) -> list[str]:
    marked = column.matching(r"^[^a-z]*(\d[.,]|[.,]\d)[^a-df-z]*$")
    rows = np.delete(marked, column.take(marked).matching(_EITHER_WAY))
    return column.take(rows[:: max(1, len(rows) // _SAMPLE)]).texts()


def _sole_marks(texts: Iterable[str]) -> Counter[str]:
    fitting = ([mark for mark in MARKS if read_number(text, mark) is not None] for text in texts)
    return Counter(marks[0] for marks in fitting if len(marks) == 1)


def first_ambiguous(column: Cells, marks: str = ".,") -> int | None:
    """Return the position of a cell that is one number under one mark and another under the other."""
    if column.text is None or not holds_any(column.text, marks):
        return None
    rows = column.matching(_EITHER_WAY.replace("[.,]", f"[{marks}]"))
    return next((int(row) for row in rows if is_number(column.at(row))), None)


def ambiguity(text: str, file: str, row: int | None = None, column: str | None = None) -> Problem:
    point, comma = (f"{read_number(text, mark):g}" for mark in MARKS)
    cause = f'"{text}" is {point} with a decimal point, but {comma} with a decimal comma; the file leaves it open.'
    return Problem(cause, 'Set decimal = "." or decimal = "," for this table.', file, row=row, column=column)
