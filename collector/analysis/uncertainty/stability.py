"""Stability over seeds: the same inputs, run again on other random numbers."""

from dataclasses import dataclass

import numpy as np

from collector.analysis.allocation.units import Units
from collector.arrays import Floats
from collector.engine.ledger import Scope
from collector.engine.workers import SERIAL, Workers
from collector.errors import InputError, Problem
from collector.interface.loading.group import load_group
from collector.interface.problems import Problems
from collector.measures.tail import RiskMeasure, Tail, sample_mean
from collector.runs.folder import checked_inputs
from collector.runs.groupings import Grouping
from collector.runs.stored import StoredRun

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


def compute_stability(
    run: StoredRun,
    scope: Scope | None = None,
    risk_measure: RiskMeasure | None = None,
    by: Grouping = "entity",
    seeds: int = 5,
    workers: Workers = SERIAL,
) -> SeedStability:
    """Simulate the run's own seed and the next ones, `seeds` in all. Nothing is written."""
    if not 2 <= seeds <= _MOST_SEEDS:
        raise InputError(Problem(f"{seeds} is not a number of seeds to compare.", f"Give 2 to {_MOST_SEEDS}."))
    scope, risk_measure = scope or run.scope(), risk_measure or run.settings.risk_measure
    run.replay.check_method(line.node for line in scope.lines)
    units = Units(run, scope, by)
    reruns = [_rerun(units, risk_measure, run.settings.seed + step, workers) for step in range(seeds)]
    runs, allocations = zip(*reruns, strict=True)
    required, by_unit = np.array([each.required_capital for each in runs]), tuple(map(_spread, np.array(allocations).T))
    deviations = tuple((required - required.mean()).tolist())
    return SeedStability(units, risk_measure, runs, _spread(required), float(np.ptp(required)), deviations, by_unit)


def _spread(values: Floats) -> SeedSpread:
    return SeedSpread(float(values.mean()), float(values.std(ddof=1)), float(values.min()), float(values.max()))


def _rerun(units: Units, risk_measure: RiskMeasure, seed: int, workers: Workers) -> tuple[SeedRun, list[float]]:
    from collector.engine.simulation.simulation import simulate_period
    from collector.runs.sources import simulated_sources
    from collector.runs.tail_pass.allocation import summarise

    run, scope, problems = units.run, units.scope, Problems()
    group = load_group(checked_inputs(run), run.manifest.group_file, problems, run.settings.paths, seed)
    simulation = simulate_period(group.in_period(run.period), workers, problems)
    capital = simulation.columns([scope.capital])[scope.capital].on_paths(simulation.paths)
    summary = summarise(
        simulation, scope, [risk_measure], [], workers, lambda each: simulated_sources(simulation, each)
    )
    tail = Tail.of(capital, risk_measure.tail)
    allocation = [
        sum(
            line.slope * (summary.statistics[line.node].mean - summary.tail_means[scope.id][line.node][0])
            for line in lines
        )
        for lines in units.lines.values()
    ]
    mean, var = sample_mean(capital), tail.var(risk_measure.tail, risk_measure.quantile)
    tvar = tail.tvar(risk_measure.tail)
    return SeedRun(seed, mean, var, tvar, mean - (var if risk_measure.measure == "var" else tvar)), allocation
