"""Where a declared table lies, and which of its columns are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from collector.interface.loading.submission import PackedTable
from collector.interface.problems import Place
from collector.interface.reading import Sheet, open_parquet_section, open_table
from collector.interface.specs.entity import Variable
from collector.interface.specs.table import TableSpec
from collector.interface.storage.files import Files, beside

LOSS = "loss"
"""The one column that an Oasis or RMS table gives."""

CellType = Literal["key", "number", "text"]
_OASIS: dict[str, CellType] = {"Period": "key", "EventId": "key", "SummaryId": "key", "PeriodWeight": "number"}
_FIXED_HEADERS: dict[str, dict[str, CellType]] = {
    "oasis-splt": {**_OASIS, "SampleId": "key", "Loss": "number"},
    "oasis-mplt": {**_OASIS, "SampleType": "key", "MeanLoss": "number", "SDLoss": "number", "MaxLoss": "number"},
    "rms-elt": dict.fromkeys(("Loss", "StdDevI", "StdDevC", "ExpValue", "Rate"), "number"),
}


def table_key(owner: str, table: str) -> str:
    return f"{owner}/{table}"


def column_of(variable: Variable, table: TableSpec) -> str:
    if table.layout in _FIXED_HEADERS:
        return (variable.column or LOSS).lower()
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
    def event_header(self) -> str:
        return self.spec.event_column or ("event" if self.spec.layout == "yelt" else "EventId")

    @property
    def headers(self) -> dict[str, CellType]:
        """The headers that the layout reads, some of which it can do without."""
        spec = self.spec
        if spec.layout in _FIXED_HEADERS:
            return {self.event_header: "key", **_FIXED_HEADERS[spec.layout]}
        headers: dict[str, CellType] = dict.fromkeys(filter(None, (spec.period_column, spec.sample_column)), "key")
        if spec.layout == "long":
            return {**headers, spec.key_header: "key", spec.name_column: "text", spec.value_column: "number"}
        if spec.key != "none":
            headers[spec.key_header] = "key"
        if spec.layout == "yelt":
            headers[self.event_header] = "key"
        weights = [spec.weight_column] if spec.weight_column else []
        return headers | {column: "number" for column in (*self.columns, *weights) if column not in headers}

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
