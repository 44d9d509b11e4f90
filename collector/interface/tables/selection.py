"""The rows of a table that its `where` setting selects."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import Problem
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.reading.cells import Cells
from collector.interface.reading.sheet import Sheet, fold
from collector.interface.specs.fields import Where


class _SelectedRows(Sheet):
    """The other rows may hold anything. They only have a say in the decimal mark."""

    def __init__(self, whole: Sheet, rows: Integers) -> None:
        super().__init__(whole.label, whole.columns, whole._decimal)
        self.warnings, self._point_is_usual = whole.warnings, whole._point_is_usual
        self.titles, self.captions, self._full_names = whole.titles, whole.captions, whole._full_names
        self._whole, self._rows = whole, rows

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def row_numbers(self) -> Integers:
        return self._whole.row_numbers[self._rows]

    def place_of(self, row: int, position: int) -> str:
        return self._whole.place_of(int(self._rows[row]), position)

    def _cells(self, positions: Sequence[int]) -> list[Cells]:
        return [cells.take(self._rows) for cells in self._whole._cells(positions)]

    def _check_rows(self, values: Mapping[str, Floats]) -> list[Problem]:
        doubts = self._whole._check_rows({})
        return [doubt for doubt in doubts if doubt.row is None or doubt.row in self.row_numbers]

    @cached_property
    def _file_mark(self) -> str | None:
        return self._whole._file_mark


class _FirstRows(_SelectedRows):
    def _check_rows(self, values: Mapping[str, Floats]) -> list[Problem]:
        return []


def first_rows(sheet: Sheet, count: int) -> Sheet:
    """Return a table's head, for a look at its cells that leaves the judgement of its rows untouched."""
    return _FirstRows(sheet, np.arange(min(count, len(sheet))))


def select_rows(sheet: Sheet, where: Where | None, place: Place) -> Sheet:
    """Return the rows that have one of the wanted values in each named column. Every value must occur."""
    if not where:
        return sheet
    kept = np.ones(len(sheet), dtype=bool)
    for column, wanted in where.items():
        distinct, codes = np.unique(np.asarray(sheet.text(column), dtype=np.str_), return_inverse=True)
        texts, chosen = distinct.tolist(), []
        for value in wanted if isinstance(wanted, list) else [wanted]:
            found = [code for code, text in enumerate(texts) if _is_value(sheet, text, value)]
            if not found and len(sheet):
                remedy = did_you_mean(str(value), texts[:2_000], f"It has: {join_first(texts)}.")
                raise place.refuse(f'where: no row of {sheet.label} has "{value}" in the column "{column}".', remedy)
            chosen += found
        kept &= np.isin(codes, chosen)
    if len(sheet) and not kept.any():
        raise place.refuse(f"where: no row of {sheet.label} meets all the conditions.", "Correct one of them.")
    return _SelectedRows(sheet, np.flatnonzero(kept))


def _is_value(sheet: Sheet, text: str, value: str | float) -> bool:
    if fold(text) == fold(str(value)):
        return True
    return not isinstance(value, str) and sheet.number_or_none(text) == value
