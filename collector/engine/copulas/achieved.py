"""Measure the dependence that the paths show, and warn of the pairs that miss their target by more than chance."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collector.arrays import Floats
from collector.engine.copulas.parameters import archimedean_correlation, elliptical_correlation, solve_parameter
from collector.engine.copulas.planning import FREE, TIED, PlannedCopula
from collector.engine.kernels.loops import order_within
from collector.engine.ledger import Dependence, PairDependence
from collector.engine.simulation.resampling import Placements
from collector.engine.workers import SERIAL, Workers
from collector.interface.doubts import doubt, wording
from collector.interface.problems import Problems, join_first, pluralise
from collector.interface.specs.copula import ELLIPTICAL
from collector.measures.sampling import stream

FALSE_ALARM = 1e-4
"""The probability that chance takes any of a copula's pairs beyond its tolerance."""
KENDALL_PAIRS = 500_000
"""Kendall's tau counts every pair of paths up to this many, and otherwise a random sample (standard error 0.0014)."""
_BINS = 128


def standard_errors_allowed(pairs: int) -> float:
    return -NormalDist().inv_cdf(FALSE_ALARM / 2 / pairs)


def counts_every_pair(paths: int) -> bool:
    return paths * (paths - 1) // 2 <= KENDALL_PAIRS


def least_standard_error(correlation: Floats, measure: str, paths: int) -> Floats:
    """Return a floor under the standard error, which spares most pairs a closer look."""
    return (0.8 if measure == "spearman" else 0.5) * (1 - correlation**2) / math.sqrt(paths)


def tolerance(first: NDArray[np.float32], second: NDArray[np.float32], measure: str, z: float, draws: float) -> float:
    """Return the miss that `z` standard errors allow between two rows of ranks, of which `draws` are independent.

    The variance is that of the coefficient's influence function, on a contingency table of the ranks. Where a few
    paths decide the coefficient it is far from normal, so the weight of one path enters as in Bernstein's inequality.
    """
    paths = len(first)
    rows, columns = (np.minimum((r / paths + 0.5) * _BINS, _BINS - 1).astype(np.int32) for r in (first, second))
    shares = np.bincount(rows * _BINS + columns, minlength=_BINS**2).reshape(_BINS, _BINS) / paths
    across, down = shares.sum(axis=1), shares.sum(axis=0)
    if max(across.max(), down.max()) > 1 - 0.5 / paths:
        return math.inf
    influence = (_spearman_influence if measure == "spearman" else _kendall_influence)(shares, across, down)
    influence -= (shares * influence).sum()
    variance = (shares * influence**2).sum() / draws
    if measure == "kendall" and not counts_every_pair(paths):
        tied = (across**2).sum(), (down**2).sum()
        variance += (1 - sum(tied) + (shares**2).sum()) / (1 - tied[0]) / (1 - tied[1]) / KENDALL_PAIRS
    skew = z**2 * np.abs(influence[np.ix_(across > 0, down > 0)]).max() / (6 * draws)
    return float(skew + math.sqrt(skew**2 + z**2 * variance))


def _below_less_above(values: Floats, axis: int = 0) -> Floats:
    return 2 * values.cumsum(axis) - values - values.sum(axis, keepdims=True)


def _spearman_influence(shares: Floats, across: Floats, down: Floats) -> Floats:
    u, v = _below_less_above(across), _below_less_above(down)
    spread_u, spread_v = (across * u**2).sum(), (down * v**2).sum()
    products = np.multiply.outer(u, v)
    by_row, by_column = _below_less_above((shares * v).sum(axis=1)), _below_less_above((shares.T * u).sum(axis=1))
    scaling = np.add.outer(
        (u**2 - 2 * _below_less_above(across * u)) / spread_u, (v**2 - 2 * _below_less_above(down * v)) / spread_v
    )
    influence = products - np.add.outer(by_row, by_column) - (shares * products).sum() * scaling / 2
    return np.asarray(influence / math.sqrt(spread_u * spread_v))


def _kendall_influence(shares: Floats, across: Floats, down: Floats) -> Floats:
    concordance = _below_less_above(_below_less_above(shares), axis=1)
    untied = 1 - (across**2).sum(), 1 - (down**2).sum()
    scaling = np.add.outer((1 - across) / untied[0], (1 - down) / untied[1])
    return np.asarray((2 * concordance - (shares * concordance).sum() * scaling) / math.sqrt(untied[0] * untied[1]))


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
    # Theta cannot be turned around, so its Kendall's tau is.
    ranked, is_theta = achieved, measure == "parameter" and spec.family not in ELLIPTICAL
    used = elliptical_correlation(copula.parameter, measure, spec.dof) if copula.repaired else None
    if measure == "parameter" and spec.family in ELLIPTICAL:
        achieved = np.sin(np.pi / 2 * achieved)
    elif measure == "parameter":
        achieved = np.vectorize(lambda tau: solve_parameter(spec.family, "kendall", tau))(achieved)
    tied = [member.block.freedom == TIED for member in members]
    pairs = []
    for i, j in itertools.combinations(range(len(members)), 2):
        fixed, turn = tied[i] and tied[j], (members[i].on_capital or 0) * (members[j].on_capital or 0)
        pair = PairDependence(
            members[i].label,
            members[j].label,
            target=float(copula.stated[i, j]),
            achieved=round(float(achieved[i, j]), 6),
            used=None if used is None else round(float(used[i, j]), 6),
            fixed=fixed,
            parameter=None if solved is None or fixed else round(float(solved[i, j]), 6),
            on_capital=turn * round(float((ranked if is_theta else achieved)[i, j]), 6) if turn else None,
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


_EXAMINED = 12
"""A closer look costs a pass over the paths, so it stops once this many pairs have missed."""
_SOLVED_WITHIN = 0.005
_MOST_FOR_REUSE = 0.05
"""Few distinct values may be few scenarios, or a discrete risk. So they widen a tolerance by no more than this."""
_SHARE_PASSED_ON = 0.02
"""Of the sampling variance between anchors on few scenarios, about this much reaches what is drawn given them."""

_FIXED = "Neither can move: both are tied to the scenarios, or stay where an earlier copula or period put them."
_UNREACHABLE = "Ties, or a nested table's scenarios, allow no more. Choose a target within that."
_COMONOTONE = "Ties, or a nested table's scenarios, keep the figure below 1."
_AS_STATED = "The parameter was used as stated. Ties, or a nested table's scenarios, change the one that ranks imply."
_SOLVE = "Ties, or the scenarios, change what a parameter achieves. Set solve = true to find the one that meets "
_ONE_PARAMETER = "This family has one parameter for all pairs, and cannot meet them all. Use gaussian or t."
_REPAIRED = "The solved matrix is not positive semi-definite, so the closest one found was used, as repair allows."
_NO_CLOSER = "No parameter of this family that was tried came closer. Choose another target or family."


@dataclass(frozen=True)
class CopulaOutcome:
    """A copula after its members have moved. `shortfall` is the target less the achieved rank correlation."""

    copula: PlannedCopula
    ranks: Ranks
    target: Floats
    shortfall: Floats
    confined: bool
    """Solving stopped at the edge of the positive semi-definite matrices."""


def report_misses(outcome: CopulaOutcome, dependence: Dependence, placements: Placements, problems: Problems) -> None:
    """Give one warning for each remedy. Refuse targets that only an impossible matrix would meet, without `repair`."""
    copula, found = outcome.copula, dict[str, list[str]]()
    for fixed in (False, True):
        for number, remedy, detail in _misses(outcome, fixed, placements):
            pair = dependence.pairs[number]
            wanted = pair.target if pair.used is None else pair.used
            text = f"{pair.first} with {pair.second} has {pair.achieved:.3f} for {wanted:.3f} ({dependence.measure})"
            found.setdefault(remedy, []).append(text + detail)
    more = "at least " * (sum(map(len, found.values())) >= _EXAMINED)
    for remedy, texts in found.items():
        if remedy == _REPAIRED and not copula.spec.repair:
            cause = "the matrix that would meet the targets is not positive semi-definite. With the closest one found, "
            cause += "; ".join([texts[0], *found.get(_UNREACHABLE, [])[:1]]) + "."
            raise copula.place.refuse(cause, "Choose weaker targets, or set repair = true to accept that.")
        cause = f"{more}{pluralise(len(texts), 'pair')} missed the target; {texts[0]}."
        problems.warn(doubt("missed-correlation", copula.place.problem(cause, remedy), wording(remedy)))


def _misses(outcome: CopulaOutcome, fixed: bool, placements: Placements) -> Iterator[tuple[int, str, str]]:
    """Yield the number, the remedy and a detail of the pairs that missed, among those that can or cannot move."""
    copula, ranks, measure = outcome.copula, outcome.ranks, rank_measure(outcome.copula)
    first, second = np.triu_indices(len(ranks), 1)
    tied = np.array([member.block.freedom == TIED for member in copula.members])
    news = np.array([member.renews or not copula.later for member in copula.members])
    looked_at = tied[first] & tied[second] & (news[first] | news[second]) if fixed else ~(tied[first] & tied[second])
    z, miss = standard_errors_allowed(len(first)), np.abs(outcome.shortfall[first, second])
    floor = z * least_standard_error(outcome.target[first, second], measure, placements.paths)
    solved, missed = copula.spec.solve and not fixed, 0
    suspects = np.flatnonzero(looked_at & (miss > (np.minimum(floor, _SOLVED_WITHIN) if solved else floor)))
    for number in suspects[np.argsort(-miss[suspects], kind="stable")].tolist():
        i, j = first[number], second[number]
        allowed = max(floor[number], tolerance(ranks[i], ranks[j], measure, z, placements.paths))
        if tied.sum() > 1 and allowed < miss[number] < allowed + _MOST_FOR_REUSE:
            scenarios = _scenarios_behind(ranks[[i, j] if fixed else tied], placements)
            draws = scenarios if fixed else 1 / (1 / placements.paths + _SHARE_PASSED_ON / scenarios)
            allowed = tolerance(ranks[i], ranks[j], measure, z, draws)
        if miss[number] <= allowed and not solved:
            continue
        remedy, detail = (_FIXED, "") if fixed else _diagnosis(outcome, i, j, placements)
        if miss[number] > allowed or (remedy == _UNREACHABLE and miss[number] > _SOLVED_WITHIN):
            yield number, remedy, detail
            if (missed := missed + 1) == _EXAMINED:
                return


def _scenarios_behind(anchors: Ranks, placements: Placements) -> int:
    """Return a lower bound on the number of scenarios that tied members rest on."""
    keys = min((len(space.keys) for space in placements.spaces.values()), default=1)
    places = ((row + placements.paths).astype(np.int32) for row in anchors)
    return max(keys, *(int(np.count_nonzero(np.bincount(row))) for row in places))


def _diagnosis(outcome: CopulaOutcome, i: int, j: int, placements: Placements) -> tuple[str, str]:
    spec, rising = outcome.copula.spec, bool(outcome.shortfall[i, j] > 0)
    if spec.family == "comonotone":
        return _COMONOTONE, ""
    if spec.measure == "parameter":
        return _AS_STATED, ""
    bound = _bound(outcome, i, j, rising, placements)
    if bound < outcome.target[i, j] if rising else bound > outcome.target[i, j]:
        return _UNREACHABLE, f", and the {'most' if rising else 'least'} that can be reached is {bound:.3f}"
    pooled = spec.family not in ELLIPTICAL and len(outcome.ranks) > 2
    if not spec.solve:
        return _SOLVE + ("the target on average over the pairs." if pooled else "the target."), ""
    return _REPAIRED if outcome.confined else _ONE_PARAMETER if pooled else _NO_CLOSER, ""


def _bound(outcome: CopulaOutcome, i: int, j: int, rising: bool, placements: Placements) -> float:
    """Return the correlation of a pair in the same or the opposite order, as far as its rows may move."""
    freedoms = {k: outcome.copula.members[k].block.freedom for k in (i, j)}
    moving, staying = (j, i) if freedoms[i] == TIED or freedoms[j] == FREE else (i, j)
    within = freedoms[moving]
    keys = np.zeros(placements.paths, dtype=np.int32) if within == FREE else placements.keys_on_paths(within)
    pair = outcome.ranks[[moving, staying]]
    own, other = pair.astype(np.float64)
    pair[0, order_within(keys, other if rising else -other)] = own[order_within(keys, own)]
    return float(rank_correlation(outcome.copula, pair, placements.seed, SERIAL)[0, 1])
