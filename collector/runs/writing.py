"""Run a group and write its run folder, whole or not at all."""

import os
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np

from collector.engine.graph import SCENARIO
from collector.engine.periods import simulate_periods
from collector.engine.simulation import Simulation
from collector.engine.workers import Workers
from collector.errors import InputError, Problem
from collector.interface.files import Files, sha256_of
from collector.interface.group import Group, load_group
from collector.interface.problems import Problems
from collector.interface.staging import check_free, staged
from collector.runs.computing import compute_results
from collector.runs.manifest import (
    CAPITAL,
    DETAILS,
    LEDGER,
    MANIFEST,
    RUN_FORMAT,
    InputFile,
    Manifest,
    PeriodFacts,
    ScenarioFacts,
    Settings,
    period_folder,
    stored_levels,
)
from collector.runs.storage import SUMMARY, write_json, write_paths, write_trace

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
    simulations = simulate_periods(group, workers, problems)
    simulation, settings = next(simulations), _settings(group, workers.threads)
    if inside := [name for name, path in files.used.items() if path.resolve().is_relative_to(out.resolve())]:
        raise InputError(Problem(f"the input {inside[0]} lies in it.", "Write the run elsewhere.", file=str(out)))
    table_files = dict(sorted(simulation.tables.labels.items()))
    with staged(out, overwrite, MANIFEST) as folder:
        periods = [_write_period(simulation, settings, folder, workers)]
        periods += [_write_period(simulation, settings, folder, workers) for simulation in simulations]
        manifest = Manifest(
            format=RUN_FORMAT,
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            versions={"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
            settings=settings,
            scenarios=_scenario_facts(group),
            group_file=group_file,
            input_folders=_input_folders(files, out),
            inputs=_hashed_inputs(files, workers),
            table_files=table_files | {SCENARIO: group.scenarios.economic_file if group.scenarios else ""},
            warnings=tuple(problems.warnings),
            dependence=periods[0].dependence,
            reconciliations=periods[0].reconciliations,
            outputs=_hashed_outputs(folder, workers),
            later_periods=tuple(periods[1:]),
        )
        write_json(manifest, folder / MANIFEST, indent=1)


def _write_period(simulation: Simulation, settings: Settings, run: Path, workers: Workers) -> PeriodFacts:
    results = compute_results(simulation, settings.stored_yardsticks, workers)
    folder = run / period_folder(simulation.plan.group.period)
    folder.mkdir(parents=True, exist_ok=True)
    jobs = (
        lambda: write_paths({"path": np.arange(1, simulation.paths + 1), **results.capital}, folder / CAPITAL),
        lambda: write_paths(results.details, folder / DETAILS),
        lambda: write_json(simulation.plan.ledger, folder / LEDGER),
        lambda: write_json(results.summary, folder / SUMMARY),
        lambda: write_trace(results.trace, folder),
    )
    workers.each(lambda job: job(), jobs, "Writing")
    return PeriodFacts(tuple(simulation.dependence), tuple(simulation.reconciliations))


def _hashed_inputs(files: Files, workers: Workers) -> tuple[InputFile, ...]:
    def hashed(name: str) -> InputFile:
        return InputFile(name, files.sha256(name), files.used[name].stat().st_size)

    inputs = tuple(workers.map(hashed, sorted(files.used), "Hashing"))
    files.check_unchanged()
    return inputs


def _hashed_outputs(folder: Path, workers: Workers) -> dict[str, str]:
    written = sorted(path for path in folder.rglob("*") if path.is_file())
    return dict(workers.map(lambda path: (path.relative_to(folder).as_posix(), sha256_of(path)), written))


def _settings(group: Group, threads: int) -> Settings:
    spec, reporting = group.spec, group.spec.reporting
    levels = stored_levels(reporting.level, *reporting.levels)
    measured = (reporting.measure, str(reporting.level), levels, reporting.discount_factor, spec.periods)
    return Settings(spec.name, spec.currency, spec.unit, spec.paths, spec.seed, threads, *measured)


def _scenario_facts(group: Group) -> ScenarioFacts | None:
    if (scenarios := group.scenarios) is None:
        return None
    economic, natcat = (len(scenarios.spaces[name].keys) for name in ("economic", "natcat"))
    curves = tuple(variable for curve in scenarios.curves.values() for variable in curve.variables)
    return ScenarioFacts(scenarios.id, scenarios.content_hash, scenarios.size, economic, natcat, curves)


def _input_folders(files: Files, out: Path) -> tuple[str, ...]:
    if files.stored is not None:
        return ()
    root = files.root.resolve()
    same_drive = root.drive == out.resolve().drive
    return (*([Path(os.path.relpath(root, out.resolve())).as_posix()] if same_drive else []), str(root))
