"""Turn a table of (key, entry, value) rows, or one with a row per entry, into one with a column per entry."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collector.arrays import Floats, Integers
from collector.errors import InputError, Problem
from collector.interface import limits
from collector.interface.limits import check_shape
from collector.interface.problems import Problems, join_first, pluralise
from collector.interface.reading.cells import Cells
from collector.interface.reading.sheet import Sheet, fold


class _WideSheet(Sheet):
    """One row per key, in rising order. An entry is only checked for holes and repeats when it is asked for."""

    def __init__(
        self, source: Sheet, columns: list[str], keys: Integers, entries: Integers, values: Floats, blank: float | None
    ) -> None:
        super().__init__(source.label, columns)
        self.warnings = list(source.warnings)
        self._source_rows, self._values, self._blank = source.row_numbers, values, blank
        self._keys, self._first, self._key_of = np.unique(keys, return_index=True, return_inverse=True)
        self._by_entry = np.argsort(entries, kind="stable")
        self._bounds = np.searchsorted(entries[self._by_entry], np.arange(len(columns)))
        check_shape(len(self._keys), len(columns), self.label)
        if len(self._keys) * (len(columns) - 1) > limits.WIDENED_CELLS:
            shape = f"{len(self._keys):,} keys by {len(columns) - 1:,} entries"
            cause = f"{shape} pass the limit of {limits.WIDENED_CELLS:,} cells."
            raise InputError(Problem(cause, "Check which columns hold the keys and the entries' names.", self.label))

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def row_numbers(self) -> Integers:
        """For each key, the first row that has it."""
        return self._source_rows[self._first]

    def rows_of(self, column: str) -> Integers:
        position = self._require(column)
        return self._spread(position, self._source_rows, -1) if position else self.row_numbers

    def _text_positions(self) -> Sequence[int]:
        return ()

    def _cells(self, positions: Sequence[int]) -> list[Cells]:
        problems = Problems()
        for position in filter(None, positions):
            problems.extend(self._repeats(position) or self._holes(position))
        problems.stop_on_errors()
        fill = np.nan if self._blank is None else self._blank
        return [
            Cells(self._spread(p, self._values, fill)) if p else Cells(self._keys.astype(np.float64), whole=self._keys)
            for p in positions
        ]

    def _rows(self, position: int) -> Integers:
        return self._by_entry[self._bounds[position - 1] : self._bounds[position]]

    def _spread(self, position: int, per_row: NDArray[Any], fill: float) -> NDArray[Any]:
        rows = self._rows(position)
        per_key = np.full(len(self), fill, per_row.dtype)
        per_key[self._key_of[rows]] = per_row[rows]
        return per_key

    def _repeats(self, position: int) -> list[Problem]:
        rows = self._rows(position)
        repeated = np.flatnonzero(np.bincount(self._key_of[rows]) > 1)
        if not repeated.size:
            return []
        first, second = self._source_rows[rows[self._key_of[rows] == repeated[0]][:2]]
        others = f", as are {pluralise(len(repeated) - 1, 'more key')}" if len(repeated) > 1 else ""
        cause = f'key {self._keys[repeated[0]]} of "{self.columns[position]}" is repeated from row {first}{others}.'
        return [Problem(cause, "Give each key one row per entry.", self.label, row=int(second))]

    def _holes(self, position: int) -> list[Problem]:
        rows = self._rows(position)
        if len(rows) == len(self) or self._blank is not None:
            return []
        absent = np.delete(self._keys, self._key_of[rows])
        keys = f"{pluralise(len(absent), 'key')}: {join_first(absent.tolist(), 5)}"
        remedy = 'Add the rows, or set missing = "zero" if they are left out because they are zero.'
        return [Problem(f'"{self.columns[position]}" has no row for {keys}.', remedy, self.label)]


def widen(
    sheet: Sheet,
    key_column: str,
    name_column: str,
    value_column: str,
    blank: float | None = None,
    also: Sequence[str] = (),
) -> Sheet:
    """Return a table with the key column and one column per name. `blank` fills the pairs that have no row.

    The names in `also` get a column even if no row has them.
    """
    problems = Problems()
    with problems.gathering():
        keys = sheet.keys(key_column)
    with problems.gathering():
        names, entries = _entries(sheet, name_column, key_column)
    with problems.gathering():
        values = sheet.numbers([value_column])[value_column]
    problems.stop_on_errors()
    present = set(map(fold, names))
    names += {fold(name): name for name in also if fold(name) not in present}.values()
    wide = _WideSheet(sheet, [key_column, *names], keys, entries, values, blank)
    wide.titles = [*sheet.titles, value_column, *sheet.captions.get(sheet.find(value_column) or "", ())]
    return wide


class _TransposedSheet(Sheet):
    """One row per key. All of an entry's values come from one row of the file."""

    def __init__(self, source: Sheet, columns: list[str], keys: Mapping[str, int]) -> None:
        super().__init__(source.label, columns)
        self.warnings, self.titles = list(source.warnings), source.titles
        self._source_rows, self._headers = source.row_numbers, list(keys)
        self._keys = np.array(list(keys.values()), np.int64)
        self._values = np.column_stack(list(source.numbers(self._headers, blank=np.nan).values()))

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def row_numbers(self) -> Integers:
        """The keys stand in the header, which is taken to be right above the first entry."""
        return np.full(len(self), self._source_rows[0] - 1)

    def rows_of(self, column: str) -> Integers:
        position = self._require(column)
        return np.full(len(self), self._source_rows[position - 1]) if position else self.row_numbers

    def _text_positions(self) -> Sequence[int]:
        return ()

    def _cells(self, positions: Sequence[int]) -> list[Cells]:
        for position in filter(None, positions):
            if (empty := np.flatnonzero(np.isnan(self._values[position - 1]))).size:
                row, column = int(self._source_rows[position - 1]), self._headers[empty[0]]
                remedy = "Every simulation needs a number."
                raise InputError(Problem("the cell is empty.", remedy, self.label, row=row, column=column))
        keys = Cells(self._keys.astype(np.float64), whole=self._keys)
        return [Cells(self._values[position - 1]) if position else keys for position in positions]


def transpose(sheet: Sheet, label_column: str, key_column: str, keys: Mapping[str, int]) -> Sheet:
    """Return a table with the key column and one column per row. `keys` has the key of each header that is read."""
    return _TransposedSheet(sheet, [key_column, *sheet.text(label_column)], keys)


def _entries(sheet: Sheet, name_column: str, key_column: str) -> tuple[list[str], Integers]:
    """Return the distinct names, and each row's position among them. Spellings that differ in case are one name."""
    texts = sheet.text(name_column)
    names: dict[str, str] = {}
    spellings = dict.fromkeys(texts)
    for text in spellings:
        if fold(text) in ("", fold(key_column)):
            cause = f'"{text}" is also the name of the key column.' if text else "the cell is empty."
            row = int(sheet.row_numbers[texts.index(text)])
            raise InputError(Problem(cause, "Name the row's entry.", sheet.label, row=row, column=name_column))
        names.setdefault(fold(text), text)
    positions = {folded: position for position, folded in enumerate(names)}
    position_of = {text: positions[fold(text)] for text in spellings}
    return list(names.values()), np.fromiter(map(position_of.__getitem__, texts), np.int64, len(texts))
