"""Apply a copula: compute the values that it ranks, solve for its parameter, and find which row goes to which path."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from collector.arrays import Floats, Index
from collector.engine.copulas.achieved import (
    CopulaOutcome,
    Ranks,
    describe_dependence,
    rank_correlation,
    rank_target,
    report_misses,
)
from collector.engine.copulas.parameters import (
    archimedean_correlation,
    elliptical_correlation,
    elliptical_parameter,
    solve_parameter,
)
from collector.engine.copulas.planning import FREE, TIED, Member, PlannedCopula
from collector.engine.copulas.scores import draw_scores
from collector.engine.kernels import loops
from collector.engine.kernels.loops import order_within, rank_order, sort_with_order
from collector.engine.ledger import Dependence
from collector.engine.simulation.resampling import PathColumn, Placements
from collector.engine.workers import Workers
from collector.errors import InputError
from collector.interface.doubts import doubt
from collector.interface.problems import Problems
from collector.interface.specs.copula import ELLIPTICAL
from collector.measures.correlation import is_positive_semidefinite, nearest_correlation

Move = Callable[[Iterable[str], Index, Index], None]


def apply_copula(
    copula: PlannedCopula,
    value_of: Callable[[str], Floats],
    placements: Placements,
    workers: Workers,
    problems: Problems,
) -> Dependence:
    """Move the members' rows in `placements`. `value_of` gives a member's value on every path before the move."""
    arranged, solution, target = copula, None, rank_target(copula)
    if copula.spec.solve and any(member.block.freedom != TIED for member in copula.members):
        value_of = functools.cache(value_of)
        solution = _solve(copula, target, value_of, placements, workers)
        arranged = replace(copula, parameter=solution.parameter)
    ranks = _arrange(arranged, value_of, placements, placements.move, workers)
    achieved = rank_correlation(copula, ranks, placements.seed, workers)
    dependence = describe_dependence(copula, achieved, solution.parameter if solution else None)
    outcome = CopulaOutcome(copula, ranks, target, _shortfall(target, achieved), bool(solution and solution.confined))
    report_misses(outcome, dependence, placements, problems)
    return dependence


def _shortfall(target: Floats, achieved: Floats) -> Floats:
    """A member that has run off has no correlation to miss."""
    varies = np.diag(achieved) > 0
    return np.where(np.multiply.outer(varies, varies) & ~np.eye(len(varies), dtype=bool), target - achieved, 0.0)


def _arrange(
    copula: PlannedCopula, value_of: Callable[[str], Floats], placements: Placements, move: Move, workers: Workers
) -> Ranks:
    """Hand each member's moves to `move`, and return the ranks that the members have after them."""
    members, paths, seed = copula.members, placements.paths, placements.seed
    anchors = {i: value_of(member.node) for i, member in enumerate(members) if member.block.freedom == TIED}
    free = [i for i, member in enumerate(members) if member.block.freedom == FREE]
    nested = [i for i, member in enumerate(members) if member.block.freedom not in (FREE, TIED)]
    if not free and not nested:
        # In a later period the members keep their rows: there is only to be seen what dependence they have now.
        ranks = np.empty((len(members), paths), dtype=np.float32)
        for i, values in anchors.items():
            loops.scatter_ranks(*sort_with_order(values), ranks[i])
        return ranks
    scores = draw_scores(copula, anchors, paths, seed, workers)
    for i in nested:
        values, keys = value_of(members[i].node), placements.keys_on_paths(members[i].block.freedom)
        origins, destinations = order_within(keys, values), order_within(keys, scores[i])
        move(members[i].block.sources, origins, destinations)
        anchors[i] = np.empty(paths)
        anchors[i][destinations] = values[origins]
    if nested and free and (len(anchors) == 1 or copula.spec.family in ELLIPTICAL):
        # A nested member keeps the part that its scenario gives it, so the free members fit around where it ended up.
        scores = draw_scores(replace(copula, key=f"{copula.key} again"), anchors, paths, seed, workers)

    # A member's ranks take the place of its scores, once these are spent.
    ranks = scores.view(np.float32)[:, :paths]

    def settle(i: int) -> None:
        ordered, order = sort_with_order(anchors[i] if i in anchors else value_of(members[i].node))
        if ordered[0] == ordered[-1] and not copula.later:
            cause = f"{members[i].label} is the same on every path, so it has no correlation."
            raise copula.place.refuse(cause, "Remove it from the members.")
        if i not in anchors:
            origins, order = order, rank_order(scores[i])
            move(members[i].block.sources, origins, order)
        loops.scatter_ranks(ordered, order, ranks[i])

    workers.each(settle, range(len(members)))
    return ranks


Compute = Callable[[Sequence[str], Mapping[str, PathColumn], Problems], dict[str, PathColumn]]
"""Computes nodes, taking some others as given. What cannot be computed is left out."""

_MEDIAN, _OUTER, _EXTREME = 0.5, (0.95, 0.05), (1.0, 0.0)


def member_values(copula: PlannedCopula, compute: Compute, paths: int, problems: Problems) -> dict[str, PathColumn]:
    """Return the members' values by node, without those that a reported fault keeps from being computed."""
    columns = compute([m.node for m in copula.members if not m.rates and not m.settled], {}, problems)
    for member in copula.members:
        rates = {key: PathColumn(np.array([rate])) for key, rate in member.rates}
        if member.settled:
            settled = compute(member.settled, {}, problems)
            if len(settled) == len(member.settled):
                inputs = {key: np.sort(column.on_paths(paths)) for key, column in settled.items()}
                columns |= _with_typical_inputs(copula, member, rates, inputs, compute, problems)
        elif rates:
            columns |= compute([member.node], rates, problems)
    return columns


def _with_typical_inputs(
    copula: PlannedCopula,
    member: Member,
    rates: dict[str, PathColumn],
    settled: dict[str, Floats],
    compute: Compute,
    problems: Problems,
) -> dict[str, PathColumn]:
    """Hold the sorted `settled` inputs at their medians, or further out if the member does not vary there."""

    def held_at(level: float) -> PathColumn | None:
        typical = {key: PathColumn(values[[int(level * (len(values) - 1))]]) for key, values in settled.items()}
        return compute([member.node], rates | typical, Problems()).get(member.node)

    found = [column for column in map(held_at, (_MEDIAN, *_OUTER)) if column]
    if not any(np.ptp(column.values) for column in found):
        found += [column for column in map(held_at, _EXTREME) if column]
    if not found:
        if member.node not in compute([member.node], {}, problems):
            return {}
        cause = f"{member.label} is not finite when what earlier periods have settled is held at a typical value."
        raise copula.place.refuse(cause, "Make the redrawn entries themselves the members.")
    chosen, *others = [column for column in found if np.ptp(column.values)] or found[:1]
    if any(_are_opposed(chosen, other) for other in others):
        cause = f"whether {member.label} rises or falls with what is new in the period depends on earlier periods, "
        cause += "so on some paths the copula acts the other way round."
        problems.warn(
            doubt(
                "member-changes-direction",
                copula.place.problem(cause, "If that is not meant, make the redrawn entries the members."),
                member.label,
            )
        )
    return {member.node: chosen}


def _are_opposed(first: PathColumn, second: PathColumn) -> bool:
    return bool(((first.values - first.values.mean()) * (second.values - second.values.mean())).sum() < 0)


_CLOSE_ENOUGH = 2e-4
_TRIALS, _PATIENCE = 60, 10
"""The most trials in all, and in a row without coming closer."""
_LONGEST_STEP = 0.25
_SHORTEST_SECANT = 0.002
"""Over less, a slope is mostly the effect of single paths changing places."""


@dataclass(frozen=True)
class Solution:
    parameter: Floats
    confined: bool
    """To come closer, the matrix would have to stop being positive semi-definite."""


def _solve(
    copula: PlannedCopula, target: Floats, value_of: Callable[[str], Floats], placements: Placements, workers: Workers
) -> Solution:
    """Find the parameter at which the paths meet the target, whatever the members' ties.

    Every trial arranges the members with the same random numbers, so the achieved correlation is a nearly smooth
    function of the parameter. Each pair takes secant steps, on the scale of the Kendall's tau that its parameter
    would give without ties.
    """
    tied = np.array([member.block.freedom == TIED for member in copula.members])

    def shortfall_at(parameter: Floats) -> Floats:
        ranks = _arrange(replace(copula, parameter=parameter), value_of, placements, lambda *_: None, workers)
        shortfall = _shortfall(target, rank_correlation(copula, ranks, placements.seed, workers))
        return _pooled(copula, np.where(np.multiply.outer(tied, tied), 0.0, shortfall))

    parameter, shortfall = copula.parameter, shortfall_at(copula.parameter)
    tau = _tau_of(copula, parameter)
    slope, reach = np.ones_like(tau), np.full_like(tau, _LONGEST_STEP)
    best, least, waited, confined = parameter, float((shortfall**2).sum()), 0, False
    for _ in range(_TRIALS):
        if np.abs(shortfall).max() < _CLOSE_ENOUGH or waited == _PATIENCE:
            break
        step = np.clip(shortfall / slope, -reach, reach)
        trial, confined = _parameter_of(copula, tau + step)
        if np.array_equal(trial, parameter):
            break
        try:
            left = shortfall_at(trial)
        except InputError:
            # The trial does not fit the correlation that the tied members have among themselves.
            reach, waited, confined = np.minimum(reach, np.abs(step).max()) / 2, waited + 1, True
            continue
        moved = _tau_of(copula, trial) - tau
        far = np.abs(moved) > _SHORTEST_SECANT
        slope[far] = np.clip((shortfall - left)[far] / moved[far], 0.02, 10)
        overshot = left * shortfall < 0
        reach = np.where(overshot, np.abs(step) / 2, np.minimum(1.5 * reach, _LONGEST_STEP))
        parameter, tau, shortfall = trial, tau + moved, left
        distance = float((left**2).sum())
        waited = 0 if distance < 0.999 * least else waited + 1
        if distance < least:
            best, least = parameter, distance
    return Solution(best, confined or (waited == _PATIENCE and _has_several_anchors(copula)))


def _has_several_anchors(copula: PlannedCopula) -> bool:
    return sum(member.block.freedom == TIED for member in copula.members) > 1


def _pooled(copula: PlannedCopula, shortfall: Floats) -> Floats:
    """A family with one parameter can meet the target only on average over the pairs."""
    # The last bits depend on the linear algebra library.
    shortfall = np.round(shortfall, 7)
    if copula.spec.family in ELLIPTICAL:
        return shortfall
    return np.full_like(shortfall, shortfall[np.triu_indices(len(shortfall), 1)].mean())


def _tau_of(copula: PlannedCopula, parameter: Floats) -> Floats:
    if copula.spec.family in ELLIPTICAL:
        return elliptical_correlation(parameter, "kendall", None)
    theta = float(parameter[0, 1])
    return np.full_like(parameter, np.sign(theta) * archimedean_correlation(copula.spec.family, "kendall", abs(theta)))


def _parameter_of(copula: PlannedCopula, tau: Floats) -> tuple[Floats, bool]:
    """Return the nearest parameter that the family allows, and whether a matrix had to be repaired for that."""
    family = copula.spec.family
    if family not in ELLIPTICAL:
        least = -1.0 if len(tau) == 2 else 0.0
        return np.full_like(tau, solve_parameter(family, "kendall", max(float(tau[0, 1]), least))), False
    matrix = np.round(elliptical_parameter(tau, "kendall", None), 6)
    if _has_several_anchors(copula) or is_positive_semidefinite(matrix):
        return matrix, False
    return nearest_correlation(matrix), True
