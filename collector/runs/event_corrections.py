"""Which nodes of an older run the corrections to tables of events may change."""

from collections import Counter
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from collector.errors import InputError
from collector.interface.problems import Problems
from collector.runs.folder import RunFolder

if TYPE_CHECKING:
    from collector.interface.loading.group import Group

EVENTS = "trace:events"
"""Stands among the nodes for the events that are listed with the crucial paths."""


def _readers(run: RunFolder, tables: set[str]) -> set[str]:
    return {key for key, origin in run.ledger.origins.items() if origin.table in tables}


def regrouped(run: RunFolder, group: "Group | None") -> set[str]:
    """Find tables with several rows for an event in a year, and treaties over tables of unknown catalogues."""
    origins, events = run.ledger.origins, run.trace.events
    tables = {origin.table for origin in origins.values() if origin.events}
    if group is None:
        rows = Counter(zip(events["table"], events["column"], events["natcat"], events["event"], strict=True))
        repeated = {table for (table, *_), count in rows.items() if count > 1} & tables
    else:
        repeated = {table for table in tables & group.tables.keys() if _may_have_parts(group, table)}
    has_shared_events = "scenario" in events["table"]
    layers = {key: {origins[cover].table for cover in o.summed if cover in origins} for key, o in origins.items()}
    mixed = {
        key for key, read in layers.items() if read & repeated or (len(read & tables) > 1 and not has_shared_events)
    }
    return _readers(run, repeated) | mixed | ({EVENTS} if repeated else set())


def _may_have_parts(group: "Group", table: str) -> bool:
    from collector.interface.tables.read import read_table

    with suppress(InputError):
        events = read_table(group.tables[table], group, Problems()).events
        return events is not None and bool(((np.diff(events.year) == 0) & (np.diff(events.event) == 0)).any())
    return True


def drawn_together(run: RunFolder, group: "Group | None") -> set[str]:
    """Without the inputs, a table of moments is known only by its one column."""
    origins = run.ledger.origins
    tables = {origin.table for origin in origins.values() if origin.events and origin.column == "loss"}
    if group is not None:
        tables &= {key for key, source in group.tables.items() if source.spec.has_moments}
    if len(tables) < 2:
        return set()
    readers = _readers(run, tables)
    return {EVENTS} | readers | {key for key, origin in origins.items() if readers.intersection(origin.summed)}
