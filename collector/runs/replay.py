"""Compute a stored run again from its inputs, for what the run folder does not hold."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.ledger import Ledger, Scope
from collector.engine.planning.plan import make_plan
from collector.engine.simulation.resampling import PathColumn
from collector.engine.simulation.simulation import Simulation, simulate_period
from collector.engine.workers import Workers, available_threads
from collector.errors import InputError, Problem
from collector.interface.loading.group import Group
from collector.interface.problems import Problems
from collector.interface.specs.group import GROUP
from collector.measures.tail import RiskMeasure
from collector.runs.corrections import Correction, in_words
from collector.runs.files import Openings, Summary, Trace
from collector.runs.folder import RunFolder, load_again
from collector.runs.groupings import Grouping
from collector.runs.lineage import rounding_floors
from collector.runs.openings import opening_values
from collector.runs.tail_pass.allocation import Sources, summarise
from collector.runs.tail_pass.results import Tracer
from collector.runs.tail_pass.scan import Request, Values, by_owner, scan_entities
from collector.runs.verification.differences import AGREEMENT, relative_difference
from collector.runs.verification.verify import verify_run


@dataclass(frozen=True)
class _StoredValues:
    trace: Trace

    @property
    def paths(self) -> int:
        return len(self.trace.paths)

    def columns(self, keys: Sequence[str]) -> dict[str, PathColumn]:
        return {key: PathColumn(self.trace.of(key)) for key in keys}


@dataclass(frozen=True)
class Recomputed:
    """Some paths as this release computes them. Its steps need not be those of the stored ledger."""

    ledger: Ledger
    trace: Trace
    keys: dict[str, Integers]


@dataclass
class Replay:
    run: RunFolder
    sources: Sources

    @cached_property
    def group(self) -> Group:
        """The group as declared, whether or not it still gives the stored capital."""
        problems = Problems()
        group = load_again(self.run, problems)
        problems.stop_on_errors()
        return group

    @cached_property
    def openings(self) -> Openings:
        problems = Problems()
        plan = make_plan(self.group, problems)
        if problems.errors:
            self.check_inputs()
        problems.stop_on_errors()
        return opening_values(plan, self.run.summary.statistics)

    @cached_property
    def _unchecked(self) -> Simulation:
        problems = Problems()
        try:
            with Workers(available_threads()) as workers:
                return simulate_period(load_again(self.run, problems), workers, problems)
        except InputError as error:
            if self.corrections:
                raise self.refusal("this release does not take the run's inputs") from error
            raise

    @cached_property
    def simulation(self) -> Simulation:
        """The simulation, once it has been seen to give the stored capital."""
        simulation = self._unchecked
        for scope in self.run.ledger.scopes.values():
            capital = simulation.columns([scope.capital])[scope.capital].on_paths(simulation.paths)
            if relative_difference(self.run.on_paths(scope.capital), capital) > AGREEMENT:
                raise self.refusal(f"the same inputs do not give the stored capital of {scope.entity} here")
        return simulation

    @cached_property
    def corrections(self) -> list[Correction]:
        """The corrections that change the paths of an older run; none if it differs in another way too."""
        if not self.run.is_older:
            return []
        try:
            with Workers(available_threads()) as workers:
                found = verify_run(self.run, workers)
        except InputError:
            return []
        return [each for each in found.corrections if found.corrected and each.reaches == "paths"]

    def refusal(self, what: str, remedy: str = "") -> InputError:
        """Return the error for what cannot be computed again. `what` is a clause."""
        if self.corrections:
            cause = f"{what}, because the method was corrected after the run was made. {in_words(self.corrections)}"
            remedy = "The stored views still open. Run the group again for the corrected figures."
        else:
            versions = ", ".join(f"{name} {number}" for name, number in self.run.manifest.versions.items())
            cause = f"{what}."
            remedy = remedy or f"`collector verify` shows what differs. The versions that made the run: {versions}."
        return InputError(Problem(cause, remedy, file=self.run.label))

    def check_inputs(self) -> None:
        """Refuse inputs that this release does not take, and name the correction if that is why."""
        _ = self._unchecked

    def check_method(self, nodes: Iterable[str] = ()) -> None:
        """Refuse an older run whose capital a correction changes, before figures of today are set beside its own.

        The `nodes` are checked too: a correction may change an entry, such as a memo, and no capital.
        """
        if not self.run.is_older:
            return
        stored, simulation, nodes = self.run.trace, self.simulation, list(nodes)
        if gone := [node for node in nodes if node not in simulation.plan.nodes]:
            raise self.refusal(f"the same inputs do not give the stored {gone[0]} here")
        for owned in by_owner(self.run.ledger, nodes).values():
            for node, column in simulation.columns(owned).items():
                computed = column.values[column.rows_at(stored.paths)]
                if relative_difference(stored.of(node), computed, self._floors[node]) > AGREEMENT:
                    raise self.refusal(f"the same inputs do not give the stored values of {node} here")

    def on_path(self, path: int, entity: str) -> Recomputed:
        """Return a path, counted from 0, if it has the stored capital of the entity; for the group, of every entity."""
        simulation = self._unchecked if self.run.is_older else self.simulation
        trace = self._trace(simulation, np.array([path]))
        for scope in self.run.ledger.scopes.values() if self.run.is_older else ():
            if entity in (GROUP, scope.entity):
                stored = self.run.on_paths(scope.capital)[trace.paths]
                if relative_difference(stored, trace.of(scope.capital), self._floors[scope.capital]) > AGREEMENT:
                    raise self.refusal(f"path {path + 1} does not recompute to the stored capital of {scope.entity}")
        return Recomputed(simulation.plan.ledger, trace, simulation.keys())

    @cached_property
    def _floors(self) -> dict[str, float]:
        return rounding_floors(self.run.ledger, self.run.trace)

    def values(self, nodes: Iterable[str]) -> Values:
        if len(self.run.trace.paths) == self.run.settings.paths:
            return _StoredValues(self.run.trace)
        self.check_method(nodes)
        self.simulation.plan.group.files.check_unchanged()
        return self.simulation

    def each(self, nodes: Sequence[str]) -> Iterator[tuple[str, Floats]]:
        """Yield nodes with their value on every path, entity by entity."""
        values = self.values(nodes)
        for owned in by_owner(self.run.ledger, dict.fromkeys(nodes)).values():
            for node, column in values.columns(owned).items():
                yield node, column.on_paths(values.paths)

    def summary(self, scope: Scope, risk_measures: Sequence[RiskMeasure], groupings: Sequence[Grouping]) -> Summary:
        values = self.values(line.node for line in scope.lines)
        with Workers(available_threads()) as workers:
            return summarise(values, scope, risk_measures, groupings, workers, self.sources)

    def trace(self, paths: Integers) -> Trace:
        """Return paths that can be read with the stored ledger's entries and the stored keys."""
        self.check_method(line.node for scope in self.run.ledger.scopes.values() for line in scope.lines)
        if not np.array_equal(self.run.keys("natcat"), self.simulation.keys()["natcat"]):
            raise self.refusal("the same inputs do not give the stored nat-cat years here")
        return self._trace(self.simulation, paths)

    def _trace(self, simulation: Simulation, paths: Integers) -> Trace:
        simulation.plan.group.files.check_unchanged()
        tracer = Tracer(simulation, np.unique(paths))
        requests = {owner: tracer.ask(owner, Request(simulation.paths)) for owner in tracer.nodes}
        with Workers(available_threads()) as workers:
            list(scan_entities(simulation, requests, lambda _, found: tracer.note(found), workers))
        return tracer.finish()
