"""Capital period by period: its percentiles as a fan, and the cumulative probability of ruin."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from collector.arrays import Floats
from collector.engine.ledger import Scope
from collector.measures.tail import Tail, sample_mean
from collector.runs.stored import StoredRun

PERCENTILES = {key: Fraction(key[1:]) / 100 for key in ("p0.5", "p5", "p25", "p50", "p75", "p95", "p99.5")}


@dataclass(frozen=True)
class PeriodDistribution:
    period: int
    mean: float
    percentiles: dict[str, float]
    ruin_probability: float
    cumulative_ruin_probability: float


@dataclass(frozen=True)
class CapitalFan:
    run: StoredRun
    scope: Scope
    periods: tuple[PeriodDistribution, ...]


def capital_by_period(run: StoredRun, scope: Scope, last: int) -> Floats:
    """Return periods x paths."""
    periods = (run.in_period(period) for period in range(1, last + 1))
    return np.array([each.on_paths(each.ledger.scopes[scope.id].capital) for each in periods])


def compute_fan(capital: Floats) -> tuple[PeriodDistribution, ...]:
    """Describe each period of a periods x paths array. Ruin counts from the first period end below 0."""
    ever_ruined = np.logical_or.accumulate(capital < 0).mean(axis=1).tolist()
    fan = []
    for period, (values, ever) in enumerate(zip(capital, ever_ruined, strict=True), start=1):
        ordered = Tail.of(values, Fraction(1))
        percentiles = {key: ordered.var(level) for key, level in PERCENTILES.items()}
        fan.append(PeriodDistribution(period, sample_mean(values), percentiles, float((values < 0).mean()), ever))
    return tuple(fan)


def compute_periods(run: StoredRun, scope: Scope) -> CapitalFan:
    return CapitalFan(run, scope, compute_fan(capital_by_period(run, scope, run.settings.periods)))
