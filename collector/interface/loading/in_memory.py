"""Spell Python values as the files of an ordinary group: settings as TOML, and tables in memory as Parquet.

The files are made at once, so that a frame which is changed afterwards changes nothing.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w

from collector.errors import ArgumentError, Problem
from collector.interface.problems import Place
from collector.interface.reading.sheet import fold
from collector.interface.specs.documents import parse_document
from collector.interface.specs.entity import COMPUTED_IDS
from collector.interface.specs.fields import RESERVED_IDS, Model, fold_choice

_TABLES = "Give a pandas or Polars frame, an Arrow table, a numpy array, or a dict of columns."
_KEYS = ("path", "economic", "natcat")


@dataclass
class Spelling:
    """The files of one folder, by name. `label` is what messages call it."""

    label: str
    files: dict[str, bytes] = field(default_factory=dict)

    def add_document(self, kind: type[Model], name: str, content: Mapping[str, Any]) -> None:
        """Check settings by their model, and add them with the tables that stand in place of files' names."""
        content = dict(content)
        for section, add in (("tables", self._with_table), ("copulas", self._with_matrix)):
            if isinstance(items := content.get(section), list | tuple):
                content[section] = [
                    add(dict(item), f"{section}_{n}") if isinstance(item, Mapping) else item
                    for n, item in enumerate(items, 1)
                ]
        plain = self._plain(content, "")
        parse_document(kind, plain, self.label)
        self.files[name] = tomli_w.dumps(plain).encode()

    def _with_table(self, spec: dict[str, Any], fallback: str) -> dict[str, Any]:
        if (data := spec.get("file")) is None or isinstance(data, str | PathLike):
            return spec | {"file": data and absolute(data)}
        place = Place(self.label, f'table "{spec.get("id")}"')
        if (frame := as_pandas(data, place)) is not None:
            data = _with_index(frame, spec, place)
        return spec | {"file": self._add_table(as_arrow(data, place), spec.get("id"), fallback)}

    def _with_matrix(self, spec: dict[str, Any], fallback: str) -> dict[str, Any]:
        data, place = spec.get("correlation"), Place(self.label, f'copula "{spec.get("id")}"')
        if isinstance(data, str | PathLike):
            return spec | {"correlation": absolute(data)}
        if not isinstance(data, Mapping) and not hasattr(data, "columns"):
            return spec
        if (frame := as_pandas(data, place)) is not None:
            numbered = [pd.api.types.is_integer_dtype(labels) for labels in (frame.index, frame.columns)]
            if all(numbered):
                raise place.refuse("the matrix has no labels.", "Label its rows and columns as the members.")
            data = frame if numbered[0] else frame.rename_axis(" ").reset_index()
        return spec | {"correlation": self._add_table(as_arrow(data, place), f"{spec.get('id')}_correlation", fallback)}

    def _add_table(self, table: Any, stem: object, fallback: str) -> str:
        is_free = re.fullmatch(r"[a-z0-9_]{1,80}", str(stem)) and f"{stem}.parquet" not in self.files
        name, sink = f"{stem if is_free else fallback}.parquet", pa.BufferOutputStream()
        try:
            pq.write_table(table, sink)
        except pa.ArrowException as error:
            raise Place(self.label).refuse(f"a table cannot be stored ({error}).", "Leave out that column.") from None
        self.files[name] = sink.getvalue().to_pybytes()
        return name

    def _plain(self, value: Any, key: str) -> Any:
        """Return what TOML can hold. None stands for a key that is left out."""
        if isinstance(value, Mapping):
            return {str(name): self._plain(each, name) for name, each in value.items() if each is not None}
        if isinstance(value, str | bool | int | float) and not isinstance(value, np.generic):
            return value
        if isinstance(value, Fraction):
            return float(value)
        if isinstance(value, PathLike):
            return absolute(value)
        if isinstance(value, np.generic | np.ndarray):
            return self._plain(value.tolist(), key)
        if isinstance(value, Iterable) and not isinstance(value, bytes | set) and not hasattr(value, "columns"):
            return [self._plain(each, key) for each in value]
        cause, remedy = f"this {type(value).__name__} cannot be used here.", "Give numbers, text, lists and dicts."
        raise ArgumentError(Problem(cause, remedy, self.label, key))


def absolute(location: str | PathLike[str]) -> str:
    return Path(location).resolve().as_posix()


def as_pandas(data: Any, place: Place) -> "pd.DataFrame | None":
    """Return None for what is read through the Arrow stream interface. Series in a dict are aligned by their index."""
    if not isinstance(data, pd.DataFrame | pd.Series | np.ndarray | Mapping | list | tuple):
        return None
    try:
        frame = pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
    except (ValueError, TypeError) as error:
        raise place.refuse(f"this is not a table ({error}).", "Give columns of one length.") from None
    if frame.columns.nlevels > 1:
        raise place.refuse("the columns have several levels of names.", "Give each column one name.")
    return frame


def as_arrow(data: Any, place: Place) -> Any:
    if (frame := as_pandas(data, place)) is not None:
        return pa.table([_arrow_column(column) for _, column in frame.items()], names=list(map(str, frame.columns)))
    if not hasattr(data, "__arrow_c_stream__"):
        remedy = "Call its collect() first." if hasattr(data, "collect") else _TABLES
        raise ArgumentError(place.problem(f"this {type(data).__name__} is not a table.", remedy))
    stream = pa.chunked_array(data)
    if not pa.types.is_struct(stream.type):
        return pa.table([_storable(stream)], names=[getattr(data, "name", "") or "0"])
    return pa.table([_storable(column) for column in stream.flatten()], names=[each.name for each in stream.type])


def _arrow_column(column: "pd.Series") -> Any:
    try:
        return _storable(pa.chunked_array([pa.array(column.to_numpy() if column.dtype == object else column)]))
    except (pa.ArrowException, TypeError, OverflowError):
        # Numbers among text: the reader names the cells that are no numbers.
        return pa.array([None if each is None else str(each) for each in column], pa.large_string())


def _storable(column: Any) -> Any:
    """Categories become their values. Polars keeps text as views, which older releases of pyarrow cannot write."""
    is_categorical = pa.types.is_dictionary(column.type)
    kind = column.type.value_type if is_categorical else column.type
    kind = pa.large_string() if kind == pa.string_view() else kind
    if is_categorical:
        return pa.chunked_array([chunk.dictionary.cast(kind).take(chunk.indices) for chunk in column.chunks], kind)
    return column.cast(kind)


def _with_index(frame: "pd.DataFrame", spec: dict[str, Any], place: Place) -> "pd.DataFrame":
    """Return the frame with its index as columns, as far as that is a key, is named by a setting, or labels rows."""
    index, key = frame.index, fold_choice(spec.get("key"))
    headers = {fold(str(name)) for name in frame.columns}
    named = {fold(str(each)) for name, each in spec.items() if name.endswith("_column") and each is not None}
    names = ["" if name is None else str(name) for name in index.names]
    key_header = str(spec.get("key_column") or key)
    if key in _KEYS and fold(key_header) not in headers:
        named.add(fold(key_header))
        if index.nlevels == 1 and not spec.get("key_column") and fold(names[0]) not in _KEYS:
            if not names[0] and index.equals(pd.RangeIndex(len(frame))) and spec.get("first_key") != 0:
                cause = f'there is no column "{key}", and the index only counts the rows from 0.'
                remedy = "Set key_column, or make the key the index. If row 0 is key 1, set first_key=0."
                raise place.refuse(cause, remedy)
            names = [names[0] if names[0] and fold(names[0]) not in headers else key]
            spec["key_column"] = names[0]
            named.add(fold(names[0]))
    frame = frame.copy(deep=False)
    for level, name in reversed(list(enumerate(names))):
        labels = index.get_level_values(level)
        # Labels show the reader a row of totals.
        is_label = not pd.api.types.is_numeric_dtype(labels) and labels.dtype.kind == "O"
        if fold(name or "index") not in headers and (fold(name) in named or is_label or index.nlevels > 1):
            frame.insert(0, name or "index", labels.astype(str) if is_label else labels, allow_duplicates=True)
    return frame


def entry_ids(columns: Sequence[str], taken: Collection[str]) -> list[str]:
    """Return an id for each column: `motor_tpl` for "Motor TPL". A column that is called like an id keeps its name."""
    ids: list[str] = []
    for column in columns:
        letters = unicodedata.normalize("NFKD", column.casefold()).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^a-z0-9_]+", "_", letters).strip("_")
        stem = stem if stem[:1].isalpha() else f"column_{stem or len(ids) + 1}"
        used = {*RESERVED_IDS, *COMPUTED_IDS, *taken, *ids, *columns} - ({column} - {*RESERVED_IDS, *taken, *ids})
        ids.append(next(each for n in range(1, len(used) + 2) if (each := stem + f"_{n}" * (n > 1)) not in used))
    return ids
