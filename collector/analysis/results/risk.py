"""The distribution of economic capital: VaR, TVaR and the histogram of one balance sheet, and the group at a glance."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from collector.analysis.labels import measure_name, unit_name
from collector.analysis.results.periods import capital_by_period, fan_rows
from collector.arrays import Floats
from collector.engine.ledger import FUNGIBLE, Scope
from collector.errors import InputError, Problem
from collector.measures.allocation.euler import TIE
from collector.measures.levels import PUBLISHED_LEVELS, Level, percent, tail_probability
from collector.measures.tail import (
    MEASURES,
    Quantile,
    RiskMeasure,
    Tail,
    average_shortfall,
    required_capitals,
    sample_mean,
)
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.view import Chart, Column, Figure, Marker, Row, Series, View

_MOST_BARS = 80
_LOWEST, _HIGHEST = Fraction(1, 5_000), Fraction(999, 1_000)


def compute_histogram(run: StoredRun, scope: Scope) -> View:
    """The rows are the bars of the histogram. The few paths beyond them are counted in `below` and `above`."""
    capital, tail = run.on_paths(scope.capital), run.settings.risk_measure.tail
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
    axis = f"Economic capital, {unit_name(scope.currency, scope.unit)}"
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


_BESIDE = {"minority_interest": "Mean minority interest", "limited_liability": "Mean value of limited liability"}


def solvency_ratio(available: float, required: float) -> float | None:
    """Return None where no capital is required, or no more than rounding leaves of two risks that cancel."""
    return available / required if required > 1e-9 * abs(available) else None


def required_capital(run: StoredRun, scope: Scope, quantile: Quantile = "linear") -> float:
    """Return what the solvency ratio divides by. Restricting capital lowers what is available, not what is required."""
    capital = run.on_paths((run.scope() if scope.id == FUNGIBLE else scope).capital)
    return required_capitals(capital, [replace(run.settings.risk_measure, quantile=quantile)])[0]


def compute_risk(
    run: StoredRun,
    scope: Scope,
    levels: Sequence[Level] | None = None,
    quantile: Quantile = "linear",
    discount_factor: float | None = None,
    downside: float | None = None,
) -> View:
    capital = run.on_paths(scope.capital)
    factor = run.settings.discount_factor if discount_factor is None else discount_factor
    if not 0 < factor < 10:
        raise InputError(Problem(f"{factor:g} is not a discount factor.", "Write 0.97 for a rate of about 3%."))
    tails = (
        [tail_probability(level) for level in levels]
        if levels
        else sorted({*PUBLISHED_LEVELS, run.settings.risk_measure.tail})
    )
    before_tax = capital - run.on_paths(scope.tax) if scope.tax else None
    rows = _level_rows(capital, before_tax, tails, quantile, factor)
    columns = [Column("level", "tail", "text"), Column("purpose", "", "text"), Column("achieved", "VaR >= 0", "flag")]
    for measure, name in (("var", "VaR"), ("tvar", "TVaR")):
        columns += [
            Column(measure, name),
            Column(f"{measure}_capital", f"mean - {name}"),
            Column(f"{measure}_capital_discounted", "discounted"),
        ]
    columns.append(Column("average_shortfall", "average shortfall", "percent"))
    figures = [
        *_distribution_figures(capital, factor, downside),
        *_solvency_figures(run, scope, capital, before_tax, quantile),
    ]
    if run.period > 1:
        ever = fan_rows(capital_by_period(run, scope, run.period))[-1]["cumulative_ruin_probability"]
        figures.insert(3, Figure("cumulative_ruin_probability", "Of ruin in any period so far", ever, "percent"))
    notes = [
        f"The worst {percent(tail)} are only {float(tail * len(capital)):.3g} paths: too few to rely on."
        for tail in sorted(tails, reverse=True)
        if tail * len(capital) < 10
    ]
    facts = captions.scope_facts(run, scope) | {"quantile": quantile}
    subtitle = captions.subtitle(run, scope, "low values are bad", f"{quantile} quantiles")
    return View(captions.title("Economic capital", scope), columns, rows, subtitle, figures, notes[:1], facts, "levels")


def _level_rows(
    capital: Floats, before_tax: Floats | None, tails: list[Fraction], quantile: Quantile, factor: float
) -> list[Row]:
    mean, worst = sample_mean(capital), Tail.of(capital, max(tails))
    yardsticks = [RiskMeasure(measure, tail, quantile) for tail in tails for measure in MEASURES]
    untaxed = dict(
        zip(yardsticks, required_capitals(capital if before_tax is None else before_tax, yardsticks), strict=True)
    )
    rows = []
    for tail in tails:
        var, tvar = worst.var(tail, quantile), worst.tvar(tail)
        row: Row = {
            "tail": float(tail),
            "level": percent(tail),
            "purpose": PUBLISHED_LEVELS.get(tail),
            "achieved": var >= 0,
        }
        for measure, value in zip(MEASURES, (var, tvar), strict=True):
            row |= {
                measure: value,
                f"{measure}_capital": mean - value,
                f"{measure}_capital_discounted": factor * (mean - value),
            }
            row[f"{measure}_tax_absorption"] = untaxed[RiskMeasure(measure, tail, quantile)] - (mean - value)
        rows.append(row | {"average_shortfall": average_shortfall(var, tvar, mean)})
    return rows


def _distribution_figures(capital: Floats, factor: float, downside: float | None) -> list[Figure]:
    mean, ruined = sample_mean(capital), capital[capital < 0]
    ruin = float(ruined.mean()) if ruined.size else None
    downside = mean - abs(mean) / 2 if downside is None else downside
    return [
        Figure("mean", "Mean", mean),
        Figure("sd", "Standard deviation", float((capital - mean).std(ddof=1)) if len(capital) > 1 else None),
        Figure("ruin_probability", "Probability of ruin", len(ruined) / len(capital), "percent"),
        Figure("average_ruin", "Average ruin", None if ruin is None else -ruin),
        Figure(
            "average_shortfall",
            "Average shortfall",
            None if ruin is None else average_shortfall(0, ruin, mean),
            "percent",
        ),
        Figure("discount_factor", "Discount factor", factor, "number"),
        Figure("downside_value", "Downside value", downside),
        Figure("downside_probability", "Probability below it", float((capital < downside).mean()), "percent"),
    ]


def _solvency_figures(
    run: StoredRun, scope: Scope, capital: Floats, before_tax: Floats | None, quantile: Quantile
) -> list[Figure]:
    risk_measure, required = (
        replace(run.settings.risk_measure, quantile=quantile),
        required_capital(run, scope, quantile),
    )
    basis = ", unrestricted" if scope.id == FUNGIBLE else ""
    figures = [
        Figure("required_capital", f"Required capital (mean - {measure_name(risk_measure)}{basis})", required),
        Figure(
            "solvency_ratio",
            "Solvency ratio (mean / required)",
            solvency_ratio(sample_mean(capital), required),
            "percent",
        ),
    ]
    if before_tax is not None and scope.id != FUNGIBLE:
        absorbed = required_capitals(before_tax, [risk_measure])[0] - required
        figures.append(Figure("tax_absorption", "Loss-absorbing effect of deferred tax", absorbed))
    figures += [Figure(name, _BESIDE[name], sample_mean(run.on_paths(node))) for name, node in scope.beside.items()]
    if scope.id == "group" and FUNGIBLE in run.ledger.scopes:
        fungible = run.on_paths(run.ledger.scopes[FUNGIBLE].capital)
        figures += [
            Figure("non_fungible", "Mean capital that cannot be handed up", sample_mean(capital - fungible)),
            Figure(
                "fungible_solvency_ratio",
                "Solvency ratio without it",
                solvency_ratio(sample_mean(fungible), required),
                "percent",
            ),
            Figure(
                "fungible_ruin_probability", "Probability of ruin without it", float((fungible < 0).mean()), "percent"
            ),
        ]
    return figures


def compute_overview(run: StoredRun) -> View:
    """Return each entity's solvency beside the group's."""
    risk_measure, group = run.settings.risk_measure, run.scope()
    rows = []
    for scope in (*map(run.scope, run.entities), group):
        capital = run.on_paths(scope.capital)
        mean, tail = sample_mean(capital), Tail.of(capital, risk_measure.tail)
        required = mean - tail.measure(risk_measure.measure, risk_measure.tail)
        row: Row = {
            "entity": scope.entity,
            "name": scope.name,
            "mean": mean,
            "var": tail.var(risk_measure.tail),
            "tvar": tail.tvar(risk_measure.tail),
        }
        rows.append(
            row
            | {
                "required_capital": required,
                "solvency_ratio": solvency_ratio(mean, required),
                "ruin_probability": float((capital < 0).mean()),
            }
        )
    level = percent(risk_measure.tail)
    columns = [
        *(Column("entity", "entity", "text"), Column("name", "name", "text"), Column("mean", "mean capital")),
        *(
            Column("var", f"VaR {level}"),
            Column("tvar", f"TVaR {level}"),
            Column("required_capital", "required capital"),
        ),
        *(Column("solvency_ratio", "solvency ratio", "percent"), Column("ruin_probability", "ruin", "percent")),
    ]
    notes = [f"Required capital is mean - {measure_name(risk_measure)}; the solvency ratio is mean / required."]
    if run.ledger.participations:
        notes.append(
            "An entity's capital includes its participations. The group's eliminates them, so the rows do not add up."
        )
    subtitle = captions.subtitle(run, group, f"seed {run.settings.seed}")
    display = [*rows[:-1], rows[-1] | {"total": True}]
    return View(
        captions.title("Solvency", group),
        columns,
        rows,
        subtitle,
        (),
        notes,
        captions.scope_facts(run, group),
        display=display,
    )
