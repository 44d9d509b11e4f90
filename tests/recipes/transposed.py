"""The transposed layout: one row for each entry, and one column for each key."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from collector.arrays import Integers
from collector.interface.problems import Place
from collector.interface.tables.layouts.base import Headers, Layout

if TYPE_CHECKING:
    from collector.interface.reading import Sheet


class TransposedLayout(Layout):
    accepts = ("first_key", "years")
    splits_keys = True

    label_column: str = "entry"
    """In the transposed layout, the column that names the entry."""

    def headers(self, columns: Sequence[str]) -> Headers:
        return {self.label_column: "text"}

    def headers_in(self, sheet: "Sheet", columns: Sequence[str]) -> Headers:
        return self.headers(columns) | dict.fromkeys(filter(str.isdecimal, sheet.columns), "number")

    def to_wide(self, sheet: "Sheet", whole: "Sheet") -> "Sheet":
        from collector.interface.reading import Sheet
        from collector.interface.reading.cells import Cells

        headers = list(filter(str.isdecimal, sheet.columns))
        if not headers or not len(sheet):
            raise Place(sheet.label).refuse("there are no values.", "Head the columns with their keys: 1, 2, 3.")
        keys, entries = np.array(headers).astype(np.int64), sheet.text(self.label_column)
        by_entry = np.column_stack(list(sheet.numbers(headers).values()))
        cells = [Cells(keys.astype(np.float64), whole=keys), *map(Cells, by_entry)]

        class Transposed(Sheet):
            def __len__(self) -> int:
                return len(keys)

            @property
            def row_numbers(self) -> Integers:
                return np.full(len(keys), sheet.row_numbers[0])

            def rows_of(self, column: str) -> Integers:
                return np.full(len(keys), sheet.row_numbers[self._require(column) - 1])

            def _cells(self, positions: Sequence[int]) -> list[Cells]:
                return [cells[position] for position in positions]

        wide = Transposed(sheet.label, [self.key_header, *entries])
        wide.warnings = sheet.warnings
        return wide
