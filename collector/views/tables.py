"""Build a view's columns and totals, abridge its rows so that they still add up, and chart them as bars."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from collector.views.view import Chart, Column, Figure, Kind, Marker, Row, Series, View, amount_decimals, as_text

_BARS = 10
_COLOURS = 8


def columns(kind: Kind = "amount", /, **titles: str) -> list[Column]:
    return [Column(key, title, kind) for key, title in titles.items()]


def text_columns(*keys: str) -> list[Column]:
    """Return columns that are headed by their keys."""
    return [Column(key, key.replace("_", " "), "text") for key in keys]


def figures(result: object, kind: Kind = "amount", /, **titles: str) -> list[Figure]:
    """Return a figure for each field of a result that is given a title."""
    return [Figure(key, title, getattr(result, key), kind) for key, title in titles.items()]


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

    def size(row: Row) -> float:
        return sum(abs(row.get(key) or 0) for key in sizes)

    for is_total, block in itertools.groupby(view.shown_rows, lambda row: bool(row.get("total"))):
        rows = list(block)
        shown += rows if is_total else largest_and_rest(rows, count, size, sums)
    return view if len(shown) == len(view.shown_rows) else replace(view, display=shown)


def first_rows(view: View, count: int) -> View:
    """Show the start of a table that has no totals, and say so."""
    if len(view.shown_rows) <= count:
        return view
    note = f"The first {count:,} of {len(view.shown_rows):,} rows are shown."
    return replace(view, display=view.shown_rows[:count], notes=[*view.notes, note])


def with_total(rows: Sequence[Row], sums: Sequence[str]) -> list[Row]:
    return [*rows, {"name": "Total", **sum_of(rows, sums), "total": True}]


def sum_of(rows: Sequence[Row], keys: Sequence[str]) -> Row:
    return {key: None if any(row[key] is None for row in rows) else sum(row[key] for row in rows) for key in keys}


def bars(title: str, rows: Sequence[Row], series: Mapping[str, str], axis: str) -> Chart:
    """Chart the largest rows and the sum of the others. `series` gives a name to each column that is drawn.

    With more columns than there are colours, the rows take the colours and the columns the labels.
    """
    turned = len(series) > _COLOURS
    drawn = [row for row in rows if any(row[key] for key in series)]
    count = _COLOURS - 3 if turned else _BARS
    drawn = largest_and_rest(drawn, count, lambda row: sum(abs(row[key] or 0) for key in series), list(series))
    names = [row["name"] for row in drawn]
    labels = [row["name"] if names.count(row["name"]) == 1 else row["key"] for row in drawn]
    if turned:
        values = ([row[key] for key in series] for row in drawn)
        each = [Series(label, list(series.values()), y) for label, y in zip(labels, values, strict=True)]
    else:
        each = [Series(name, labels, [row[key] for row in drawn]) for key, name in series.items()]
    return Chart(title, "bars", each, y_title=axis)


def with_bars(view: View, title: str, axis: str, series: Mapping[str, str]) -> View:
    """Add `bars` of the rows that are largest in the first series, if two are left. Series with gaps are left out."""
    first = next(iter(series))
    whole = {key: name for key, name in series.items() if all(row[key] is not None for row in view.rows)}
    rows = largest_and_rest(view.rows, _BARS, lambda row: abs(row[first]), list(whole))
    chart = bars(title, [row | {"key": row["name"]} for row in rows], whole, axis)
    chart = replace(chart, kind="bars" if len(whole) > 1 else "tornado", decimals=amount_decimals(view))
    return replace(view, charts=[chart]) if len(chart.series[0].x) > 1 else view


def with_marker_values(view: View, decimals: int) -> View:
    def valued(marker: Marker) -> Marker:
        return replace(marker, label=f"{marker.label}: {as_text(marker.x, 'amount', decimals)}")

    return replace(view, charts=[replace(chart, markers=list(map(valued, chart.markers))) for chart in view.charts])
