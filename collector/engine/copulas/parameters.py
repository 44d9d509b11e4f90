"""Convert between a copula's parameter, Kendall's tau and Spearman's rho."""

import functools
import math

import numpy as np

from collector.arrays import Floats
from collector.errors import Problem
from collector.interface.doubts import doubt
from collector.interface.problems import Place
from collector.interface.specs.copula import Copula
from collector.measures.correlation import is_positive_semidefinite, nearest_correlation, smallest_eigenvalue

_INDEPENDENT = {"clayton": 0.0, "gumbel": 1.0, "frank": 0.0}
_STRONGEST = {"clayton": 400.0, "gumbel": 200.0, "frank": 600.0}
"""About a Kendall's tau of 0.995. Beyond it, the comonotone family is the honest choice."""


def elliptical_parameter(correlation: Floats, measure: str | None, dof: float | None) -> Floats:
    if measure == "kendall":
        parameter = np.sin(np.pi / 2 * correlation)
    elif measure == "spearman" and dof is None:
        parameter = 2 * np.sin(np.pi / 6 * correlation)
    elif measure == "spearman" and dof is not None:
        angles, rhos = _t_spearman(dof)
        parameter = np.sign(correlation) * np.sin(np.interp(np.abs(correlation), rhos, angles))
    else:
        parameter = correlation
    return np.where(np.abs(correlation) >= 1, np.sign(correlation), parameter)


def elliptical_correlation(parameter: Floats, measure: str | None, dof: float | None) -> Floats:
    parameter = np.clip(parameter, -1, 1)
    if measure == "kendall":
        return 2 / np.pi * np.arcsin(parameter)
    if measure == "spearman" and dof is not None:
        return np.sign(parameter) * np.interp(np.arcsin(np.abs(parameter)), *_t_spearman(dof))
    return 6 / np.pi * np.arcsin(parameter / 2) if measure == "spearman" else parameter


@functools.cache
def _t_spearman(dof: float) -> tuple[Floats, Floats]:
    """Tabulate Spearman's rho of the t copula against arcsin of its parameter r.

    Like any normal variance mixture it has rho = 6 / pi x E[arcsin(r V)]. With independent chi-squared
    G0, G1 and G2, V = ((1 + G0 / G1) (1 + G0 / G2)) ** -0.5. The expectation is a trapezoid rule in log G.
    """
    shape = dof / 2
    logs = np.linspace(-max(14 / shape, 8 / shape**0.5), min(3.5, 7 / shape**0.5), 48)
    weights = np.exp(shape * (logs - np.exp(logs) + 1))
    weights /= weights.sum()
    half = (1 + np.exp(np.subtract.outer(logs, logs))) ** -0.5
    v = (half[:, :, None] * half[:, None, :]).ravel()
    mass = np.multiply.outer(weights, np.multiply.outer(weights, weights)).ravel()
    bins = (np.arcsin(v) * 400).astype(np.int64)
    mass, stage = np.bincount(bins, mass), np.bincount(bins, mass * v)
    v, mass = stage[mass > 0] / mass[mass > 0], mass[mass > 0]
    angles = np.linspace(0, np.pi / 2, 513)
    rhos = (np.arcsin(np.minimum(np.multiply.outer(np.sin(angles), v), 1)) * mass).sum(axis=1)
    return angles, np.round(rhos / rhos[-1], 12)


def parameter_matrix(copula: Copula, order: list[int], place: Place) -> tuple[Floats, Floats, list[Problem]]:
    """Return the stated matrix and the parameter matrix, with the members in `order`, and a warning if repaired."""
    size = len(order)
    stated = np.broadcast_to(np.array(copula.correlation, dtype=np.float64), (size, size))[np.ix_(order, order)]
    np.fill_diagonal(stated, 1.0)
    if np.abs(stated).max() > 1 + 1e-9:
        raise place.refuse(f"a correlation of {copula.correlation} lies outside -1 to 1.", "Write 25% as 0.25.")
    parameter = elliptical_parameter(stated, copula.measure, copula.dof)
    if is_positive_semidefinite(parameter):
        return stated, parameter, []
    if is_positive_semidefinite(stated):
        cause = f"the {copula.measure} matrix as stated is positive semi-definite, but converted to the parameters "
        cause += f"of a {copula.family} copula it is not (smallest eigenvalue {smallest_eigenvalue(parameter):.3g})."
    else:
        cause = "the correlation matrix as stated is impossible: it is not positive semi-definite "
        cause += f"(smallest eigenvalue {smallest_eigenvalue(stated):.3g})."
    repaired = nearest_correlation(parameter)
    used = elliptical_correlation(repaired, copula.measure, copula.dof)
    i, j = np.unravel_index(np.abs(used - stated).argmax(), stated.shape)
    change = f"{copula.members[order[i]]} with {copula.members[order[j]]}, from {stated[i, j]:.3f} to {used[i, j]:.3f}"
    if not copula.repair:
        raise place.refuse(cause, f"Correct it, or set repair = true; the largest change would be {change}.")
    return (
        stated,
        repaired,
        [
            doubt(
                "repaired-matrix",
                place.problem(cause, f"It was repaired as requested; the largest change is {change}."),
            )
        ],
    )


def archimedean_parameter(copula: Copula, place: Place) -> float:
    family, stated = copula.family, copula.correlation
    assert isinstance(stated, float)
    least = archimedean_correlation(family, copula.measure, _INDEPENDENT[family])
    most = archimedean_correlation(family, copula.measure, _STRONGEST[family])
    if stated < least and (family != "frank" or len(copula.members) > 2):
        cause = f"this {family} copula cannot have negative dependence, which is any {copula.measure} below {least:g}."
        raise place.refuse(cause, "Use gaussian or t, or put a minus before a member.")
    if abs(stated) > most:
        cause = f"a {copula.measure} of {stated:g} is beyond the {most:.5g} that the {family} family is drawn for."
        raise place.refuse(cause, 'Lower it, or use family = "comonotone".')
    return stated if copula.measure == "parameter" else solve_parameter(family, copula.measure, stated)


def solve_parameter(family: str, measure: str | None, correlation: float) -> float:
    low, high = _INDEPENDENT[family], _STRONGEST[family]
    if correlation == 0 or (correlation < 0 and family != "frank"):
        return low
    for _ in range(48):
        middle = (low + high) / 2
        is_too_weak = archimedean_correlation(family, measure, middle) < abs(correlation)
        low, high = (middle, high) if is_too_weak else (low, middle)
    return math.copysign(round(high, 9), correlation)


def archimedean_correlation(family: str, measure: str | None, theta: float) -> float:
    if measure == "parameter":
        return theta
    if theta == _INDEPENDENT[family]:
        return 0.0
    if family == "frank":
        first, second = _debye(theta, 1), _debye(theta, 2)
        return 1 - 4 / theta * (1 - first) if measure == "kendall" else 1 - 12 / theta * (first - second)
    if measure == "kendall":
        return theta / (theta + 2) if family == "clayton" else 1 - 1 / theta
    # Spearman's rho is 12 x the integral of C(u, v), less 3. C is symmetric, so v = u w covers half of it.
    nodes, weights = _quadrature()
    u, w = nodes[:, None], nodes[None, :]
    if family == "clayton":
        values = u * w * np.exp(-np.log1p(-(w**theta) * np.expm1(theta * np.log(u))) / theta)
    else:
        values = np.exp(np.log(u * w) * (1 + (np.log(u) / np.log(u * w)) ** theta) ** (1 / theta))
    return float(24 * (values * u * np.multiply.outer(weights, weights)).sum() - 3)


@functools.cache
def _quadrature() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(96)
    return (nodes + 1) / 2, weights / 2


def _debye(x: float, order: int) -> float:
    nodes, weights = _quadrature()
    end = min(x, 60.0)
    t = end * nodes
    return float(order / x**order * end * (weights * t**order / np.expm1(t)).sum())
