"""Walk from one run to another, one cause at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from collector.analysis.labels import measure_name, unit_name
from collector.analysis.what_if.intermediate_groups import (
    DEPENDENCE,
    ENTITY,
    FX,
    RULES,
    SAMPLING,
    SCENARIOS,
    Mixed,
    Mixer,
)
from collector.analysis.what_if.variants import (
    Inputs,
    Mapper,
    agrees,
    changes,
    definition,
    risk_measure_facts,
    run_batch,
    standing,
)
from collector.engine.planning.plan import make_plan
from collector.errors import InputError, Problem
from collector.interface.problems import Problems, join_first
from collector.measures.tail import RiskMeasure
from collector.runs.corrections import in_words
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.view import Chart, Column, Row, Series, View

_NAMES = {
    SAMPLING: "Random numbers",
    SCENARIOS: "Scenarios",
    FX: "Exchange rates",
    DEPENDENCE: "Dependence",
    RULES: "Group rules and variables",
}
_RECALCULATION = "recalculation"
_COLUMNS = [
    Column("name", "step", "text"),
    Column("mean_change", "change in mean"),
    Column("required_change", "change in required"),
    Column("solvency_ratio_change", "change in ratio, points", "percent"),
    Column("mean", "mean capital"),
    Column("required", "required capital"),
    Column("solvency_ratio", "solvency ratio", "percent"),
    Column("ruin_probability", "ruin", "percent"),
]


@dataclass(frozen=True)
class _State:
    causes: tuple[str, ...]
    """What leads here from the state before."""
    figures: Row


def compare_runs(
    first: StoredRun,
    second: StoredRun,
    entity: str | None = None,
    risk_measure: RiskMeasure | None = None,
    rate: float | None = None,
    threads: int | None = None,
    mapper: Mapper = map,
) -> View:
    """Amounts and the measure are the second run's. `rate` is its currency for one unit of the first run's."""
    if first.period != second.period:
        raise InputError(Problem("The runs are read for different periods.", "Compare the same period of both."))
    scope, risk_measure = second.scope(entity), risk_measure or second.settings.risk_measure
    start, end = (run.on_paths(run.scope(entity).capital) for run in (first, second))
    corrected = _corrected(first, second)
    inputs, target = Inputs.of(first, threads), Inputs.of(second, threads)
    mixer = Mixer(inputs.load(), target.load())
    factor, steps = _conversion(mixer, rate), _steps(mixer)
    taken = [frozenset(cause for step in steps[:i] for cause in step) for i in range(len(steps) + 1)]
    outcomes = run_batch(inputs, [Mixed(target, causes) for causes in taken], mapper)
    states, waiting = [_State((), standing(start * factor, risk_measure))], tuple[str, ...]()
    for step, causes, outcome in zip([(), *steps], taken, outcomes, strict=True):
        waiting += step
        if outcome.errors and not step:
            raise InputError(outcome.errors)
        if outcome.errors:
            continue
        capital = outcome.capital[scope.id]
        figures = standing(capital * (1.0 if RULES in causes else factor), risk_measure)
        if not step and not agrees(first, scope.id, capital):
            states.append(_State((_RECALCULATION,), figures))
        elif step and (causes != taken[-1] or not agrees(second, scope.id, capital)):
            states.append(_State(waiting, figures))
            waiting = ()
    if waiting or len(states) > 1 or not (steps or agrees(second, scope.id, start)):
        states.append(_State(waiting or (_RECALCULATION,), standing(end, risk_measure)))
    notes = _notes((first, second), mixer, states, factor) + corrected
    return _view((first, second), entity, risk_measure, mixer, states, notes)


def _corrected(*runs: StoredRun) -> list[str]:
    """Return a note on each run that a correction changes. Without its recalculation, no step could be trusted."""
    notes = []
    for run in (run for run in runs if run.is_older and run.replay.corrections):
        run.replay.check_inputs()
        notes.append(
            f"The method was corrected after {run.label} was made. Its own figures are as stored, and all steps but "
            f"Recalculation use the corrected method. {in_words(run.replay.corrections)}"
        )
    return notes


def _conversion(mixer: Mixer, rate: float | None) -> float:
    """Return what one amount of the first run is in the second run's money."""
    old, new = mixer.first.spec, mixer.second.spec
    if rate is not None and (old.currency == new.currency or not 0 < rate < math.inf):
        raise InputError(Problem("A rate is a positive number, and is for runs in different currencies."))
    if old.currency == new.currency:
        rate = 1.0
    elif rate is None and old.currency in new.fx:
        rate = new.fx[old.currency].opening
    elif rate is None and new.currency in old.fx:
        rate = 1 / old.fx[new.currency].opening
    elif rate is None:
        cause = f"The runs are in {old.currency} and {new.currency}, and neither has a rate for the other."
        raise InputError(Problem(cause, f"Give --rate: {new.currency} for one {old.currency}."))
    return rate * old.unit / new.unit


def _steps(mixer: Mixer) -> list[tuple[str, ...]]:
    """Take each cause as soon as that leaves a valid group; failing that, two together; failing that, all."""

    def is_valid(causes: frozenset[str]) -> bool:
        problems = Problems()
        with problems.gathering():
            make_plan(mixer.mix(causes), problems)
        return not problems.errors

    steps: list[tuple[str, ...]] = []
    pending, taken = list(mixer.causes), frozenset[str]()
    while pending:
        candidates = [*((cause,) for cause in pending), *((pending[0], other) for other in pending[1:])]
        if pending[0] == SAMPLING and SCENARIOS in pending:
            # A number of paths that fits only the new scenarios must not put them behind every other cause.
            early = [(cause,) for cause in pending[: pending.index(SCENARIOS) + 1]]
            candidates = [*early, (SAMPLING, SCENARIOS), *candidates]
        steps.append(next((each for each in candidates if is_valid(taken.union(each))), tuple(pending)))
        pending, taken = [cause for cause in pending if cause not in steps[-1]], taken.union(steps[-1])
    return steps


def _name(cause: str, mixer: Mixer) -> str:
    entity = cause.removeprefix(ENTITY)
    if entity == cause:
        return _NAMES.get(cause, "Recalculation")
    if entity not in mixer.second.submissions:
        return f"{entity} leaves"
    return f"Submission of {entity}" if entity in mixer.first.submissions else f"{entity} joins"


def _notes(runs: Sequence[StoredRun], mixer: Mixer, states: Sequence[_State], factor: float) -> list[str]:
    old, new = (run.settings for run in runs)
    causes = {cause for state in states for cause in state.causes}
    if not causes:
        return ["The two runs have the same inputs."]
    notes = ["Each step keeps those before it. Where causes act together, the later step takes their joint effect."]
    if SAMPLING in causes:
        samples = " and ".join(f"seed {each.seed} with {each.paths:,} paths" for each in (old, new))
        notes.append(f"The runs have {samples}. That step is sampling error, not a change in risk.")
    if SCENARIOS in causes:
        notes.append(
            "The new scenarios bring the tables that were computed on them, and so any change of volume in those."
        )
        tied = {source.owner for source in mixer.first.tables.values() if source.spec.key != "none"}
        if rerun := [e for e in mixer.second.submissions if mixer.is_rerun(e)]:
            notes.append(f"They bring the submission of {join_first(rerun)}, which a model made from unchanged inputs.")
        if whole := [e for e in mixer.second.submissions if e in tied and e not in rerun and not mixer.splits(e)]:
            notes.append(
                f"They bring the whole submission of {join_first(whole)}, whose tables cannot be taken apart from it."
            )
    if any(len(state.causes) > 1 for state in states):
        notes.append("Causes share a step where one without the other gives no valid group.")
    if _RECALCULATION in causes:
        notes.append("Recalculation is the difference between a stored run and what its inputs give with this release.")
    if factor != 1:
        notes.append(f"Amounts in {unit_name(old.currency, old.unit)} are multiplied by {factor:.6g}.")
    if old.risk_measure != new.risk_measure:
        notes.append(f"The first run reports at {measure_name(old.risk_measure)}. Here both are measured alike.")
    return notes


def _view(
    runs: Sequence[StoredRun],
    entity: str | None,
    risk_measure: RiskMeasure,
    mixer: Mixer,
    states: Sequence[_State],
    notes: list[str],
) -> View:
    scope, start, end = runs[1].scope(entity), states[0].figures, states[-1].figures
    rows: list[Row] = [
        {"key": "+".join(state.causes), "name": " + ".join(_name(cause, mixer) for cause in state.causes)}
        | changes(before.figures, state.figures)
        | state.figures
        for before, state in pairwise(states)
    ]
    opening = {"key": "start", "name": "First run", **start}
    closing: Row = {"key": "end", "name": "Second run", **changes(start, end), **end}
    # The steps start from 0: beside the levels they would be too small to see.
    labels, money = [*(row["name"] for row in rows), "Total"], unit_name(scope.currency, scope.unit)
    charts = [
        Chart(
            title,
            "waterfall",
            [Series(title, labels, [row[key] for row in (*rows, closing)])],
            y_title=money,
            totals=labels[-1:],
        )
        for key, title in (("required_change", "Change in required capital"), ("mean_change", "Change in mean capital"))
        if rows
    ]
    facts = {"first": runs[0].label, "second": runs[1].label, "start": start, "end": end}
    return View(
        captions.title("Analysis of change", scope),
        _COLUMNS,
        rows,
        captions.subtitle(runs[1], scope, definition(risk_measure), f"from {runs[0].label} to {runs[1].label}"),
        notes=notes,
        facts=captions.scope_facts(runs[1], scope) | risk_measure_facts(risk_measure) | facts,
        display=[opening | {"total": True}, *rows, closing | {"total": True}],
        totals=[opening, closing],
        charts=charts,
    )
