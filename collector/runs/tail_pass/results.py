"""Compute all that a run holds about one period, with every value on its crucial paths, and write its files."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.keys import SCENARIO, is_intermediate
from collector.engine.ledger import Ledger
from collector.engine.planning.opening_sheet import opening_sheet
from collector.engine.simulation.simulation import Simulation
from collector.engine.workers import Workers
from collector.interface.specs.group import GROUP
from collector.measures.solvency import is_ruined
from collector.measures.tail import RiskMeasure, worst_paths
from collector.runs.files import (
    CAPITAL,
    DETAILS,
    EVENT_FIELDS,
    KEYS,
    LEDGER,
    SUMMARY,
    Summary,
    Trace,
    write_json,
    write_paths,
    write_trace,
)
from collector.runs.groupings import GROUPINGS
from collector.runs.manifest import (
    PeriodFacts,
    Settings,
    period_folder,
)
from collector.runs.openings import opening_values
from collector.runs.sources import natcat_samples, simulated_sources, tables_behind
from collector.runs.tail_pass.allocation import Part, Summariser
from collector.runs.tail_pass.scan import ColumnStatistics, Request, by_owner, scan_entities

STANDALONE_BYTES = 100_000_000
"""The memory that one grouping's sums across entities may take. Beyond it they are computed on request."""


@dataclass(frozen=True)
class RunResults:
    capital: dict[str, Floats]
    """By entity, and `group`."""
    details: dict[str, Floats]
    """By node: the other figures that are kept for every path."""
    keys: dict[str, Integers]
    """Each path's scenario path, economic scenario and nat-cat year."""
    summary: Summary
    trace: Trace


def compute_results(
    simulation: Simulation, risk_measures: list[RiskMeasure], workers: Workers, traced: Integers | None = None
) -> RunResults:
    ledger, size = simulation.plan.ledger, simulation.paths
    scopes = list(ledger.scopes.values())
    nodes = [node for scope in scopes for node in (scope.capital, scope.tax, *scope.beside.values()) if node]
    on_paths = {node: column.on_paths(size) for node, column in simulation.columns(nodes).items()}
    capitals = {scope.id: on_paths[scope.capital] for scope in scopes}
    capital = {entity: capitals[entity] for entity in (*simulation.plan.group.submissions, GROUP)}
    published = {ledger.scopes[entity].capital for entity in capital}
    details = {node: on_paths[node] for node in sorted(on_paths.keys() - published)}
    keys = simulation.keys()
    if traced is None:
        traced = crucial_paths(capitals, sorted({risk_measure.tail for risk_measure in risk_measures}), ledger)
    sources = partial(simulated_sources, simulation)
    summariser = Summariser(simulation, scopes, risk_measures, GROUPINGS, workers, sources, STANDALONE_BYTES)
    samples = {scope.id: natcat_samples(simulation.plan.group, tables_behind(ledger, scope)) for scope in scopes}
    summariser.summary.natcat_samples = samples
    tracer = Tracer(simulation, traced)
    amounts = {booking.amount for booking in ledger.bookings.values()}
    for owner, owned in tracer.nodes.items():
        request = tracer.ask(owner, summariser.request_of(owner))
        for node in owned:
            if not is_intermediate(node) or node in amounts:
                request.signs.setdefault(node, set())

    def conclude(owner: str, found: ColumnStatistics) -> Part:
        tracer.note(found)
        return summariser.conclude(owner, found)

    for part in scan_entities(simulation, summariser.requests, conclude, workers, "Allocating"):
        summariser.add(part)
    summary = summariser.finish()
    if simulation.plan.group.period == 1:
        summary.openings = opening_values(simulation.plan, summary.statistics)
        summary.opening_sheet = opening_sheet(simulation.plan, summary.statistics.get, with_slips=True)
    return RunResults(capital, details, keys, summary, tracer.finish())


def write_period(simulation: Simulation, settings: Settings, run: Path, workers: Workers) -> PeriodFacts:
    results = compute_results(simulation, settings.stored_risk_measures, workers)
    folder = run / period_folder(simulation.plan.group.period)
    folder.mkdir(parents=True, exist_ok=True)
    path = np.arange(1, simulation.paths + 1)
    jobs = (
        lambda: write_paths({"path": path, **results.capital}, folder / CAPITAL),
        lambda: write_paths({"path": path, **results.details}, folder / DETAILS),
        lambda: write_paths(results.keys, folder / KEYS),
        lambda: write_json(simulation.plan.ledger, folder / LEDGER),
        lambda: write_json(results.summary, folder / SUMMARY),
        lambda: write_trace(results.trace, folder),
    )
    workers.each(lambda job: job(), jobs, "Writing")
    return PeriodFacts(tuple(simulation.dependence), tuple(simulation.reconciliations))


def table_files(simulation: Simulation) -> dict[str, str]:
    files = {key: scan.label for key, scan in simulation.tables.scans.items()}
    scenarios = simulation.plan.group.scenarios
    return files | {SCENARIO: scenarios.economic_file if scenarios else ""}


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
