"""Measure the dependence that the paths show, in the measure that the copula was stated in."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collector.arrays import Floats
from collector.engine.copulas.parameters import archimedean_correlation, elliptical_correlation, solve_parameter
from collector.engine.copulas.planning import TIED, PlannedCopula
from collector.engine.ledger import Dependence, PairDependence
from collector.engine.workers import Workers
from collector.interface.copula_spec import ELLIPTICAL
from collector.interface.problems import Problems, counted
from collector.interface.streams import stream

KENDALL_PAIRS = 500_000
"""Kendall's tau counts every pair of paths up to this many, and otherwise a random sample (standard error 0.0014)."""
NOTABLE_MISS = 0.05
_BLOCK = 8_192


def measure_dependence(
    copula: PlannedCopula, ranks: NDArray[np.float32], seed: int, workers: Workers, problems: Problems
) -> Dependence:
    spec, members = copula.spec, copula.members
    measure = "spearman" if spec.family == "comonotone" else spec.measure or "spearman"
    target = copula.stated
    used = elliptical_correlation(copula.parameter, measure, spec.dof) if copula.repaired else target
    achieved = (
        _spearman(ranks, workers)
        if measure == "spearman"
        else _kendall(ranks, stream(seed, "kendall", copula.key), workers)
    )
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


def _cosines(rows: NDArray[Any], kind: type[np.floating[Any]], workers: Workers) -> Floats:
    def product(part: slice) -> Floats:
        block = rows[:, part].astype(kind)
        return block @ block.T

    products = sum(workers.map(product, workers.parts(rows.shape[1], _BLOCK)), np.zeros((len(rows), len(rows))))
    lengths = np.sqrt(np.maximum(np.diag(products), 1e-300))
    return products / np.multiply.outer(lengths, lengths)


def _spearman(ranks: NDArray[np.float32], workers: Workers) -> Floats:
    return _cosines(ranks, np.float64, workers)


def _kendall(ranks: NDArray[np.float32], random: np.random.Generator, workers: Workers) -> Floats:
    """Return tau-b, which allows for ties."""
    paths = ranks.shape[1]
    every_pair = paths * (paths - 1) // 2 <= KENDALL_PAIRS
    first, second = np.triu_indices(paths, 1) if every_pair else random.integers(paths, size=(2, KENDALL_PAIRS))
    signs = workers.map(lambda row: np.sign(row.take(first) - row.take(second)).astype(np.int8), ranks)
    return _cosines(np.array(list(signs)), np.float32, workers)
