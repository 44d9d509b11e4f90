"""Spell Python values as the files of an ordinary group: settings as TOML, and tables in memory as Parquet.

The files are made at once, so that a frame which is changed afterwards changes nothing.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w

from collector.errors import ArgumentError, InputError, Problem
from collector.interface.doubts import doubt
from collector.interface.loading.frames import Columns, Frame, arrow_column, header, read_frame
from collector.interface.problems import Place
from collector.interface.reading.sheet import fold
from collector.interface.specs.documents import parse_document
from collector.interface.specs.fields import Model, fold_choice

_KEYS = ("path", "economic", "natcat")
_INDEX = "index"
"""What an index without a name is called, as in pandas."""
_IN_PYTHON = {
    r"Write \{ key = value, \.\.\. \}": "Give a dict",
    r"Write \[a, b\], or double brackets around a section's name": "Put it in a list",
    r'use category = "netted"': 'name it among the gains, if a positive number is one, or use category="netted"',
    r"\b(\w+) = true\b": r"\1=True",
    r"\b(\w+) = (?=[\"\d])": r"\1=",
    r"Export the table without (it|its totals row)\b": "Drop that row",
    r"Add \[fx\.(\w+)\] with opening and closing to group\.toml": r'Give fx={"\1": {"opening": ..., "closing": ...}}',
}
"""How Python spells what remedies say in the words of TOML."""


def in_python_terms(problem: Problem) -> Problem:
    remedy = problem.remedy
    for pattern, spelling in _IN_PYTHON.items():
        remedy = re.sub(pattern, spelling, remedy)
    return replace(problem, remedy=remedy)


def chosen(setting: object) -> str:
    """Return a choice that its model has not checked yet, as that will read it."""
    return fold_choice(str(setting))


@dataclass
class Spelling:
    """The files of one folder, by name. `label` is what messages call it."""

    label: str
    files: dict[str, bytes] = field(default_factory=dict)
    on_disk: list[Path] = field(default_factory=list)
    """The files and folders that are named, and stay where they are."""

    def add_document(self, kind: type[Model], name: str, content: Mapping[str, Any]) -> None:
        """Check settings by their model, and add them with the tables that stand in place of files' names."""
        content = dict(content)
        for section, add in (("tables", self._with_table), ("copulas", self._with_matrix)):
            if isinstance(items := content.get(section), list | tuple):
                content[section] = [
                    add(dict(item), f"{section}-{n}") if isinstance(item, Mapping) else item
                    for n, item in enumerate(items, 1)
                ]
        plain = self._plain(content, "")
        try:
            parse_document(kind, plain, self.label)
        except InputError as error:
            raise InputError(map(in_python_terms, error.problems)) from None
        self.files[name] = tomli_w.dumps(plain).encode()

    def _with_table(self, spec: dict[str, Any], fallback: str) -> dict[str, Any]:
        if (data := spec.get("file")) is None or isinstance(data, str | PathLike):
            return spec | {"file": data and Path(data)}
        place, spec = Place(self.label, f'table "{spec.get("id")}"'), {k: v for k, v in spec.items() if v is not None}
        spec |= {key: header(each) for key, each in spec.items() if str(key).endswith("_column")}
        frame = data if isinstance(data, Frame) else read_frame(data, place)
        columns = _with_index(frame, spec, place)
        return spec | {"file": self._add_table(columns, spec.get("id"), fallback)}

    def _with_matrix(self, spec: dict[str, Any], fallback: str) -> dict[str, Any]:
        data, place = spec.get("correlation"), Place(self.label, f'copula "{spec.get("id")}"')
        if isinstance(data, str | PathLike):
            return spec | {"correlation": Path(data)}
        if not isinstance(data, Mapping) and not hasattr(data, "columns") and not hasattr(data, "collect"):
            return spec
        frame = read_frame(data, place, ".")
        columns = frame.columns
        if all(name.isdecimal() or re.fullmatch(r"column_\d+", name) for name, _ in columns):
            remedy = "Label its rows and columns as the members, or give its to_numpy() if it is in their order."
            raise place.refuse("the matrix has no labels.", remedy)
        if frame.index is not None and not pd.api.types.is_integer_dtype(frame.index):
            columns = [(" ", pa.chunked_array([[header(label, ".") for label in frame.index]])), *columns]
        return spec | {"correlation": self._add_table(columns, f"{spec.get('id')}_correlation", fallback)}

    def _add_table(self, columns: Columns, stem: object, fallback: str) -> str:
        is_free = re.fullmatch(r"[a-z0-9_]{1,80}", str(stem)) and f"{stem}.parquet" not in self.files
        name, sink = f"{stem if is_free else fallback}.parquet", pa.BufferOutputStream()
        kept: dict[str, Any] = {}
        for label, column in columns:
            # Parquet cannot tell equal names apart. With a space they stay two, which no entry may then read.
            while label in kept and not kept[label].equals(column):
                label += " "
            kept[label] = column
        try:
            pq.write_table(pa.table(kept), sink)
        except pa.ArrowException as error:
            raise Place(self.label).refuse(f"a table cannot be stored ({error}).", "Leave out that column.") from None
        self.files[name] = sink.getvalue().to_pybytes()
        return name

    def _plain(self, value: Any, key: str) -> Any:
        """Return what TOML can hold. None stands for a key that is left out."""
        if key == "column":
            return header(value)
        if key == "unused_columns":
            return list(map(header, value if isinstance(value, list | pd.Index) else [value]))
        if isinstance(value, Mapping):
            return {header(name): self._plain(each, name) for name, each in value.items() if each is not None}
        if isinstance(value, np.floating | Fraction | Decimal):
            # By its text, the single-precision 0.3 stays 0.3.
            return float(str(value) if isinstance(value, np.floating) else value)
        if isinstance(value, np.ndarray):
            return self._plain(list(np.asarray(value)) if value.ndim else value[()], key)
        if isinstance(value, np.generic):
            return self._plain(value.item(), key)
        if isinstance(value, str | bool | int | float):
            return value
        if isinstance(value, PathLike):
            self.on_disk.append(Path(value).resolve())
            return self.on_disk[-1].as_posix()
        if isinstance(value, Iterable) and not isinstance(value, bytes | set) and not hasattr(value, "columns"):
            return [self._plain(each, key) for each in value]
        remedy = "Give numbers, text, lists and dicts."
        remedy += ' A frame\'s to_dict("records") is a list of dicts.' * hasattr(value, "columns")
        raise ArgumentError(Problem(f"this {type(value).__name__} cannot be used here.", remedy, self.label, key))


def _with_index(frame: Frame, spec: dict[str, Any], place: Place) -> Columns:
    """Return the columns, after the levels of the index that have a name, label the rows or are the key.

    If the index is the key, `spec` is told its header.
    """
    if (index := frame.index) is None:
        return frame.columns
    present = {fold(name): column for name, column in frame.columns}
    unnamed = [_INDEX] if index.nlevels == 1 else [f"level_{level}" for level in range(index.nlevels)]
    names = [unnamed[level] if name is None else header(name) for level, name in enumerate(index.names)]
    key = chosen(spec.get("key"))
    is_open = key in _KEYS and not spec.get("key_column") and chosen(spec.get("layout", "wide")) == "wide"
    if is_open and key not in present and index.nlevels == 1 and fold(names[0]) not in _KEYS:
        _check_index_as_key(index, frame.columns, spec, place)
        spec["key_column"] = names[0] = key if fold(names[0]) in present else names[0]
    wanted = {key, *(fold(each) for name, each in spec.items() if str(name).endswith("_column") and each)}
    levels = []
    for level, name in enumerate(names):
        labels, is_named = index.get_level_values(level), index.names[level] is not None
        if (namesake := present.get(fold(name))) is None:
            # Words show the reader a row of totals.
            if is_named or fold(name) in wanted or not pd.api.types.is_numeric_dtype(labels):
                levels.append((name, arrow_column(labels)))
        elif is_named and fold(name) in wanted and labels.tolist() != namesake.to_pylist():
            raise place.refuse(f'the index and a column are both called "{name}", and differ.', "Drop one of them.")
    return levels + frame.columns


def _check_index_as_key(index: "pd.Index", columns: Columns, spec: Mapping[str, Any], place: Place) -> None:
    """An index that no setting names is the key only if nothing else could be."""
    name, key = _INDEX if index.name is None else header(index.name), chosen(spec["key"])
    if rivals := [label for label, column in columns if _is_other_numbering(column, index)]:
        cause = f'there is no column "{key}", and both the index and the column "{rivals[0]}" could be the key.'
        raise place.refuse(cause, f'Set key_column="{rivals[0]}" or key_column="{name}".')
    if index.name is None and index.equals(pd.RangeIndex(len(index))) and spec.get("first_key") != 0:
        cause = f'there is no column "{key}", and the index only counts the rows from 0.'
        raise place.refuse(cause, "Set key_column, or make the key the index. If row 0 is key 1, set first_key=0.")


def _is_other_numbering(column: Any, index: "pd.Index") -> bool:
    try:
        keys, own = (np.asarray(each, dtype=float) for each in (column, index))
    except (ValueError, TypeError):
        return False
    distinct = np.unique(keys)
    counts = len(distinct) > 1 and distinct[0] in (0, 1) and (np.diff(distinct) == 1).all()
    could_be = (counts and 2 * len(distinct) > len(np.unique(own))) or np.array_equal(distinct, np.unique(own))
    return bool(could_be and len(keys) and np.ptp(keys - own))


def doubts_about_sample(index: "pd.Index | None") -> Sequence[Problem]:
    """A free sample is the rows that are there. A named index may show that they are not the simulations."""
    if index is None or index.name is None or not len(index) or not pd.api.types.is_integer_dtype(index):
        return []
    name, count = header(index.name), index.nunique()
    if count < len(index):
        cause = f'the {len(index):,} rows have only {count:,} values of "{name}", but each counts as a simulated year.'
        return [
            doubt("mixed-rows", Problem(cause, "If they are events, add up each year's rows. If not, drop the index."))
        ]
    if (span := int(index.max()) - int(index.min()) + 1) > count:
        cause = f'"{name}" spans {span:,} simulations, but the sample is only the {count:,} that have a row.'
        remedy = "If the others are years without loss, add them with 0. If not, drop the index."
        return [doubt("absent-keys", Problem(cause, remedy))]
    return []
