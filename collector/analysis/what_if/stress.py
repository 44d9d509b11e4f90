"""Run a file of stresses against a stored run, and measure what each changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from collector.analysis.what_if.lookup import matching
from collector.analysis.what_if.overlay import changed
from collector.analysis.what_if.regression_response import RELATED, RegressionResponse, TableResponse
from collector.analysis.what_if.stress_case import StressCase
from collector.analysis.what_if.variants import Impact, Inputs, KeyFigures, Mapper, base_periods, run_batch
from collector.engine.ledger import Scope
from collector.engine.planning.ordering import post_order
from collector.engine.planning.plan import Plan, make_plan
from collector.errors import InputError
from collector.interface.problems import Place, Problems, join_first
from collector.interface.specs.documents import load_document
from collector.interface.specs.what_if import Stress, StressFile
from collector.interface.storage.files import Files
from collector.measures.tail import RiskMeasure
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class StressOutcome:
    stress: Stress
    impacts: Mapping[str, Impact]
    """By entity, and `group`; in the group's currency and unit."""
    tables: Sequence[TableResponse]
    notes: Sequence[str]


@dataclass(frozen=True)
class StressTests:
    run: StoredRun
    scope: Scope
    risk_measure: RiskMeasure
    base: KeyFigures
    outcomes: Sequence[StressOutcome]
    related: float = RELATED


def run_stresses(
    run: StoredRun,
    files: Files,
    file: str,
    entity: str | None = None,
    risk_measure: RiskMeasure | None = None,
    only: Sequence[str] = (),
    threads: int | None = None,
    mapper: Mapper = map,
) -> StressTests:
    """Apply each stress in `file`, or those that `only` names, to the run."""
    scope, risk_measure = run.scope(entity), risk_measure or run.settings.risk_measure
    stresses = {stress.id: stress for stress in load_document(StressFile, files, file).cases}
    chosen = {name for pattern in only or ["*"] for name in matching(pattern, stresses, "case", Place(file))}
    run.replay.check_method()
    inputs = Inputs.of(run, threads)
    cases = [StressCase(stress, files, file) for name, stress in stresses.items() if name in chosen]
    fitted = _fit(run, inputs, cases)
    base = {e: KeyFigures.of(run.on_paths(run.scope(e).capital), risk_measure) for e in (*run.entities, "group")}
    known = {(warning.file, warning.place, warning.column) for warning in run.manifest.warnings}
    variants = [replace(case, slopes=tuple(fit.slopes)) for case, (fit, _) in zip(cases, fitted, strict=True)]
    outcomes, problems, absent = [], Problems(), KeyFigures()
    for case, (response, notes), outcome in zip(cases, fitted, run_batch(inputs, variants, mapper), strict=True):
        problems.extend(map(case.placed, outcome.errors))
        after = {e: KeyFigures.of(capital, risk_measure) for e, capital in outcome.capital.items()}
        impacts = {e: Impact(base.get(e, absent), after.get(e, absent)) for e in (*run.entities, *after)}
        warnings = [str(w) for w in outcome.warnings if (w.file, w.place, w.column) not in known]
        outcomes.append(StressOutcome(case.stress, impacts, response.responses, notes + response.caveats + warnings))
    problems.stop_on_errors()
    return StressTests(run, scope, risk_measure, base[scope.id], outcomes)


def _fit(run: StoredRun, inputs: Inputs, cases: Sequence[StressCase]) -> list[tuple[RegressionResponse, list[str]]]:
    """Check every stress before any is run. Return its regressions on the unchanged run, and notes on its changes."""
    group, problems, fitted = inputs.load(), Problems(), []
    before = make_plan(group, Problems())
    for case in cases:
        found = Problems()
        try:
            prepared = case.prepare(group)
            after = prepared.planner(prepared.group, found)
            found.stop_on_errors()
            notes = case.restructured(group).notes + _moved_twice(case, after)
            fitted.append((RegressionResponse.of(case, before, after), notes))
        except InputError as error:
            problems.extend(map(case.placed, error.problems))
    problems.stop_on_errors()
    for simulation in base_periods(run, inputs, group):
        for response, _ in fitted:
            response.observe(simulation)
    return fitted


def _moved_twice(case: StressCase, plan: Plan) -> list[str]:
    """A pattern easily takes in both an entry and a formula over it."""
    moves = case.moves(plan.group)
    new = {changed(key) for key in moves}
    twice = [
        key
        for key, (scale, _) in moves.items()
        if scale and new.intersection(post_order([key], lambda name: plan.nodes[name].origin.inputs))
    ]
    note = "these move twice, directly and through what they are computed from"
    return [f"{note}: {join_first(twice)}."] if twice else []
