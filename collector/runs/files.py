"""The files of a run folder: what the summary and the trace hold, and how each file is written and read."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import TypeAdapter

from collector.arrays import Floats, Integers
from collector.engine.opening import OpeningSheet
from collector.interface.reading.arrow import from_numpy, to_numpy


class Statistics(NamedTuple):
    mean: float
    least: float
    most: float
    share_not_zero: float


@dataclass(frozen=True)
class Openings:
    """Values at the valuation date, each in its entity's currency and unit."""

    values: dict[str, float]
    """By entry, before tax. An entry whose opening value cannot be known is absent."""
    own_funds: dict[str, float]
    """By entity, where they are stated."""
    factors: dict[str, float]
    """By entity: the group amount that one of its amounts is worth at the opening rate."""


@dataclass
class Summary:
    """Each list of figures has one for each risk measure."""

    yardsticks: list[str]
    statistics: dict[str, Statistics] = field(default_factory=dict)
    """By node."""
    tail_means: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    """By scope and node: the node's mean under the scope's Euler weights."""
    standalone: dict[str, dict[str, dict[str, list[float]]]] = field(default_factory=dict)
    """By scope, grouping and row: the capital that the row would need by itself."""
    windows: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    """By scope: how many paths have an Euler weight, and how many of those lie on an atom. Older runs lack it."""
    natcat_samples: dict[str, int] = field(default_factory=dict)
    """By scope: the years in an Oasis period; 0 if it stands on no nat-cat year. Older runs lack it."""
    openings: Openings | None = None
    """In the first period. Older runs lack it."""
    opening_sheet: OpeningSheet | None = None
    """In the first period, if any entity states an opening value."""

    def update(self, other: "Summary") -> None:
        self.statistics |= other.statistics
        for scope, means in other.tail_means.items():
            self.tail_means.setdefault(scope, {}).update(means)
        for scope, groupings in other.standalone.items():
            for by, rows in groupings.items():
                self.standalone.setdefault(scope, {}).setdefault(by, {}).update(rows)


EVENT_FIELDS = ("table", "column", "natcat", "event", "row", "loss", "peril", "region")


@dataclass(frozen=True)
class Trace:
    paths: Integers
    """Sorted, and counted from 0."""
    nodes: list[str]
    values: Floats
    """Nodes x paths."""
    row_source: dict[str, int]
    """For each node that is read from a file, its line in `rows`."""
    rows: Integers
    """Row numbers in files, by source and path; -1 where there is none."""
    events: dict[str, list[Any]]
    """The events of the paths' nat-cat years, column by column."""

    @cached_property
    def _line_of(self) -> dict[str, int]:
        return {node: line for line, node in enumerate(self.nodes)}

    def covers(self, paths: Integers) -> bool:
        return bool(np.isin(paths, self.paths).all())

    def at(self, paths: Integers) -> Integers:
        """Return the positions of paths that the trace covers."""
        return np.searchsorted(self.paths, paths)

    def of(self, node: str) -> Floats:
        return self.values[self._line_of[node]]


T = TypeVar("T")

LEDGER, SUMMARY = "ledger.json", "summary.json"
CAPITAL, DETAILS, KEYS = "capital.parquet", "details.parquet", "keys.parquet"
_TRACE_INDEX, _TRACE_EVENTS = "crucial/index.json", "crucial/events.json"
_TRACE_ARRAYS = {"paths": "crucial/paths.npy", "values": "crucial/values.npy", "rows": "crucial/rows.npy"}
PERIOD_FILES = (CAPITAL, DETAILS, KEYS, LEDGER, SUMMARY, _TRACE_INDEX, _TRACE_EVENTS, *_TRACE_ARRAYS.values())


@dataclass(frozen=True)
class _TraceIndex:
    nodes: list[str]
    row_source: dict[str, int]


def write_json(value: object, path: Path, indent: int | None = None) -> None:
    path.write_bytes(TypeAdapter(type(value)).dump_json(value, indent=indent))


def read_json(kind: type[T], path: Path) -> T:
    return TypeAdapter(kind).validate_json(path.read_bytes())


def write_paths(columns: Mapping[str, Floats | Integers], path: Path) -> None:
    table = pa.Table.from_arrays([from_numpy(values) for values in columns.values()], names=list(columns))
    integers = {name: "DELTA_BINARY_PACKED" for name, values in columns.items() if values.dtype.kind == "i"}
    pq.write_table(
        table, path, compression="none", use_dictionary=False, write_statistics=False, column_encoding=integers
    )


def column_names(path: Path) -> list[str]:
    return list(pq.read_schema(path).names)


def read_paths(path: Path, column: str) -> Any:
    with pq.ParquetFile(path) as file:
        # Columns are picked by position: pyarrow would take the dot in a name for a nested field.
        values = file.reader.read_all(column_indices=[file.schema_arrow.get_field_index(column)]).column(0)
    return to_numpy(values, np.int64 if pa.types.is_integer(values.type) else np.float64)


def count_rows(path: Path) -> int:
    return pq.read_metadata(path).num_rows


def read_layout(path: Path) -> dict[str, str]:
    """Return each column's type in numpy's words, or what is wrong with the column."""
    layout: dict[str, str] = {}
    with pq.ParquetFile(path) as file:
        for position, column in enumerate(file.schema_arrow):
            kind = {"double": "float64"}.get(str(column.type), str(column.type))
            gaps = file.reader.read_all(column_indices=[position]).column(0).null_count
            layout[column.name] = "listed twice" if column.name in layout else kind + " with empty cells" * bool(gaps)
    return layout


def write_trace(trace: Trace, folder: Path) -> None:
    (folder / _TRACE_INDEX).parent.mkdir()
    (folder / _TRACE_INDEX).write_text(json.dumps({"nodes": trace.nodes, "row_source": trace.row_source}))
    (folder / _TRACE_EVENTS).write_text(json.dumps(trace.events))
    for name, file in _TRACE_ARRAYS.items():
        np.save(folder / file, getattr(trace, name), allow_pickle=False)


def read_trace(file: Callable[[str], Path]) -> Trace:
    """`file` returns the checked path of one of the run's files."""
    arrays = {name: np.load(file(path), allow_pickle=False) for name, path in _TRACE_ARRAYS.items()}
    index, events = read_json(_TraceIndex, file(_TRACE_INDEX)), json.loads(file(_TRACE_EVENTS).read_text())
    return Trace(**arrays, nodes=index.nodes, row_source=index.row_source, events=events)
