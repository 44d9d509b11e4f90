"""Compute a stored run again from its inputs, for what the run folder does not hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.columns import Column
from collector.engine.ledger import Scope
from collector.engine.plan import make_plan
from collector.engine.simulation import Simulation
from collector.engine.workers import Workers, available_threads
from collector.errors import InputError, Problem
from collector.interface.group import Group, load_group
from collector.interface.problems import Problems
from collector.measures.tail import Yardstick
from collector.runs.computing import simulate_group
from collector.runs.groupings import Grouping
from collector.runs.inputs import checked_inputs
from collector.runs.inspection import Request
from collector.runs.openings import opening_values
from collector.runs.sources import reused_sources
from collector.runs.stored import StoredRun
from collector.runs.summariser import summarise
from collector.runs.summary import Openings, Summary
from collector.runs.survey import Values, by_owner, survey
from collector.runs.trace import Trace
from collector.runs.tracer import Tracer

AGREEMENT = 1e-9
"""Another processor or library version may round differently. Results this close, beside their size, agree."""


def relative_difference(stored: Floats, computed: Floats) -> float:
    if stored.shape != computed.shape:
        return np.inf
    return float(np.abs(stored - computed).max(initial=0.0) / (np.abs(stored).max(initial=0.0) or 1.0))


def load_again(run: StoredRun, problems: Problems) -> Group:
    """Return the run's group, in the period that the run is read for."""
    group = load_group(checked_inputs(run), run.manifest.group_file, problems, run.settings.paths, run.settings.seed)
    return group.in_period(run.period)


def simulate_again(run: StoredRun, workers: Workers) -> Simulation:
    problems = Problems()
    return simulate_group(load_again(run, problems), workers, problems)


@dataclass(frozen=True)
class _StoredValues:
    trace: Trace

    @property
    def paths(self) -> int:
        return len(self.trace.paths)

    def columns(self, keys: Sequence[str]) -> dict[str, Column]:
        return {key: Column(self.trace.of(key)) for key in keys}


@dataclass
class Replay:
    run: StoredRun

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
        problems.stop_on_errors()
        return opening_values(plan, self.run.summary.statistics)

    @cached_property
    def simulation(self) -> Simulation:
        """The simulation, once it has been seen to give the stored capital."""
        with Workers(available_threads()) as workers:
            simulation = simulate_again(self.run, workers)
        for scope in self.run.ledger.scopes.values():
            computed = simulation.columns([scope.capital])[scope.capital].on_paths(simulation.paths)
            if relative_difference(self.run.on_paths(scope.capital), computed) > AGREEMENT:
                versions = ", ".join(f"{name} {number}" for name, number in self.run.manifest.versions.items())
                cause = f"the same inputs do not give the stored capital of {scope.entity} here."
                raise InputError(
                    Problem(cause, f"Use the versions that made the run: {versions}.", file=self.run.label)
                )
        return simulation

    @property
    def values(self) -> Values:
        if len(self.run.trace.paths) == self.run.settings.paths:
            return _StoredValues(self.run.trace)
        self.simulation.plan.group.files.check_unchanged()
        return self.simulation

    def each(self, nodes: Sequence[str]) -> Iterator[tuple[str, Floats]]:
        """Yield nodes with their value on every path, entity by entity."""
        values = self.values
        for owned in by_owner(self.run.ledger, dict.fromkeys(nodes)).values():
            for node, column in values.columns(owned).items():
                yield node, column.on_paths(values.paths)

    def summary(self, scope: Scope, yardsticks: Sequence[Yardstick], groupings: Sequence[Grouping]) -> Summary:
        values = self.values
        with Workers(available_threads()) as workers:
            return summarise(values, scope, yardsticks, groupings, workers, lambda s: reused_sources(self.run, s)[0])

    def trace(self, paths: Integers) -> Trace:
        tracer = Tracer(self.simulation, np.unique(paths))
        requests = {owner: tracer.ask(owner, Request(self.simulation.paths)) for owner in tracer.nodes}
        with Workers(available_threads()) as workers:
            list(survey(self.values, requests, lambda _, found: tracer.note(found), workers))
        return tracer.finish()
