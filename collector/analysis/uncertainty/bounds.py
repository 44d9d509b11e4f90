"""How much rests on the assumed dependence: required capital with the same rows, joined in other ways."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from collector.analysis.allocation.units import Units
from collector.arrays import Floats
from collector.measures.rearrangement import least_maximum
from collector.measures.sampling import stream
from collector.measures.tail import MEASURES, RiskMeasure, Tail, quantile_position, sample_mean

_SHUFFLES = 5
_MOST_POINTS = 5_000


@dataclass(frozen=True)
class DependenceCase:
    """Capital's VaR and TVaR under one dependence, and the mean less each. The best case is known for VaR only."""

    var: float
    tvar: float | None
    var_capital: float
    tvar_capital: float | None


@dataclass(frozen=True)
class DependenceBounds:
    units: Units
    risk_measure: RiskMeasure
    mean: float
    cases: dict[str, DependenceCase]
    """`best`, `independent`, `simulated`, `comonotonic` and `worst`."""
    position: float | None
    """Where the simulated measure lies, from 0 for independent to 1 for comonotonic."""
    rows_with_risk: int


def compute_bounds(units: Units, risk_measure: RiskMeasure) -> DependenceBounds:
    """Each row keeps its own distribution, and so the dependence within it."""
    cases, risky = _cases(units, risk_measure)
    mean, compared = sample_mean(units.capital), ("independent", "simulated", "comonotonic")
    independent, simulated, comonotonic = (cases[key][risk_measure.measure] for key in compared)
    varies = independent > comonotonic and risky > 1
    position = (independent - simulated) / (independent - comonotonic) if varies else None
    found = {
        key: DependenceCase(c["var"], c.get("tvar"), mean - c["var"], mean - c["tvar"] if "tvar" in c else None)
        for key, c in cases.items()
    }
    return DependenceBounds(units, risk_measure, mean, found, position, risky)


def _cases(units: Units, risk_measure: RiskMeasure) -> tuple[dict[str, dict[str, float]], int]:
    """Return VaR and TVaR under each dependence, and the number of rows with risk."""
    size, seed = len(units.capital), units.run.settings.seed
    position = quantile_position(size, risk_measure.tail, risk_measure.quantile)
    ranks = sorted({math.floor(position), math.ceil(position)})
    together, apart, risky = np.zeros(size), np.zeros((_SHUFFLES, size)), 0
    below, above = ([list[Floats]() for _ in ranks] for _ in range(2))
    for key, part in zip(units.lines, units, strict=True):
        ordered, random = np.sort(part), stream(seed, "independence", key)
        together += ordered
        risky += bool(ordered[0] < ordered[-1])
        for shuffled in apart:
            shuffled += random.permutation(ordered)
        for rank, worse, better in zip(ranks, below, above, strict=True):
            worse.append(_thinned(ordered[: rank + 1]))
            better.append(-_thinned(ordered[rank:]))
    samples = {"independent": list(apart), "simulated": [units.capital], "comonotonic": [together]}
    cases = {key: _measures(each, risk_measure) for key, each in samples.items()}
    # The algorithm may miss the extreme, which is never milder than an arrangement already seen.
    seen, random = [case["var"] for case in cases.values()], stream(seed, "rearrangement")
    worst, best = (
        sign * float(np.interp(float(position), ranks, [least_maximum(np.array(parts), random) for parts in side]))
        for sign, side in ((1, below), (-1, above))
    )
    cases |= {"worst": {"var": min(worst, *seen), "tvar": cases["comonotonic"]["tvar"]}}
    return cases | {"best": {"var": max(best, *seen)}}, risky


def _measures(samples: Sequence[Floats], risk_measure: RiskMeasure) -> dict[str, float]:
    level, quantile = risk_measure.tail, risk_measure.quantile
    tails = [Tail.of(sample, level) for sample in samples]
    return {m: sample_mean(np.array([tail.measure(m, level, quantile) for tail in tails])) for m in MEASURES}


def _thinned(ordered: Floats) -> Floats:
    """Return at most a few thousand of the values, evenly spaced from the first to the last."""
    if len(ordered) <= _MOST_POINTS:
        return ordered.copy()
    return ordered[np.linspace(0, len(ordered) - 1, _MOST_POINTS).round().astype(np.int64)]
