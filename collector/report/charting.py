"""The charts that the report adds to the standard tables."""

from collections.abc import Mapping
from dataclasses import replace

from collector.analysis.abridging import largest_and_rest
from collector.analysis.chart import Chart, Series
from collector.analysis.view import View
from collector.report.formats import amount_decimals, as_text

_BARS = 10


def with_bars(view: View, title: str, axis: str, series: Mapping[str, str]) -> View:
    """Chart the largest rows and the sum of the others. `series` gives a name to each column that is drawn."""
    first = next(iter(series))
    keys = [key for key in series if all(row[key] is not None for row in view.rows)]
    rows = largest_and_rest(view.rows, _BARS, lambda row: abs(row[first]), keys)
    rows = [row for row in rows if any(row[key] for key in keys)]
    if len(rows) < 2:
        return view
    bars = [Series(series[key], [row["name"] for row in rows], [row[key] for row in rows]) for key in keys]
    chart = Chart(title, "bars" if len(bars) > 1 else "tornado", bars, y_title=axis, decimals=amount_decimals(view))
    return replace(view, charts=[chart])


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
    charts = [
        replace(
            chart, markers=[replace(m, label=f"{m.label}: {as_text(m.x, 'amount', decimals)}") for m in chart.markers]
        )
        for chart in view.charts
    ]
    return replace(view, charts=charts)
