"""Solve for the parameter at which the paths meet a copula's target, whatever the members' ties.

Every trial arranges the members with the same random numbers, so the achieved correlation is a nearly smooth
function of the parameter. Each pair takes secant steps, on the scale of the Kendall's tau that its parameter
would give without ties.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats
from collector.engine.copulas.parameters import (
    archimedean_correlation,
    elliptical_correlation,
    elliptical_parameter,
    solve_parameter,
)
from collector.engine.copulas.planning import TIED, PlannedCopula
from collector.errors import InputError
from collector.interface.specs.copula import ELLIPTICAL
from collector.measures.correlation import is_positive_semidefinite, nearest_correlation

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


def solve_copula(copula: PlannedCopula, shortfall_at: Callable[[Floats], Floats]) -> Solution:
    """`shortfall_at` gives each pair's target less what a parameter achieves, and 0 for a pair that cannot move."""
    parameter, shortfall = copula.parameter, _pooled(copula, shortfall_at(copula.parameter))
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
            left = _pooled(copula, shortfall_at(trial))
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
