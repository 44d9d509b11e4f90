"""What a run folder holds, and where its inputs are. Each file is checked against its hash when it is first used."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Self

from collector.arrays import Floats, Integers
from collector.engine.ledger import FUNGIBLE, Ledger, Scope, local_scope_id
from collector.errors import InputError, Problem
from collector.interface.problems import Problems, did_you_mean, join_first, pluralise
from collector.interface.storage.files import Files, RemoteFiles, as_url, sha256_of
from collector.runs.files import (
    CAPITAL,
    DETAILS,
    KEYS,
    LEDGER,
    SUMMARY,
    Summary,
    Trace,
    column_names,
    read_json,
    read_paths,
    read_trace,
)
from collector.runs.manifest import INPUTS, METHOD_REVISION, InputFile, Manifest, PeriodFacts, Settings, period_folder

if TYPE_CHECKING:
    from collector.interface.loading.group import Group


@dataclass
class RunFolder:
    folder: Path
    label: str
    manifest: Manifest
    inputs: Path | None = None
    """The folder of the group file, if the inputs have moved."""
    scratch: TemporaryDirectory[str] | None = None
    """Holds an unpacked archive for as long as the run is open."""
    period: int = 1
    """The period that every figure is read for."""
    _checked: set[tuple[object, ...]] = field(default_factory=set)
    """The files that have their hashes, each as it then was: a later run may replace the folder of an open one."""

    @property
    def settings(self) -> Settings:
        return self.manifest.settings

    def in_period(self, period: int) -> Self:
        if not 1 <= period <= self.settings.periods:
            remedy = f"The run has {pluralise(self.settings.periods, 'period')}."
            raise InputError(Problem(f"There is no period {period}.", remedy))
        return self if period == self.period else replace(self, period=period)

    @property
    def facts(self) -> PeriodFacts:
        first = PeriodFacts(self.manifest.dependence, self.manifest.reconciliations)
        return (first, *self.manifest.later_periods)[self.period - 1]

    def file(self, name: str) -> Path:
        """Return one of this period's files."""
        return self.output(period_folder(self.period) + name)

    def output(self, name: str) -> Path:
        path = self.folder / name
        status = path.stat() if path.is_file() else None
        stamp = (name, status and (status.st_ino, status.st_size, status.st_mtime_ns))
        if stamp not in self._checked:
            if not path.is_file() or sha256_of(path) != self.manifest.outputs.get(name):
                cause = f"{name} has changed since the run was written." if path.is_file() else f"{name} is missing."
                raise InputError(Problem(cause, "Restore the run, or run it again.", file=self.label))
            self._checked.add(stamp)
        return path

    @cached_property
    def ledger(self) -> Ledger:
        with self.reading(LEDGER):
            return read_json(Ledger, self.file(LEDGER))

    @cached_property
    def summary(self) -> Summary:
        with self.reading(SUMMARY):
            return read_json(Summary, self.file(SUMMARY))

    @cached_property
    def trace(self) -> Trace:
        with self.reading("crucial/"):
            return read_trace(self.file)

    @contextmanager
    def reading(self, name: str) -> Iterator[None]:
        """A file that has its recorded hash may still not be what its name says."""
        try:
            yield
        except InputError:
            raise
        except (ValueError, EOFError, OSError) as error:
            cause = f"{period_folder(self.period)}{name} is damaged."
            raise InputError(Problem(cause, "Restore the run, or run it again.", file=self.label)) from error

    @property
    def is_older(self) -> bool:
        """Whether an earlier revision of the method made the run."""
        return self.manifest.method_revision < METHOD_REVISION

    def visible(self, ledger: Ledger) -> Ledger:
        """Return as much of a recomputed ledger as this run's reader may see."""
        return ledger

    @property
    def entities(self) -> list[str]:
        return [scope.id for scope in self.ledger.scopes.values() if scope.id == scope.entity != "group"]

    def scope(self, entity: str | None = None, local: bool = False, fungible: bool = False) -> Scope:
        """Return the group's balance sheet, or an entity's."""
        scopes, entity = self.ledger.scopes, entity or "group"
        if entity != "group" and entity not in self.entities:
            remedy = did_you_mean(entity, self.entities, f"The entities are: {join_first(self.entities, 20)}.")
            raise InputError(Problem(f'The run has no entity "{entity}".', remedy))
        if fungible and (entity != "group" or FUNGIBLE not in scopes):
            raise InputError(Problem("Fungible capital is a view of a group that has [[fungibility]] rules."))
        return scopes[FUNGIBLE] if fungible else scopes.get(local_scope_id(entity) if local else entity, scopes[entity])

    def on_paths(self, node: str) -> Floats:
        """Return a scope's capital, its tax, or a figure beside its capital."""
        published = {self.ledger.scopes[entity].capital: entity for entity in (*self.entities, "group")}
        file, column = (CAPITAL, published[node]) if node in published else (DETAILS, node)
        return read_paths(self.file(file), column)

    def keys(self, name: str) -> Integers:
        """Return each path's scenario `path`, `economic` scenario or `natcat` year.

        For a nat-cat table, such as `pc/cat`, it is the year that this table was read at.
        """
        file = self.file(KEYS)
        return read_paths(file, "natcat" if "/" in name and name not in column_names(file) else name)


def bundled_name(file: InputFile) -> str:
    """Return where an archive keeps an input. The hash keeps apart files of one name, wherever they lay."""
    return f"{INPUTS}/{file.sha256[:16]}/{Path(file.name).name}"


def _find(run: RunFolder) -> Files:
    manifest = run.manifest
    if run.inputs is None and (run.folder / INPUTS).is_dir():
        return Files(run.folder, {file.name: run.folder / bundled_name(file) for file in manifest.inputs})
    if url := as_url(run.inputs):
        return RemoteFiles(Path(url), url=url)
    if run.inputs is None and (url := next(filter(as_url, manifest.input_folders), None)):
        # A run may come from anyone, so no address in it is followed unasked.
        raise InputError(Problem("this needs the inputs.", f"To fetch them, give --inputs {url}", file=run.label))
    places = [run.inputs] if run.inputs else [(run.folder / folder).resolve() for folder in manifest.input_folders]
    root = next((place for place in places if (place / manifest.group_file).is_file()), (run.folder, *places)[-1])
    return Files(root, {file.name: root / file.name for file in manifest.inputs})


def checked_inputs(run: RunFolder) -> Files:
    """Return the run's inputs and nothing else, or raise with every one that is missing or changed."""
    files, problems = _find(run), []
    root = files.url if isinstance(files, RemoteFiles) else files.root
    for file in run.manifest.inputs:
        if not (files.exists(file.name) if files.stored is None else files.stored[file.name].is_file()):
            remedy = "Restore it, name the group file's new folder with --inputs, or use the run's archive."
            problems.append(Problem(f"this input is needed, and is no longer in {root}.", remedy, file=file.name))
        elif files.sha256(file.name) != file.sha256:
            cause = (
                f"this input has changed since the run: its SHA-256 was {file.sha256[:12]} "
                f"and is {files.sha256(file.name)[:12]}."
            )
            problems.append(Problem(cause, "Restore it, use the run's archive, or run again.", file=file.name))
    if problems:
        raise InputError(problems)
    return files


def load_again(run: RunFolder, problems: Problems) -> "Group":
    """Return the run's group, in the period that the run is read for. Its files note anew which are used."""
    from collector.interface.loading.group import load_group

    files = checked_inputs(run)
    files.used.clear()
    group = load_group(files, run.manifest.group_file, problems, run.settings.paths, run.settings.seed)
    return group.in_period(run.period)
