"""Shorten a long table for people, so that it still adds up to its totals."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from collector.views.view import Row, View


def largest_and_rest(rows: Sequence[Row], count: int, size: Callable[[Row], float], sums: Sequence[str]) -> list[Row]:
    """Keep the `count` largest rows in their order. One more row, with a `name`, has the `sums` of the others."""
    if len(rows) <= count + 1:
        return list(rows)
    kept = set(sorted(range(len(rows)), key=lambda place: -size(rows[place]))[:count])
    others = [row for place, row in enumerate(rows) if place not in kept]
    rest: Row = {"name": f"{len(others):,} others"}
    for key in sums:
        values = [row[key] for row in others if row.get(key) is not None]
        rest[key] = sum(values) if values else None
    return [*(rows[place] for place in sorted(kept)), rest]


def abridged(view: View, count: int, sizes: Sequence[str], unsummed: Sequence[str] = ()) -> View:
    """Show `count` rows above each total, chosen by the columns `sizes`, and the others as their sum."""
    sums = [c.key for c in view.columns if c.kind in ("amount", "percent") and c.key not in unsummed]
    shown: list[Row] = []
    for is_total, block in itertools.groupby(view.shown_rows, lambda row: bool(row.get("total"))):
        rows = list(block)
        shown += rows if is_total else largest_and_rest(rows, count, lambda row: _size(row, sizes), sums)
    return view if len(shown) == len(view.shown_rows) else replace(view, display=shown)


def _size(row: Row, keys: Sequence[str]) -> float:
    return sum(abs(row.get(key) or 0) for key in keys)


def first_rows(view: View, count: int) -> View:
    """Show the start of a table that has no totals, and say so."""
    if len(view.shown_rows) <= count:
        return view
    note = f"The first {count:,} of {len(view.shown_rows):,} rows are shown."
    return replace(view, display=view.shown_rows[:count], notes=[*view.notes, note])


def with_total(rows: Sequence[Row], sums: Sequence[str], **more: object) -> list[Row]:
    return [*rows, {"name": "Total", **sum_of(rows, sums), "total": True, **more}]


def sum_of(rows: Iterable[Row], keys: Sequence[str]) -> Row:
    rows = list(rows)
    return {key: None if any(row[key] is None for row in rows) else sum(row[key] for row in rows) for key in keys}
