"""Compute the values that a copula ranks, with the inputs that it is not meant to join held fixed."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from collector.arrays import Floats
from collector.engine.copulas.planning import Member, PlannedCopula
from collector.engine.simulation.resampling import PathColumn
from collector.interface.problems import Problems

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
        problems.warn(copula.place.problem(cause, "If that is not meant, make the redrawn entries the members."))
    return {member.node: chosen}


def _are_opposed(first: PathColumn, second: PathColumn) -> bool:
    return bool(((first.values - first.values.mean()) * (second.values - second.values.mean())).sum() < 0)
