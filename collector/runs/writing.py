"""Run a group and write its run folder, whole or not at all."""

import os
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np

from collector.engine.graph import SCENARIO
from collector.engine.simulation import Simulation
from collector.engine.workers import Workers
from collector.errors import InputError, Problem
from collector.interface.files import Files, sha256_of
from collector.interface.group import Group, load_group
from collector.interface.problems import Problems
from collector.interface.staging import check_free, staged
from collector.runs.computing import Results, compute_results, simulate_group
from collector.runs.manifest import (
    CAPITAL,
    DETAILS,
    LEDGER,
    MANIFEST,
    RUN_FORMAT,
    InputFile,
    Manifest,
    ScenarioFacts,
    Settings,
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
    simulation = simulate_group(group, workers, problems)
    if inside := [name for name, path in files.used.items() if path.resolve().is_relative_to(out.resolve())]:
        raise InputError(Problem(f"the input {inside[0]} lies in it.", "Write the run elsewhere.", file=str(out)))
    settings = _settings(group, workers.threads)
    results = compute_results(simulation, settings.stored_yardsticks, workers)
    names = sorted(files.used)
    hashes = list(workers.map(files.sha256, names, "Hashing"))
    inputs = tuple(
        InputFile(name, digest, files.used[name].stat().st_size) for name, digest in zip(names, hashes, strict=True)
    )
    files.check_unchanged()
    with staged(out, overwrite, MANIFEST) as folder:
        outputs = _write_results(results, simulation, folder, workers)
        manifest = Manifest(
            format=RUN_FORMAT,
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            versions={"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
            settings=settings,
            scenarios=_scenario_facts(group),
            group_file=group_file,
            input_folders=_input_folders(files, out),
            inputs=inputs,
            table_files=dict(sorted(simulation.tables.labels.items()))
            | {SCENARIO: group.scenarios.economic_file if group.scenarios else ""},
            warnings=tuple(problems.warnings),
            dependence=tuple(simulation.dependence),
            reconciliations=tuple(simulation.reconciliations),
            outputs=outputs,
        )
        write_json(manifest, folder / MANIFEST, indent=1)


def _write_results(results: Results, simulation: Simulation, folder: Path, workers: Workers) -> dict[str, str]:
    jobs = (
        lambda: write_paths({"path": np.arange(1, simulation.paths + 1), **results.capital}, folder / CAPITAL),
        lambda: write_paths(results.details, folder / DETAILS),
        lambda: write_json(simulation.plan.ledger, folder / LEDGER),
        lambda: write_json(results.summary, folder / SUMMARY),
        lambda: write_trace(results.trace, folder),
    )
    workers.each(lambda job: job(), jobs, "Writing")
    written = sorted(path for path in folder.rglob("*") if path.is_file())
    return dict(
        zip((path.relative_to(folder).as_posix() for path in written), workers.map(sha256_of, written), strict=True)
    )


def _settings(group: Group, threads: int) -> Settings:
    spec, reporting = group.spec, group.spec.reporting
    levels = stored_levels(reporting.level, *reporting.levels)
    measured = (reporting.measure, str(reporting.level), levels, reporting.discount_factor)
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
