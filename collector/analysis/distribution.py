"""The shape of the distribution of economic capital, with VaR and TVaR marked."""

from fractions import Fraction

import numpy as np

from collector.analysis import captions
from collector.analysis.chart import Chart, Marker, Series
from collector.analysis.view import Column, Row, View
from collector.arrays import Floats
from collector.engine.ledger import Scope
from collector.measures.euler import TIE
from collector.measures.levels import percent
from collector.measures.tail import Tail, sample_mean
from collector.runs.stored import StoredRun

_MOST_BARS = 80
_LOWEST, _HIGHEST = Fraction(1, 5_000), Fraction(999, 1_000)


def distribution_view(run: StoredRun, scope: Scope) -> View:
    """The rows are the bars of the histogram. The few paths beyond them are counted in `below` and `above`."""
    capital, tail = run.on_paths(scope.capital), run.settings.yardstick.tail
    ordered, mean = Tail.of(capital, Fraction(1)), sample_mean(capital)
    var, tvar = ordered.var(tail), ordered.tvar(tail)
    edges = _edges(ordered, [mean, tvar], var)
    counts = np.histogram(capital, edges)[0] if edges[0] < edges[-1] else np.array([len(capital)])
    rows: list[Row] = [
        {"from": low, "to": high, "paths": count, "share": count / len(capital)}
        for low, high, count in zip(edges[:-1].tolist(), edges[1:].tolist(), counts.tolist(), strict=True)
    ]
    outside = {"below": int((capital < edges[0]).sum()), "above": int((capital > edges[-1]).sum())}
    level = percent(tail)
    markers = [Marker(f"TVaR {level}", tvar), Marker(f"VaR {level}", var), Marker("Mean", mean)]
    if edges[0] < 0 < edges[-1]:
        markers.append(Marker("Ruin threshold", 0.0))
    axis = f"Economic capital, {captions.money(scope.currency, scope.unit)}"
    chart = Chart(
        "Share of the paths at each level of capital", "xy", _bars(rows, var), axis, "Share of paths", True, markers
    )
    beyond = f"Paths beyond the range shown: {outside['below']:,} below it and {outside['above']:,} above it."
    return View(
        captions.title("Distribution of capital", scope),
        [
            Column("from", "from"),
            Column("to", "to"),
            Column("paths", "paths", "count"),
            Column("share", "share", "percent"),
        ],
        rows,
        captions.subtitle(run, scope, "low values are bad"),
        notes=[beyond] if any(outside.values()) else [],
        facts=captions.scope_facts(run, scope) | outside,
        charts=[chart],
    )


def _edges(ordered: Tail, marked: list[float], var: float) -> Floats:
    """Return equal steps, one of which ends at the VaR. Extreme paths are left out, lest they flatten the rest."""
    low, high = ordered.worst[0], ordered.worst[-1]
    if high - low <= 1_000 * TIE * max(abs(low), abs(high)):
        return np.array([low, high])
    if ordered.size >= 5_000:
        low, high = min(ordered.var(_LOWEST), *marked), max(ordered.var(_HIGHEST), var, *marked)
    step = ((high - low) or (ordered.worst[-1] - ordered.worst[0])) / min(_MOST_BARS, max(10, ordered.size**0.5))
    edges = var + step * np.arange(np.floor((low - var) / step), np.floor((high - var) / step) + 2)
    edges[0] = min(edges[0], low)
    return edges


def _bars(rows: list[Row], var: float) -> list[Series]:
    parts = {
        "At or above the VaR": [row for row in rows if row["from"] >= var or len(rows) == 1],
        "Below the VaR": [row for row in rows if row["from"] < var and len(rows) > 1],
    }
    return [
        Series(name, [(row["from"] + row["to"]) / 2 for row in part], [row["share"] for row in part])
        for name, part in parts.items()
        if part
    ]
