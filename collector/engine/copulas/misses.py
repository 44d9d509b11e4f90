"""Warn of the pairs that missed their target, each with what can be done about it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats
from collector.engine.copulas.achieved import Ranks, rank_correlation, rank_measure
from collector.engine.copulas.planning import FREE, TIED, PlannedCopula
from collector.engine.copulas.sampling_error import least_standard_error, standard_errors_allowed, tolerance
from collector.engine.kernels.loops import order_within
from collector.engine.ledger import Dependence
from collector.engine.simulation.resampling import Placements
from collector.engine.workers import SERIAL
from collector.interface.problems import Problems, pluralise
from collector.interface.specs.copula import ELLIPTICAL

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
        problems.warn(copula.place.problem(cause, remedy))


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
