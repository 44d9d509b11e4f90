"""Solvency ratios against their target and action levels, and the use of limits."""

from dataclasses import replace
from functools import cache

from collector.analysis.allocation.comparison import allocate_by_method
from collector.analysis.allocation.euler import AllocatedRow, Allocation
from collector.analysis.allocation.methods import METHODS
from collector.analysis.labels import measure_name
from collector.analysis.results.risk import solvency_ratio
from collector.analysis.steering.steering_file import Steering, check_entity, check_row
from collector.interface.problems import Place, Problems
from collector.interface.specs.steering import Limit, Solvency
from collector.measures.tail import RiskMeasure, required_capitals, sample_mean
from collector.runs.groupings import UNTAGGED, Grouping
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.captions import measure_facts
from collector.views.view import Chart, Column, Figure, Row, Series, View


def compute_solvency(run: StoredRun, risk_measure: RiskMeasure | None = None, steering: Steering | None = None) -> View:
    risk_measure, steering, problems = risk_measure or run.settings.risk_measure, steering or Steering(), Problems()
    rules, group = steering.spec.solvency, run.scope()
    for entity in rules.targets:
        with problems.gathering():
            check_entity(run, entity, Place(steering.file, "solvency.targets"))
    problems.stop_on_errors()
    rows = [_solvency_row(run, entity, risk_measure, rules) for entity in (*run.entities, "group")]
    levels = sorted(rules.action_levels, key=lambda level: -level.below)
    columns = [Column("entity", "entity", "text"), Column("name", "", "text"), Column("mean", "mean capital")]
    columns += [Column("required_capital", "required capital"), Column("solvency_ratio", "solvency ratio", "percent")]
    columns += [Column("target", "target", "percent"), Column("headroom", "capital above target")]
    notes = [] if steering.file else ["The target and the action levels are defaults. Set your own in a steering file."]
    if levels:
        columns.append(Column("action_probability", f"chance of a ratio below {levels[0].below:.0%}", "percent"))
        listed = "; ".join(f"below {level.below:.0%}, {level.action}" for level in levels)
        notes += [
            f"Action levels: {listed}.",
            "The chance is that of capital at the horizon, with required capital fixed.",
        ]
    names = [row["name"] for row in rows]
    series = [
        Series(name, names, [row[key] for row in rows])
        for key, name in (("solvency_ratio", "Solvency ratio"), ("target", "Target"))
    ]
    return View(
        captions.title("Solvency against target", group),
        [*columns, Column("status", "status", "text")],
        rows,
        captions.subtitle(run, group, f"required capital is mean - {measure_name(risk_measure)}"),
        [Figure("below_target", "Balance sheets below target", sum(row["headroom"] < 0 for row in rows), "count")],
        notes,
        measure_facts(run, group, risk_measure),
        display=[*rows[:-1], rows[-1] | {"total": True}],
        charts=[
            Chart("Solvency ratio against target", "bars", series, y_title="Mean / required capital", y_percent=True)
        ],
    )


def _solvency_row(run: StoredRun, entity: str, risk_measure: RiskMeasure, rules: Solvency) -> Row:
    scope, target = run.scope(entity), rules.targets.get(entity, rules.target)
    capital = run.on_paths(scope.capital)
    mean, required = sample_mean(capital), required_capitals(capital, [risk_measure])[0]
    needed, levels = max(required, 0.0), sorted(rules.action_levels, key=lambda level: level.below)
    action = next((level.action for level in levels if mean < level.below * needed), None)
    return {
        "entity": entity,
        "name": scope.name,
        "mean": mean,
        "required_capital": required,
        "solvency_ratio": solvency_ratio(mean, required),
        "target": target,
        "headroom": mean - target * needed,
        "action_probability": float((capital < levels[-1].below * needed).mean()) if levels else None,
        "status": action or ("below target" if mean < target * needed else "on target"),
    }


def check_limits(
    run: StoredRun, steering: Steering, risk_measure: RiskMeasure | None = None, method: str = "euler"
) -> View:
    """`method` allocates for the limits whose basis is allocated capital."""
    measured, limits, problems = risk_measure or run.settings.risk_measure, steering.spec.limits, Problems()
    if not limits:
        raise Place(steering.file).refuse("there are no limits.", "Add a [[limits]] section for each.")
    for number, limit in enumerate(limits, 1):
        with problems.gathering():
            check_row(run, *_row_of(limit), Place(steering.file, f"limit {number}"))
    problems.stop_on_errors()

    @cache
    def allocation(entity: str, by: Grouping, how: str) -> Allocation:
        return allocate_by_method(run, run.scope(entity), measured, by, how)

    rows, notes = [], dict[str, None]()
    for limit in limits:
        entity, by, key = _row_of(limit)
        allocated = allocation(entity, by, method if limit.basis == "allocated" else "standalone")
        found = {row.key: row for row in allocated.rows}
        name = found[key].labels["name"] + ("" if entity == "group" else f" in {run.scope(entity).name}")
        rows.append(_limit_row(limit, name, found[key], allocated.total))
        if by == "risk_type" and UNTAGGED in found and found[UNTAGGED].capital:
            notes[f"{run.scope(entity).name} has risk without a risk type, which no limit on a risk type sees."] = None
        if by == "entity":
            notes["An entity counts without its participations, as in the allocation."] = None
    subtitle = captions.subtitle(run, run.scope(), f"mean - {measure_name(measured)}")
    if any(limit.basis == "allocated" for limit in limits):
        subtitle += f"; {METHODS[method][0]} allocation"
    facts = measure_facts(run, run.scope(), measured) | {"method": method}
    return replace(_limits_table(rows, run), subtitle=subtitle, notes=list(notes), facts=facts)


def _row_of(limit: Limit) -> tuple[str, Grouping, str]:
    if limit.risk_type is None:
        return "group", "entity", limit.entity or ""
    return limit.entity or "group", "risk_type", limit.risk_type


def _limit_row(limit: Limit, name: str, allocated: AllocatedRow, total: float) -> Row:
    used = allocated.capital if limit.basis == "allocated" else allocated.unscaled
    most = limit.capital or (limit.share or 0.0) * total
    breached = used > most + 1e-12 * abs(most)
    return {
        "entity": limit.entity,
        "risk_type": limit.risk_type,
        "name": name,
        "basis": limit.basis,
        "capital": used,
        "limit": most,
        "use": used / most if most > 0 else None,
        "headroom": most - used,
        "breached": breached,
        "status": "BREACH" if breached else "near" if used >= limit.warn_at * most > 0 else "within",
    }


def _limits_table(rows: list[Row], run: StoredRun) -> View:
    columns = [Column("name", "limit on", "text"), Column("basis", "basis", "text"), Column("capital", "capital")]
    columns += [Column("limit", "limit"), Column("use", "used", "percent"), Column("headroom", "headroom")]
    labels = [row["name"] + (": breach" if row["breached"] else "") for row in rows]
    series = Series("Used", labels, [row["use"] for row in rows])
    return View(
        captions.title("Limits", run.scope()),
        [*columns, Column("status", "status", "text")],
        rows,
        figures=[Figure("breaches", "Limits breached", sum(row["breached"] for row in rows), "count")],
        display=[row | {"total": row["breached"]} for row in rows],
        charts=[Chart("Use of the limits", "bars", [series], y_title="Capital / limit", y_percent=True)],
    )
