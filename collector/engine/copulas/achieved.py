"""Measure the dependence that the paths show, in the measure that the copula was stated in."""

import itertools

import numpy as np
from numpy.typing import NDArray

from collector.arrays import Floats
from collector.engine.copulas.parameters import archimedean_correlation, elliptical_correlation, solve_parameter
from collector.engine.copulas.planning import TIED, PlannedCopula
from collector.engine.ledger import Dependence, PairDependence
from collector.interface.copula_spec import ELLIPTICAL
from collector.interface.problems import Problems, counted
from collector.interface.streams import stream

KENDALL_PAIRS = 500_000
"""Kendall's tau counts every pair of paths up to this many, and otherwise a random sample (standard error 0.0014)."""
NOTABLE_MISS = 0.05
_BLOCK = 8_192


def measure_dependence(copula: PlannedCopula, ranks: NDArray[np.float32], seed: int, problems: Problems) -> Dependence:
    spec, members = copula.spec, copula.members
    measure = "spearman" if spec.family == "comonotone" else spec.measure or "spearman"
    target = copula.stated
    used = elliptical_correlation(copula.parameter, measure, spec.dof) if copula.repaired else target
    achieved = _spearman(ranks) if measure == "spearman" else _kendall(ranks, stream(seed, "kendall", copula.key))
    miss = np.abs(achieved - used)
    if measure == "parameter" and spec.family in ELLIPTICAL:
        achieved = np.sin(np.pi / 2 * achieved)
        miss = np.abs(achieved - used)
    elif measure == "parameter":
        theta = float(target[0, 1])
        miss = np.abs(achieved - np.sign(theta) * archimedean_correlation(spec.family, "kendall", abs(theta)))
        achieved = np.vectorize(lambda tau: solve_parameter(spec.family, "kendall", tau))(achieved)
    tied = [member.block.freedom == TIED for member in members]
    pairs, missed = [], []
    for i, j in itertools.combinations(range(len(members)), 2):
        figures = (
            float(target[i, j]),
            round(float(achieved[i, j]), 6),
            round(float(used[i, j]), 6) if copula.repaired else None,
        )
        pairs.append(PairDependence(members[i].label, members[j].label, *figures, tied[i] and tied[j]))
        if miss[i, j] > NOTABLE_MISS + 4 / ranks.shape[1] ** 0.5:
            missed.append((miss[i, j], pairs[-1]))
    if missed:
        worst = max(missed, key=lambda item: item[0])[1]
        cause = f"{counted(len(missed), 'pair')} missed the target; {worst.first} with {worst.second} has "
        cause += f"{worst.achieved:.2f} for {worst.target:.2f} ({measure})."
        reason = (
            "Both are tied to the scenarios."
            if worst.fixed
            else "Ties, or a nested table's scenarios, limit what moving rows can do."
        )
        problems.warn(copula.place.problem(cause, reason))
    anchors = tuple(member.label for member, is_tied in zip(members, tied, strict=True) if is_tied)
    return Dependence(copula.key, spec.family, measure, anchors, tuple(pairs))


def _normalised(products: Floats) -> Floats:
    lengths = np.sqrt(np.maximum(np.diag(products), 1e-300))
    return products / np.multiply.outer(lengths, lengths)


def _spearman(ranks: NDArray[np.float32]) -> Floats:
    products = np.zeros((len(ranks), len(ranks)))
    for start in range(0, ranks.shape[1], _BLOCK):
        block = ranks[:, start : start + _BLOCK].astype(np.float64)
        products += block @ block.T
    return _normalised(products)


def _kendall(ranks: NDArray[np.float32], random: np.random.Generator) -> Floats:
    """Return tau-b, which allows for ties."""
    paths = ranks.shape[1]
    every_pair = paths * (paths - 1) // 2 <= KENDALL_PAIRS
    first, second = np.triu_indices(paths, 1) if every_pair else random.integers(paths, size=(2, KENDALL_PAIRS))
    signs = np.array([np.sign(row[first] - row[second]).astype(np.int8) for row in ranks])
    products = np.zeros((len(ranks), len(ranks)))
    for start in range(0, signs.shape[1], _BLOCK):
        block = signs[:, start : start + _BLOCK].astype(np.float32)
        products += block @ block.T
    return _normalised(products)
