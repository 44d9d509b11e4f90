"""The end of the audit trail: an entry as it was declared, and its rows on one path, read again from the files."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from collector.analysis.audit.explain import PathRecord, find_entry
from collector.engine.keys import is_intermediate, split_entry
from collector.errors import InputError, Problem
from collector.interface.loading.group import Group
from collector.interface.problems import Problems
from collector.interface.reading import Sheet
from collector.interface.tables.source import TableSource
from collector.runs.folder import load_again
from collector.runs.stored import StoredRun

SUBMITTED_KINDS = ("table", "value", "distribution", "formula", "cash_flows")


@dataclass(frozen=True)
class TableCells:
    file: str
    rows: dict[int, dict[str, float | str | None]]
    """By row number and header."""
    used_column: str | None


@dataclass(frozen=True)
class SubmittedSource:
    path: int
    entry: str
    owner: str
    value: float
    origin: str
    declaration: dict[str, Any]
    """The entry's keys, as far as the submission states them."""
    table: TableCells | None


def find_source_rows(run: StoredRun, path: int, entry: str, whole: StoredRun | None = None) -> SubmittedSource:
    """`whole` holds the inputs, where `run` is only a part of it."""
    record, node = find_entry(run, path, entry)
    step, origin = next(record.tree(node)), record.ledger.origins[node]
    if origin.kind not in SUBMITTED_KINDS or is_intermediate(node) or not (found := step.provenance):
        remedy = "Follow it to the entries that it comes from."
        raise InputError(Problem(f'"{entry}" is not a submitted entry.', remedy))
    group, table = load_again(whole or run, Problems()), None
    if origin.kind == "table":
        source = group.tables[origin.table]
        sheet = source.open(group.files)
        numbers = _event_rows(record, origin.table) if origin.events else [] if found.row is None else [found.row]
        used_column = source.spec.as_layout().value_header_in(sheet, origin.column.split(" event of ")[-1])
        rows = _cells(source, sheet, numbers)
        if source.spec.layout == "transposed" and found.row is not None:
            # The row has every simulation. Show its label, and the path's key or else the first cell with its value.
            (label, name), *cells = rows[found.row].items()
            key = None if source.spec.key == "none" else record.key(origin.table)
            equal = [header for header, value in cells if value == step.value]
            keyed = [h for h in equal if key and re.search(rf"(?<!\d)0*{key - 1 + source.spec.first_key}$", h)]
            used_column = next(iter(keyed or equal), None)
            rows = {found.row: {label: name, used_column: step.value}} if used_column else rows
        table = TableCells(sheet.label, rows, used_column)
    return SubmittedSource(path, node, origin.owner, step.value, found.origin, _declaration(group, node), table)


def _event_rows(record: PathRecord, table: str) -> list[int]:
    events, year = record.trace.events, record.key(table)
    listed = zip(events["table"], events["natcat"], events["row"], strict=True)
    return sorted({row for owner, key, row in listed if owner == table and key == year})


def _cells(source: TableSource, sheet: Sheet, numbers: list[int]) -> dict[int, dict[str, Any]]:
    """Return the cells of the columns that the submission reads, with all their digits."""
    positions = [int(np.flatnonzero(sheet.row_numbers == number)[0]) for number in numbers]
    present = {found: kind for header, kind in source.headers_in(sheet).items() if (found := sheet.find(header))}
    amounts = sheet.numbers([header for header, kind in present.items() if kind == "number"], blank=math.nan)
    rows: dict[int, dict[str, Any]] = {number: {} for number in numbers}
    for header, kind in present.items():
        cells = amounts[header] if kind == "number" else sheet.keys(header) if kind == "key" else sheet.text(header)
        for row, position in zip(rows.values(), positions, strict=True):
            cell = np.asarray(cells[position]).item()
            row[header] = None if kind == "number" and math.isnan(cell) else cell
    return rows


def _declaration(group: Group, key: str) -> dict[str, Any]:
    owner, name = split_entry(key)
    variables = group.submissions[owner].spec.entries if owner in group.submissions else group.spec.variables
    return next((each.model_dump(mode="json", exclude_defaults=True) for each in variables if each.id == name), {})
