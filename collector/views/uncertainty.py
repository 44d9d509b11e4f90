"""The layouts of sampling error, convergence, stability over seeds and bounds on dependence."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from collector.analysis.labels import grouping_name, measure_name
from collector.interface.problems import pluralise
from collector.measures.levels import percent
from collector.measures.tail import MEASURES, RiskMeasure
from collector.views.allocation import label_columns
from collector.views.captions import measure_facts, money_of, required_title, scope_view
from collector.views.layout import layout
from collector.views.tables import bars, columns, figures
from collector.views.view import Chart, Column, Figure, Row, Series, View

if TYPE_CHECKING:
    from collector.analysis.allocation.units import Units
    from collector.analysis.uncertainty.bounds import DependenceBounds
    from collector.analysis.uncertainty.sampling_error import Convergence, IntervalBasis, SamplingError, SeedStability

_LIMITS = columns(low="from", high="to", standard_error="standard error")
_COVERAGE = (
    "The intervals cover the chance in the scenarios, the submitted samples and the paths, not error in the models. "
    "Where risk comes from stated distributions, which are sampled evenly, they are wider than need be."
)
_SEEDS = (
    "A seed changes which rows meet on a path, and the draws from distributions and copulas. The scenarios and the "
    "submitted samples stay the same, so this spread is only a part of the sampling error."
)
_CASES = {
    "best": "Best case for VaR",
    "independent": "Independent",
    "simulated": "As simulated",
    "comonotonic": "Comonotonic",
    "worst": "Worst case",
}


@layout
def sampling_error_view(error: "SamplingError") -> View:
    basis, rows = error.basis, [{"key": "mean", "name": "Mean", **vars(error.mean)}]
    for measure in MEASURES:
        name = measure_name(RiskMeasure(measure, basis.risk_measure.tail))
        rows.append({"key": measure, "name": name, **vars(error.measures[measure])})
        rows.append({"key": f"{measure}_capital", "name": f"Mean - {name}", **vars(error.required_capital[measure])})
    table = columns("text", name="") + columns(value="value") + _LIMITS
    table += columns(standard_error_without_reuse="if nothing were reused")
    required = error.required_capital[basis.risk_measure.measure]
    above = [Figure("required_capital", required_title(basis.risk_measure), required.value)]
    above += figures(required, low=f"{_interval_name(basis)}, from", high=f"{_interval_name(basis)}, to")
    above += figures(error, "count", effective_paths="Paths without reuse that would do as well")
    view, appendices = _interval_view("Sampling error", basis, table, rows), {"sources": _tail_sources_view(error)}
    if error.units:
        appendices["allocation"] = _allocation_intervals_view(error, error.units, view.subtitle)
    return replace(view, figures=above, notes=[_COVERAGE, *error.notes], appendices=appendices)


def _tail_sources_view(error: "SamplingError") -> View:
    table = columns("text", source="") + columns("count", distinct="distinct", distinct_in_tail="in the tail")
    table += columns("percent", largest_share="largest one's share of the tail")
    table += columns("percent", variance_share="share of the error's variance")
    rows, subtitle = [asdict(each) for each in error.sources], f"the worst {percent(error.basis.risk_measure.tail)}"
    note = "More paths shrink only the paths' share of the error. The other shares need more scenarios or rows."
    return View("What the tail rests on", table, rows, subtitle, notes=[note])


def _allocation_intervals_view(error: "SamplingError", units: "Units", subtitle: str) -> View:
    title, rows = f"Euler allocation by {grouping_name(units.by)}", _unit_rows(units, error.allocation, "value")
    table = label_columns(rows, units.by) + columns(value="required capital") + _LIMITS
    largest = sorted(rows, key=lambda row: -abs(row["value"]))[:10]
    chart = bars(title, largest, {"low": "From", "value": "Allocated", "high": "To"}, money_of(units.scope))
    subtitle += f"; mean - {measure_name(error.basis.risk_measure)}"
    return View(f"{title}, with intervals", table, rows, subtitle, charts=[chart])


@layout
def convergence_view(convergence: "Convergence") -> View:
    basis, subsamples = convergence.basis, convergence.subsamples
    rows = [{"paths": s.paths, "var": s.var, "tvar": s.tvar, **vars(s.required_capital)} for s in subsamples]
    table = columns("count", paths="paths") + _measure_columns(basis.risk_measure) + columns(value="required capital")
    paths, low, value, high = ([row[key] for row in rows] for key in ("paths", "low", "value", "high"))
    series = [Series(_interval_name(basis), paths, high, "band", low), Series("Required capital", paths, value, "line")]
    note = "Each row is a random half of the next. Where the error stops falling, only more scenarios help."
    view = _interval_view("Convergence", basis, table + _LIMITS, rows)
    return replace(
        view,
        subtitle=f"{view.subtitle}; required capital is mean - {measure_name(basis.risk_measure)}",
        notes=[note, *convergence.notes],
        charts=[Chart(required_title(basis.risk_measure), "xy", series, "Paths", money_of(basis.scope))],
    )


def _interval_view(what: str, basis: "IntervalBasis", table: list[Column], rows: list[Row]) -> View:
    facts = measure_facts(basis.run, basis.scope, basis.risk_measure)
    facts |= {"confidence": basis.confidence, "tail_shape": basis.tail_shape, "heavy_tail": basis.heavy_tail}
    return scope_view(what, basis.run, basis.scope, table, rows, f"{_interval_name(basis)}s", facts=facts)


def _interval_name(basis: "IntervalBasis") -> str:
    return f"{basis.confidence * 100:g}% interval"


@layout
def stability_view(stability: "SeedStability") -> View:
    units, risk_measure, rows = stability.units, stability.risk_measure, [asdict(each) for each in stability.runs]
    table = columns("id", seed="seed") + columns(mean="mean") + _measure_columns(risk_measure)
    table += columns(required_capital="required capital")
    titles = {"average": f"{required_title(risk_measure)}, average", "sd": "Standard deviation over seeds"}
    series = Series("Less the average", [f"Seed {each.seed}" for each in stability.runs], list(stability.deviations))
    money, allocated = money_of(units.scope), _unit_rows(units, stability.allocation, "average")
    spread = label_columns(allocated, units.by)
    spread += columns(average="average", sd="standard deviation", lowest="lowest", highest="highest")
    return replace(
        scope_view("Stability over seeds", units.run, units.scope, table, rows, "the first seed is the run's own"),
        figures=figures(stability.required_capital, **titles) + figures(stability, range="Highest less lowest"),
        notes=[_SEEDS],
        facts=measure_facts(units.run, units.scope, risk_measure),
        appendices={"allocation": View("Euler allocation over the seeds", spread, allocated, money)},
        charts=[Chart("Required capital less its average", "tornado", [series], y_title=money)],
    )


@layout
def bounds_view(bounds: "DependenceBounds") -> View:
    units, risk_measure, level = bounds.units, bounds.risk_measure, percent(bounds.risk_measure.tail)
    rows = [{"key": key, "name": name, **vars(bounds.cases[key])} for key, name in _CASES.items()]
    table = columns("text", name="dependence")
    table += columns(var=f"VaR {level}", var_capital="mean - VaR", tvar=f"TVaR {level}", tvar_capital="mean - TVaR")
    position = f"{measure_name(risk_measure)}: from independent (0%) to comonotonic (100%)"
    notes = [
        f"Only the dependence between the {pluralise(bounds.rows_with_risk, 'row')} with risk changes. Reinsurance, "
        "transfers and tax are not worked out again, so a row no longer offsets the one that it protects.",
        "The best and worst VaR come from the rearrangement algorithm. TVaR is at its worst when comonotonic.",
    ]
    if bounds.rows_with_risk < 2:
        notes.insert(0, "There is no dependence to vary. Choose a finer grouping, such as by entry or by risk type.")
    series = {"var_capital": f"Mean - VaR {level}", "tvar_capital": f"Mean - TVaR {level}"}
    remark = f"rows by {grouping_name(units.by)}; low VaR and TVaR are bad"
    return replace(
        scope_view("Bounds on dependence", units.run, units.scope, table, rows, remark, notes=notes),
        figures=figures(bounds, mean="Mean") + figures(bounds, "percent", position=position),
        facts=measure_facts(units.run, units.scope, risk_measure) | {"by": units.by},
        display=[row | {"total": row["key"] == "simulated"} for row in rows],
        charts=[bars("Required capital under other dependence", rows, series, money_of(units.scope))],
    )


def _measure_columns(risk_measure: RiskMeasure) -> list[Column]:
    return columns(var=f"VaR {percent(risk_measure.tail)}", tvar=f"TVaR {percent(risk_measure.tail)}")


def _unit_rows(units: "Units", results: tuple[object, ...], largest_first: str) -> list[Row]:
    rows = [row | vars(result) for row, result in zip(units.rows(), results, strict=True)]
    return sorted(rows, key=lambda row: -row[largest_first])
