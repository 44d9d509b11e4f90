"""Sampling error: confidence intervals, what the tail rests on, convergence in the paths, and stability over seeds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from collector.analysis.allocation.units import Units
from collector.arrays import Floats
from collector.engine.ledger import CURRENCY_IMPACT, NON_LINEAR_TAX, Line, Origin, Scope
from collector.engine.workers import Workers
from collector.errors import InputError, Problem
from collector.interface.problems import Problems, join_first
from collector.measures.clustered_errors import SamplingSpread, Source, distinct
from collector.measures.euler import euler_weights
from collector.measures.intervals import Estimates, Interval
from collector.measures.levels import percent
from collector.measures.sampling import stream
from collector.measures.tail import MEASURES, Measure, RiskMeasure, Tail, sample_mean
from collector.runs.groupings import Grouping
from collector.runs.stored import StoredRun, reused_sources, scenario_sources

_FEWEST_IN_TAIL = 5
"""With fewer paths beyond the VaR there is nothing to estimate an error from."""
_RELIABLE_TAIL = 20
_HALVINGS = 6
_MOST_SEEDS = 200


@dataclass(frozen=True)
class ConfidenceInterval:
    value: float
    low: float
    high: float
    standard_error: float
    standard_error_without_reuse: float


@dataclass(frozen=True)
class TailSource:
    """The paths, a scenario set or a table: how many of its outcomes the run and its tail rest on."""

    source: str
    distinct: int
    distinct_in_tail: int
    largest_share: float
    variance_share: float


@dataclass(frozen=True)
class IntervalBasis:
    run: StoredRun
    scope: Scope
    risk_measure: RiskMeasure
    confidence: float
    tail_shape: float | None
    """That of a generalised Pareto distribution fitted to the worst paths."""
    heavy_tail: bool


@dataclass(frozen=True)
class SamplingError:
    basis: IntervalBasis
    mean: ConfidenceInterval
    measures: dict[Measure, ConfidenceInterval]
    required_capital: dict[Measure, ConfidenceInterval]
    effective_paths: int
    sources: tuple[TailSource, ...]
    units: Units | None
    allocation: tuple[ConfidenceInterval, ...]
    """Of each unit's Euler allocation."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Subsample:
    paths: int
    var: float
    tvar: float
    required_capital: ConfidenceInterval


@dataclass(frozen=True)
class Convergence:
    basis: IntervalBasis
    subsamples: tuple[Subsample, ...]
    notes: tuple[str, ...]


def compute_intervals(
    run: StoredRun, scope: Scope, risk_measure: RiskMeasure, by: Grouping | None, confidence: float
) -> SamplingError:
    """Return intervals for the main figures, the tail's sources and, with `by`, intervals for the allocation."""
    estimates, notes = estimates_of(run, scope, risk_measure, confidence)
    required = {measure: estimates.required(measure) for measure in MEASURES}
    spread = required[risk_measure.measure].spread
    worth = round(run.settings.paths * (spread.unshared / spread.variance if spread.variance else 1.0))
    if (in_tail := float(risk_measure.tail) * worth) < _RELIABLE_TAIL:
        verdict = "may be far too narrow" if in_tail < _FEWEST_IN_TAIL - 1 else "are themselves rough"
        notes.append(f"The tail is worth only {in_tail:.2g} independent outcomes, so the intervals {verdict}.")
    units = Units(run, scope, by) if by else None
    return SamplingError(
        _basis(run, scope, estimates),
        _interval(estimates.mean()),
        {measure: _interval(estimates.measure(measure)) for measure in MEASURES},
        {measure: _interval(found) for measure, found in required.items()},
        worth,
        _tail_sources(run, scope, estimates, spread),
        units,
        tuple(_interval(estimates.allocated(part, risk_measure.measure)) for part in units or ()),
        tuple(notes),
    )


def compute_convergence(run: StoredRun, scope: Scope, risk_measure: RiskMeasure, confidence: float) -> Convergence:
    """Return required capital on a random half of the paths, a half of that, and so on."""
    whole, notes = estimates_of(run, scope, risk_measure, confidence)
    # Not the first paths: a submitted table may be sorted by severity.
    order = np.argsort(stream(run.settings.seed, "convergence").random(run.settings.paths), kind="stable")
    sizes = [len(order) >> halvings for halvings in range(_HALVINGS, -1, -1)]
    subsamples = []
    for paths in (np.sort(order[:size]) for size in sizes if size * risk_measure.tail >= _FEWEST_IN_TAIL):
        part = Estimates(whole.capital[paths], risk_measure, [source.on(paths) for source in whole.sources], confidence)
        var, tvar = part.measure("var").value, part.measure("tvar").value
        subsamples.append(Subsample(len(paths), var, tvar, _interval(part.required(risk_measure.measure))))
    return Convergence(_basis(run, scope, whole), tuple(subsamples), tuple(notes))


def estimates_of(
    run: StoredRun, scope: Scope, risk_measure: RiskMeasure, confidence: float
) -> tuple[Estimates, list[str]]:
    if not 0.5 <= confidence <= 0.999:
        raise InputError(Problem(f"{confidence:g} is not a confidence.", "Give 0.5 to 0.999; write 95% as 0.95."))
    if (count := risk_measure.tail * run.settings.paths) < _FEWEST_IN_TAIL:
        level = percent(risk_measure.tail)
        cause = f"the worst {level} are only {float(count):.3g} paths: too few to tell their error."
        needed = int(-(-_FEWEST_IN_TAIL // risk_measure.tail))
        raise InputError(Problem(cause, f"Run at least {needed:,} paths, or choose a less extreme level."))
    sources, notes = reused_sources(run, scope)
    estimates = Estimates(run.on_paths(scope.capital), risk_measure, sources, confidence)
    if (tail := estimates.fitted_tail) and tail.too_heavy:
        notes.append(
            f"Warning: the tail is too heavy for a reliable interval. The worst {tail.outcomes:,} outcomes fall off "
            f"like a Pareto distribution with alpha {1 / tail.shape:.2g}, and below 2 there is no variance. The mean, "
            "TVaR and required capital may be worse than their intervals say; the interval of VaR itself holds. Give "
            "the largest losses their real limit, or steer by VaR."
        )
    for offset, entries in _stated_without_variance(run, scope).items():
        verdict = "Unless what is computed from it removes its largest losses, the" if offset else "The"
        notes.append(
            f"Warning: a stated tail is too heavy to have a variance: {join_first(entries, 3)}. {verdict} mean, TVaR "
            "and required capital may be worse than their intervals say. Give the losses their real limit, or steer by "
            "VaR."
        )
    return estimates, notes


def _stated_without_variance(run: StoredRun, scope: Scope) -> dict[bool, list[str]]:
    """Return the losses stated as a Pareto without variance, by whether another line, like a cover, may offset them."""
    origins, found = run.ledger.origins, dict[bool, list[str]]()
    heavy = [line for line in scope.lines if line.slope < 0 and _lacks_variance(origins[line.node])]
    waiting = [line.node for line in scope.lines if heavy and line.kind not in (NON_LINEAR_TAX, CURRENCY_IMPACT)]
    used: set[str] = set()
    while waiting:
        inputs = (origins.keys() & origins[waiting.pop()].inputs) - used
        waiting += inputs
        used |= inputs
    for line in heavy:
        found.setdefault(line.node in used, []).append(f"{line.key} is {origins[line.node].text}")
    return found


def _lacks_variance(origin: Origin) -> bool:
    stated = re.search(r"pareto\([^)]*\b(alpha|shape) ([-+.e\d]+)", origin.text)
    if origin.kind != "distribution" or not stated or "limit" in origin.text:
        return False
    return float(stated[2]) <= 2 if stated[1] == "alpha" else float(stated[2]) >= 0.5


def _interval(found: Interval) -> ConfidenceInterval:
    return ConfidenceInterval(found.value, found.low, found.high, found.spread.error, found.spread.unshared**0.5)


def _tail_sources(run: StoredRun, scope: Scope, estimates: Estimates, spread: SamplingSpread) -> tuple[TailSource, ...]:
    """Count the distinct scenarios and rows among the worst paths."""
    tail = euler_weights(estimates.capital, [RiskMeasure("tvar", estimates.risk_measure.tail)])[0]
    everything: Sequence[Source] = [Source("paths", np.arange(run.settings.paths)), *scenario_sources(run, scope)[0]]
    variances = {"paths": spread.unshared} | {name: max(0.0, added) for name, added in spread.added.items()}
    return tuple(
        TailSource(
            name,
            distinct(source.of_path),
            distinct(source.of_path[tail.paths]),
            largest_share=float(np.bincount(source.of_path[tail.paths], tail.weights).max()),
            variance_share=variances.get(name, 0.0) / (sum(variances.values()) or 1.0),
        )
        for name, source in {source.name: source for source in (*everything, *estimates.sources)}.items()
    )


def _basis(run: StoredRun, scope: Scope, estimates: Estimates) -> IntervalBasis:
    tail = estimates.fitted_tail
    heavy = bool(tail and tail.too_heavy) or False in _stated_without_variance(run, scope)
    return IntervalBasis(run, scope, estimates.risk_measure, estimates.confidence, tail.shape if tail else None, heavy)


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
    from collector.engine.simulation.simulation import simulate_period
    from collector.interface.loading.group import load_group
    from collector.runs.folder import checked_inputs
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
