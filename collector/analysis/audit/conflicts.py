"""Find what keeps a group from running, and whose submissions each fault rests on. Some entities may be absent."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

from collector.engine.planning.plan import plan_economic_capital
from collector.engine.simulation.simulation import simulate_periods
from collector.engine.workers import Workers
from collector.errors import Problem
from collector.interface.loading.group import Group
from collector.interface.loading.submission import Submission
from collector.interface.problems import Problems
from collector.interface.specs.entity import EntitySpec, Entry, Tax

_NO_FILE = "(absent)"


@dataclass(frozen=True)
class AttributedProblem:
    problem: Problem
    entities: tuple[str, ...]
    """Without any one of these the problem is gone. If there is none, it lies in the group file alone."""


def find_conflicts(group: Group, absent: Collection[str], workers: Workers | None) -> list[AttributedProblem]:
    """Plan the group, and with `workers` simulate it. What can only be judged with the `absent` is let pass."""
    attempts: list[Callable[[Group], list[Problem]]] = [_planning_errors]
    attempts += [partial(_simulation_errors, workers=workers)] if workers else []
    for attempt in attempts:
        if errors := attempt(_without(group, absent)):
            left = {each: set(map(_gist, attempt(_without(group, {*absent, each})))) for each in group.submissions}
            return [AttributedProblem(e, tuple(each for each in left if _gist(e) not in left[each])) for e in errors]
    return []


def by_file(problem: Problem, entities: Collection[str]) -> AttributedProblem:
    """Put a problem down to the entity whose folder it lies in."""
    folder = problem.file.partition("/")[0]
    return AttributedProblem(problem, (folder,) if folder in entities else ())


def _planning_errors(group: Group) -> list[Problem]:
    problems = Problems()
    with problems.gathering():
        plan_economic_capital(group, problems)
    return [error for error in problems.errors if error.file != _NO_FILE]


def _simulation_errors(group: Group, workers: Workers) -> list[Problem]:
    # The chart of accounts has been checked by then, and an absent entity's entry is on none of its lines.
    group, problems = replace(group, spec=group.spec.model_copy(update={"accounts": []})), Problems()
    with problems.gathering():
        for _ in simulate_periods(group, workers, problems, plan_economic_capital):
            pass
    return problems.errors


def _gist(problem: Problem) -> tuple[str, ...]:
    """The figures and the advice in a message may differ with who else is there."""
    return problem.file, problem.place, re.sub(r"(?<![\w.])-?\d[\d,.]*", "", problem.cause)


def _without(group: Group, absent: Collection[str]) -> Group:
    """Make the absent entities unknown. The rules that name them stay, so that their other side is still checked."""
    submissions = group.submissions | {entity: _unknown_entity(entity, group) for entity in absent}
    pools = [
        pool if set(absent).isdisjoint(pool.members) else pool.model_copy(update={"recovery_above": 0.0})
        for pool in group.spec.tax_groups
    ]
    spec = group.spec.model_copy(update={"tax_groups": pools})
    return replace(group, spec=spec, submissions=dict(sorted(submissions.items())))


def _unknown_entity(entity: str, group: Group) -> Submission:
    """Any name in it is excused, and its capital cannot be computed."""
    entries = [Entry(id="not_delivered", category="netted", formula="not_known", tax_exempt=True)]
    spec = EntitySpec(
        format=1, id=entity, name=entity, currency=group.spec.currency, tax=Tax(rate=0.0), entries=entries
    )
    return Submission(spec, _NO_FILE, frozenset({"entries"}))
