"""The charts that several views share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from collector.views.view import Chart, Marker, Row, Series, View, amount_decimals, as_text, largest_and_rest

_BARS = 10
_COLOURS = 8


def bars(title: str, rows: Sequence[Row], series: Mapping[str, str], axis: str) -> Chart:
    """Chart the largest rows and the sum of the others. `series` gives a name to each column that is drawn.

    With more columns than there are colours, the rows take the colours and the columns the labels.
    """
    turned = len(series) > _COLOURS
    drawn = [row for row in rows if any(row[key] for key in series)]
    drawn = largest_and_rest(
        drawn, _COLOURS - 3 if turned else _BARS, lambda row: sum(abs(row[k] or 0) for k in series), list(series)
    )
    names = [row["name"] for row in drawn]
    labels = [row["name"] if names.count(row["name"]) == 1 else row["key"] for row in drawn]
    if turned:
        each = [
            Series(label, list(series.values()), [row[key] for key in series])
            for label, row in zip(labels, drawn, strict=True)
        ]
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


def with_targets(dependence: View) -> View:
    """Plot each pair's achieved correlation over its target. On the diagonal they agree."""
    targets = [row["target"] for row in dependence.rows]
    ends = [min(0, *targets), max(0, *targets)]
    series = [Series("Achieved equals target", ends, ends, "line")]
    for fixed, name in ((False, "Pair set by a copula"), (True, "Pair fixed by the scenarios")):
        points = sorted(
            {(round(r["target"], 3), round(r["achieved"], 3)) for r in dependence.rows if r["fixed"] == fixed}
        )
        series += [Series(name, [x for x, _ in points], [y for _, y in points], "points")] * bool(points)
    chart = Chart("Achieved against target", "xy", series, "Target correlation", "Achieved correlation", decimals=3)
    return replace(dependence, charts=[chart] if len(set(targets)) > 1 else [])


def with_marker_values(view: View, decimals: int) -> View:
    def valued(marker: Marker) -> Marker:
        return replace(marker, label=f"{marker.label}: {as_text(marker.x, 'amount', decimals)}")

    return replace(view, charts=[replace(chart, markers=list(map(valued, chart.markers))) for chart in view.charts])
