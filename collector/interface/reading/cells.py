"""One column of cells, whatever format it came from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pyarrow.compute as pc

from collector.arrays import Flags, Floats, Integers
from collector.interface.reading.arrow import Column, from_numpy, text_bytes, to_flags, to_numpy
from collector.interface.reading.numbers import number_text, read_numbers

SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NV|NAME\?|NOM\?|[A-ZÜ_]{3,12}!|GETTING_DATA)|Err:\d{3}")
UNCALCULATED = "#UNCALCULATED!"
"""Stands in a cell whose formula was saved without a result."""
_GUARDED = re.compile(r"""="([^"]*)"|'('*[=+\-@].*)""", re.DOTALL)


def tidy(text: str) -> str:
    """Trim a cell, and undo the two ways of keeping text from Excel's parser: `="0231"` and `'=text`."""
    text = text.strip().strip("\ufeff\u200b").strip()
    guarded = _GUARDED.fullmatch(text) if text.startswith(("=", "'")) else None
    return text if guarded is None else guarded[1] or guarded[2] or ""


def address(row: int, column: int) -> str:
    """Return a cell's name in a spreadsheet; both arguments count from 1."""
    letters = ""
    while column:
        column, rest = divmod(column - 1, 26)
        letters = chr(ord("A") + rest) + letters
    return f"{letters}{row}"


@dataclass(frozen=True)
class Cells:
    """Each cell holds a stored number, text or nothing. At least one of `stored` and `text` is given."""

    stored: Floats | None = None
    """Finite numbers; NaN where the cell holds none."""
    text: Column | None = None
    """Large strings; empty where the cell holds none."""
    whole: Integers | None = None
    """The same numbers exactly, if the file stores integers and no cell is empty."""
    exact_below: float = 2.0**53
    """From here on, the stored type cannot tell neighbouring whole numbers apart."""
    complete: bool = False
    """Every cell is known to hold a stored number."""
    _read: dict[str, Floats] = field(default_factory=dict, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.stored if self.text is None else self.text)  # type: ignore[arg-type]

    def take(self, rows: Integers) -> "Cells":
        """Return the cells at increasing positions."""
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            run = slice(int(rows[0]), int(rows[-1]) + 1)
            stored = None if self.stored is None else self.stored[run]
            read = {mark: values[run] for mark, values in self._read.items()}
            return Cells(stored, None if self.text is None else self.text[run], _read=read)
        text = None if self.text is None else self.text.take(from_numpy(rows))
        return Cells(None if self.stored is None else self.stored[rows], text)

    def empty(self) -> Flags:
        empty = np.ones(len(self), bool) if self.stored is None else np.isnan(self.stored)
        if self.text is not None:
            empty &= (to_numpy(pc.binary_length(self.text), np.int64) == 0) | to_flags(pc.utf8_is_space(self.text))
        return empty

    def matching(self, pattern: str) -> Integers:
        """Return the positions of the text cells in which a pattern occurs, in any letter case."""
        if self.text is None:
            return np.empty(0, np.int64)
        return np.flatnonzero(to_flags(pc.match_substring_regex(self.text, pattern, ignore_case=True)))

    def signs_among(self, signs: str) -> list[str]:
        """Return those of some signs that occur in the text, or none if the text is all ASCII."""
        if self.text is None or all(data.max() < 0x80 for data in text_bytes(self.text)):
            return []
        return [sign for sign in signs if pc.any(pc.match_substring(self.text, sign)).as_py()]

    def numbers(self, mark: str) -> Floats:
        """Return the numbers under a decimal mark, with NaN where a cell holds none."""
        if self.text is None and self.stored is not None:
            return self.stored
        if mark not in self._read:
            read = read_numbers(self.text, mark)
            self._read[mark] = read if self.stored is None else np.where(np.isnan(self.stored), read, self.stored)
        return self._read[mark]

    def texts(self) -> list[str]:
        if self.whole is not None:
            return [str(value) for value in self.whole.tolist()]
        written = [""] * len(self) if self.text is None else self.text.to_pylist()
        texts = list(map(cache(tidy), written))
        if self.stored is None:
            return texts
        pairs = zip(self.stored.tolist(), texts, strict=True)
        return [number_text(value) if value == value else text for value, text in pairs]

    def at(self, row: int) -> str:
        return self.take(np.array([row])).texts()[0]


def empty_rows(columns: Sequence[Cells], height: int) -> Integers:
    """Return the positions of the rows in which every cell is empty."""
    rows = np.arange(height)
    for column in columns:
        if not rows.size:
            break
        rows = rows[column.take(rows).empty()]
    return rows
