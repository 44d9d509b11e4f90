"""Walk from one run to another, one cause at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from collector.analysis.labels import measure_name, unit_name
from collector.analysis.what_if.intermediate_groups import (
    REPORTING,
    RULES,
    SAMPLING,
    SCENARIOS,
    GroupWalk,
    IntermediateGroup,
)
from collector.analysis.what_if.named_changes import NamedChange, name_changes
from collector.analysis.what_if.solvency import Cover, stored_covers
from collector.analysis.what_if.variants import Impact, Inputs, KeyFigures, Mapper, agrees
from collector.engine.ledger import Scope
from collector.engine.planning.plan import make_plan
from collector.errors import InputError, Problem
from collector.interface.problems import Problems, join_first
from collector.measures.tail import RiskMeasure
from collector.runs.corrections import in_words
from collector.runs.stored import StoredRun

_RECALCULATION = "recalculation"


@dataclass(frozen=True)
class ChangeStep:
    causes: tuple[str, ...]
    name: str
    impact: Impact


@dataclass(frozen=True)
class AnalysisOfChange:
    first: StoredRun
    second: StoredRun
    scope: Scope
    risk_measure: RiskMeasure
    steps: Sequence[ChangeStep]
    total: Impact
    notes: Sequence[str]
    changes: Sequence[NamedChange]


def compare_runs(
    first: StoredRun,
    second: StoredRun,
    entity: str | None,
    risk_measure: RiskMeasure,
    rate: float | None,
    threads: int,
    mapper: Mapper,
) -> AnalysisOfChange:
    """Amounts and the measure are the second run's. `rate` is its currency for one unit of the first run's."""
    if first.period != second.period:
        raise InputError(Problem("The runs are read for different periods.", "Compare the same period of both."))
    scope = second.scope(entity)
    start, end = (run.on_paths(run.scope(entity).capital) for run in (first, second))
    corrected = _corrected(first, second)
    inputs, target = Inputs.of(first, threads), Inputs.of(second, threads)
    walk = GroupWalk(inputs.load(), target.load())
    factor, steps = _conversion(walk, rate), _steps(walk)
    opening, closing, lacking = _covers(first, second, scope.id)
    steps += [(REPORTING,)] if walk.measures_scr_anew and not lacking else []
    taken = [frozenset(cause for step in steps[:i] for cause in step) for i in range(len(steps) + 1)]
    groups = [IntermediateGroup(target, causes, None if lacking else scope.id) for causes in taken]
    waiting: tuple[str, ...] = ()
    states = [(waiting, KeyFigures.of(start * factor, risk_measure, opening.times(factor)))]
    for step, causes, outcome in zip([(), *steps], taken, inputs.run_batch(groups, mapper), strict=True):
        waiting += step
        if outcome.errors and not step:
            raise InputError(outcome.errors)
        cover, scale = outcome.covers.get(scope.id, Cover()), 1.0 if RULES in causes else factor
        if outcome.errors or cover.why_not:
            continue
        capital = outcome.capital[scope.id]
        figures = KeyFigures.of(capital * scale, risk_measure, cover.times(scale))
        if not step and not (agrees(first, scope.id, capital) and cover.agrees(opening)):
            states.append(((_RECALCULATION,), figures))
        elif step and (causes != taken[-1] or not (agrees(second, scope.id, capital) and cover.agrees(closing))):
            states.append((waiting, figures))
            waiting = ()
    if waiting or len(states) > 1 or not (steps or (agrees(second, scope.id, start) and opening.agrees(closing))):
        states.append((waiting or (_RECALCULATION,), KeyFigures.of(end, risk_measure, closing)))
    walked = [
        ChangeStep(causes, " + ".join(map(walk.name_of, causes)), Impact(before, after))
        for (_, before), (causes, after) in pairwise(states)
    ]
    notes = (_notes((first, second), walk, walked, factor) if walked else []) + corrected + lacking
    total = Impact(states[0][1], states[-1][1])
    return AnalysisOfChange(first, second, scope, risk_measure, walked, total, notes, name_changes(walk, first, second))


def _covers(first: StoredRun, second: StoredRun, entity: str) -> tuple[Cover, Cover, list[str]]:
    """Return both runs' figures; or neither's, and a note on why not."""
    opening, closing = (stored_covers(run, [entity])[entity] for run in (first, second))
    if not (reason := closing.why_not or opening.why_not):
        return opening, closing, []
    which = "Neither run has" if opening.why_not and closing.why_not else ""
    which = which or f"Only the {'second' if opening.why_not else 'first'} run has"
    note = f"{which} an SCR, so the walk is in economic coverage: mean capital over required capital. {reason}"
    return Cover(), Cover(), [note]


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


def _conversion(walk: GroupWalk, rate: float | None) -> float:
    """Return what one amount of the first run is in the second run's money."""
    old, new = walk.first.spec, walk.second.spec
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


def _steps(walk: GroupWalk) -> list[tuple[str, ...]]:
    """Take each cause as soon as that leaves a valid group; failing that, two together; failing that, all."""

    def is_valid(causes: frozenset[str]) -> bool:
        problems = Problems()
        with problems.gathering():
            make_plan(walk.intermediate(causes), problems)
        return not problems.errors

    steps: list[tuple[str, ...]] = []
    pending, taken = list(walk.causes), frozenset[str]()
    while pending:
        candidates = [*((cause,) for cause in pending), *((pending[0], other) for other in pending[1:])]
        if pending[0] == SAMPLING and SCENARIOS in pending:
            # A number of paths that fits only the new scenarios must not put them behind every other cause.
            early = [(cause,) for cause in pending[: pending.index(SCENARIOS) + 1]]
            candidates = [*early, (SAMPLING, SCENARIOS), *candidates]
        steps.append(next((each for each in candidates if is_valid(taken.union(each))), tuple(pending)))
        pending, taken = [cause for cause in pending if cause not in steps[-1]], taken.union(steps[-1])
    return steps


def _notes(runs: Sequence[StoredRun], walk: GroupWalk, steps: Sequence[ChangeStep], factor: float) -> list[str]:
    old, new = (run.settings for run in runs)
    causes = {cause for step in steps for cause in step.causes}
    notes = []
    if SAMPLING in causes:
        samples = " and ".join(f"seed {each.seed} with {each.paths:,} paths" for each in (old, new))
        notes.append(f"The runs have {samples}. That step is sampling error, not a change in risk.")
    if SCENARIOS in causes:
        notes.append(
            "The new scenarios bring the tables that were computed on them, and so any change of volume in those."
        )
        tied = {source.owner for source in walk.first.tables.values() if source.spec.key != "none"}
        if rerun := [e for e in walk.second.submissions if walk.is_rerun(e)]:
            notes.append(f"They bring the submission of {join_first(rerun)}, which a model made from unchanged inputs.")
        if whole := [e for e in walk.second.submissions if e in tied and e not in rerun and not walk.splits(e)]:
            notes.append(
                f"They bring the whole submission of {join_first(whole)}, whose tables cannot be taken apart from it."
            )
    if any(len(step.causes) > 1 for step in steps):
        notes.append("Causes share a step where one without the other gives no valid group.")
    if _RECALCULATION in causes:
        notes.append("Recalculation is the difference between a stored run and what its inputs give with this release.")
    if factor != 1:
        notes.append(f"Amounts in {unit_name(old.currency, old.unit)} are multiplied by {factor:.6g}.")
    if REPORTING in causes:
        notes.append("Each run's SCR is by its own [reporting]. The last step goes from the first's to the second's.")
    elif old.risk_measure != new.risk_measure:
        notes.append(f"The first run reports at {measure_name(old.risk_measure)}. Here both are measured alike.")
    return notes
