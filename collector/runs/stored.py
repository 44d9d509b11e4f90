"""A run folder, opened. Each file is checked against its hash when it is first used."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from pydantic import ValidationError

from collector.arrays import Floats, Integers
from collector.engine.ledger import FUNGIBLE, Ledger, Scope
from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean, join_first, pluralise
from collector.interface.storage.files import sha256_of
from collector.runs.files import SUMMARY, column_names, read_json, read_paths, read_trace
from collector.runs.manifest import (
    CAPITAL,
    DETAILS,
    KEYS,
    LEDGER,
    MANIFEST,
    METHOD_REVISION,
    RUN_FORMAT,
    Manifest,
    PeriodFacts,
    Settings,
    period_folder,
)
from collector.runs.summary import Summary
from collector.runs.trace import Trace

if TYPE_CHECKING:
    from collector.runs.corrections import Correction
    from collector.runs.replay import Replay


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


@dataclass
class StoredRun:
    folder: Path
    label: str
    manifest: Manifest
    inputs: Path | None = None
    """The folder of the group file, if the inputs have moved."""
    scratch: TemporaryDirectory[str] | None = None
    """Holds an unpacked archive for as long as the run is open."""
    period: int = 1
    """The period that every figure is read for."""
    refusal: Callable[[], Exception] | None = field(default=None, kw_only=True)
    _checked: set[str] = field(default_factory=set)
    _suspected: dict[str, list["Correction"]] = field(default_factory=dict, init=False)

    @property
    def settings(self) -> Settings:
        return self.manifest.settings

    def in_period(self, period: int) -> "StoredRun":
        if not 1 <= period <= self.settings.periods:
            raise InputError(
                Problem(f"There is no period {period}.", f"The run has {pluralise(self.settings.periods, 'period')}.")
            )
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
        if name not in self._checked:
            if not path.is_file() or sha256_of(path) != self.manifest.outputs.get(name):
                cause = f"{name} has changed since the run was written." if path.is_file() else f"{name} is missing."
                raise InputError(Problem(cause, "Restore the run, or run it again.", file=self.label))
            self._checked.add(name)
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

    def suspected(self, scope: Scope) -> list["Correction"]:
        """Return the later corrections that may concern the run, as far as it shows without its inputs."""
        if self.is_older and scope.id not in self._suspected:
            from collector.runs.corrections import suspected

            self._suspected[scope.id] = suspected(self, scope)
        return self._suspected.get(scope.id, [])

    def visible(self, ledger: Ledger) -> Ledger:
        """Return as much of a recomputed ledger as this run's reader may see."""
        return ledger

    @cached_property
    def replay(self) -> "Replay":
        """The way to what is not stored. It loads the engine, which the stored views do without."""
        if self.refusal:
            raise self.refusal()
        from collector.runs.replay import Replay

        return Replay(self)

    def without_inputs(self, refusal: Callable[[], Exception]) -> "StoredRun":
        """Return the run with its stored results alone. What would need its inputs raises a `refusal()`."""
        return replace(self, refusal=refusal)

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
        return scopes[FUNGIBLE] if fungible else scopes.get(f"{entity}:local" if local else entity, scopes[entity])

    def on_paths(self, node: str) -> Floats:
        """Return a scope's capital, its tax, or a figure beside its capital."""
        published = {self.ledger.scopes[entity].capital: entity for entity in (*self.entities, "group")}
        return (
            read_paths(self.file(CAPITAL), published[node])
            if node in published
            else read_paths(self.file(DETAILS), node)
        )

    def keys(self, name: str) -> Integers:
        """Return each path's scenario `path`, `economic` scenario or `natcat` year.

        For a nat-cat table, such as `pc/cat`, it is the year that this table was read at.
        """
        file = self.file(KEYS)
        return read_paths(file, "natcat" if "/" in name and name not in column_names(file) else name)

    def trace_of(self, paths: Integers) -> Trace:
        return self.trace if self.trace.covers(paths) else self.replay.trace(paths)
