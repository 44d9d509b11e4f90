"""Run a group, compute all that a run holds, and write its folder, whole or not at all."""

import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.keys import SCENARIO, is_intermediate
from collector.engine.simulation.periods import simulate_periods
from collector.engine.simulation.simulation import Simulation
from collector.engine.workers import Workers
from collector.errors import InputError, Problem
from collector.interface.loading.group import Group, load_group
from collector.interface.problems import Problems
from collector.interface.specs.group import GROUP
from collector.interface.storage.atomic_write import check_free, staged
from collector.interface.storage.files import Files, RemoteFiles, sha256_of
from collector.measures.tail import RiskMeasure
from collector.runs.files import CAPITAL, DETAILS, KEYS, LEDGER, SUMMARY, write_json, write_paths, write_trace
from collector.runs.groupings import GROUPINGS
from collector.runs.manifest import (
    MANIFEST,
    METHOD_REVISION,
    RUN_FORMAT,
    InputFile,
    Manifest,
    PeriodFacts,
    ScenarioFacts,
    Settings,
    period_folder,
    stored_levels,
)
from collector.runs.openings import opening_values
from collector.runs.sources import natcat_samples, simulated_sources, tables_behind
from collector.runs.summary import Summary
from collector.runs.tail_pass.allocation import Part, Summariser
from collector.runs.tail_pass.column_statistics import ColumnStatistics
from collector.runs.tail_pass.crucial_paths import Tracer, crucial_paths
from collector.runs.tail_pass.scan import scan_entities
from collector.runs.trace import Trace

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


_LIBRARIES = ("risk-collector", "numpy", "scipy", "numba", "pyarrow", "pydantic")


def write_run(
    files: Files,
    group_file: str,
    out: Path,
    workers: Workers,
    paths: int | None = None,
    seed: int | None = None,
    overwrite: bool = False,
) -> None:
    check_free(out, overwrite, MANIFEST)
    problems = Problems()
    group = load_group(files, group_file, problems, paths, seed)
    with _hashing_ahead(group, workers):
        simulations = simulate_periods(group, workers, problems)
        simulation, settings = next(simulations), settings_of(group, workers.threads)
    if inside := [name for name, path in files.used.items() if path.resolve().is_relative_to(out.resolve())]:
        raise InputError(Problem(f"the input {inside[0]} lies in it.", "Write the run elsewhere.", file=str(out)))
    tables = table_files(simulation)
    with staged(out, overwrite, MANIFEST) as folder:
        periods = [write_period(simulation, settings, folder, workers)]
        periods += [write_period(simulation, settings, folder, workers) for simulation in simulations]
        manifest = Manifest(
            format=RUN_FORMAT,
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            versions={"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
            settings=settings,
            scenarios=scenario_facts(group),
            group_file=group_file,
            input_folders=_input_folders(files, out),
            inputs=_hashed_inputs(files, workers),
            table_files=tables,
            warnings=tuple(problems.warnings),
            dependence=periods[0].dependence,
            reconciliations=periods[0].reconciliations,
            outputs=_hashed_outputs(folder, workers),
            later_periods=tuple(periods[1:]),
            method_revision=METHOD_REVISION,
        )
        write_json(manifest, folder / MANIFEST, indent=1)


@contextmanager
def _hashing_ahead(group: Group, workers: Workers) -> Iterator[None]:
    """Hash the tables' files, last first, for as long as the block runs."""
    files, done = group.files, threading.Event()

    def work() -> None:
        # Whoever reads a table reports what is wrong with its file.
        with suppress(InputError, OSError):
            for name in (name for source in reversed(group.tables.values()) for name in source.file_names(files)):
                if done.is_set():
                    return
                workers.cache.sha256(files, name) if workers.cache else files.sha256(name)

    if workers.threads > 1 and not workers.is_remote:
        threading.Thread(target=work, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _hashed_inputs(files: Files, workers: Workers) -> tuple[InputFile, ...]:
    def hashed(name: str) -> InputFile:
        return InputFile(name, files.sha256(name), files.size(name))

    inputs = tuple(workers.map(hashed, sorted(files.used), "Hashing"))
    files.check_unchanged()
    return inputs


def _hashed_outputs(folder: Path, workers: Workers) -> dict[str, str]:
    written = sorted(path for path in folder.rglob("*") if path.is_file())
    return dict(workers.map(lambda path: (path.relative_to(folder).as_posix(), sha256_of(path)), written))


def settings_of(group: Group, threads: int) -> Settings:
    spec, reporting = group.spec, group.spec.reporting
    levels = stored_levels(reporting.level, *reporting.levels)
    measured = (reporting.measure, str(reporting.level), levels, reporting.discount_factor, spec.periods)
    return Settings(spec.name, spec.currency, spec.unit, spec.paths, spec.seed, threads, *measured)


def scenario_facts(group: Group) -> ScenarioFacts | None:
    if (scenarios := group.scenarios) is None:
        return None
    economic, natcat = (len(scenarios.spaces[name].keys) for name in ("economic", "natcat"))
    curves = tuple(variable for curve in scenarios.curves.values() for variable in curve.variables)
    return ScenarioFacts(scenarios.id, scenarios.content_hash, scenarios.size, economic, natcat, curves)


def table_files(simulation: Simulation) -> dict[str, str]:
    files = {key: scan.label for key, scan in simulation.tables.scans.items()}
    scenarios = simulation.plan.group.scenarios
    return files | {SCENARIO: scenarios.economic_file if scenarios else ""}


def _input_folders(files: Files, out: Path) -> tuple[str, ...]:
    if isinstance(files, RemoteFiles):
        return (files.url,)
    if files.stored is not None:
        return ()
    root = files.root.resolve()
    same_drive = root.drive == out.resolve().drive
    return (*([Path(os.path.relpath(root, out.resolve())).as_posix()] if same_drive else []), str(root))
