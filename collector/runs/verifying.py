"""Recompute a run from its inputs and compare it with what is stored."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from collector.arrays import Floats
from collector.engine.ledger import Ledger
from collector.engine.periods import simulate_periods
from collector.engine.simulation import Simulation
from collector.engine.workers import Workers
from collector.interface.problems import Problems
from collector.runs.computing import Results, compute_results
from collector.runs.replay import AGREEMENT, load_again, relative_difference
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class Verification:
    inputs: int
    """How many input files were found with their recorded hashes."""
    differences: dict[str, float]
    """For each part of the run, the largest difference as a share of its largest value."""

    @property
    def ok(self) -> bool:
        return all(difference <= AGREEMENT for difference in self.differences.values())

    @property
    def identical(self) -> bool:
        return not any(self.differences.values())


def verify_run(run: StoredRun, workers: Workers) -> Verification:
    """Raises an `InputError` if an input or one of the run's own files is not the one recorded."""
    problems = Problems()
    for name in run.manifest.outputs:
        with problems.gathering():
            run.output(name)
    problems.stop_on_errors()
    differences: dict[str, float] = {}
    for period, simulation in enumerate(simulate_periods(load_again(run, problems), workers, problems), start=1):
        found = _differences(run.in_period(period), simulation, workers)
        differences |= {f"{part}, period {period}" if period > 1 else part: size for part, size in found.items()}
    return Verification(len(run.manifest.inputs), differences)


def _differences(run: StoredRun, simulation: Simulation, workers: Workers) -> dict[str, float]:
    results = compute_results(simulation, run.settings.stored_yardsticks, workers, run.trace.paths)
    differences = {name: relative_difference(stored, computed) for name, stored, computed in _pairs(run, results)}
    same = _lines(run.ledger) == _lines(simulation.plan.ledger)
    differences["balance-sheet lines"] = 0.0 if same else np.inf
    for name, stored, computed in (
        ("dependence", run.facts.dependence, simulation.dependence),
        ("reconciliations", run.facts.reconciliations, simulation.reconciliations),
    ):
        differences[name] = relative_difference(_numbers(stored, stored), _numbers(computed, stored))
    return differences


def _lines(ledger: Ledger) -> list[tuple[object, ...]]:
    lines = ((scope.id, line) for scope in ledger.scopes.values() for line in scope.lines)
    return [
        (scope, line.key, line.node, line.sign, line.scale, line.tax_slope, line.tax_offset) for scope, line in lines
    ]


def _pairs(run: StoredRun, results: Results) -> Iterator[tuple[str, Floats, Floats]]:
    for entity, capital in results.capital.items():
        yield f"capital of {entity}", run.on_paths(run.ledger.scopes[entity].capital), capital
    details = [run.on_paths(node) for node in results.details]
    yield "tax and other figures", np.array(details), np.array(list(results.details.values()))
    yield "scenario keys", np.array([run.keys(name) for name in results.keys]), np.array(list(results.keys.values()))
    for name, part in (("means", "statistics"), ("allocation", "tail_means"), ("stand-alone capital", "standalone")):
        stored = getattr(run.summary, part)
        yield name, _numbers(stored, stored), _numbers(getattr(results.summary, part), stored)
    shared = sorted(set(run.trace.nodes) & set(results.trace.nodes))
    yield "crucial paths", np.array([run.trace.of(n) for n in shared]), np.array([results.trace.of(n) for n in shared])
    yield "source rows", run.trace.rows.astype(np.float64), results.trace.rows.astype(np.float64)
    yield "events", _numbers(run.trace.events, run.trace.events), _numbers(results.trace.events, run.trace.events)


def _numbers(content: Any, like: Any) -> Floats:
    """Return the numbers in nested content, taking a table's keys from `like`: a later release may compute more."""

    def walk(part: Any, model: Any) -> Iterator[float]:
        part, model = (getattr(each, "__dict__", each) for each in (part, model))
        if isinstance(model, dict):
            for key in (key for key in model if key in part):
                yield from walk(part[key], model[key])
        elif isinstance(model, list | tuple):
            yield len(part)
            for item, other in zip(part, model, strict=False):
                yield from walk(item, other)
        elif isinstance(part, int | float):
            yield part

    return np.array(list(walk(content, like)), dtype=np.float64)
