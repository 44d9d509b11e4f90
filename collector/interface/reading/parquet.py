"""Read Parquet files and folders of parts: metadata on opening, and columns as cells on demand."""

import json
import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from collector.arrays import Floats, Integers
from collector.errors import InputError, Problem
from collector.interface import limits
from collector.interface.limits import check_bytes, check_shape
from collector.interface.problems import join_first
from collector.interface.reading.arrow import Column, from_numpy, from_texts, to_flags, to_numpy
from collector.interface.reading.cells import Cells
from collector.interface.reading.odd_rows import find_odd_rows, sample_rows
from collector.interface.reading.sheet import Sheet
from collector.interface.reading.total_rows import ends_in_certain_sum
from collector.interface.storage.files import MAPPED_BYTES, Files

_EXACT_BELOW = {16: 2.0**11, 32: 2.0**24, 64: 2.0**53}


def holds_text(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary())


def to_cells(parts: Sequence[Column], file: str) -> Cells:
    """Join one column of several files, which need not agree on its type."""
    pieces = [_convert(_without_dictionary(part, file)) for part in parts]
    if len(pieces) == 1:
        return pieces[0]
    stored = [np.full(len(piece), np.nan) if piece.stored is None else piece.stored for piece in pieces]
    wholes = [piece.whole for piece in pieces if piece.whole is not None]
    text = None
    if any(piece.text is not None for piece in pieces):
        texts = [_repeated("", len(piece)) if piece.text is None else piece.text for piece in pieces]
        text = pa.chunked_array([chunk for part in texts for chunk in getattr(part, "chunks", [part])])
    whole = np.concatenate([np.empty(0, np.int64), *wholes]) if len(wholes) == len(pieces) else None
    exact_below = min((piece.exact_below for piece in pieces), default=_EXACT_BELOW[64])
    return Cells(np.concatenate([np.empty(0), *stored]), text, whole, exact_below)


def _without_dictionary(column: Column, file: str) -> Column:
    if not pa.types.is_dictionary(column.type):
        return column
    chunks = getattr(column, "chunks", [column])
    if not holds_text(column.type):
        return pa.chunked_array([chunk.dictionary_decode() for chunk in chunks], column.type.value_type)
    size = sum(pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0 for chunk in chunks)
    check_bytes(size, limits.TEXT_BYTES, file, "Shorten its text.", "once decoded, a column of text")
    texts = [chunk.dictionary.cast(pa.large_string()).take(chunk.indices) for chunk in chunks]
    return pa.chunked_array(texts, pa.large_string())


def _convert(column: Column) -> Cells:
    kind = column.type
    if pa.types.is_floating(kind):
        return _numeric(column.cast(pa.float64()) if kind.bit_width < 64 else column, _EXACT_BELOW[kind.bit_width])
    if pa.types.is_decimal(kind):
        # The direct cast is not rounded correctly.
        return _numeric(column.cast(pa.large_string()).cast(pa.float64()), _EXACT_BELOW[64])
    if pa.types.is_integer(kind):
        if column.null_count or (kind == pa.uint64() and pc.max(column).as_py() >= 2**63):
            return _numeric(column.cast(pa.float64(), safe=False), _EXACT_BELOW[64])
        whole = to_numpy(column.cast(pa.int64()), np.int64)
        return Cells(whole.astype(np.float64), whole=whole, complete=True)
    if holds_text(kind) or pa.types.is_boolean(kind) or pa.types.is_date(kind) or pa.types.is_null(kind):
        return Cells(text=pc.coalesce(column.cast(pa.large_string()), from_texts([""])[0]))
    # A duration cast to text would pass for a number.
    return Cells(text=_repeated(f"<{kind}>", len(column)))


def _numeric(column: Column, exact_below: float) -> Cells:
    values = to_numpy(column, np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        if not column.null_count and np.isfinite(values.sum()):
            return Cells(values, exact_below=exact_below, complete=True)
    finite = np.isfinite(values)
    null = to_flags(column.is_null())
    spelling = np.select([null | finite, np.isnan(values), values > 0], [0, 1, 2], 3)
    text = from_texts(["", "NaN", "inf", "-inf"]).take(from_numpy(spelling)) if spelling.any() else None
    return Cells(np.where(finite & ~null, values, np.nan), text, exact_below=exact_below)


def _repeated(text: str, times: int) -> Column:
    return from_texts([text]).take(from_numpy(np.zeros(times, np.int32)))


MAGIC = b"PAR1"
SUFFIXES = (".parquet", ".parq", ".pq")
_SPLIT = "Split the table into several."


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(Problem("the table does not fit in memory.", _SPLIT, name)) from None
    except (pa.ArrowException, OSError, ValueError) as error:
        cause = f"the Parquet file is damaged ({str(error).strip().partition(chr(10))[0][:120]})."
        raise InputError(Problem(cause, "Export or copy it again.", name)) from error


@dataclass(frozen=True)
class _Part:
    """Some row groups of one file. No file stays open, since a group may have thousands."""

    name: str
    path: Path
    metadata: Any
    schema: Any
    row_groups: Sequence[int]
    implied: Mapping[str, range | str]
    """Columns that are not stored: a pandas range index, and the `name=value` folders of a partitioned table."""

    @cached_property
    def height(self) -> int:
        return sum(self.metadata.row_group(group).num_rows for group in self.row_groups)

    @property
    def columns(self) -> list[str]:
        return [*self.schema.names, *self.implied]

    def read(self, columns: Sequence[str]) -> dict[str, Column]:
        stored = [column for column in dict.fromkeys(columns) if column not in self.implied]
        absent = [column for column in stored if len(self.schema.get_all_field_indices(column)) != 1]
        if absent:
            cause = f"this file does not have exactly one column named {join_first(absent)}."
            raise InputError(Problem(cause, "Export it again, with the same columns in every part.", self.name))
        self._check_decoded_size(stored)
        # Text stays in dictionary form until its size is known.
        texts = [column for column in stored if holds_text(self.schema.field(column).type)]
        settings = {"read_dictionary": texts, "pre_buffer": False, "page_checksum_verification": True}
        opened = pa.memory_map if 8 * self.height * self.metadata.num_columns >= MAPPED_BYTES else pa.OSFile
        with _decoding(self.name), opened(str(self.path)) as stream:
            file = pq.ParquetFile(stream, metadata=self.metadata, **settings)
            table = file.read_row_groups(list(self.row_groups), columns=stored, use_threads=False)
            if stored and table.num_rows != self.height:
                raise ValueError(f"it declares {self.height:,} rows and holds {table.num_rows:,}")
        return {column: self._implied(column) if column in self.implied else table[column] for column in columns}

    def _implied(self, column: str) -> Column:
        content = self.implied[column]
        if isinstance(content, range):
            return from_numpy(np.arange(content.start, content.stop, content.step))
        return pa.DictionaryArray.from_arrays(from_numpy(np.zeros(self.height, np.int32)), from_texts([content]))

    def _check_decoded_size(self, columns: Sequence[str]) -> None:
        groups = [self.metadata.row_group(group) for group in self.row_groups]
        if sum(group.total_byte_size for group in groups) > limits.PARQUET_BYTES:
            chunks = (group.column(i) for group in groups for i in range(group.num_columns))
            wanted = set(columns)
            size = sum(chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in wanted)
            check_bytes(size, limits.PARQUET_BYTES, self.name, _SPLIT, "once decoded, the table")


class ParquetSheet(Sheet):
    """A table in one or more Parquet files. It keeps no decoded column."""

    def __init__(self, label: str, parts: Sequence[_Part], names: Sequence[tuple[str, str]], decimal: str | None):
        super().__init__(label, [shown for shown, _ in names], decimal)
        self._parts, self._has_no_totals = parts, False
        self._doubts: list[Problem] = []
        self._stored_names = [stored for _, stored in names]
        check_shape(len(self), len(names), label)

    def __len__(self) -> int:
        return sum(part.height for part in self._parts)

    @cached_property
    def row_numbers(self) -> Integers:
        return np.arange(1, len(self) + 1)

    def decodes_on_demand(self, columns: Sequence[str]) -> bool:
        numeric = set(range(len(self.columns))) - set(self._text_positions())
        return all(self._position(column) in numeric for column in columns)

    def _cells(self, positions: Sequence[int]) -> list[Cells]:
        return self._decode([self._stored_names[position] for position in positions])

    def _decode(self, names: Sequence[str]) -> list[Cells]:
        check_bytes(8 * len(self) * len(names), limits.PARQUET_BYTES, self.label, _SPLIT, "once decoded, the table")
        tables = [part.read(names) for part in self._parts if part.height]
        with _decoding(self.label):
            return [to_cells([table[name] for table in tables], self.label) for name in names]

    def _text_positions(self) -> Sequence[int]:
        texts = {field.name for field in self._parts[0].schema if holds_text(field.type)}
        return [position for position, name in enumerate(self._stored_names) if name in texts]

    def place_of(self, row: int, position: int) -> str:
        for part in self._parts if len(self._parts) > 1 else ():
            if row < part.height:
                return f"part {posixpath.relpath(part.name, self.label)} (its row {row + 1})"
            row -= part.height
        return ""

    def doubt_odd_rows(self, expect: Sequence[str]) -> None:
        """Have the numbers of a free sample refused if some rows are unlike the others."""
        read = sorted({p for name in expect if (p := self._position_if_one(name)) is not None})
        if not read or not len(self):
            return
        labels = [p for p in dict.fromkeys([*self._text_positions(), 0]) if p not in read][:3]
        try:
            # pandas stores its index last, so every label counts as leading.
            cells = self._cells([*labels, *read[:2]])
        except InputError:
            return
        found = find_odd_rows(sample_rows(cells, [p >= len(labels) for p in range(len(cells))], self._decimal))
        cause = "this row is unlike the other rows, and may be their sum or another statistic."
        remedy = f"Export the table without it. If all rows are simulations, set last_row = {len(self)}."
        rows = sorted(found.left_out | found.doubtful)[:5]
        self._doubts = [Problem(cause, remedy, self.label, row=row + 1) for row in rows]
        self.has_odd_rows = bool(rows)

    def _check_rows(self, values: Mapping[str, Floats]) -> list[Problem]:
        # Where columns are read a few at a time, the first that show no total settle it.
        if self._has_no_totals or not ends_in_certain_sum(list(values.values())):
            self._has_no_totals = True
            return self._doubts
        cause = "this row is the sum of the rows above it."
        return [Problem(cause, "Export the table without its totals row.", self.label, row=len(self))]


class _Section(ParquetSheet):
    """One table of a packed submission. Its rows keep the numbers that they had in the original file."""

    def __init__(self, label: str, part: _Part, columns: Mapping[str, str], row_number_column: str) -> None:
        super().__init__(label, [part], list(columns.items()), None)
        self._row_number_column = row_number_column

    @cached_property
    def row_numbers(self) -> Integers:
        (cells,) = self._decode([self._row_number_column])
        if cells.whole is None:
            raise InputError(Problem("the row numbers are damaged.", "Pack the submission again.", self.label))
        return cells.whole

    def _check_rows(self, values: Mapping[str, Floats]) -> list[Problem]:
        return []


def open_parquet(files: Files, name: str, decimal: str | None) -> ParquetSheet:
    """Open a Parquet file, or a folder of parts in the natural order of their names."""
    if files.is_folder(name):
        parts = [_open_part(files, part, folder=name) for part in _part_names(files, name)]
    else:
        parts = [_open_part(files, name)]
    widest = max(parts, key=lambda part: len(part.columns))
    return ParquetSheet(name, parts, [(column.strip(), column) for column in widest.columns], decimal)


def open_parquet_section(
    files: Files, name: str, row_groups: Sequence[int], columns: Mapping[str, str], label: str, row_number_column: str
) -> Sheet:
    """Open some row groups of a Parquet file as a table. `columns` maps shown names to stored ones."""
    return _Section(label, _open_part(files, name, row_groups), columns, row_number_column)


def parquet_metadata(files: Files, name: str) -> dict[bytes, bytes]:
    return dict(_open_part(files, name).metadata.metadata or {})


def _open_part(files: Files, name: str, row_groups: Sequence[int] | None = None, folder: str | None = None) -> _Part:
    path = files.path(name)
    _check_ends(path, name)
    with _decoding(name), pa.OSFile(str(path)) as stream:
        file = pq.ParquetFile(stream)
        metadata, schema = file.metadata, file.schema_arrow
    present = range(metadata.num_row_groups)
    if row_groups is not None:
        if not all(group in present for group in row_groups):
            raise InputError(Problem("a row group that it describes is missing.", "Pack the submission again.", name))
        return _Part(name, path, metadata, schema, row_groups, {})
    implied: dict[str, range | str] = dict(_range_index(schema, metadata.num_rows))
    if folder is not None:
        pairs = (step.partition("=") for step in posixpath.relpath(name, folder).split("/")[:-1])
        implied |= {unquote(key): unquote(value) for key, equals, value in pairs if equals}
    return _Part(name, path, metadata, schema, present, {k: v for k, v in implied.items() if k not in schema.names})


def _check_ends(path: Path, name: str) -> None:
    size = path.stat().st_size
    check_bytes(size, limits.PARQUET_BYTES, name, _SPLIT)
    with path.open("rb") as stream:
        start = stream.read(4)
        stream.seek(max(0, size - 4))
        end = stream.read(4)
    if b"PARE" in (start, end):
        raise InputError(Problem("the Parquet file is encrypted.", "Export it without encryption.", name))
    if not MAGIC.startswith(start):
        raise InputError(Problem("this is not a Parquet file.", "Export it again as Parquet.", name))
    if end != MAGIC or size < 12:
        cause = f"the Parquet file is truncated: it stops after {size:,} bytes, without its footer."
        raise InputError(Problem(cause, "Wait until it is fully written, or copy it again.", name))


def _range_index(schema: Any, height: int) -> Iterator[tuple[str, range]]:
    """Yield a named index of evenly spaced keys, which pandas stores as a description instead of a column."""
    try:
        for index in json.loads((schema.metadata or {})[b"pandas"])["index_columns"]:
            if isinstance(index, dict) and index["name"] is not None:
                keys = range(index["start"], index["stop"], index["step"])
                # Tools that filter rows carry the description along unchanged.
                if len(keys) == height:
                    yield str(index["name"]), keys
    except (KeyError, TypeError, ValueError, OverflowError):
        return


def _part_names(files: Files, folder: str) -> list[str]:
    inside = {name: posixpath.relpath(name, folder).split("/") for name in files.below(folder)}
    if any(steps[0] in ("_delta_log", "_temporary") for steps in inside.values()):
        cause = "the folder holds a transaction log or an unfinished export, so its parts may not be the table."
        raise InputError(Problem(cause, "Export the table again as plain Parquet.", folder))
    parts = [
        name
        for name, steps in inside.items()
        if not any(step.startswith((".", "_")) for step in steps)
        and (name.lower().endswith(SUFFIXES) or re.fullmatch(r"part-[^.]*|\d[^.]*", steps[-1]))
    ]
    if not parts:
        raise InputError(Problem("this is a folder without Parquet files.", "Name the table's file.", folder))
    return sorted(parts, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
