"""The end of the audit trail: an entry as it was declared, and its rows on one path, read again from the files."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from collector.analysis.audit.explain import find_entry
from collector.analysis.audit.provenance import PathRecord
from collector.errors import InputError, Problem
from collector.interface.loading.group import Group
from collector.interface.problems import Problems
from collector.interface.reading import Sheet
from collector.interface.tables.source import TableSource
from collector.runs.inputs import load_again
from collector.runs.stored import StoredRun
from collector.views.view import Column, Figure, Row, View

SUBMITTED_KINDS = ("table", "value", "distribution", "formula", "cash_flows")
_ROW = "#row"


def find_source_rows(run: StoredRun, path: int, entry: str, whole: StoredRun | None = None) -> View:
    """`whole` holds the inputs, where `run` is only a part of it."""
    record, node = find_entry(run, path, entry)
    step, origin, whole = next(record.tree(node)), record.ledger.origins[node], whole or run
    if origin.kind not in SUBMITTED_KINDS or ":" in step["key"]:
        raise InputError(
            Problem(f'"{entry}" is not a submitted entry.', "Follow it to the entries that it comes from.")
        )
    group = load_again(whole, Problems())
    figures = [Figure("value", "Value that the run used", step["value"], "number")]
    declaration = _declaration(group, step["key"])
    facts: Row = {"path": path, "entry": step["key"], "owner": origin.owner}
    title = f"Path {path}: {step['key']} as submitted"
    if origin.kind != "table":
        return View(title, declaration.columns, declaration.rows, step["origin"], figures, facts=facts)
    source = group.tables[origin.table]
    sheet = source.open(group.files)
    numbers = _event_rows(record, origin.table) if origin.events else [step["row"]] * (step["row"] is not None)
    rows = _cells(source, sheet, numbers)
    used = source.spec.as_layout().value_header(origin.column.split(" event of ")[-1])
    notes = [f"Read again from {sheet.label}, whose hash is the one that the run recorded."]
    notes += [] if numbers else ["The table has no row for this path, so the value is 0."]
    facts |= {"file": sheet.label, "row_numbers": numbers}
    view = View(title, [], rows, step["origin"], figures, notes, facts, appendices={"declaration": declaration})
    return _laid_out(view, sheet.find(used))


def _laid_out(view: View, used: str | None) -> View:
    """A single row may have hundreds of cells, so it is turned on its side."""
    if len(view.rows) != 1:
        keys = view.rows[0] if view.rows else ()
        return replace(view, columns=[Column(key, "row" if key == _ROW else key, "text") for key in keys])
    cells = dict(view.rows[0])
    columns = [Column("column", "column", "text"), Column("cell", f"row {cells.pop(_ROW)}", "text")]
    shown = [{"column": header, "cell": cell, "total": header == used} for header, cell in cells.items()]
    return replace(view, columns=columns, display=shown)


def _event_rows(record: PathRecord, table: str) -> list[int]:
    events, year = record.trace.events, record.key(table)
    listed = zip(events["table"], events["natcat"], events["row"], strict=True)
    return sorted({row for owner, key, row in listed if owner == table and key == year})


def _cells(source: TableSource, sheet: Sheet, numbers: list[int]) -> list[Row]:
    """Return the cells of the columns that the submission reads, with all their digits."""
    positions = [int(np.flatnonzero(sheet.row_numbers == number)[0]) for number in numbers]
    present = {found: kind for header, kind in source.headers_in(sheet).items() if (found := sheet.find(header))}
    amounts = sheet.numbers([header for header, kind in present.items() if kind == "number"], blank=math.nan)
    rows: list[Row] = [{_ROW: number} for number in numbers]
    for header, kind in present.items():
        cells = amounts[header] if kind == "number" else sheet.keys(header) if kind == "key" else sheet.text(header)
        for row, position in zip(rows, positions, strict=True):
            cell = np.asarray(cells[position]).item()
            row[header] = None if kind == "number" and math.isnan(cell) else cell
    return rows


def _declaration(group: Group, key: str) -> View:
    owner, _, name = key.partition(".")
    variables = group.submissions[owner].spec.entries if owner in group.submissions else group.spec.variables
    stated = next((each.model_dump(mode="json", exclude_defaults=True) for each in variables if each.id == name), {})
    rows = [{"key": field, "value": _in_words(value)} for field, value in stated.items()]
    return View("The entry as declared", [Column("key", "key", "text"), Column("value", "value", "text")], rows)


def _in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_in_words(each)}" for key, each in value.items()) + "}"
    return str(value)
