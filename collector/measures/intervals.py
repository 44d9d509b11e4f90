"""Confidence intervals for VaR, TVaR and their Euler allocation, from each path's influence on the figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from collector.arrays import Floats
from collector.measures.euler import PathWeights, euler_weights
from collector.measures.reuse import Source, Spread, spread_of
from collector.measures.tail import Measure, Tail, Yardstick, sample_mean


@dataclass(frozen=True)
class Interval:
    value: float
    low: float
    high: float
    spread: Spread


@dataclass(frozen=True)
class Estimates:
    """The figures of one sample of capital at one level, each with its interval."""

    capital: Floats
    yardstick: Yardstick
    sources: Sequence[Source] = ()
    confidence: float = 0.95

    def mean(self) -> Interval:
        return self._interval(sample_mean(self.capital), self.capital)

    def measure(self, measure: Measure) -> Interval:
        """Return VaR or TVaR itself."""
        if measure == "var":
            return Interval(self._var, *self._var_limits, spread_of(self._var_influence, self.sources))
        influence = np.minimum(self.capital - self._var, 0.0) / float(self.yardstick.tail)
        return self._interval(self._sorted.tvar(self.yardstick.tail), influence)

    def required(self, measure: Measure) -> Interval:
        """Return the mean less VaR or TVaR."""
        if measure == "tvar":
            return self.allocated(self.capital, measure)
        var, spread = self.measure("var"), spread_of(self.capital - self._var_influence, self.sources)
        value = sample_mean(self.capital) - var.value
        if not var.spread.error:
            return self._interval(value, self.capital)
        stretch = spread.error / var.spread.error
        return Interval(
            value, value - stretch * (var.high - var.value), value + stretch * (var.value - var.low), spread
        )

    def allocated(self, part: Floats, measure: Measure) -> Interval:
        """Return a part's Euler allocation. That of VaR is the smoothed one, whose bias is not counted."""
        weights, size = self._weights[measure], len(part)
        at_var, slope = self._line_at_var(part)
        influence, deviation = part.copy(), part[weights.paths] - at_var
        if measure == "var":
            # The VaR's own error moves the part along the fitted line.
            deviation -= slope * (self.capital[weights.paths] - self._var)
            influence -= slope * self._var_influence
        influence[weights.paths] -= size * weights.weights * deviation
        return self._interval(sample_mean(part) - weights.mean_of(part) if np.ptp(part) else 0.0, influence)

    @cached_property
    def _sorted(self) -> Tail:
        return Tail(np.sort(self.capital), len(self.capital))

    @cached_property
    def _var(self) -> float:
        return self._sorted.var(self.yardstick.tail, self.yardstick.quantile)

    @cached_property
    def _weights(self) -> dict[Measure, PathWeights]:
        var, tvar = euler_weights(self.capital, [replace(self.yardstick, measure=m) for m in ("var", "tvar")])
        return {"var": var, "tvar": tvar}

    @cached_property
    def _in_tail(self) -> Floats:
        """1 on the worst p x n paths, and a fraction on those at the boundary."""
        weights, inside = self._weights["tvar"], np.zeros(len(self.capital))
        inside[weights.paths] = weights.weights * float(self.yardstick.tail * len(inside))
        return inside

    @cached_property
    def _chances(self) -> tuple[float, float]:
        """Limits for the share of paths below the true VaR: binomial, over as many paths as the sample is worth."""
        from scipy.special import betaincinv

        p, spread = float(self.yardstick.tail), spread_of(self._in_tail, self.sources)
        worth = len(self.capital) * (spread.unshared / spread.variance if spread.variance else 1.0)
        beyond = (1 - self.confidence) / 2
        low, high = betaincinv(p * worth + 0.5, (1 - p) * worth + 0.5, [beyond, 1 - beyond])
        return float(low), float(high)

    @cached_property
    def _var_limits(self) -> tuple[float, float]:
        """Woodruff's interval: the quantiles at those limits. It needs no density, so it holds with ties too."""
        ordered = self._sorted.worst
        low, high = np.interp(np.array(self._chances) * len(ordered) - 0.5, np.arange(len(ordered)), ordered)
        return min(float(low), self._var), max(float(high), self._var)

    @cached_property
    def _var_influence(self) -> Floats:
        (low, high), (least, most) = self._var_limits, self._chances
        return -self._in_tail * (high - low) / (most - least)

    def _line_at_var(self, part: Floats) -> tuple[float, float]:
        """Return the part's expected value where capital is at its VaR, and its slope there."""
        window = self._weights["var"]
        centred = self.capital[window.paths] - sample_mean(self.capital[window.paths])
        squares = float((centred * centred).sum())
        values = part[window.paths] - part[window.paths].mean()
        return window.mean_of(part), float((centred * values).sum()) / squares if squares else 0.0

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
