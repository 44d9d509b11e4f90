"""What a run folder holds by itself. Each file is checked against its hash when it is first used."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from collector.arrays import Floats, Integers
from collector.engine.ledger import FUNGIBLE, Ledger, Scope, local_scope_id
from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean, join_first, pluralise
from collector.interface.storage.files import sha256_of
from collector.runs.files import (
    CAPITAL,
    DETAILS,
    KEYS,
    LEDGER,
    SUMMARY,
    column_names,
    read_json,
    read_paths,
    read_trace,
)
from collector.runs.manifest import METHOD_REVISION, Manifest, PeriodFacts, Settings, period_folder
from collector.runs.summary import Summary
from collector.runs.trace import Trace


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
    _checked: set[str] = field(default_factory=set)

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
