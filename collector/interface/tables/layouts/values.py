"""The layouts that give each entry's value for a key: in a column of its own, or in a row of its own."""

from collections.abc import Sequence

from collector.interface import reading
from collector.interface.tables.layouts.base import OPTIONAL_SETTINGS, Headers, Layout


class WideLayout(Layout):
    accepts = OPTIONAL_SETTINGS


class LongLayout(Layout):
    splits_keys = True

    name_column: str = "entry"
    """In the long layout, the column that names the entry."""
    value_column: str = "value"
    """In the long layout, the column of values."""

    def headers(self, columns: Sequence[str]) -> Headers:
        return {**super().headers(()), self.name_column: "text", self.value_column: "number"}

    def value_header(self, column: str) -> str:
        return self.value_column

    def to_wide(self, sheet: "reading.Sheet", whole: "reading.Sheet") -> "reading.Sheet":
        blank = 0.0 if self.missing == "zero" else None
        # An entry that is zero throughout one period has rows in others only.
        named = set(whole.text(self.name_column)) if self.period_column and self.missing == "zero" else set()
        return reading.widen(sheet, self.key_header, self.name_column, self.value_column, blank, sorted(named - {""}))
