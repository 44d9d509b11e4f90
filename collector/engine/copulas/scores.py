"""Draw from a copula. Only ranks are used, so a draw is any score that rises with the copula's uniform variable.

Solving needs draws that change smoothly with the parameter. So it does without pivoting and rejection sampling.
"""

import numpy as np

from collector.arrays import Floats
from collector.engine.copulas.planning import PlannedCopula
from collector.engine.kernels import loops
from collector.engine.kernels.loops import rank_order
from collector.engine.workers import Workers
from collector.interface.specs.copula import ELLIPTICAL
from collector.measures.correlation import is_positive_semidefinite, pivoted_factor
from collector.measures.sampling import stream


def draw_scores(copula: PlannedCopula, anchors: dict[int, Floats], paths: int, seed: int, workers: Workers) -> Floats:
    """Return members x paths scores that fit around the anchors' values. The anchors' own rows mean nothing."""
    # An anchor's ties, such as years without loss, are ordered at random, never by the number of the path.
    shuffles = {i: stream(seed, "anchor ties", copula.key, copula.members[i].name).permutation(paths) for i in anchors}
    orders = {i: shuffles[i][rank_order(values[shuffles[i]])] for i, values in anchors.items()}
    if len(orders) > 1:
        return _conditional(copula, orders, paths, seed, workers)
    scores = _unconditional(copula, paths, seed, workers)
    for i, order in orders.items():
        source = np.empty(paths, dtype=np.int64)
        source[order] = rank_order(scores[i])
        for row in scores:
            row[:] = row[source]
    return scores


def _independent(copula: PlannedCopula, paths: int, seed: int, workers: Workers) -> Floats:
    draws = np.empty((len(copula.members), paths))

    def fill(row: int) -> None:
        random = stream(seed, "copula", copula.key, str(row))
        (random.standard_normal if copula.spec.family in ELLIPTICAL else random.standard_exponential)(out=draws[row])

    workers.each(fill, range(len(draws)))
    return draws


def _mix(factor: Floats, draws: Floats, scale: Floats, workers: Workers) -> Floats:
    workers.each(lambda part: loops.mix(factor, draws, scale, part.start, part.stop), workers.parts(draws.shape[1]))
    return draws


def _unconditional(copula: PlannedCopula, paths: int, seed: int, workers: Workers) -> Floats:
    spec, shared = copula.spec, stream(seed, "copula mixing", copula.key)
    if spec.family == "comonotone":
        return np.tile(shared.random(paths), (len(copula.members), 1))
    draws = _independent(copula, paths, seed, workers)
    if spec.family in ELLIPTICAL:
        scale = np.ones(paths) if spec.dof is None else shared.chisquare(spec.dof, paths) ** -0.5
        return _mix(pivoted_factor(copula.parameter, in_order=spec.solve)[0], draws, scale, workers)
    # Marshall and Olkin: U = psi(E / V) falls as E / V rises, for exponential E and one frailty V on each path.
    theta = float(copula.parameter[0, 1])
    np.subtract(_log_frailty(spec.family, abs(theta), paths, shared, spec.solve), np.log(draws, out=draws), out=draws)
    if theta < 0:
        draws[1] *= -1
    return np.negative(draws, out=draws) if spec.survival else draws


def _log_frailty(family: str, theta: float, paths: int, random: np.random.Generator, smooth: bool) -> Floats:
    """Work in logs throughout: under strong dependence the frailty itself leaves the range of a float."""
    if theta == (1.0 if family == "gumbel" else 0.0):
        return np.zeros(paths)
    uniform, exponential = 1 - random.random(paths), random.standard_exponential(paths)
    if family == "clayton" and smooth:
        from scipy import special

        return np.log(special.gammaincinv(1 / theta + 1, uniform - 2.0**-53 * (uniform == 1))) - theta * exponential
    if family == "clayton":
        return np.log(random.standard_gamma(1 / theta + 1, paths)) - theta * exponential
    if family == "gumbel":
        # Kanter's representation of a positive stable variable.
        alpha, angle = 1 / theta, np.pi * uniform
        inner = np.log(np.sin((1 - alpha) * angle) / exponential)
        return np.log(np.sin(alpha * angle)) - theta * np.log(np.sin(angle)) + (theta - 1) * inner
    # Kemp's representation of a logarithmic variable.
    with np.errstate(divide="ignore"):
        return np.log(np.floor(1 - exponential / np.log1p(-np.exp(-theta * uniform))))


def _conditional(
    copula: PlannedCopula, orders: dict[int, np.ndarray], paths: int, seed: int, workers: Workers
) -> Floats:
    """Draw the other members of a Gaussian or t copula given several anchors, whose own correlation is what it is."""
    from scipy import special

    dof, count = copula.spec.dof, len(orders)
    levels = (np.arange(paths) + 0.5) / paths
    normal = special.ndtri(levels)
    layout = [*orders, *(i for i in range(len(copula.members)) if i not in orders)]
    draws = _independent(copula, paths, seed, workers)
    for row, order in enumerate(orders.values()):
        draws[row, order] = normal
    target = copula.parameter[np.ix_(layout, layout)]
    found = np.array([[(a * b).sum() for a in draws[:count]] for b in draws[:count]]) / (normal * normal).sum()
    target[:count, :count] = found
    if not is_positive_semidefinite(target):
        tied = [copula.members[i].label for i in orders]
        pairs = ", ".join(f"{tied[i]} with {tied[j]} {found[i, j]:.2f}" for i in range(count) for j in range(i))
        cause = f"the scenarios fix some correlations ({pairs}), and with these the others are impossible."
        raise copula.place.refuse(cause, "Choose correlations with the tied members that fit these.")
    factor, pivots = pivoted_factor(target, count, in_order=copula.spec.solve)
    known = [pivot for pivot in pivots if pivot < count]
    if dof is not None:
        quantiles = special.stdtrit(dof, levels)
        for row, order in enumerate(orders.values()):
            draws[row, order] = quantiles
    shocks: list[Floats] = []
    for column, pivot in enumerate(known):
        explained = sum((factor[pivot, earlier] * shocks[earlier] for earlier in range(column)), np.zeros(paths))
        shocks.append((draws[pivot] - explained) / factor[pivot, column])
    residual = draws[count:].copy()
    if dof is not None:
        chi_squared = stream(seed, "copula mixing", copula.key).chisquare(dof + len(known), paths)
        residual *= np.sqrt((dof + sum(shock * shock for shock in shocks)) / chi_squared)
    draws[: len(known)], draws[len(known) : len(known) + len(residual)] = shocks, residual
    return _mix(factor[np.argsort(layout)], draws, np.ones(paths), workers)
