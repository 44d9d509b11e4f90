"""Lay out stress tests, reverse stress, the analysis of change and the decomposition of risk."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

from collector.analysis.labels import measure_name, unit_name
from collector.engine.keys import split_entry
from collector.interface.problems import join_first, pluralise
from collector.measures.variance_decomposition import PERCENTILES, Stochastic
from collector.views import captions
from collector.views.layout import layout
from collector.views.named_changes import named_changes_view
from collector.views.tables import columns, figures, text_columns
from collector.views.view import Chart, Column, Figure, Row, Series, View

if TYPE_CHECKING:
    from collector.analysis.what_if.compare import AnalysisOfChange
    from collector.analysis.what_if.factors import RiskDecomposition
    from collector.analysis.what_if.reverse import ReverseStress
    from collector.analysis.what_if.stress import StressTests
    from collector.analysis.what_if.variance_decomposition import CapitalDecomposition
    from collector.analysis.what_if.variants import Impact

_SHOWN = 12
_NO_STEP = "What has changed in the inputs moves none of these figures."
_DECOMPOSITION_TERMS = (
    "Alone, a factor is the only stochastic one. Its contribution is that variance plus its covariances.",
    "The interaction is what remains of a path's outcome once each factor's effect alone is taken off.",
)
_REQUIRED_COLUMNS = columns(required="required capital", required_change="change")
_STRESS_COLUMNS = [
    *columns(mean="mean capital", mean_change="change"),
    *_REQUIRED_COLUMNS,
    *columns(excess_change="change in excess"),
    *columns("percent", solvency_ratio="economic coverage", solvency_ratio_change="change, points"),
    *columns("percent", ruin_probability="ruin"),
]
_SCR_COLUMNS = [
    *columns("percent", ratio="solvency ratio", ratio_change="change, points"),
    *columns(scr="SCR", scr_change="change", eligible="eligible own funds", eligible_change="change"),
    *columns(mean_change="change in mean capital"),
    *columns("percent", ruin_probability="ruin"),
]
_ECONOMIC = "Excess is mean capital less required capital. Economic coverage is their ratio, and no solvency ratio."
_HORIZON = (
    "A stress happens during the year: it moves the SCR, and leaves the opening balance sheet as it is. It is no "
    "instant shock to own funds. Only a sale or a purchase takes place at the start.",
    "Eligible own funds can rise with the SCR, since the tier limits and what the group may count of its subsidiaries "
    "grow with it.",
)
_CHANGE_COLUMNS = [
    *columns("text", name="step"),
    *columns(mean_change="change in mean", required_change="change in required"),
    *columns("percent", solvency_ratio_change="change in coverage, points"),
    *(column for column in _STRESS_COLUMNS if not column.key.endswith("_change")),
]


_SCR_CHANGE_COLUMNS = [
    *columns("text", name="step"),
    *columns(eligible_change="change in eligible", scr_change="change in SCR"),
    *columns("percent", ratio_change="change in ratio, points"),
    *columns(eligible="eligible own funds", scr="SCR"),
    *columns("percent", ratio="solvency ratio", ruin_probability="ruin"),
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
    has_scr, other_measure = base.scr is not None, result.risk_measure != run.settings.risk_measure
    notes = [*_HORIZON] if has_scr else [f"{_ECONOMIC} {result.why_no_scr}"]
    rows, by_entity = [], []
    for outcome in result.outcomes:
        stress, name = outcome.stress, outcome.stress.name or outcome.stress.id
        impacts = {entity: asdict(impact.after) | _changes(impact) for entity, impact in outcome.impacts.items()}
        row = {"key": stress.id, "name": name, "pair": stress.pair, **impacts[scope.id]}
        rows.append(row | {"not_responding": sum(each.is_missing for each in outcome.tables)})
        by_entity += [{"stress": stress.id, "entity": entity, **each} for entity, each in impacts.items()]
        notes += [f"{name}: {note}" for note in outcome.notes]
    economic = [
        Figure("base_mean", "Mean capital before", base.mean),
        Figure("base_required", "Required capital before", base.required),
        Figure("base_solvency_ratio", "Economic coverage before", base.solvency_ratio, "percent"),
    ]
    regulatory = [
        Figure("base_ratio", "Solvency ratio before", base.ratio, "percent"),
        Figure("base_eligible", "Eligible own funds before", base.eligible),
        Figure("base_scr", "SCR before", base.scr),
    ]
    ruin = Figure("base_ruin_probability", "Probability of ruin before", base.ruin_probability, "percent")
    if has_scr:
        table = _SCR_COLUMNS + _REQUIRED_COLUMNS * other_measure
        basis = [captions.scr_definition(run.settings.risk_measure), *[_definition(result)] * other_measure]
        drawn = {"ratio_change": "the solvency ratio", "scr_change": "the SCR"}
    else:
        table, basis = _STRESS_COLUMNS, ["low capital is bad", _definition(result)]
        drawn = {"excess_change": "excess capital", "solvency_ratio_change": "economic coverage"}
    subtitle = "After the stress, in the group's currency and unit; an entity's capital includes its participations"
    shown = by_entity if len(rows) == 1 else []
    entities = View("By entity", text_columns("entity") + table, by_entity, subtitle, display=shown)
    charts = [_tornado(rows, key, f"Change in {name}", money) for key, name in drawn.items()]
    facts = captions.measure_facts(run, scope, result.risk_measure)
    return View(
        captions.title("Stress tests", scope),
        [Column("name", "stress", "text"), *table, Column("not_responding", "tables unmoved", "count")],
        rows,
        captions.subtitle(run, scope, *basis, "the run's own random numbers"),
        [*(regulatory if has_scr else economic), ruin],
        notes,
        facts | {figure.key: figure.value for figure in (economic if has_scr else regulatory)},
        display=sorted(rows, key=lambda row: math.inf if row["ratio"] is None else row["ratio"]) if has_scr else None,
        appendices={"entities": entities, "tables": _tables_view(result)},
        charts=[chart for chart in charts if chart.series[0].x],
    )


def _tables_view(result: "StressTests") -> View:
    found = [(each, {"stress": case.stress.id, **vars(each)}) for case in result.outcomes for each in case.tables]
    rows = [row for _, row in found]
    related = [row for each, row in found if each.response != "none" or each.is_missing]
    table = text_columns("stress", "entry", "response") + columns("percent", explained="variance explained")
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
    return View("Tables under a scenario shock", table, rows, subtitle, notes=notes, display=related)


def _tornado(rows: Sequence[Row], key: str, title: str, money: str) -> Chart:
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
    in_points = key.endswith("ratio_change")
    return Chart(title, "tornado", series, y_title="Percentage points" if in_points else money, y_percent=in_points)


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
    if result.total.after.scr is None:
        table, basis = _CHANGE_COLUMNS, [_definition(result)]
        drawn = {"required_change": "required capital", "mean_change": "mean capital"}
    else:
        other_measure = result.risk_measure != run.settings.risk_measure
        table = _SCR_CHANGE_COLUMNS + _REQUIRED_COLUMNS * other_measure
        basis = [captions.scr_definition(run.settings.risk_measure), *[_definition(result)] * other_measure]
        drawn = {"ratio_change": "the solvency ratio", "scr_change": "the SCR", "eligible_change": "eligible own funds"}
    for key, name in drawn.items():
        title, changes, in_points = f"Change in {name}", [row[key] for row in (*rows, closing)], key == "ratio_change"
        axis, series = "Percentage points" if in_points else captions.money_of(scope), Series(title, labels, changes)
        if None not in changes:
            charts.append(Chart(title, "waterfall", [series], y_title=axis, y_percent=in_points, totals=labels[-1:]))
    order = "Each step keeps those before it. Where causes act together, the later step takes their joint effect."
    facts = captions.scope_facts(run, scope) | captions.measure_facts(run, scope, result.risk_measure)
    return View(
        captions.title("Analysis of change", scope),
        table,
        rows,
        captions.subtitle(run, scope, *basis, f"from {first.label} to {run.label}"),
        notes=[order if rows else _NO_STEP if result.changes else "The two runs have the same inputs.", *result.notes],
        facts=facts | {"first": first.label, "second": run.label, "start": start, "end": end},
        display=[opening | {"total": True}, *rows, closing | {"total": True}],
        totals=[opening, closing],
        appendices={"changes": named_changes_view(result)},
        charts=charts if rows else [],
    )


@layout
def reverse_stress_view(result: "ReverseStress") -> View:
    run, scope, rows = result.run, result.scope, _rows(result.entries)
    names = {"economic": "economic scenarios", "natcat": "nat-cat years"}
    headline = figures(result, "count", count=str(result.selection).capitalize())
    headline += figures(result, "percent", probability="Their share")
    headline += figures(result, selected_mean="Their mean capital", shortfall="Below the mean of all paths by")
    headline += [Figure(f"distinct_{key}", f"Distinct {names[key]}", n, "count") for key, n in result.distinct.items()]
    table = columns("text", key="entry", name="") + columns(mean="all paths", selected="these paths", loss="loss")
    table += columns("percent", share="share")
    shown = _largest_entries(rows)
    bars = Series("Loss", [row["key"] or row["name"] for row in shown], [row["loss"] for row in shown])
    tables = {"variables": _variables_view(result), "perils": _perils_view(result), "events": _events_view(result)}
    chart = Chart("Where the capital is lost", "bars", [bars], y_title=captions.money_of(scope))
    # A table without rows is not shown, and neither would be the reason why.
    notes = [*result.notes, *(() if result.events.losses else result.events.notes)]
    remark = "mean values, signed and after tax; the losses add up to the shortfall"
    view = captions.scope_view("Reverse stress", run, scope, table, rows, remark, figures=headline, notes=notes)
    return replace(view, display=shown, appendices=tables, charts=[chart])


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
    table = text_columns("variable") + columns("number", mean="all paths", selected="these paths")
    table += columns("ratio", shift="shift in sd") + columns("percent", percentile="its percentile")
    notes = [
        "A variable may stand out because it moves with a cause, without being one.",
        f"On these scenarios, chance alone gives shifts of up to about {result.chance_shift:.2f}.",
    ]
    bars = Series("Shift", [row["variable"] for row in shown], [row["shift"] for row in shown])
    chart = Chart("Distance from the mean", "tornado", [bars], y_title="Standard deviations", decimals=2)
    subtitle = "Means, the largest shift first; a yield curve is shown by the term that moves most"
    return View("Scenario variables", table, rows, subtitle, notes=notes * bool(rows), display=shown, charts=[chart])


def _perils_view(result: "ReverseStress") -> View:
    table = text_columns("peril", "region") + columns("ratio", multiple="loss here / usual loss")
    table += columns("percent", large="large years here", large_all="on all paths")
    subtitle = "The market's annual loss; a large year is beyond the peril's 1-in-100"
    return View("Perils", table, _rows(result.perils), subtitle)


def _events_view(result: "ReverseStress") -> View:
    events, name = result.events, result.scope.name
    rows = _rows(events.losses[:100], without="" if events.foreign else "owner")
    table = columns("id", natcat="nat-cat year", event="event") + text_columns("peril", "region")
    table += columns(loss="gross loss") + columns("count", paths="paths")
    table += columns("text", owner="whose loss") if events.foreign else []
    money = unit_name(result.run.settings.currency, result.run.settings.unit)
    whose = f"that {name} reads" if events.foreign else f"of {name}"
    subtitle = f"{money} at opening rates; the losses {whose} in tables that list events, before reinsurance and tax"
    return View("Largest events on these paths", table, rows, subtitle, notes=events.notes, display=rows[:_SHOWN])


@layout
def capital_decomposition_view(result: "CapitalDecomposition") -> View:
    run, scope = result.run, result.scope
    subtitle = captions.subtitle(run, scope, "economic capital")
    view = decomposition_view(result, scope.name, subtitle, captions.money_of(scope), _sources_view(result))
    notes = ["A factor is held by setting each of its sources to its mean. The others keep their values on every path."]
    if result.whole:
        notes.append(
            f"Tables that were computed on the scenarios cannot be split by factor. "
            f"Each of their entries ({len(result.whole)}) is treated whole, in the factor shown under Sources."
        )
    return replace(view, notes=[*view.notes, *notes, *result.notes], facts=captions.scope_facts(run, scope))


def decomposition_view(result: "RiskDecomposition", name: str, subtitle: str, money: str, sources: View) -> View:
    """Lay out what a group's decomposition and a projection's have in common."""
    runs, variances = result.decomposition.runs, result.decomposition.variances
    rows = [_factor_row(result, factor) for factor in variances.factors]
    rows.append({"key": "(left over)", "name": "Left over by non-linearity", **_part(result, variances.left_over)})
    total = {"key": "(total)", "name": "Total", "sd": result.sd(variances.factors), **_part(result, variances.total)}
    table = columns("text", name="factor") + columns("number", sd="sd alone")
    table += columns(variance="variance alone", covariances="covariances", contribution="contribution")
    table += columns("percent", share="share")
    table += columns(variance_without="variance if held", covariance_with_rest="covariance with the rest")
    table += columns("ratio", correlation_with_rest="correlation with the rest")
    headline = [
        Figure("mean", "Mean", runs[frozenset(variances.factors)].mean, "number"),
        Figure("deterministic", "With every factor held", runs[frozenset()].mean, "number"),
        Figure("sd", "Standard deviation", total["sd"], "number"),
        Figure("variance", "Variance", variances.total),
        *figures(result, "number", interaction_sd="Standard deviation of the interaction"),
    ]
    shares = Series("Share", [row["name"] for row in rows], [row["share"] for row in rows])
    return View(
        f"Decomposition of risk: {name}",
        table,
        rows,
        f"{subtitle}; variances are in the square of the unit",
        headline,
        _DECOMPOSITION_TERMS,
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
        "sd": result.sd(own),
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
    table = columns("text", name="pair") + columns(covariance="covariance")
    table += columns("ratio", correlation="correlation") + columns(non_linear="of which non-linear")
    notes = ["The non-linear part is the covariance less that of the two single runs, path by path."]
    if any(abs(row["correlation"] or 0) > 1 + 1e-9 for row in rows):
        notes.append("A correlation beyond 1 means that the two factors' effects do not add.")
    return View("Covariances", table, rows, "cov(a, b) = (var(a + b) - var(a) - var(b)) / 2", notes=notes)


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
        | {"mean": spread.mean, "sd": result.sd(stochastic), "variance": spread.variance}
        | {f"p{level}": value for level, value in zip(PERCENTILES, spread.percentiles, strict=True)}
        for stochastic, spread in runs.items()
    ]
    table = columns("text", name="stochastic") + columns(mean="mean", sd="sd")
    table += [Column(f"p{level}", f"{level}%") for level in PERCENTILES]
    drawn = [stochastic for stochastic in runs if len(stochastic) in (1, len(names))]
    labels, deviations = [label(each) for each in drawn], [result.deviations(each) for each in drawn]
    series = [Series(f"{PERCENTILES[i]}th percentile", labels, [each[i] for each in deviations]) for i in (0, -1)]
    chart = Chart("Range around the outcome with every factor held", "tornado", series, y_title=money)
    return View("Runs", table, rows, f"{money}; percentiles of the outcome", charts=[chart])


def _sources_view(result: "CapitalDecomposition") -> View:
    factors, whole = result.factors, result.whole
    rows = [{"source": key, "factor": factor, "whole": key in whole} for key, factor in factors.of_source.items()]
    shown: list[Row] = []
    for factor, name in factors.names.items():
        parts: dict[tuple[str, bool], list[str]] = {}
        for key in factors.sources_of(factor):
            owner, entry = split_entry(key)
            parts.setdefault((owner, key in whole), []).append(entry)
        shown += [
            {"factor": name, "owner": owner, "whole": is_whole, "sources": join_first(entries, 12)}
            for (owner, is_whole), entries in sorted(parts.items())
        ]
    table = columns("text", factor="factor", owner="of") + columns("flag", whole="treated whole")
    return View("Sources", table + text_columns("sources"), rows, "What each factor consists of", display=shown)
