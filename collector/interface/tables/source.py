"""Where a declared table lies, which of its columns are read, and which of its rows belong to a period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from collector.arrays import Flags, Floats, Integers
from collector.errors import InputError, Problem
from collector.interface.loading.submission import PackedTable
from collector.interface.problems import Place, join_first, pluralise
from collector.interface.reading import Sheet, open_parquet_section
from collector.interface.reading.cells import Cells
from collector.interface.specs.entity import Variable
from collector.interface.specs.table import TableSpec
from collector.interface.storage.files import Files, beside
from collector.interface.tables.keys import in_rows
from collector.interface.tables.layouts.base import Headers
from collector.interface.tables.selection import select_rows
from collector.interface.tables.table import labels


def table_key(owner: str, table: str) -> str:
    return f"{owner}/{table}"


def column_of(variable: Variable, table: TableSpec) -> str:
    if only := table.layout_class.only_column:
        return (variable.column or only).lower()
    return variable.column or variable.id


def column_key(column: str, statistic: str) -> str:
    """Return what a column is called once a table's events are reduced to years."""
    return column if statistic == "sum" else f"{statistic} event of {column}"


@dataclass(frozen=True)
class TableSource:
    owner: str
    spec: TableSpec
    declared_in: str
    readers: Sequence[Variable]
    """The entries that read it."""
    sections: Mapping[str, PackedTable] | None = None

    @property
    def key(self) -> str:
        return table_key(self.owner, self.spec.id)

    @property
    def place(self) -> Place:
        return Place(self.declared_in, f'table "{self.spec.id}"')

    @cached_property
    def readers_by_column(self) -> dict[str, list[Variable]]:
        readers: dict[str, list[Variable]] = {}
        for reader in self.readers:
            readers.setdefault(column_of(reader, self.spec), []).append(reader)
        return readers

    @property
    def columns(self) -> list[str]:
        return sorted(self.readers_by_column)

    @property
    def headers(self) -> Headers:
        return self.spec.as_layout().headers(self.columns)

    def headers_in(self, sheet: Sheet) -> Headers:
        """Return the headers that are read of this file. A packed submission keeps these and no others."""
        return self.spec.as_layout().headers_in(sheet, self.columns)

    def file_names(self, files: Files) -> list[str]:
        name = self.declared_in if self.sections is not None else beside(self.declared_in, self.spec.file)
        return files.below(name) if files.is_folder(name) else [name]

    def open(self, files: Files) -> Sheet:
        """Return the rows that `where` selects. A packed submission holds no others."""
        if self.sections is None:
            sheet = self.spec.as_layout().open(files, beside(self.declared_in, self.spec.file), self.columns)
            return select_rows(sheet, self.spec.where, self.place)
        if (section := self.sections.get(self.spec.id)) is None:
            raise self.place.refuse("the packed file does not hold this table.", "Pack it again.")
        label = f"{self.declared_in} ({section.label})"
        return open_parquet_section(
            files, self.declared_in, section.row_groups, section.columns, label, section.row_number_column
        )


def table_sources(
    owner: str,
    file: str,
    tables: Sequence[TableSpec],
    variables: Sequence[Variable],
    sections: Mapping[str, PackedTable] | None = None,
) -> list[TableSource]:
    readers: dict[str | None, list[Variable]] = {}
    for variable in sorted(variables, key=lambda variable: variable.id):
        readers.setdefault(variable.table, []).append(variable)
    return [TableSource(owner, table, file, readers[table.id], sections) for table in tables if table.id in readers]


class _SomeRows(Sheet):
    """Cells are judged in the whole table, so that its number format is settled once and every fault is heard."""

    def __init__(self, whole: Sheet, rows: Integers, unread: Flags) -> None:
        """The rows that no period reads, such as opening values, may have empty cells."""
        super().__init__(whole.label, whole.columns)
        self.warnings, self._whole, self._rows, self._unread = whole.warnings, whole, rows, unread

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def row_numbers(self) -> Integers:
        return self._whole.row_numbers[self._rows]

    def numbers(self, columns: Sequence[str], *, blank: float | None = None) -> dict[str, Floats]:
        lenient = blank is None and self._unread.any()
        numbers = self._whole.numbers(columns, blank=np.nan if lenient else blank)
        empty = {name: self._whole.row_numbers[np.isnan(v) & ~self._unread] for name, v in numbers.items() if lenient}
        cause, remedy = "the cell is empty.", "Every row needs a number."
        if faults := [in_rows(rows, cause, remedy, self.label, name) for name, rows in empty.items() if rows.size]:
            raise InputError(faults)
        return {name: values[self._rows] for name, values in numbers.items()}

    def keys(self, column: str) -> Integers:
        return self._whole.keys(column)[self._rows]

    def text(self, column: str) -> list[str]:
        texts = self._whole.text(column)
        return [texts[row] for row in self._rows]

    def _cells(self, positions: Sequence[int]) -> list[Cells]:
        raise AssertionError("cells are read through the whole table")


def periods_of(sheet: Sheet, spec: TableSpec) -> Integers:
    """Return each row's period, counted from 1. Period 0 holds opening values, which are not read."""
    assert spec.period_column is not None
    return sheet.keys(spec.period_column) - spec.first_period + 1


def rows_of_period(sheet: Sheet, spec: TableSpec, period: int, last: int) -> Sheet:
    """Return the rows of a period. Those of a sample come in the same order in every period."""
    periods = periods_of(sheet, spec)
    present = np.unique(periods)
    # A table that leaves out what is zero may have no row in some period, but must reach the last.
    wanted = np.arange(last if spec.is_sparse else 1, last + 1)
    absent = np.setdiff1d(wanted, present) + spec.first_period - 1
    if len(sheet) and (absent.size or present[0] < 0):
        cause = f"the table has the periods {join_first((present + spec.first_period - 1).tolist(), 5)}, "
        cause += f"and the group runs {pluralise(last, 'period')} from {spec.first_period}."
        remedy = "Deliver every period. If they are numbered otherwise, such as by calendar year, set first_period."
        raise InputError(Problem(cause, remedy, sheet.label, column=spec.period_column))
    rows = np.flatnonzero(periods == period)
    if spec.key == "none" or spec.nested:
        rows = _in_sample_order(sheet, spec, rows, np.flatnonzero(periods == 1), period)
    return _SomeRows(sheet, rows, (periods < 1) | (periods > last))


def _in_sample_order(sheet: Sheet, spec: TableSpec, rows: Integers, first: Integers, period: int) -> Integers:
    splits_keys = spec.layout_class.splits_keys
    headers = [spec.key_header] if spec.nested or splits_keys else []
    headers += [spec.sample_column] if spec.sample_column else []
    sample = labels([sheet.keys(header) for header in headers])
    rows, first = (part[np.argsort(sample[part], kind="stable")] for part in (rows, first))
    again = rows[:0] if splits_keys else rows[1:][np.diff(sample[rows]) == 0]
    strays = np.concatenate([a[~np.isin(sample[a], sample[b])] for a, b in ((rows, first), (first, rows))])
    for faulty, cause in ((again, "twice in one period"), (strays, f"in only one of the periods 1 and {period}")):
        if faulty.size:
            row, remedy = int(sheet.row_numbers[faulty[0]]), "Give each sample one row in every period."
            raise InputError(Problem(f"this sample stands {cause}.", remedy, sheet.label, row=row, column=headers[-1]))
    if spec.weight_column:
        (weights,) = sheet.numbers([spec.weight_column]).values()
        if (weights[rows] != weights[first]).any():
            raise Place(sheet.label).refuse("a sample's weight differs between periods.", "Give it one weight.")
    return rows
