"""The Shapley value: what a part adds to required capital, averaged over the orders in which parts could join."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from collector.arrays import Floats

Requirement = Callable[[Floats], float]


def exact_shapley(parts: Sequence[Floats], required: Requirement) -> Floats:
    """Measure each of the 2 ** n coalitions once."""
    count, values = len(parts), np.zeros(len(parts))

    def extend(members: list[int], total: Floats | float) -> None:
        for newcomer in range(members[-1] + 1 if members else 0, count):
            coalition, joint = [*members, newcomer], total + parts[newcomer]
            size, capital = len(coalition), required(joint)
            # A coalition counts for each member as its last arrival, and against each outsider as its next.
            shares = np.full(count, -1 / (count * math.comb(count - 1, size)) if size < count else 0.0)
            shares[coalition] = 1 / (count * math.comb(count - 1, size - 1))
            values[:] += capital * shares
            extend(coalition, joint)

    extend([], 0.0)
    return values


def sampled_shapley(
    parts: Sequence[Floats], required: Requirement, pairs: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return estimates and their standard errors, from random orders that are each also taken backwards."""
    added = np.zeros((pairs, len(parts)))
    for pair in added:
        order = random.permutation(len(parts))
        for direction in (order, order[::-1]):
            joint, before = np.zeros(len(parts[0])), 0.0
            for newcomer in direction:
                joint += parts[newcomer]
                after = required(joint)
                pair[newcomer] += (after - before) / 2
                before = after
    return added.mean(axis=0), added.std(axis=0, ddof=1) / math.sqrt(pairs)
