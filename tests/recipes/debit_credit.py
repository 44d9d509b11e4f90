"""The debit-credit layout: each entry has two columns, and its value is the debit less the credit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from collector.arrays import Integers
from collector.interface.tables.layouts.base import Headers, Layout

if TYPE_CHECKING:
    from collector.interface.reading import Sheet


class DebitCreditLayout(Layout):
    accepts = ("key_column", "first_key", "years")

    credit_suffix: str = " credit"
    """In the debit-credit layout, what follows an entry's name in the header of its credit."""

    def headers(self, columns: Sequence[str]) -> Headers:
        return super().headers([*columns, *(column + self.credit_suffix for column in columns)])

    def to_wide(self, sheet: "Sheet", whole: "Sheet") -> "Sheet":
        from collector.interface.reading import Sheet
        from collector.interface.reading.cells import Cells

        def net(name: str) -> Cells:
            debit, *credit = sheet.numbers([name, *filter(sheet.find, [name + self.credit_suffix])]).values()
            return Cells(debit - sum(credit))

        class Netted(Sheet):
            def __len__(self) -> int:
                return len(sheet)

            @property
            def row_numbers(self) -> Integers:
                return sheet.row_numbers

            def _cells(self, positions: Sequence[int]) -> list[Cells]:
                return [net(self.columns[position]) for position in positions]

        wide = Netted(sheet.label, sheet.columns)
        wide.warnings = sheet.warnings
        return wide
