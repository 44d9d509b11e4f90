"""Capital period by period: its percentiles as a fan, and the cumulative probability of ruin."""

from fractions import Fraction

import numpy as np

from collector.analysis.labels import unit_name
from collector.arrays import Floats
from collector.engine.ledger import Scope
from collector.measures.levels import percent
from collector.measures.tail import Tail, sample_mean
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.view import Chart, Column, Row, Series, View

_BANDS = (("p0.5", "p99.5"), ("p5", "p95"), ("p25", "p75"))
PERCENTILES = {key: Fraction(key[1:]) / 100 for key in ("p0.5", "p5", "p25", "p50", "p75", "p95", "p99.5")}


def capital_by_period(run: StoredRun, scope: Scope, last: int) -> Floats:
    """Return periods x paths."""
    periods = (run.in_period(period) for period in range(1, last + 1))
    return np.array([each.on_paths(each.ledger.scopes[scope.id].capital) for each in periods])


def fan_rows(capital: Floats) -> list[Row]:
    """Return a row for each period of a periods x paths array. Ruin counts from the first period end below 0."""
    ever_ruined = np.logical_or.accumulate(capital < 0).mean(axis=1)
    rows = []
    for period, values in enumerate(capital, start=1):
        ordered = Tail.of(values, Fraction(1))
        row: Row = {"period": period, "mean": sample_mean(values)}
        row |= {key: ordered.var(level) for key, level in PERCENTILES.items()}
        ruin = {"ruin_probability": (values < 0).mean(), "cumulative_ruin_probability": ever_ruined[period - 1]}
        rows.append(row | {key: float(share) for key, share in ruin.items()})
    return rows


def fan_columns() -> list[Column]:
    return [
        Column("period", "period", "id"),
        Column("mean", "mean"),
        *(Column(key, percent(level)) for key, level in PERCENTILES.items()),
        Column("ruin_probability", "ruin", "percent"),
        Column("cumulative_ruin_probability", "cumulative ruin", "percent"),
    ]


def fan_chart(rows: list[Row], title: str, y_title: str) -> Chart:
    def across(key: str) -> list[float]:
        return [row[key] for row in rows]

    periods = across("period")
    bands = [Series(f"{low[1:]}% to {high[1:]}%", periods, across(high), "band", across(low)) for low, high in _BANDS]
    return Chart(title, "xy", [*bands, Series("Mean", periods, across("mean"), "line")], "End of period", y_title)


def compute_periods(run: StoredRun, scope: Scope) -> View:
    rows, unit = (
        fan_rows(capital_by_period(run, scope, run.settings.periods)),
        unit_name(scope.currency, scope.unit),
    )
    subtitle = f"{unit}; {run.settings.paths:,} paths; percentiles at each period's end, not discounted"
    return View(
        captions.title("Economic capital by period", scope),
        fan_columns(),
        rows,
        "; ".join((subtitle, *captions.later_corrections(run, scope))),
        notes=["Cumulative ruin is the share of paths with capital below 0 at the end of this or any earlier period."],
        facts={key: fact for key, fact in captions.scope_facts(run, scope).items() if key != "period"},
        charts=[fan_chart(rows, "The spread of capital over time", f"Economic capital, {unit}")],
    )
