"""The settings that all tables have, what a layout says about itself, and the wide and the long layout."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from collector.interface import reading
from collector.interface.specs.fields import AnyCase, Count, Id, ReadOptions, Where

if TYPE_CHECKING:
    from collector.interface.reading import Sheet
    from collector.interface.storage.files import Files

Key = Literal["path", "economic", "natcat", "none"]
Headers = dict[str, Literal["key", "number", "text"]]
KEY_SETTINGS = ("key_column", "first_key", "years", "period_column")
OPTIONAL_SETTINGS = ("nested", "weight_column", *KEY_SETTINGS, "sample_column")
"""The settings of `TableSettings` that only some layouts accept."""


class TableSettings(ReadOptions):
    id: Id
    file: str
    """Parquet, CSV or a workbook, relative to this file."""
    key: Annotated[Key, AnyCase]
    """What a row stands for. "none" makes the table a free sample, whose rows stay whole."""
    key_column: str | None = None
    """Default: the key's name."""
    first_key: Literal[0, 1] = 1
    """0 if the file counts its keys from 0 where the scenarios count from 1."""
    missing: Annotated[Literal["error", "zero"], AnyCase] = "error"
    """With "zero", an absent key is a year without loss."""
    years: Count | None = None
    """How many keys were simulated, the absent ones included. It is checked against the scenarios."""
    nested: bool = False
    """Several rows for one key are inner simulations."""
    weight_column: str | None = None
    """For a free sample whose rows are not equally likely. In a yelt, the years' weights, which are checked."""
    period_column: str | None = None
    """For a table of several periods. Absent: the same rows hold in every period."""
    first_period: int = 1
    """What that column calls the first period, such as 2026."""
    sample_column: str | None = None
    """In a free or nested table of several periods: the number that a simulation keeps from period to period."""
    layout: str = "wide"
    where: Where | None = None
    """Read only the rows with these values, such as { Perspective = "GR", Region = ["north", "south"] }."""
    unused_columns: list[str] = []
    """Columns of numbers that are meant to be left out, and raise no warning. A * stands for any text."""

    @property
    def key_header(self) -> str:
        return self.key_column or ("path" if self.key == "none" else self.key)


class Layout(TableSettings):
    """A table's declaration as one layout sees it. A subclass's fields become keys of `[[tables]]`.

    A layout that is no `EventLayout` is read by turning it into the wide one.
    """

    accepts: ClassVar[Sequence[str]] = KEY_SETTINGS
    """Those of `OPTIONAL_SETTINGS` that go with it."""
    has_events: ClassVar[bool] = False
    omits_empty_years: ClassVar[bool] = False
    """An absent key is a year without loss, whatever `missing` says."""
    splits_keys: ClassVar[bool] = False
    """A key's values stand in a row for each entry. Even a free sample then needs keys, to put them together."""
    only_column: ClassVar[str | None] = None
    """The name of its one column of amounts, if the file does not name them."""

    def check(self) -> None:
        """Raise a `ValueError`, with the cause and the remedy, if the settings do not fit the layout."""

    @property
    def samples_per_period(self) -> int:
        """How many successive nat-cat years are declared to have the same events."""
        return 1

    def headers(self, columns: Sequence[str]) -> Headers:
        """Return the headers from which these columns are read, some of which it can do without."""
        headers: Headers = dict.fromkeys(self._key_headers(), "key")
        amounts = [*columns, self.weight_column] if self.weight_column else columns
        return headers | {column: "number" for column in amounts if column not in headers}

    def open(self, files: "Files", name: str, columns: Sequence[str]) -> "Sheet":
        return reading.open_table(files, name, self, [*self.headers(columns), *(self.where or ())], contents="figures")

    def _key_headers(self) -> list[str]:
        key = self.key_header if self.key != "none" or self.splits_keys else None
        return [header for header in (self.period_column, self.sample_column, key) if header]

    def headers_in(self, sheet: "Sheet", columns: Sequence[str]) -> Headers:
        """Return the headers that are read of this file. A packed submission keeps these and no others."""
        return {header: kind for header, kind in self.headers(columns).items() if sheet.find(header)}

    def value_header_in(self, sheet: "Sheet", column: str) -> str | None:
        """Return the header under which this file has a column's values."""
        return sheet.find(self.value_header(column))

    def value_header(self, column: str) -> str:
        """Return the header under which a column's values stand."""
        return column

    def to_wide(self, sheet: "Sheet", whole: "Sheet") -> "Sheet":
        """Return one period's rows with a column for each entry. `whole` has the rows of all periods."""
        return sheet


class WideLayout(Layout):
    accepts = OPTIONAL_SETTINGS

    def open(self, files: "Files", name: str, columns: Sequence[str]) -> "Sheet":
        if self.where:
            # Rows of several kinds are not expected to look alike.
            return super().open(files, name, columns)
        headers = list(self.headers(columns))
        return reading.open_table(files, name, self, headers, contents="keyed" if self._key_headers() else "sample")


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

    def to_wide(self, sheet: "Sheet", whole: "Sheet") -> "Sheet":
        blank = 0.0 if self.missing == "zero" else None
        # An entry that is zero throughout one period has rows in others only.
        named = set(whole.text(self.name_column)) if self.period_column and self.missing == "zero" else set()
        return reading.widen(sheet, self.key_header, self.name_column, self.value_column, blank, sorted(named - {""}))
