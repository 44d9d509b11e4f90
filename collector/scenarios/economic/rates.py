"""Short and long rates by shifted two-factor Brennan-Schwartz, and the yield curve that they carry.

With x and y the short and the long rate plus the shift, and X and Y their means plus the shift:

    dy = long.reversion (Y - y) dt        + long.volatility y dW1
    dx = short.reversion (y X / Y - x) dt + short.volatility x dW2

Each month is half a step of the exact drift, a lognormal shock of mean 1, and the other half step. So x and y stay
positive, their means are exact, and the error in their variances is of the order of a month squared.
"""

import math
from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats
from collector.scenarios.economic.curves import SpotCurve
from collector.scenarios.economic.parameters import Rates
from collector.scenarios.economic.shocks import STEPS, Shocks

HALF_STEP = 0.5 / STEPS


@dataclass(frozen=True)
class RatePaths:
    """Arrays of shape (years + 1, scenarios), whose first row is the start."""

    model: Rates
    opening: SpotCurve
    short: Floats
    long: Floats

    @classmethod
    def at_start(cls, model: Rates, years: int, scenarios: int) -> "RatePaths":
        opening = SpotCurve.of(model.curve)
        short, long = (np.full((years + 1, scenarios), opening.at(m)) for m in (1.0, model.long_maturity))
        return cls(model, opening, short, long)

    def spot(self, maturity: float) -> Floats:
        """Return the spot rate: the opening one, plus a blend of the changes in the short and the long rate."""
        end = math.exp(-(self.model.long_maturity - 1) / self.model.decay)
        hold = math.exp(-(min(max(maturity, 1.0), self.model.long_maturity) - 1) / self.model.decay)
        weight = (hold - end) / (1 - end)
        change = weight * (self.short - self.short[0]) + (1 - weight) * (self.long - self.long[0])
        return self.opening.at(maturity) + change

    def advance(self, year: int, shocks: Shocks) -> Floats:
        """Fill in the end of a year, and return what cash earned at the short rate during it."""
        model = self.model
        short, long = self.short[year - 1] + model.shift, self.long[year - 1] + model.shift
        short_shocks = shocks.monthly_lognormal("short_rate", model.short.volatility)
        long_shocks = shocks.monthly_lognormal("long_rate", model.long.volatility)
        log_growth = np.zeros_like(short)
        for month in range(STEPS):
            log_growth += np.log1p(short - model.shift) / STEPS
            short, long = self._drift(short, long)
            short, long = self._drift(short * short_shocks[month], long * long_shocks[month])
        self.short[year], self.long[year] = short - model.shift, long - model.shift
        return np.expm1(log_growth)

    def levels(self) -> dict[str, float]:
        """Return the starts and the means, all of which must lie above minus the shift."""
        starts = {"short": float(self.short[0, 0]), "long": float(self.long[0, 0])}
        means = {"short": self.model.short.mean, "long": self.model.long.mean}
        return {
            **{f"opening {name} rate": start for name, start in starts.items()},
            **{f"mean {name} rate": starts[name] if mean is None else mean for name, mean in means.items()},
        }

    def _drift(self, short: Floats, long: Floats) -> tuple[Floats, Floats]:
        levels = self.levels()
        short_mean, long_mean = (levels[f"mean {name} rate"] + self.model.shift for name in ("short", "long"))
        fast, slow = self.model.short.reversion, self.model.long.reversion
        gap = (fast - slow) * HALF_STEP
        pull = fast * HALF_STEP * math.exp(-fast * HALF_STEP) * (math.expm1(gap) / gap if gap else 1.0)
        pulled = reverted(short, short_mean, fast) + pull * short_mean / long_mean * (long - long_mean)
        return pulled, reverted(long, long_mean, slow)


def reverted(values: Floats, mean: float, reversion: float) -> Floats:
    """Return the values after half a month of reversion to the mean."""
    return mean + math.exp(-reversion * HALF_STEP) * (values - mean)
