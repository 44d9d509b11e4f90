"""Tell which tables take their event ids from one catalogue. In others, an equal id is another event."""

from collections.abc import Sequence

import numpy as np

from collector.interface.doubts import doubt
from collector.interface.loading.scenario_set import ScenarioSet
from collector.interface.problems import Problems, pluralise
from collector.interface.tables.source import TableSource
from collector.interface.tables.table import Table, labels, positions_in

_CONVINCING = 10
"""So many occurrences of common ids settle the question."""


def number_catalogues(
    tables: Sequence[tuple[TableSource, Table]], scenarios: ScenarioSet | None, found: Problems
) -> list[int]:
    """Return a number for each table, the same for those of one catalogue."""
    numbers = list(range(len(tables)))
    stated = [getattr(source.spec, "catalogue", None) for source, _ in tables]
    for later, one in enumerate(tables):
        for earlier, other in enumerate(tables[:later]):
            joined = (numbers[earlier], numbers[later])
            names = {name for name, number in zip(stated, numbers, strict=True) if name and number in joined}
            if len(set(joined)) == 1 or len(names) > 1:
                continue
            if (stated[later] and stated[earlier]) or _are_related(one, other, scenarios, found):
                numbers = [min(joined) if number in joined else number for number in numbers]
    return numbers


def _are_related(
    one: tuple[TableSource, Table], other: tuple[TableSource, Table], scenarios: ScenarioSet | None, found: Problems
) -> bool:
    """In one catalogue, an id that two tables have falls in the same years in both, and more often than by chance."""
    (source, table), (other_source, other_table) = one, other
    assert table.events is not None and other_table.events is not None
    if source.key == other_source.key:
        return True
    first, second = (np.unique(np.stack([e.year, e.event]), axis=1) for e in (table.events, other_table.events))
    together = first[:, positions_in(list(second), list(first)) >= 0]
    remedy = 'Give both tables a catalogue, such as catalogue = "storm": the same name for the same events.'
    matched = together.shape[1]
    cause = f'{pluralise(matched, "event")} of this table and of table "{other_source.spec.id}" agree in year and id'
    if scenarios and (shared := scenarios.events) is not None:
        if shared.peril is not None and matched:
            same = labels([shared.year, shared.event])
            twofold = shared.peril != shared.peril[np.unique(same, return_index=True)[1]][same]
            if (positions_in([shared.year[twofold] - 1, shared.event[twofold]], list(together)) >= 0).any():
                cause += ", and were taken for the same, but the scenario set uses such an id for several perils."
                found.warn(doubt("same-events", source.place.problem(cause, remedy), other_source.spec.id))
        return True
    if not matched:
        return False
    (ids, counts), (other_ids, other_counts) = (np.unique(each[1], return_counts=True) for each in (first, second))
    _, here, there = np.intersect1d(ids, other_ids, return_indices=True)
    possible = int(np.minimum(counts[here], other_counts[there]).sum())
    by_chance = float((counts[here] * other_counts[there]).sum()) / len(table)
    related = matched >= 0.9 * possible and matched > 2 * by_chance
    if possible < _CONVINCING:
        # Ids that are counted from 1 in both tables agree at first, whatever they stand for.
        related = related and max(ids[0], other_ids[0]) > 1
    if possible < _CONVINCING or (not related and matched >= 0.5 * possible):
        found.warn(
            doubt(
                "same-events",
                source.place.problem(
                    f"{cause}, and were taken for {'the same' if related else 'different'} events.", remedy
                ),
                other_source.spec.id,
            )
        )
    return related
