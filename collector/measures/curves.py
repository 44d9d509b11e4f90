"""Yield curves between and beyond their maturities. Rates are annually compounded, and level outside the ends."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from collector.arrays import Floats

Interpolation = Literal["linear", "constant_forward"]
"""Straight lines between the spot rates, or a constant forward rate from one maturity to the next."""


@dataclass(frozen=True)
class SpotCurve:
    maturities: list[float]
    rates: list[float]
    interpolation: Interpolation

    def rate(self, time: float) -> float:
        between = self.maturities[0] < time < self.maturities[-1] and time not in self.maturities
        if self.interpolation == "linear" or not between:
            return float(np.interp(time, self.maturities, self.rates))
        log_growth = np.interp(time, self.maturities, self.maturities * np.log1p(self.rates))
        return round(float(np.expm1(log_growth / time)), 12)

    def price(self, time: float) -> float:
        """Return the value of 1 that is due after `time` years."""
        return float(np.float64(1 + self.rate(time)) ** -time)


def linear_weights(maturities: Sequence[float], times: Floats | float) -> Floats:
    """Return (maturities, times): the share that each maturity's rate has in the linear rate at each time."""
    return np.array([np.interp(times, maturities, unit) for unit in np.eye(len(maturities))])


def linear_rate(maturities: Sequence[float], rates: Sequence[Any], time: float) -> Any:
    """Interpolate rates that are no plain numbers, such as formulas. The last bit may differ from `SpotCurve`'s."""
    after = bisect.bisect_left(maturities, time)
    if after in (0, len(maturities)) or maturities[after] == time:
        return rates[min(after, len(rates) - 1)]
    weight = (time - maturities[after - 1]) / (maturities[after] - maturities[after - 1])
    return (1 - weight) * rates[after - 1] + weight * rates[after]
