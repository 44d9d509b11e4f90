"""Measure the dependence that the paths show, in the measure that the copula was stated in."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collector.arrays import Floats
from collector.engine.copulas.parameters import archimedean_correlation, elliptical_correlation, solve_parameter
from collector.engine.copulas.planning import TIED, PlannedCopula
from collector.engine.copulas.sampling_error import KENDALL_PAIRS, counts_every_pair
from collector.engine.ledger import Dependence, PairDependence
from collector.engine.workers import Workers
from collector.interface.problems import join_first
from collector.interface.specs.copula import ELLIPTICAL
from collector.measures.sampling import stream

Ranks = NDArray[np.float32]
"""Members x paths: each value's rank less the mean rank. Equal values share their average rank."""
_BLOCK = 8_192


def _stated_measure(copula: PlannedCopula) -> str:
    return "spearman" if copula.spec.family == "comonotone" else copula.spec.measure or "spearman"


def rank_measure(copula: PlannedCopula) -> str:
    """Return the rank correlation that a copula is judged by. A parameter is judged by its Kendall's tau."""
    return "spearman" if _stated_measure(copula) == "spearman" else "kendall"


def rank_target(copula: PlannedCopula) -> Floats:
    """Return the rank correlation that is aimed at, after any repair."""
    spec = copula.spec
    if spec.family in ELLIPTICAL and (copula.repaired or spec.measure == "parameter"):
        return elliptical_correlation(copula.parameter, rank_measure(copula), spec.dof)
    if _stated_measure(copula) != "parameter":
        return copula.stated
    theta = float(copula.stated[0, 1])
    return np.full_like(copula.stated, np.sign(theta) * archimedean_correlation(spec.family, "kendall", abs(theta)))


def rank_correlation(copula: PlannedCopula, ranks: Ranks, seed: int, workers: Workers) -> Floats:
    """Return Spearman's rho or Kendall's tau-b. A member that is the same on every path has 0 even with itself."""
    if rank_measure(copula) == "spearman":
        return _cosines(ranks, np.float64, workers)
    return _kendall(ranks, stream(seed, "kendall", copula.key), workers)


def describe_dependence(copula: PlannedCopula, achieved: Floats, solved: Floats | None) -> Dependence:
    """`achieved` is the rank correlation, and `solved` the parameter that was solved for."""
    spec, members, measure = copula.spec, copula.members, _stated_measure(copula)
    used = elliptical_correlation(copula.parameter, measure, spec.dof) if copula.repaired else None
    if measure == "parameter" and spec.family in ELLIPTICAL:
        achieved = np.sin(np.pi / 2 * achieved)
    elif measure == "parameter":
        achieved = np.vectorize(lambda tau: solve_parameter(spec.family, "kendall", tau))(achieved)
    tied = [member.block.freedom == TIED for member in members]
    pairs = []
    for i, j in itertools.combinations(range(len(members)), 2):
        fixed = tied[i] and tied[j]
        pair = PairDependence(
            members[i].label,
            members[j].label,
            target=float(copula.stated[i, j]),
            achieved=round(float(achieved[i, j]), 6),
            used=None if used is None else round(float(used[i, j]), 6),
            fixed=fixed,
            parameter=None if solved is None or fixed else round(float(solved[i, j]), 6),
        )
        pairs.append(pair)
    anchors = tuple(member.label for member, is_tied in zip(members, tied, strict=True) if is_tied)
    return Dependence(copula.key, spec.family, measure, anchors, tuple(pairs), _basis(copula))


def _basis(copula: PlannedCopula) -> str:
    sentences = []
    if converted := [member.label for member in copula.members if member.converted or member.rates]:
        sentences.append(f"For {join_first(converted)}, ranks and achieved figures are at the opening exchange rates.")
    if held := [member.label for member in copula.members if member.settled]:
        sentences.append(
            f"For {join_first(held)}, ranks and achieved figures are those of what is new in this period: "
            "what earlier periods have settled is held at a typical value."
        )
    return " ".join(sentences)


def _cosines(rows: NDArray[Any], kind: type[np.floating[Any]], workers: Workers) -> Floats:
    def product(part: slice) -> Floats:
        block = rows[:, part].astype(kind)
        return block @ block.T

    products = sum(workers.map(product, workers.parts(rows.shape[1], _BLOCK)), np.zeros((len(rows), len(rows))))
    lengths = np.sqrt(np.maximum(np.diag(products), 1e-300))
    return products / np.multiply.outer(lengths, lengths)


def _kendall(ranks: Ranks, random: np.random.Generator, workers: Workers) -> Floats:
    """Return tau-b, which allows for ties."""
    paths = ranks.shape[1]
    every_pair = counts_every_pair(paths)
    first, second = np.triu_indices(paths, 1) if every_pair else random.integers(paths, size=(2, KENDALL_PAIRS))
    signs = workers.map(lambda row: np.sign(row.take(first) - row.take(second)).astype(np.int8), ranks)
    return _cosines(np.array(list(signs)), np.float32, workers)
