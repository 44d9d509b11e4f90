"""Where a declared table lies, and which of its columns are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from collector.interface.loading.submission import PackedTable
from collector.interface.problems import Place
from collector.interface.reading import Sheet, open_parquet_section, open_table
from collector.interface.specs.entity import Variable
from collector.interface.specs.table import TableSpec
from collector.interface.storage.files import Files, beside
from collector.interface.tables.layouts.base import Headers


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
        return self.spec.as_layout().headers_in(sheet, self.columns)

    def file_names(self, files: Files) -> list[str]:
        name = self.declared_in if self.sections is not None else beside(self.declared_in, self.spec.file)
        return files.below(name) if files.is_folder(name) else [name]

    def open(self, files: Files) -> Sheet:
        if self.sections is None:
            return open_table(files, beside(self.declared_in, self.spec.file), self.spec, list(self.headers))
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
