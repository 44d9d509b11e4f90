"""Sampling error: confidence intervals, what the tail rests on, and convergence with the number of paths."""

import re
from collections.abc import Sequence

import numpy as np

from collector.analysis.allocation.euler import grouping_name
from collector.analysis.allocation.units import Units
from collector.analysis.labels import measure_name
from collector.engine.ledger import CURRENCY_IMPACT, NON_LINEAR_TAX, Origin, Scope
from collector.errors import InputError, Problem
from collector.interface.problems import join_first
from collector.interface.random_streams import stream
from collector.measures.allocation.euler import euler_weights
from collector.measures.clustered_errors import SamplingSpread, Source, distinct
from collector.measures.intervals import Estimates, Interval
from collector.measures.levels import percent
from collector.measures.tail import MEASURES, RiskMeasure
from collector.runs.groupings import Grouping
from collector.runs.stored import StoredRun, reused_sources, scenario_sources
from collector.views import captions
from collector.views.captions import measure_facts, money_of, required_title
from collector.views.charts import bars
from collector.views.view import Chart, Column, Figure, Row, Series, View

FEWEST_IN_TAIL = 5
"""With fewer paths beyond the VaR there is nothing to estimate an error from."""
_RELIABLE_TAIL = 20
_HALVINGS = 6
_LIMITS = (Column("low", "from"), Column("high", "to"), Column("standard_error", "standard error"))
_MEANING = (
    "The intervals cover the chance in the scenarios, the submitted samples and the paths, not error in the models. "
    "Where risk comes from stated distributions, which are sampled evenly, they are wider than need be."
)


def compute_intervals(
    run: StoredRun,
    scope: Scope | None = None,
    risk_measure: RiskMeasure | None = None,
    by: Grouping | None = "entity",
    confidence: float = 0.95,
) -> View:
    """Return intervals for the main figures; the appendices have the tail's sources and, with `by`, the allocation."""
    scope, risk_measure = scope or run.scope(), risk_measure or run.settings.risk_measure
    estimates, notes = _estimates(run, scope, risk_measure, confidence)
    rows = [{"key": "mean", "name": "Mean", **_cells(estimates.mean())}]
    for measure in MEASURES:
        name = measure_name(RiskMeasure(measure, risk_measure.tail))
        rows.append({"key": measure, "name": name, **_cells(estimates.measure(measure))})
        rows.append({"key": f"{measure}_capital", "name": f"Mean - {name}", **_cells(estimates.required(measure))})
    required = estimates.required(risk_measure.measure)
    worth = round(run.settings.paths * _unshared(required.spread))
    figures = [
        Figure("required_capital", required_title(risk_measure), required.value),
        Figure("low", f"{confidence * 100:g}% interval, from", required.low),
        Figure("high", f"{confidence * 100:g}% interval, to", required.high),
        Figure("effective_paths", "Paths without reuse that would do as well", worth, "count"),
    ]
    if (in_tail := float(risk_measure.tail) * worth) < _RELIABLE_TAIL:
        verdict = "may be far too narrow" if in_tail < FEWEST_IN_TAIL - 1 else "are themselves rough"
        notes.append(f"The tail is worth only {in_tail:.2g} independent outcomes, so the intervals {verdict}.")
    columns = [Column("name", "", "text"), Column("value", "value"), *_LIMITS]
    columns.append(Column("standard_error_without_reuse", "if nothing were reused"))
    subtitle = _subtitle(run, scope, estimates)
    appendices = {"sources": _sources_view(run, scope, estimates, required.spread)}
    if by:
        appendices["allocation"] = _allocation_view(Units(run, scope, by), estimates, subtitle)
    title, facts = captions.title("Sampling error", scope), _facts(run, scope, estimates)
    return View(title, columns, rows, subtitle, figures, [_MEANING, *notes], facts, appendices=appendices)


def compute_convergence(
    run: StoredRun, scope: Scope | None = None, risk_measure: RiskMeasure | None = None, confidence: float = 0.95
) -> View:
    """Return required capital on a random half of the paths, a half of that, and so on."""
    scope, risk_measure = scope or run.scope(), risk_measure or run.settings.risk_measure
    whole, notes = _estimates(run, scope, risk_measure, confidence)
    # Not the first paths: a submitted table may be sorted by severity.
    order = np.argsort(stream(run.settings.seed, "convergence").random(run.settings.paths), kind="stable")
    sizes = [len(order) >> halvings for halvings in range(_HALVINGS, -1, -1)]
    rows: list[Row] = []
    for paths in (np.sort(order[:size]) for size in sizes if size * risk_measure.tail >= FEWEST_IN_TAIL):
        part = Estimates(whole.capital[paths], risk_measure, [source.on(paths) for source in whole.sources], confidence)
        measures: Row = {measure: part.measure(measure).value for measure in MEASURES}
        rows.append({"paths": len(paths), **measures, **_cells(part.required(risk_measure.measure))})
    level, x = percent(risk_measure.tail), [row["paths"] for row in rows]
    columns = [Column("paths", "paths", "count"), Column("var", f"VaR {level}"), Column("tvar", f"TVaR {level}")]
    columns += [Column("value", "required capital"), *_LIMITS]
    series = [
        Series(f"{confidence * 100:g}% interval", x, [r["high"] for r in rows], "band", [r["low"] for r in rows]),
        Series("Required capital", x, [row["value"] for row in rows], "line"),
    ]
    notes.insert(0, "Each row is a random half of the next. Where the error stops falling, only more scenarios help.")
    return View(
        captions.title("Convergence", scope),
        columns,
        rows,
        f"{_subtitle(run, scope, whole)}; required capital is mean - {measure_name(risk_measure)}",
        notes=notes,
        facts=_facts(run, scope, whole),
        charts=[Chart(required_title(risk_measure), "xy", series, "Paths", money_of(scope))],
    )


def _estimates(
    run: StoredRun, scope: Scope, risk_measure: RiskMeasure, confidence: float
) -> tuple[Estimates, list[str]]:
    if not 0.5 <= confidence <= 0.999:
        raise InputError(Problem(f"{confidence:g} is not a confidence.", "Give 0.5 to 0.999; write 95% as 0.95."))
    if (count := risk_measure.tail * run.settings.paths) < FEWEST_IN_TAIL:
        cause = (
            f"the worst {percent(risk_measure.tail)} are only {float(count):.3g} paths: too few to tell their error."
        )
        needed = int(-(-FEWEST_IN_TAIL // risk_measure.tail))
        raise InputError(Problem(cause, f"Run at least {needed:,} paths, or choose a less extreme level."))
    sources, notes = reused_sources(run, scope)
    estimates = Estimates(run.on_paths(scope.capital), risk_measure, sources, confidence)
    if (tail := estimates.fitted_tail) and tail.too_heavy:
        notes.append(
            f"Warning: the tail is too heavy for a reliable interval. The worst {tail.outcomes:,} outcomes fall off "
            f"like a Pareto distribution with alpha {1 / tail.shape:.2g}, and below 2 there is no variance. The mean, "
            "TVaR and required capital may be worse than their intervals say; the interval of VaR itself holds. Give "
            "the largest losses their real limit, or steer by VaR."
        )
    for offset, entries in _stated_without_variance(run, scope).items():
        verdict = "Unless what is computed from it removes its largest losses, the" if offset else "The"
        notes.append(
            f"Warning: a stated tail is too heavy to have a variance: {join_first(entries, 3)}. {verdict} mean, TVaR and "
            "required capital may be worse than their intervals say. Give the losses their real limit, or steer by VaR."
        )
    return estimates, notes


def _stated_without_variance(run: StoredRun, scope: Scope) -> dict[bool, list[str]]:
    """Return the losses stated as a Pareto without variance, by whether another line, like a cover, may offset them."""
    origins, found = run.ledger.origins, dict[bool, list[str]]()
    heavy = [line for line in scope.lines if line.slope < 0 and _lacks_variance(origins[line.node])]
    waiting = [line.node for line in scope.lines if heavy and line.kind not in (NON_LINEAR_TAX, CURRENCY_IMPACT)]
    used: set[str] = set()
    while waiting:
        inputs = (origins.keys() & origins[waiting.pop()].inputs) - used
        waiting += inputs
        used |= inputs
    for line in heavy:
        found.setdefault(line.node in used, []).append(f"{line.key} is {origins[line.node].text}")
    return found


def _lacks_variance(origin: Origin) -> bool:
    stated = re.search(r"pareto\([^)]*\b(alpha|shape) ([-+.e\d]+)", origin.text)
    if origin.kind != "distribution" or not stated or "limit" in origin.text:
        return False
    return float(stated[2]) <= 2 if stated[1] == "alpha" else float(stated[2]) >= 0.5


def _cells(interval: Interval) -> Row:
    cells = {"value": interval.value, "low": interval.low, "high": interval.high}
    return cells | {
        "standard_error": interval.spread.error,
        "standard_error_without_reuse": interval.spread.unshared**0.5,
    }


def _unshared(spread: SamplingSpread) -> float:
    return spread.unshared / spread.variance if spread.variance else 1.0


def _allocation_view(units: Units, estimates: Estimates, subtitle: str) -> View:
    risk_measure, title = estimates.risk_measure, f"Euler allocation by {grouping_name(units.by)}"
    rows = [
        row | _cells(estimates.allocated(part, risk_measure.measure))
        for row, part in zip(units.rows(), units, strict=True)
    ]
    rows.sort(key=lambda row: -row["value"])
    largest = sorted(rows, key=lambda row: -abs(row["value"]))[:10]
    series = {"low": "From", "value": "Allocated", "high": "To"}
    return View(
        f"{title}, with intervals",
        [*units.columns(), Column("value", "required capital"), *_LIMITS],
        rows,
        f"{subtitle}; mean - {measure_name(risk_measure)}",
        charts=[bars(title, largest, series, money_of(units.scope))],
    )


def _sources_view(run: StoredRun, scope: Scope, estimates: Estimates, spread: SamplingSpread) -> View:
    """Count the distinct scenarios and rows among the worst paths."""
    tail = euler_weights(estimates.capital, [RiskMeasure("tvar", estimates.risk_measure.tail)])[0]
    everything: Sequence[Source] = [Source("paths", np.arange(run.settings.paths)), *scenario_sources(run, scope)[0]]
    variances = {"paths": spread.unshared} | {name: max(0.0, added) for name, added in spread.added.items()}
    rows = [
        {
            "source": name,
            "distinct": distinct(source.of_path),
            "distinct_in_tail": distinct(source.of_path[tail.paths]),
            "largest_share": float(np.bincount(source.of_path[tail.paths], tail.weights).max()),
            "variance_share": variances.get(name, 0.0) / (sum(variances.values()) or 1.0),
        }
        for name, source in {source.name: source for source in (*everything, *estimates.sources)}.items()
    ]
    columns = [
        Column("source", "", "text"),
        Column("distinct", "distinct", "count"),
        Column("distinct_in_tail", "in the tail", "count"),
        Column("largest_share", "largest one's share of the tail", "percent"),
        Column("variance_share", "share of the error's variance", "percent"),
    ]
    note = "More paths shrink only the paths' share of the error. The other shares need more scenarios or rows."
    return View(
        "What the tail rests on", columns, rows, f"the worst {percent(estimates.risk_measure.tail)}", (), [note]
    )


def _subtitle(run: StoredRun, scope: Scope, estimates: Estimates) -> str:
    return captions.subtitle(run, scope, f"{estimates.confidence * 100:g}% intervals")


def _facts(run: StoredRun, scope: Scope, estimates: Estimates) -> Row:
    tail = estimates.fitted_tail
    heavy = bool(tail and tail.too_heavy) or False in _stated_without_variance(run, scope)
    heaviness = {"tail_shape": tail.shape if tail else None, "heavy_tail": heavy}
    return measure_facts(run, scope, estimates.risk_measure) | {"confidence": estimates.confidence, **heaviness}
