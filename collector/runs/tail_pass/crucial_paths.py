"""Choose the crucial paths, and record every value on them."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.keys import SCENARIO
from collector.engine.ledger import Ledger
from collector.engine.simulation.simulation import Simulation
from collector.interface.specs.group import GROUP
from collector.measures.solvency import is_ruined
from collector.measures.tail import worst_paths
from collector.runs.files import EVENT_FIELDS, Trace
from collector.runs.tail_pass.scan import ColumnStatistics, Request, by_owner

STORED_CELLS = 2_000_000
"""How many values a run stores for its crucial paths. A run with no more than this in all stores every path."""
_AROUND_QUANTILE = 5


def crucial_paths(capitals: Mapping[str, Floats], tails: Sequence[Fraction], ledger: Ledger) -> Integers:
    """Return the paths that are most likely to be asked about, as many as there is room for."""
    size, room = len(capitals[GROUP]), max(500, STORED_CELLS // len(ledger.origins))
    if size <= room:
        return np.arange(size)
    reach = min(size, math.ceil(max(tails) * size) + _AROUND_QUANTILE + 1)
    group = worst_paths(capitals[GROUP], reach)
    others = [capital for scope, capital in capitals.items() if scope != GROUP]
    worst = [worst_paths(capital, min(room, reach)) for capital in others]
    ruined = [order[is_ruined(capital[order])] for capital, order in zip(others, worst, strict=True)]
    centres = [round(tail * (size - 1)) for tail in tails]
    wishes = [
        group[:100],
        *(group[max(0, centre - _AROUND_QUANTILE) : centre + _AROUND_QUANTILE + 1] for centre in centres),
        _in_turn([order[:20] for order in worst]),
        group[is_ruined(capitals[GROUP][group])],
        group[: math.ceil(size / 200) + 1],
        _in_turn([*ruined, group, *(order[:100] for order in worst)]),
    ]
    wished = np.concatenate(wishes)
    return np.sort(wished[np.sort(np.unique(wished, return_index=True)[1])[:room]])


def _in_turn(orders: list[Integers]) -> Integers:
    """Return the first of each, then the second of each, and so on."""
    turns = np.concatenate([np.arange(len(order)) for order in orders])
    return np.concatenate(orders)[np.argsort(turns, kind="stable")]


class Tracer:
    """Have `ask` complete each entity's request, hand the statistics to `note`, and then call `finish`."""

    def __init__(self, simulation: Simulation, paths: Integers) -> None:
        ledger = simulation.plan.ledger
        self.simulation, self.paths = simulation, paths
        self.nodes = by_owner(ledger, ledger.origins)
        self._line_of = {node: line for line, node in enumerate(ledger.origins)}
        self._values = np.empty((len(self._line_of), len(paths)))
        self._rows: dict[str, Integers] = {}
        self._source: dict[str, str] = {}

    def ask(self, owner: str, request: Request) -> Request:
        request.traced_paths, request.traced = self.paths, frozenset(self.nodes[owner])
        return request

    def note(self, found: ColumnStatistics) -> None:
        for node, values in found.values.items():
            self._values[self._line_of[node]] = values
        sources: dict[bytes, str] = {}
        for node, rows in sorted(found.rows.items()):
            self._source[node] = sources.setdefault(rows.tobytes(), node)
            self._rows[self._source[node]] = rows

    def finish(self) -> Trace:
        line_of = {source: line for line, source in enumerate(sorted(self._rows))}
        shape = len(line_of), len(self.paths)
        rows = np.array([self._rows[source] for source in line_of], dtype=np.int64).reshape(shape)
        row_source = {node: line_of[source] for node, source in sorted(self._source.items())}
        return Trace(self.paths, list(self._line_of), self._values, row_source, rows, self._events())

    def _events(self) -> dict[str, list[Any]]:
        simulation, found = self.simulation, {name: list[Any]() for name in EVENT_FIELDS}
        group, keys = simulation.plan.group, simulation.keys()

        def add(table: str, column: str, year: Integers, *others: Any) -> None:
            chosen = np.flatnonzero(np.isin(year, keys.get(table, keys["natcat"])[self.paths]))
            for name, values in zip(EVENT_FIELDS, (table, column, year, *others), strict=True):
                found[name] += values[chosen].tolist() if isinstance(values, np.ndarray) else [values] * len(chosen)

        # The set's events are those of one year. They say nothing of a simulation's later periods.
        reads_years = any(source.spec.key == "natcat" for source in group.tables.values())
        outdated = group.period > 1 and reads_years and not group.draws_new_years
        if group.scenarios and (shared := group.scenarios.events) is not None and not outdated:
            occurrences = shared.year, shared.event, shared.row_numbers
            add(SCENARIO, "loss", *occurrences, shared.loss, shared.peril, shared.region)
        for key, scan in sorted(simulation.tables.scans.items()):
            if scan.held is not None and (events := scan.held.events) is not None:
                for column, losses in sorted(events.losses.items()):
                    add(key, column, events.year + 1, events.event, events.row_numbers, losses, None, None)
        return found
