"""A stored run: open it from a folder or an archive, reach what must be computed from its inputs, and archive it."""

import json
import shutil
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from pydantic import ValidationError

from collector.arrays import Integers
from collector.engine.ledger import Scope
from collector.errors import InputError, Problem
from collector.interface.problems import join_first
from collector.interface.storage.atomic_write import staged
from collector.measures.clustered_errors import Source
from collector.runs.files import Trace, read_json
from collector.runs.folder import RunFolder, bundled_name, checked_inputs
from collector.runs.manifest import MANIFEST, RUN_FORMAT, Manifest
from collector.runs.sources import key_sources, natcat_samples, table_sources, tables_behind

if TYPE_CHECKING:
    from collector.runs.corrections import Correction
    from collector.runs.replay import Replay

UNCOUNTED_REUSE = "errors may be too small"


@dataclass
class StoredRun(RunFolder):
    refusal: Callable[[], Exception] | None = field(default=None, kw_only=True)
    _suspected: dict[str, list["Correction"]] = field(default_factory=dict, init=False)

    def suspected(self, scope: Scope) -> list["Correction"]:
        """Return the later corrections that may concern the run, as far as it shows without its inputs."""
        if self.is_older and scope.id not in self._suspected:
            from collector.runs.corrections import suspected

            self._suspected[scope.id] = suspected(self, scope)
        return self._suspected.get(scope.id, [])

    @cached_property
    def replay(self) -> "Replay":
        """The way to what is not stored. It loads the engine, which the stored views do without."""
        if self.refusal:
            raise self.refusal()
        from collector.runs.replay import Replay

        return Replay(self, lambda scope: reused_sources(self, scope)[0])

    @property
    def unconfined(self) -> "StoredRun":
        """The run with all its entities, where this is one subsidiary's view of it."""
        return self

    def without_inputs(self, refusal: Callable[[], Exception]) -> "StoredRun":
        """Return the run with its stored results alone. What would need its inputs raises a `refusal()`."""
        return replace(self, refusal=refusal)

    def trace_of(self, paths: Integers) -> Trace:
        return self.trace if self.trace.covers(paths) else self.replay.trace(paths)


def read_manifest(folder: Path, label: str) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"this is not a run: it has no {MANIFEST}." if folder.exists() else "this does not exist."
        remedy = "Name the folder that `collector run` wrote, or its archive."
        if (folder / "run" / MANIFEST).is_file():
            remedy = f'Did you mean "{Path(label) / "run"}"?'
        raise InputError(Problem(cause, remedy, file=label))
    try:
        if (found := json.loads(path.read_bytes())["format"]) != RUN_FORMAT:
            cause = f"the run has format {found}, and this release reads format {RUN_FORMAT}."
            raise InputError(Problem(cause, "Upgrade Risk Collector.", file=label))
        return read_json(Manifest, path)
    except (json.JSONDecodeError, UnicodeDecodeError, ValidationError, KeyError, TypeError) as error:
        raise InputError(Problem(f"{MANIFEST} is damaged.", "Restore the run, or run it again.", file=label)) from error


def reused_sources(run: StoredRun, scope: Scope) -> tuple[list[Source], list[str]]:
    """Return what is used on more than one path, and notes on reuse that could not be counted."""
    sources, notes = scenario_sources(run, scope)
    if tables := tables_behind(run.ledger, scope):
        try:
            sources += table_sources(run.replay.simulation, tables)
        except InputError as error:
            notes.append(
                f"Reused rows of free tables are not counted, so the {UNCOUNTED_REUSE}: without the inputs, it is "
                f"not known which submitted tables ({join_first(tables, 3)}) use a row on several paths. "
                f"{error.problems[0]}"
            )
    return [source for source in sources if source.is_reused], notes


def interval_name(confidence: float, notes: Sequence[str]) -> str:
    """An interval that could not count every reuse says so in its name, so as not to pass for the whole one."""
    return f"{confidence:.0%} interval" + " (may be too narrow)" * any(UNCOUNTED_REUSE in note for note in notes)


def scenario_sources(run: StoredRun, scope: Scope) -> tuple[list[Source], list[str]]:
    samples, notes = run.summary.natcat_samples.get(scope.id), list[str]()
    if samples is None:
        samples, notes = _samples_from_inputs(run, tables_behind(run.ledger, scope))
    years = [run.in_period(period).keys("natcat") - 1 for period in range(1, run.period + 1)]
    return key_sources(run.keys("economic") if run.manifest.scenarios else None, years, samples), notes


def _samples_from_inputs(run: StoredRun, tables: Sequence[str]) -> tuple[int, list[str]]:
    try:
        return natcat_samples(run.replay.group, tables) if tables else 0, []
    except InputError as error:
        return 1, [
            f"Each nat-cat year is taken as independent, so the {UNCOUNTED_REUSE}: without the inputs, it is not "
            f"known whether the years are samples of Oasis periods. {error.problems[0]}"
        ]


def open_stored(path: Path, inputs: Path | None = None, period: int = 1) -> StoredRun:
    if not path.is_file():
        return StoredRun(path, str(path), read_manifest(path, str(path)), inputs).in_period(period)
    scratch = TemporaryDirectory(prefix="collector-run-")
    folder = Path(scratch.name)
    try:
        with zipfile.ZipFile(path) as archive:
            size, free = sum(member.file_size for member in archive.infolist()), shutil.disk_usage(folder).free
            if size > free:
                cause = f"the archive holds {size / 1e9:.1f} GB, and the temporary folder has {free / 1e9:.1f} GB free."
                raise InputError(Problem(cause, "Unzip it elsewhere, and name that folder.", file=str(path)))
            # extractall drops drive letters and "..", so that no member lands outside the folder.
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        cause = f"this is not a run's archive, or it is damaged ({error})."
        remedy = "Name a run's folder, or a file from `collector archive`."
        raise InputError(Problem(cause, remedy, file=str(path))) from error
    return StoredRun(folder, str(path), read_manifest(folder, str(path)), inputs, scratch).in_period(period)


def write_archive(run: StoredRun, out: Path, overwrite: bool = False) -> None:
    """Unzipped, the archive is the run folder with an `inputs` folder in it."""
    files = checked_inputs(run)
    members = {MANIFEST: run.folder / MANIFEST} | {name: run.output(name) for name in run.manifest.outputs}
    members |= {bundled_name(file): files.path(file.name) for file in run.manifest.inputs}
    with staged(out, overwrite) as draft:
        with zipfile.ZipFile(draft, "w", strict_timestamps=False) as archive:
            for name, path in members.items():
                dense = path.suffix.lower() in (".parquet", ".gz", ".xlsx")
                archive.write(path, name, zipfile.ZIP_STORED if dense else zipfile.ZIP_DEFLATED)
        files.check_unchanged()
