"""Apply a copula: find, for each member that may move, which path's row goes to which path."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from collector.arrays import Floats, Index
from collector.engine import kernels
from collector.engine.copulas.achieved import measure_dependence
from collector.engine.copulas.planning import FREE, TIED, PlannedCopula
from collector.engine.copulas.scores import draw_scores
from collector.engine.ledger import Dependence
from collector.engine.ranking import rank_order, sort_with_order
from collector.engine.resampling import Placements
from collector.engine.workers import Workers
from collector.interface.copula_spec import ELLIPTICAL
from collector.interface.problems import Problems


def apply_copula(
    copula: PlannedCopula,
    value_of: Callable[[str], Floats],
    placements: Placements,
    workers: Workers,
    problems: Problems,
) -> Dependence:
    """Move the members' rows in `placements`. `value_of` gives a member's value on every path before the move."""
    members, paths, seed = copula.members, placements.paths, placements.seed
    anchors = {i: value_of(member.node) for i, member in enumerate(members) if member.block.freedom == TIED}
    free = [i for i, member in enumerate(members) if member.block.freedom == FREE]
    nested = [i for i, member in enumerate(members) if member.block.freedom not in (FREE, TIED)]
    if not free and not nested:
        # In a later period the members keep their rows: there is only to be seen what dependence they have now.
        ranks = np.empty((len(members), paths), dtype=np.float32)
        for i, values in anchors.items():
            kernels.scatter_ranks(*sort_with_order(values), ranks[i])
        return measure_dependence(copula, ranks, seed, workers, Problems())
    scores = draw_scores(copula, anchors, paths, seed, workers)
    for i in nested:
        values, keys = value_of(members[i].node), placements.keys_on_paths(members[i].block.freedom)
        origins, destinations = _order_within(keys, values), _order_within(keys, scores[i])
        placements.move(members[i].block.sources, origins, destinations)
        anchors[i] = np.empty(paths)
        anchors[i][destinations] = values[origins]
    if nested and free and (len(anchors) == 1 or copula.spec.family in ELLIPTICAL):
        # A nested member keeps the part that its scenario gives it, so the free members fit around where it ended up.
        scores = draw_scores(replace(copula, key=f"{copula.key} again"), anchors, paths, seed, workers)

    # A member's ranks take the place of its scores, once these are spent.
    ranks = scores.view(np.float32)[:, :paths]

    def settle(i: int) -> None:
        ordered, order = sort_with_order(anchors[i] if i in anchors else value_of(members[i].node))
        if ordered[0] == ordered[-1] and not copula.later:
            cause = f"{members[i].label} is the same on every path, so it has no correlation."
            raise copula.place.refuse(cause, "Remove it from the members.")
        if i not in anchors:
            origins, order = order, rank_order(scores[i])
            placements.move(members[i].block.sources, origins, order)
        kernels.scatter_ranks(ordered, order, ranks[i])

    workers.each(settle, range(len(members)))
    return measure_dependence(copula, ranks, seed, workers, problems)


def _order_within(keys: Index, values: Floats) -> Index:
    order = rank_order(values)
    return order[np.argsort(keys[order], kind="stable")]
