"""Stability over seeds: the same inputs, run again on other random numbers."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from collector.analysis.allocation.units import Units
from collector.arrays import Floats
from collector.engine.ledger import Line
from collector.engine.workers import Workers
from collector.errors import InputError, Problem
from collector.interface.loading.group import load_group
from collector.interface.problems import Problems
from collector.measures.tail import RiskMeasure, Tail, sample_mean
from collector.runs.inputs import checked_inputs

_MOST_SEEDS = 200


@dataclass(frozen=True)
class SeedRun:
    seed: int
    mean: float
    var: float
    tvar: float
    required_capital: float


@dataclass(frozen=True)
class SeedSpread:
    average: float
    sd: float
    lowest: float
    highest: float


@dataclass(frozen=True)
class SeedStability:
    units: Units
    risk_measure: RiskMeasure
    runs: tuple[SeedRun, ...]
    required_capital: SeedSpread
    range: float
    deviations: tuple[float, ...]
    """Each run's required capital less the average."""
    allocation: tuple[SeedSpread, ...]
    """Of each unit's Euler allocation."""


def compute_stability(units: Units, risk_measure: RiskMeasure, seeds: int, workers: Workers) -> SeedStability:
    """Simulate the run's own seed and the next ones, `seeds` in all. Nothing is written."""
    if not 2 <= seeds <= _MOST_SEEDS:
        raise InputError(Problem(f"{seeds} is not a number of seeds to compare.", f"Give 2 to {_MOST_SEEDS}."))
    units.run.replay.check_method(line.node for line in units.scope.lines)
    reruns = [_rerun(units, risk_measure, units.run.settings.seed + step, workers) for step in range(seeds)]
    runs, allocations = zip(*reruns, strict=True)
    required, by_unit = np.array([each.required_capital for each in runs]), tuple(map(_spread, np.array(allocations).T))
    deviations = tuple((required - required.mean()).tolist())
    return SeedStability(units, risk_measure, runs, _spread(required), float(np.ptp(required)), deviations, by_unit)


def _spread(values: Floats) -> SeedSpread:
    return SeedSpread(float(values.mean()), float(values.std(ddof=1)), float(values.min()), float(values.max()))


def _rerun(units: Units, risk_measure: RiskMeasure, seed: int, workers: Workers) -> tuple[SeedRun, list[float]]:
    from collector.engine.simulation.periods import simulate_period
    from collector.runs.sources import simulated_sources
    from collector.runs.tail_pass.allocation import summarise

    run, scope, problems = units.run, units.scope, Problems()
    group = load_group(checked_inputs(run), run.manifest.group_file, problems, run.settings.paths, seed)
    simulation = simulate_period(group.in_period(run.period), workers, problems)
    capital = simulation.columns([scope.capital])[scope.capital].on_paths(simulation.paths)
    summary = summarise(simulation, scope, [risk_measure], [], workers, partial(simulated_sources, simulation))

    def allocated(line: Line) -> float:
        return line.slope * (summary.statistics[line.node].mean - summary.tail_means[scope.id][line.node][0])

    mean, tail = sample_mean(capital), Tail.of(capital, risk_measure.tail)
    var, tvar = tail.var(risk_measure.tail, risk_measure.quantile), tail.tvar(risk_measure.tail)
    allocation = [sum(map(allocated, lines)) for lines in units.lines.values()]
    return SeedRun(seed, mean, var, tvar, mean - (var if risk_measure.measure == "var" else tvar)), allocation
