"""Run a file of stresses against a stored run, and show what each changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from collector.analysis.labels import unit_name
from collector.analysis.what_if.lookup import matching
from collector.analysis.what_if.overlay import changed
from collector.analysis.what_if.regression_response import RELATED, Following
from collector.analysis.what_if.stress_case import Stressed
from collector.analysis.what_if.variants import (
    FIGURES,
    Inputs,
    Mapper,
    Outcome,
    changes,
    definition,
    risk_measure_facts,
    run_batch,
    standing,
    unchanged_simulations,
)
from collector.engine.ledger import Scope
from collector.engine.planning.ordering import post_order
from collector.engine.planning.plan import Plan, make_plan
from collector.errors import InputError
from collector.interface.problems import Place, Problems, join_first
from collector.interface.specs.documents import load_document
from collector.interface.specs.stress import StressFile
from collector.interface.storage.files import Files
from collector.measures.tail import RiskMeasure
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.view import Chart, Column, Figure, Row, Series, View

_COLUMNS = [
    Column("mean", "mean capital"),
    Column("mean_change", "change"),
    Column("required", "required capital"),
    Column("required_change", "change"),
    Column("excess_change", "change in excess"),
    Column("solvency_ratio", "solvency ratio", "percent"),
    Column("solvency_ratio_change", "change, points", "percent"),
    Column("ruin_probability", "ruin", "percent"),
]


@dataclass(frozen=True)
class _Case:
    variant: Stressed
    following: Following
    notes: list[str]

    @property
    def name(self) -> str:
        return self.variant.stress.name or self.variant.stress.id


def run_stresses(
    run: StoredRun,
    files: Files,
    file: str,
    entity: str | None = None,
    risk_measure: RiskMeasure | None = None,
    only: Sequence[str] = (),
    threads: int | None = None,
    mapper: Mapper = map,
) -> View:
    """Apply each stress in `file`, or those that `only` names, to the run."""
    scope, risk_measure = run.scope(entity), risk_measure or run.settings.risk_measure
    stresses = {stress.id: stress for stress in load_document(StressFile, files, file).cases}
    chosen = {name for pattern in only or ["*"] for name in matching(pattern, stresses, "case", Place(file))}
    run.replay.check_method()
    inputs = Inputs.of(run, threads)
    cases = _prepare(
        run, inputs, [Stressed(stress, files, file) for name, stress in stresses.items() if name in chosen]
    )
    base = {e: standing(run.on_paths(run.scope(e).capital), risk_measure) for e in (*run.entities, "group")}
    rows, by_entity, notes, problems = [], [], [], Problems()
    for case, outcome in zip(cases, run_batch(inputs, [case.variant for case in cases], mapper), strict=True):
        problems.extend(map(case.variant.placed, outcome.errors))
        after = {e: standing(capital, risk_measure) for e, capital in outcome.capital.items()}
        figures = {e: _figures(base.get(e, {}), after.get(e, {})) for e in dict.fromkeys((*run.entities, *after))}
        stress = case.variant.stress
        row = {"key": stress.id, "name": case.name, "pair": stress.pair, **figures.get(scope.id, {})}
        rows.append(row | {"not_responding": len(case.following.missed)})
        by_entity += [{"stress": stress.id, "entity": e, **each} for e, each in figures.items()]
        notes += [f"{case.name}: {note}" for note in _notes(run, case, outcome)]
    problems.stop_on_errors()
    return View(
        captions.title("Stress tests", scope),
        [Column("name", "stress", "text"), *_COLUMNS, Column("not_responding", "tables unmoved", "count")],
        rows,
        captions.subtitle(run, scope, "low capital is bad", definition(risk_measure), "the run's own random numbers"),
        _before(base[scope.id]),
        ["Excess is mean capital less required capital.", *notes],
        captions.scope_facts(run, scope) | risk_measure_facts(risk_measure),
        appendices={"entities": _entities_view(by_entity, len(cases) == 1), "tables": _tables_view(cases)},
        charts=_tornadoes(rows, scope),
    )


def _prepare(run: StoredRun, inputs: Inputs, variants: Sequence[Stressed]) -> list[_Case]:
    """Check every stress before any is run, and fit the regressions on the unchanged run."""
    group, problems, cases = inputs.load(), Problems(), []
    before = make_plan(group, Problems())
    for variant in variants:
        found = Problems()
        try:
            prepared = variant.prepare(group)
            after = prepared.planner(prepared.group, found)
            found.stop_on_errors()
            notes = variant.restructured(group).notes + _moved_twice(variant, after)
            cases.append(_Case(variant, Following.of(variant, before, after), notes))
        except InputError as error:
            problems.extend(map(variant.placed, error.problems))
    problems.stop_on_errors()
    for simulation in unchanged_simulations(run, inputs, group):
        for case in cases:
            case.following.observe(simulation)
    return [replace(case, variant=replace(case.variant, slopes=tuple(case.following.slopes))) for case in cases]


def _moved_twice(variant: Stressed, plan: Plan) -> list[str]:
    """A pattern easily takes in both an entry and a formula over it."""
    moves = variant.moves(plan.group)
    new = {changed(key) for key in moves}
    twice = [
        key
        for key, (scale, _) in moves.items()
        if scale and new.intersection(post_order([key], lambda name: plan.nodes[name].origin.inputs))
    ]
    return (
        [f"these move twice, directly and through what they are computed from: {join_first(twice)}."] if twice else []
    )


def _figures(before: Row, after: Row) -> Row:
    return {key: after.get(key) for key in FIGURES} | changes(before, after)


def _before(base: Row) -> list[Figure]:
    return [
        Figure("base_mean", "Mean capital before", base["mean"]),
        Figure("base_required", "Required capital before", base["required"]),
        Figure("base_solvency_ratio", "Solvency ratio before", base["solvency_ratio"], "percent"),
        Figure("base_ruin_probability", "Probability of ruin before", base["ruin_probability"], "percent"),
    ]


def _notes(run: StoredRun, case: _Case, outcome: Outcome) -> list[str]:
    if outcome.errors:
        return []
    notes = [*case.notes, *case.following.doubts]
    if approximated := sorted(case.following.approximated):
        notes.append(f"approximate. These tables follow the shock by regression: {join_first(approximated)}.")
    if missed := case.following.missed:
        notes.append(
            f"incomplete. These tables vary with the shocked variables but did not respond: {join_first(missed)}."
        )
    heard = {(warning.file, warning.place, warning.column) for warning in run.manifest.warnings}
    return notes + [str(w) for w in outcome.warnings if (w.file, w.place, w.column) not in heard]


def _entities_view(rows: list[Row], shown: bool) -> View:
    columns = [Column("entity", "entity", "text"), *_COLUMNS]
    subtitle = "After the stress, in the group's currency and unit; an entity's capital includes its participations"
    return View("By entity", columns, rows, subtitle, display=rows if shown else [])


def _tables_view(cases: Sequence[_Case]) -> View:
    rows = [{"stress": case.variant.stress.id, **row} for case in cases for row in case.following.rows]
    related = [r for r in rows if r["response"] != "none" or r["explained"] is None or r["explained"] >= RELATED]
    columns = [Column(key, key, "text") for key in ("stress", "entry", "response")]
    notes = [
        "A shock moves formulas, cash flows and exchange rates. A table that an entity computed on the scenarios "
        "moves only if `approximate` names it: then by its linear regression on the shocked variables."
    ]
    if len(related) < len(rows):
        notes.append(
            f"{len(rows) - len(related)} more rows, with no response and less than {RELATED:.0%} explained, "
            "are in the JSON output."
        )
    return View(
        "Tables under a scenario shock",
        [*columns, Column("explained", "variance explained", "percent")],
        rows,
        "The share of each entry's variance that the shocked variables explain in the unchanged run",
        notes=notes,
        display=related,
    )


def _tornadoes(rows: Sequence[Row], scope: Scope) -> list[Chart]:
    money = unit_name(scope.currency, scope.unit)
    charts = [
        _tornado(rows, "excess_change", "Change in excess capital", money),
        _tornado(rows, "solvency_ratio_change", "Change in the solvency ratio", "Percentage points"),
    ]
    return [chart for chart in charts if chart.series[0].x]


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
