"""Run a group and write its run folder, whole or not at all."""

import os
import platform
import shutil
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from fractions import Fraction
from importlib.metadata import version
from pathlib import Path

from collector.engine.workers import Workers
from collector.errors import InputError, Problem
from collector.interface.acknowledgements import from_call, refuse_unacknowledged
from collector.interface.loading.group import Group, load_group
from collector.interface.problems import Problems
from collector.interface.storage.atomic_write import check_free, staged
from collector.interface.storage.files import Files, RemoteFiles, sha256_of
from collector.measures.levels import PUBLISHED_LEVELS
from collector.runs.files import write_json
from collector.runs.folder import bundled_name
from collector.runs.manifest import (
    MANIFEST,
    METHOD_REVISION,
    RUN_FORMAT,
    InputFile,
    Manifest,
    ScenarioFacts,
    Settings,
)

_LIBRARIES = ("risk-collector", "numpy", "scipy", "numba", "pyarrow", "pydantic")


def write_run(
    files: Files,
    group_file: str,
    out: Path,
    workers: Workers,
    paths: int | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    acknowledge: Mapping[str, str] | None = None,
    strict: bool = False,
    *,
    keep_inputs: bool = False,
) -> None:
    """With `keep_inputs`, the folder holds its inputs as an unzipped archive does."""
    check_free(out, overwrite, MANIFEST)
    problems = Problems(acknowledgements=from_call(acknowledge))
    group = load_group(files, group_file, problems, paths, seed)
    with _hashing_ahead(group, workers):
        # Loading numba holds the interpreter, but leaves the other cores free.
        from collector.engine.simulation.simulation import simulate_periods
        from collector.runs.tail_pass.results import table_files, write_period

        simulations = simulate_periods(group, workers, problems)
        simulation, settings = next(simulations), settings_of(group, workers.threads)
    if inside := [name for name, path in files.used.items() if path.resolve().is_relative_to(out.resolve())]:
        raise InputError(Problem(f"the input {inside[0]} lies in it.", "Write the run elsewhere.", file=str(out)))
    tables = table_files(simulation)
    with staged(out, overwrite, MANIFEST) as folder:
        periods = [write_period(simulation, settings, folder, workers)]
        periods += [write_period(simulation, settings, folder, workers) for simulation in simulations]
        warnings = tuple(problems.reviewed())
        if strict:
            refuse_unacknowledged(warnings)
        manifest = Manifest(
            format=RUN_FORMAT,
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            versions={"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
            settings=settings,
            scenarios=scenario_facts(group),
            group_file=group_file,
            input_folders=() if keep_inputs else _input_folders(files, out),
            inputs=_hashed_inputs(files, workers),
            table_files=tables,
            warnings=warnings,
            dependence=periods[0].dependence,
            reconciliations=periods[0].reconciliations,
            outputs=_hashed_outputs(folder, workers),
            later_periods=tuple(periods[1:]),
            method_revision=METHOD_REVISION,
            acknowledged=dict(acknowledge or {}),
        )
        if keep_inputs:
            _copy_inputs(files, manifest.inputs, folder)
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
    names = sorted(files.used)
    inputs = tuple(workers.map(lambda name: InputFile(name, files.sha256(name), files.size(name)), names, "Hashing"))
    files.check_unchanged()
    return inputs


def _copy_inputs(files: Files, inputs: tuple[InputFile, ...], folder: Path) -> None:
    for file in inputs:
        (copy := folder / bundled_name(file)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(files.path(file.name), copy)
    files.check_unchanged()


def _hashed_outputs(folder: Path, workers: Workers) -> dict[str, str]:
    written = sorted(path for path in folder.rglob("*") if path.is_file())
    return dict(workers.map(lambda path: (path.relative_to(folder).as_posix(), sha256_of(path)), written))


def settings_of(group: Group, threads: int) -> Settings:
    spec, reporting = group.spec, group.spec.reporting
    levels = tuple(map(str, sorted({*PUBLISHED_LEVELS, Fraction(1, 250), reporting.level, *reporting.levels})))
    measured = (reporting.measure, str(reporting.level), levels, reporting.discount_factor, spec.periods)
    return Settings(spec.name, spec.currency, spec.unit, spec.paths, spec.seed, threads, *measured)


def scenario_facts(group: Group) -> ScenarioFacts | None:
    if (scenarios := group.scenarios) is None:
        return None
    economic, natcat = (len(scenarios.spaces[name].keys) for name in ("economic", "natcat"))
    curves = tuple(variable for curve in scenarios.curves.values() for variable in curve.variables)
    return ScenarioFacts(scenarios.id, scenarios.content_hash, scenarios.size, economic, natcat, curves)


def _input_folders(files: Files, out: Path) -> tuple[str, ...]:
    if isinstance(files, RemoteFiles):
        return (files.url,)
    if files.stored is not None:
        return ()
    root = files.root.resolve()
    same_drive = root.drive == out.resolve().drive
    return (*([Path(os.path.relpath(root, out.resolve())).as_posix()] if same_drive else []), str(root))
