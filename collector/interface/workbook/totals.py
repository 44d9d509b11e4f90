"""Hold the columns that are answered with Total, and those that are counted, against each other."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from collector.arrays import Floats
from collector.errors import InputError
from collector.interface.doubts import doubt
from collector.interface.problems import pluralise
from collector.interface.workbook.entities import SIGNS, EntityRow, EntryRow, TableRow
from collector.interface.workbook.sums import counted_twice, may_be_a_sum, parts_of, rows_off, spell_sum, totals_among


def check_totals(tables: Sequence[TableRow], entities: Sequence[EntityRow]) -> None:
    """Warn of a total that is counted or does not add up, and note the parts of those that do."""
    entries = [entry for entity in entities if not entity.submission for entry in entity.entries]
    for table in (table for table in tables if table.sheet is not None):
        own = [entry for entry in entries if entry.table is table]
        with table.row.problems.gathering():
            _check_counted([entry for entry in own if entry.meaning in SIGNS])
            for total in (entry for entry in own if entry.meaning == "total"):
                near = [e for e in entries if e.table is not table and e.owner == total.owner]
                if all(entry.meaning for entry in (*own, *near)):
                    _check_total(total, table, own, near)


def _warn(kind: str, entry: EntryRow, cause: str, remedy: str) -> None:
    entry.row.problems.warn(doubt(kind, entry.row.at("category").problem(cause, remedy), subject=entry.key))


def _check_counted(entries: Sequence[EntryRow]) -> None:
    counted = {entry.content["column"]: entry for entry in entries}
    for column, parts in totals_among({column: entry.values() for column, entry in counted.items()}).items():
        remedy = "Choose Total for the one that sums the others."
        _warn("total-counted", counted[column], counted_twice(column, parts), remedy)


def _check_total(total: EntryRow, table: TableRow, own: Sequence[EntryRow], near: Sequence[EntryRow]) -> None:
    """Its parts are sought in its own table, then also among what is not used and the entity's other entries."""
    values = total.values()
    counted = {entry.content["column"]: entry for entry in own if entry.meaning in SIGNS}
    columns = {name: entry.values() for name, entry in counted.items()}
    if not (parts := parts_of(values, columns)):
        columns |= _unused(table)
        for entry in (entry for entry in near if entry.meaning in SIGNS):
            if (aligned := _on_rows_of(table, entry, len(values))) is not None:
                counted[entry.key], columns[entry.key] = entry, aligned
        parts = parts_of(values, columns)
    if parts.keys() & counted.keys():
        total.parts = [counted[name] for name in parts] if parts.keys() <= counted.keys() else []
        if len({sign * SIGNS[counted[name].meaning or ""] for name, sign in parts.items() if name in counted}) > 1:
            cause = f"this total is {spell_sum(parts)}, which contradicts the meanings of those columns."
            _warn("total-contradicts", total, cause, "Check which are losses and gains.")
        elif table.sheet is not None and (off := rows_off(values, columns, parts)):
            where = (
                f"{pluralise(len(off), 'row')} of {table.sheet.label}, first in row {table.sheet.row_numbers[off[0]]}"
            )
            cause = f"this total is {spell_sum(parts)}, but not in {where}."
            _warn("total-mismatch", total, cause, "Check whether cells were overwritten or moved.")
    elif parts or not may_be_a_sum(values, columns):
        cause = f'"{total.content["column"]}" is left out as a total, but it is no sum of columns that are counted.'
        remedy = (
            "If it is a figure of its own, choose its meaning, or Not used. If it is a total, a part is missing or "
            "was sorted alone."
        )
        _warn("total-mismatch", total, cause, remedy)


def _unused(table: TableRow) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for column in table.unused if table.sheet is not None else ():
        with suppress(InputError):
            found |= table.sheet.numbers([column]) if table.sheet else {}
    return found


def _on_rows_of(table: TableRow, entry: EntryRow, rows: int) -> Floats | None:
    """Return a fixed amount, or a column of another table on the same scenarios, in the order of this table."""
    if (other := entry.table) is None:
        return np.full(rows, entry.values()[0])
    if other.key != table.key or table.key == "none" or other.keys is None or table.keys is None:
        return None
    if len(other.keys) != rows:
        return None
    return entry.values()[np.argsort(other.keys)][np.argsort(np.argsort(table.keys))]
