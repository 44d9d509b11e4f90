"""Confidence intervals for VaR, TVaR and their Euler allocation, from each path's influence on the figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from collector.arrays import Floats
from collector.measures.clustered_errors import SamplingSpread, Source, spread_of
from collector.measures.euler import TIE, PathWeights, euler_weights
from collector.measures.pareto_tail import ParetoTail, fit_tail
from collector.measures.tail import Measure, RiskMeasure, Tail, sample_mean

_LEAST_FREEDOM = 10
_LEVELS_ACROSS = 9


@dataclass(frozen=True)
class Interval:
    value: float
    low: float
    high: float
    spread: SamplingSpread


@dataclass(frozen=True)
class Estimates:
    """The figures of one sample of capital at one level, each with its interval."""

    capital: Floats
    risk_measure: RiskMeasure
    sources: Sequence[Source] = ()
    confidence: float = 0.95

    def mean(self) -> Interval:
        found = self._interval(mean := sample_mean(self.capital), self.capital - mean)
        return _extended(found, -float(self.risk_measure.tail) * self._unseen)

    def measure(self, measure: Measure) -> Interval:
        """Return VaR or TVaR itself."""
        if measure == "var":
            return Interval(self._var, *self._var_limits, spread_of(self._var_influence, self.sources))
        influence = np.minimum(self.capital - self._var, 0.0) / float(self.risk_measure.tail)
        return _extended(self._interval(self._sorted.tvar(self.risk_measure.tail), influence), -self._unseen)

    def required(self, measure: Measure) -> Interval:
        """Return the mean less VaR or TVaR."""
        if measure == "tvar":
            return self.allocated(self.capital, measure)
        var, spread = self.measure("var"), spread_of(self.capital - self._var_influence, self.sources)
        value = sample_mean(self.capital) - var.value
        if not var.spread.error:
            return self._interval(value, self.capital - sample_mean(self.capital))
        stretch = spread.error / var.spread.error
        below, above = stretch * (var.high - var.value), stretch * (var.value - var.low)
        return Interval(value, value - below, value + above, spread)

    def allocated(self, part: Floats, measure: Measure) -> Interval:
        """Return a part's Euler allocation. Where that of VaR is smoothed, the bias is not counted."""
        if not np.ptp(part):
            return self._interval(0.0, np.zeros(len(part)))
        found = self._allocated(part, measure)
        if measure == "tvar":
            return _extended(found, self._share_beyond_var(part) * self._unseen)
        if not self._across_atoms:
            return found
        others = [sample_mean(part) - weights.mean_of(part) for weights in self._across_atoms]
        low, high = found.low - found.value + min(others), found.high - found.value + max(others)
        return replace(found, low=min(found.low, low), high=max(found.high, high))

    def _allocated(self, part: Floats, measure: Measure) -> Interval:
        weights, size = self._weights[measure], len(part)
        at_var, slope = self._line_at_var(part)
        influence, deviation = part.copy(), part[weights.paths] - at_var
        if measure == "var":
            # The VaR's own error moves the part along the fitted line.
            deviation -= slope * (self.capital[weights.paths] - self._var)
            influence -= slope * self._chord_influence
        influence[weights.paths] -= size * weights.weights * deviation / np.sqrt(1 - self._leverage(weights))
        return self._interval(sample_mean(part) - weights.mean_of(part), influence)

    @cached_property
    def fitted_tail(self) -> ParetoTail | None:
        return fit_tail(self._sorted.worst, self._copies)

    @cached_property
    def _copies(self) -> float:
        """How many paths of the tail are worth one independent outcome."""
        spread = spread_of(self._in_tail, self.sources)
        return spread.variance / spread.unshared if spread.unshared else 1.0

    @cached_property
    def _unseen(self) -> float:
        """How much of the TVaR may be owed to outcomes beyond the worst one seen, of which the variance knows nothing.

        A sample misses outcomes that it should hold -ln(c) times with a chance of c.
        """
        if self.fitted_tail is None:
            return 0.0
        missed, in_tail = -math.log((1 - self.confidence) / 2), float(self.risk_measure.tail * len(self.capital))
        return missed * self.fitted_tail.mean_excess(self._sorted.worst[0]) * self._copies / in_tail

    def _share_beyond_var(self, part: Floats) -> float:
        """Return the part's share of the distance from VaR to TVaR."""
        var, tvar = self._weights["var"], self._weights["tvar"]
        distance = self._var - tvar.mean_of(self.capital)
        return (var.mean_of(part) - tvar.mean_of(part)) / distance if self._unseen and distance > 0 else 0.0

    @cached_property
    def _sorted(self) -> Tail:
        return Tail(np.sort(self.capital), len(self.capital))

    @cached_property
    def _var(self) -> float:
        return self._sorted.var(self.risk_measure.tail, self.risk_measure.quantile)

    @cached_property
    def _weights(self) -> dict[Measure, PathWeights]:
        risk_measures = [replace(self.risk_measure, measure=measure) for measure in ("var", "tvar")]
        var, tvar = euler_weights(self.capital, risk_measures, lambda: self.sources)
        return {"var": var, "tvar": tvar}

    @cached_property
    def _across_atoms(self) -> list[PathWeights]:
        """The weights at levels throughout the VaR's interval, if it meets an atom or gap, where allocations jump."""
        size = len(self.capital)
        ranks = np.unique(np.clip(np.rint(np.linspace(*self._chances, _LEVELS_ACROSS) * size), 1, size))
        risk_measures = [RiskMeasure("var", Fraction(int(rank), size), "lower") for rank in ranks]
        found = euler_weights(self.capital, risk_measures, lambda: self.sources)
        return found if any(weights.on_atoms or weights.near_gap for weights in (*found, self._weights["var"])) else []

    @cached_property
    def _in_tail(self) -> Floats:
        """1 on the worst p x n paths, and a fraction on those at the boundary."""
        weights, inside = self._weights["tvar"], np.zeros(len(self.capital))
        inside[weights.paths] = weights.weights * float(self.risk_measure.tail * len(inside))
        return inside

    @cached_property
    def _chances(self) -> tuple[float, float]:
        """Limits for the share of paths below the true VaR: binomial, over as many paths as the sample is worth."""
        from scipy.special import bdtrik, ndtri, stdtrit

        p, spread = float(self.risk_measure.tail), spread_of(self._in_tail, self.sources)
        beyond, worth = (1 - self.confidence) / 2, float(len(self.capital))
        if spread.variance > spread.unshared:
            # What reuse costs is itself an estimate. Korn and Graubard allow for that by the ratio of z to t.
            doubt = (stdtrit(max(spread.freedom, _LEAST_FREEDOM), beyond) / ndtri(beyond)) ** 2
            worth /= 1 + doubt * (spread.variance / spread.unshared - 1)
        low, high = (np.nan_to_num(bdtrik([beyond, 1 - beyond], worth, p)) + 0.5) / worth
        return float(low) if low < p else p / 2, min(1.0, max(float(high), p))

    @cached_property
    def _var_limits(self) -> tuple[float, float]:
        """Woodruff's interval: the quantiles at those limits. It needs no density, so it holds with ties too."""
        ordered = self._sorted.worst
        low, high = np.interp(np.array(self._chances) * len(ordered) - 0.5, np.arange(len(ordered)), ordered)
        return min(float(low), self._var), max(float(high), self._var)

    @cached_property
    def _chord_influence(self) -> Floats:
        """Each path's influence on the VaR, in keeping with the width of its interval."""
        (low, high), (least, most) = self._var_limits, self._chances
        return -self._in_tail * (high - low) / (most - least)

    @cached_property
    def _var_influence(self) -> Floats:
        if self._copies < 2 or not self._chord_influence.any():
            return self._chord_influence
        # Few outcomes make the limits so wide that a chord overstates the slope. Maritz and Jarrett's error does not.
        from scipy.special import betainc

        p, size = float(self.risk_measure.tail), len(self.capital)
        worth = size / self._copies
        weights = np.diff(betainc(p * (worth + 1), (1 - p) * (worth + 1), np.arange(size + 1) / size))
        variance = weights @ (self._sorted.worst - weights @ self._sorted.worst) ** 2
        return -self._in_tail * math.sqrt(variance * worth / (p * (1 - p)))

    def _leverage(self, weights: PathWeights) -> Floats:
        """Return the most weight that each path's scenario or row has. A heavy one pulls the estimate to itself."""
        shares: list[Floats] = [np.zeros(len(weights.paths))]
        for source in self.sources:
            shared = source.of_path[weights.paths]
            shares.append(np.asarray(np.bincount(shared, weights.weights)[shared], dtype=np.float64))
        return np.minimum(np.max(shares, axis=0), 0.75)

    def _line_at_var(self, part: Floats) -> tuple[float, float]:
        """Return the part's expected value where capital is at its VaR, and its slope there."""
        window = self._weights["var"]
        centred = self.capital[window.paths] - sample_mean(self.capital[window.paths])
        squares = float((centred * centred).sum())
        values = part[window.paths] - part[window.paths].mean()
        flat = np.ptp(centred) <= 2 * TIE * max(abs(self._var), float(np.abs(self.capital).mean()))
        return window.mean_of(part), 0.0 if flat else float((centred * values).sum()) / squares

    def _interval(self, value: float, influence: Floats) -> Interval:
        """Return Student's interval, longer on the side to which the estimate is skewed."""
        from scipy.special import stdtrit

        spread = spread_of(influence, self.sources)
        if not spread.error:
            return Interval(value, value, value, spread)
        t = float(stdtrit(spread.freedom, (1 + self.confidence) / 2))
        # The Cornish-Fisher term of a studentised mean, applied as a factor so that both arms stay positive.
        skewness = max(-1.0, min(1.0, spread.third_moment / spread.error**3))
        lean = math.exp(max(-0.7, min(0.7, skewness * (2 * t * t + 1) / (6 * t))))
        return Interval(value, value - t * spread.error / lean, value + t * spread.error * lean, spread)


def _extended(interval: Interval, by: float) -> Interval:
    return replace(interval, low=interval.low + min(by, 0.0), high=interval.high + max(by, 0.0))
