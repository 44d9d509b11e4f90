"""Lay out stress tests, reverse stress, the analysis of change and the decomposition of risk."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from itertools import combinations
from typing import TYPE_CHECKING, Any

from collector.analysis.labels import measure_name, unit_name
from collector.interface.problems import join_first, pluralise
from collector.measures.variance_decomposition import PERCENTILES, Stochastic
from collector.views import captions
from collector.views.layout import layout
from collector.views.view import Chart, Column, Figure, Row, Series, View

if TYPE_CHECKING:
    from collector.analysis.what_if.compare import AnalysisOfChange
    from collector.analysis.what_if.factors import RiskDecomposition
    from collector.analysis.what_if.reverse import ReverseStress
    from collector.analysis.what_if.stress import StressTests
    from collector.analysis.what_if.variants import Impact

_SHOWN = 12
_STRESS_COLUMNS = [
    Column("mean", "mean capital"),
    Column("mean_change", "change"),
    Column("required", "required capital"),
    Column("required_change", "change"),
    Column("excess_change", "change in excess"),
    Column("solvency_ratio", "solvency ratio", "percent"),
    Column("solvency_ratio_change", "change, points", "percent"),
    Column("ruin_probability", "ruin", "percent"),
]
_CHANGE_COLUMNS = [
    Column("name", "step", "text"),
    Column("mean_change", "change in mean"),
    Column("required_change", "change in required"),
    Column("solvency_ratio_change", "change in ratio, points", "percent"),
    *(column for column in _STRESS_COLUMNS if not column.key.endswith("_change")),
]
_FACTOR_COLUMNS = [
    Column("name", "factor", "text"),
    Column("sd", "sd alone", "number"),
    Column("variance", "variance alone"),
    Column("covariances", "covariances"),
    Column("contribution", "contribution"),
    Column("share", "share", "percent"),
    Column("variance_without", "variance if held"),
    Column("covariance_with_rest", "covariance with the rest"),
    Column("correlation_with_rest", "correlation with the rest", "ratio"),
]


def _rows(items: Iterable[Any], without: str = "") -> list[Row]:
    return [{key: value for key, value in vars(item).items() if key != without} for item in items]


def _changes(impact: "Impact") -> Row:
    return {f"{key}_change": value for key, value in vars(impact.change).items()}


def _definition(result: "StressTests | AnalysisOfChange") -> str:
    return f"required capital is mean - {measure_name(result.risk_measure)}"


@layout
def stress_view(result: "StressTests") -> View:
    run, scope, base, money = result.run, result.scope, result.base, captions.money_of(result.scope)
    rows, by_entity, notes = [], [], ["Excess is mean capital less required capital."]
    for outcome in result.outcomes:
        stress, name = outcome.stress, outcome.stress.name or outcome.stress.id
        impacts = {entity: asdict(impact.after) | _changes(impact) for entity, impact in outcome.impacts.items()}
        row = {"key": stress.id, "name": name, "pair": stress.pair, **impacts[scope.id]}
        rows.append(row | {"not_responding": sum(table.is_missing for table in outcome.tables)})
        by_entity += [{"stress": stress.id, "entity": entity, **each} for entity, each in impacts.items()]
        notes += [f"{name}: {note}" for note in outcome.notes]
    figures = [
        Figure("base_mean", "Mean capital before", base.mean),
        Figure("base_required", "Required capital before", base.required),
        Figure("base_solvency_ratio", "Solvency ratio before", base.solvency_ratio, "percent"),
        Figure("base_ruin_probability", "Probability of ruin before", base.ruin_probability, "percent"),
    ]
    columns = [Column("entity", "entity", "text"), *_STRESS_COLUMNS]
    subtitle = "After the stress, in the group's currency and unit; an entity's capital includes its participations"
    entities = View("By entity", columns, by_entity, subtitle, display=by_entity if len(rows) == 1 else [])
    charts = [
        _tornado(rows, "excess_change", "Change in excess capital", money),
        _tornado(rows, "solvency_ratio_change", "Change in the solvency ratio", "Percentage points"),
    ]
    return View(
        captions.title("Stress tests", scope),
        [Column("name", "stress", "text"), *_STRESS_COLUMNS, Column("not_responding", "tables unmoved", "count")],
        rows,
        captions.subtitle(run, scope, "low capital is bad", _definition(result), "the run's own random numbers"),
        figures,
        notes,
        captions.scope_facts(run, scope) | captions.measure_facts(run, scope, result.risk_measure),
        appendices={"entities": entities, "tables": _tables_view(result)},
        charts=[chart for chart in charts if chart.series[0].x],
    )


def _tables_view(result: "StressTests") -> View:
    tables = [(table, {"stress": each.stress.id, **vars(table)}) for each in result.outcomes for table in each.tables]
    rows = [row for _, row in tables]
    related = [row for table, row in tables if table.response != "none" or table.is_missing]
    columns = [Column(key, key, "text") for key in ("stress", "entry", "response")]
    columns += [Column("explained", "variance explained", "percent")]
    notes = [
        "A shock moves formulas, cash flows and exchange rates. A table that an entity computed on the scenarios "
        "moves only if `approximate` names it: then by its linear regression on the shocked variables."
    ]
    if len(related) < len(rows):
        notes.append(
            f"{len(rows) - len(related)} more rows, with no response and less than {result.related:.0%} explained, "
            "are in the JSON output."
        )
    subtitle = "The share of each entry's variance that the shocked variables explain in the unchanged run"
    return View("Tables under a scenario shock", columns, rows, subtitle, notes=notes, display=related)


def _tornado(rows: Sequence[Row], key: str, title: str, unit: str) -> Chart:
    """The widest bar comes first. The two stresses of a pair share a row."""
    bars: dict[str, list[Row]] = {}
    for row in (row for row in rows if row[key] is not None):
        bars.setdefault(row["pair"] or row["key"], []).append(row)
    ordered = sorted(bars.values(), key=lambda bar: min(0, *(r[key] for r in bar)) - max(0, *(r[key] for r in bar)))
    labels: list[str] = []
    for bar in ordered:
        label = bar[0]["pair"] if len(bar) > 1 else bar[0]["name"]
        label += f" ({bar[0]['key']})" if label in labels else ""
        labels.append(label + (" (incomplete)" if any(row["not_responding"] for row in bar) else ""))
    paired = any(len(bar) > 1 for bar in ordered)
    names = ["The stress, or the first of a pair", "The second of a pair"] if paired else [title]
    series = [
        Series(name, labels, [bar[i][key] if i < len(bar) else None for bar in ordered]) for i, name in enumerate(names)
    ]
    return Chart(title, "tornado", series, y_title=unit, y_percent=key == "solvency_ratio_change")


@layout
def change_view(result: "AnalysisOfChange") -> View:
    first, run, scope = result.first, result.second, result.scope
    start, end = asdict(result.total.before), asdict(result.total.after)
    rows: list[Row] = [
        {"key": "+".join(step.causes), "name": step.name, **_changes(step.impact), **vars(step.impact.after)}
        for step in result.steps
    ]
    opening = {"key": "start", "name": "First run", **start}
    closing: Row = {"key": "end", "name": "Second run", **_changes(result.total), **end}
    # The steps start from 0: beside the levels they would be too small to see.
    labels, charts = [*(row["name"] for row in rows), "Total"], []
    for key, title in (("required_change", "Change in required capital"), ("mean_change", "Change in mean capital")):
        series = Series(title, labels, [row[key] for row in (*rows, closing)])
        charts.append(Chart(title, "waterfall", [series], y_title=captions.money_of(scope), totals=labels[-1:]))
    order = "Each step keeps those before it. Where causes act together, the later step takes their joint effect."
    facts = captions.scope_facts(run, scope) | captions.measure_facts(run, scope, result.risk_measure)
    return View(
        captions.title("Analysis of change", scope),
        _CHANGE_COLUMNS,
        rows,
        captions.subtitle(run, scope, _definition(result), f"from {first.label} to {run.label}"),
        notes=[order if rows else "The two runs have the same inputs.", *result.notes],
        facts=facts | {"first": first.label, "second": run.label, "start": start, "end": end},
        display=[opening | {"total": True}, *rows, closing | {"total": True}],
        totals=[opening, closing],
        charts=charts if rows else [],
    )


@layout
def reverse_stress_view(result: "ReverseStress") -> View:
    run, scope, rows = result.run, result.scope, _rows(result.entries)
    names = {"economic": "economic scenarios", "natcat": "nat-cat years"}
    figures = [
        Figure("count", str(result.selection).capitalize(), result.count, "count"),
        Figure("probability", "Their share", result.probability, "percent"),
        Figure("selected_mean", "Their mean capital", result.selected_mean),
        Figure("shortfall", "Below the mean of all paths by", result.shortfall),
        *(Figure(f"distinct_{key}", f"Distinct {names[key]}", n, "count") for key, n in result.distinct.items()),
    ]
    columns = [Column("key", "entry", "text"), Column("name", "", "text"), Column("mean", "all paths")]
    columns += [Column("selected", "these paths"), Column("loss", "loss"), Column("share", "share", "percent")]
    shown = _largest_entries(rows)
    bars = Series("Loss", [row["key"] or row["name"] for row in shown], [row["loss"] for row in shown])
    tables = {"variables": _variables_view(result), "perils": _perils_view(result), "events": _events_view(result)}
    return View(
        captions.title("Reverse stress", scope),
        columns,
        rows,
        captions.subtitle(run, scope, "mean values, signed and after tax; the losses add up to the shortfall"),
        figures,
        # A table without rows is not shown, and neither would be the reason why.
        [*result.notes, *(() if result.events.losses else result.events.notes)],
        captions.scope_facts(run, scope),
        display=shown,
        appendices=tables,
        charts=[Chart("Where the capital is lost", "bars", [bars], y_title=captions.money_of(scope))],
    )


def _largest_entries(rows: Sequence[Row]) -> list[Row]:
    largest = {row["key"] for row in sorted(rows, key=lambda row: -abs(row["loss"]))[:_SHOWN]}
    shown, rest = ([row for row in rows if (row["key"] in largest) == wanted] for wanted in (True, False))
    sums = {key: math.fsum(row[key] or 0.0 for row in rest) for key in ("mean", "selected", "loss", "share")}
    return shown + [{"key": "", "name": pluralise(len(rest), "other entry", "other entries"), **sums}] * bool(rest)


def _variables_view(result: "ReverseStress") -> View:
    rows, leading = _rows(result.variables, without="curve"), dict[str, Row]()
    for each, row in zip(result.variables, rows, strict=True):
        leading.setdefault(each.variable if each.curve is None else f"curve {each.curve}", row)
    shown = list(leading.values())[:_SHOWN]
    columns = [Column("variable", "variable", "text"), Column("mean", "all paths", "number")]
    columns += [Column("selected", "these paths", "number"), Column("shift", "shift in sd", "ratio")]
    columns += [Column("percentile", "its percentile", "percent")]
    notes = [
        "A variable may stand out because it moves with a cause, without being one.",
        f"On these scenarios, chance alone gives shifts of up to about {result.chance_shift:.2f}.",
    ]
    bars = Series("Shift", [row["variable"] for row in shown], [row["shift"] for row in shown])
    chart = Chart("Distance from the mean", "tornado", [bars], y_title="Standard deviations", decimals=2)
    subtitle = "Means, the largest shift first; a yield curve is shown by the term that moves most"
    return View("Scenario variables", columns, rows, subtitle, notes=notes * bool(rows), display=shown, charts=[chart])


def _perils_view(result: "ReverseStress") -> View:
    columns = [Column("peril", "peril", "text"), Column("region", "region", "text")]
    columns += [Column("multiple", "loss here / usual loss", "ratio"), Column("large", "large years here", "percent")]
    columns += [Column("large_all", "on all paths", "percent")]
    subtitle = "The market's annual loss; a large year is beyond the peril's 1-in-100"
    return View("Perils", columns, _rows(result.perils), subtitle)


def _events_view(result: "ReverseStress") -> View:
    events, name = result.events, result.scope.name
    rows = _rows(events.losses[:100], without="" if events.foreign else "owner")
    columns = [Column("natcat", "nat-cat year", "id"), Column("event", "event", "id"), Column("peril", "peril", "text")]
    columns += [Column("region", "region", "text"), Column("loss", "gross loss"), Column("paths", "paths", "count")]
    columns += [Column("owner", "whose loss", "text")] * events.foreign
    money = unit_name(result.run.settings.currency, result.run.settings.unit)
    whose = f"that {name} reads" if events.foreign else f"of {name}"
    subtitle = f"{money} at opening rates; the losses {whose} in tables that list events, before reinsurance and tax"
    return View("Largest events on these paths", columns, rows, subtitle, notes=events.notes, display=rows[:_SHOWN])


@layout
def decomposition_view(result: "RiskDecomposition") -> View:
    notes = [
        "Alone, a factor is the only stochastic one. Its contribution is that variance plus its covariances.",
        "The interaction is what remains of a path's outcome once each factor's effect alone is taken off.",
    ]
    if isinstance(subject := result.subject, tuple):
        run, scope = subject
        name, subtitle = scope.name, captions.subtitle(run, scope, "economic capital")
        money, facts, sources = captions.money_of(scope), captions.scope_facts(run, scope), _group_sources(result)
        notes.append(
            "A factor is held by setting each of its sources to its mean. The others keep their values on every path."
        )
    else:
        name, subtitle = subject.name, subject.subtitle
        money, facts, sources = subject.money, dict(subject.facts), _projection_sources(result)
        notes.append("With every factor held, the surplus is that of the plan.")
    if result.whole:
        notes.append(
            f"Tables that were computed on the scenarios cannot be split by factor. "
            f"Each of their entries ({len(result.whole)}) is treated whole, in the factor shown under Sources."
        )
    split, variances = result.decomposition, result.decomposition.variances
    rows = [_factor_row(result, factor) for factor in variances.factors]
    rows.append({"key": "(left over)", "name": "Left over by non-linearity", **_part(result, variances.left_over)})
    total = {"key": "(total)", "name": "Total", "sd": math.sqrt(variances.total), **_part(result, variances.total)}
    figures = [
        Figure("mean", "Mean", split.runs[frozenset(variances.factors)].mean, "number"),
        Figure("deterministic", "With every factor held", split.runs[frozenset()].mean, "number"),
        Figure("sd", "Standard deviation", total["sd"], "number"),
        Figure("variance", "Variance", variances.total),
        Figure("interaction_sd", "Standard deviation of the interaction", split.interaction.variance**0.5, "number"),
    ]
    shares = Series("Share", [row["name"] for row in rows], [row["share"] for row in rows])
    return View(
        f"Decomposition of risk: {name}",
        _FACTOR_COLUMNS,
        rows,
        f"{subtitle}; variances are in the square of the unit",
        figures,
        [*notes, *result.notes],
        facts,
        display=[*rows, total | {"total": True}],
        totals=[total],
        appendices={"pairs": _pairs_view(result), "runs": _runs_view(result, money), "sources": sources},
        charts=[Chart("Share of the variance", "bars", [shares], y_percent=True)] if variances.total else [],
    )


def _part(result: "RiskDecomposition", variance: float) -> Row:
    return {"contribution": variance, "share": result.share(variance)}


def _factor_row(result: "RiskDecomposition", factor: str) -> Row:
    variances, own = result.decomposition.variances, frozenset([factor])
    rest = frozenset(variances.factors) - own
    return {
        "key": factor,
        "name": result.factors.names[factor],
        "sd": math.sqrt(variances.of[own]),
        "variance": variances.of[own],
        "covariances": result.covariances(factor),
        **_part(result, variances.contribution(factor)),
        "variance_without": variances.of[rest],
        "covariance_with_rest": variances.covariance(own, rest),
        "correlation_with_rest": variances.correlation(own, rest),
    }


def _pairs_view(result: "RiskDecomposition") -> View:
    variances, names = result.decomposition.variances, result.factors.names
    rows: list[Row] = []
    for first, second in combinations(names, 2):
        a, b = frozenset([first]), frozenset([second])
        row: Row = {"first": first, "second": second, "name": f"{names[first]} with {names[second]}"}
        row |= {"covariance": variances.covariance(a, b), "correlation": variances.correlation(a, b)}
        rows.append(row | {"non_linear": result.non_linear(a, b)})
    columns = [Column("name", "pair", "text"), Column("covariance", "covariance")]
    columns += [Column("correlation", "correlation", "ratio"), Column("non_linear", "of which non-linear")]
    notes = ["The non-linear part is the covariance less that of the two single runs, path by path."]
    if any(abs(row["correlation"] or 0) > 1 + 1e-9 for row in rows):
        notes.append("A correlation beyond 1 means that the two factors' effects do not add.")
    return View("Covariances", columns, rows, "cov(a, b) = (var(a + b) - var(a) - var(b)) / 2", notes=notes)


def _runs_view(result: "RiskDecomposition", money: str) -> View:
    names, runs = result.factors.names, result.decomposition.runs

    def label(stochastic: Stochastic) -> str:
        if len(stochastic) in (0, len(names)):
            return "All" if stochastic else "None"
        if len(stochastic) > 2:
            return "All but " + next(name for factor, name in names.items() if factor not in stochastic)
        return " + ".join(name for factor, name in names.items() if factor in stochastic)

    rows: list[Row] = [
        {"stochastic": [factor for factor in names if factor in stochastic], "name": label(stochastic)}
        | {"mean": spread.mean, "sd": math.sqrt(spread.variance), "variance": spread.variance}
        | {f"p{level}": value for level, value in zip(PERCENTILES, spread.percentiles, strict=True)}
        for stochastic, spread in runs.items()
    ]
    columns = [Column("name", "stochastic", "text"), Column("mean", "mean"), Column("sd", "sd")]
    columns += [Column(f"p{level}", f"{level}%") for level in PERCENTILES]
    drawn = [stochastic for stochastic in runs if len(stochastic) in (1, len(names))]
    labels, deviations = [label(each) for each in drawn], [result.deviations(each) for each in drawn]
    series = [Series(f"{PERCENTILES[i]}th percentile", labels, [each[i] for each in deviations]) for i in (0, -1)]
    chart = Chart("Range around the outcome with every factor held", "tornado", series, y_title=money)
    return View("Runs", columns, rows, f"{money}; percentiles of the outcome", charts=[chart])


def _group_sources(result: "RiskDecomposition") -> View:
    factors, whole = result.factors, result.whole
    rows = [{"source": key, "factor": factor, "whole": key in whole} for key, factor in factors.of_source.items()]
    shown: list[Row] = []
    for factor, name in factors.names.items():
        parts: dict[tuple[str, bool], list[str]] = {}
        for key in factors.sources_of(factor):
            owner, _, entry = key.partition(".")
            parts.setdefault((owner, key in whole), []).append(entry)
        shown += [
            {"factor": name, "owner": owner, "whole": is_whole, "sources": join_first(entries, 12)}
            for (owner, is_whole), entries in sorted(parts.items())
        ]
    columns = [Column("factor", "factor", "text"), Column("owner", "of", "text")]
    columns += [Column("whole", "treated whole", "flag"), Column("sources", "sources", "text")]
    return View("Sources", columns, rows, "What each factor consists of", display=shown)


def _projection_sources(result: "RiskDecomposition") -> View:
    names, sources_of = result.factors.names, result.factors.sources_of
    rows = [{"factor": key, "name": name, "sources": ", ".join(sources_of(key))} for key, name in names.items()]
    return View("Sources", [Column("name", "factor", "text"), Column("sources", "sources", "text")], rows)
