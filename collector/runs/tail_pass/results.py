"""Compute all that a run holds about one period, and write that period's files."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.keys import SCENARIO, is_intermediate
from collector.engine.simulation.simulation import Simulation
from collector.engine.workers import Workers
from collector.interface.specs.group import GROUP
from collector.measures.tail import RiskMeasure
from collector.runs.files import (
    CAPITAL,
    DETAILS,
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
from collector.runs.tail_pass.crucial_paths import Tracer, crucial_paths
from collector.runs.tail_pass.scan import ColumnStatistics, scan_entities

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
        request.signs |= {
            n: set() for n in owned if (not is_intermediate(n) or n in amounts) and n not in request.signs
        }

    def conclude(owner: str, found: ColumnStatistics) -> Part:
        tracer.note(found)
        return summariser.conclude(owner, found)

    for part in scan_entities(simulation, summariser.requests, conclude, workers, "Allocating"):
        summariser.add(part)
    summary = summariser.finish()
    if simulation.plan.group.period == 1:
        summary.openings = opening_values(simulation.plan, summary.statistics)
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
