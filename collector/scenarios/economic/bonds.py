"""Credit spreads, default rates and the returns of bond classes."""

import math
from statistics import NormalDist

import numpy as np

from collector.arrays import Floats
from collector.scenarios.economic.parameters import BondClass, Credit
from collector.scenarios.economic.rates import RatePaths, reverted
from collector.scenarios.economic.shocks import Shocks

_erfc = np.vectorize(math.erfc, otypes=[np.float64])


def next_spread(credit: Credit, spread: Floats, shocks: Shocks) -> Floats:
    """Return the spread a year on, under dS = reversion (mean - S) dt + volatility S dW."""
    mean = credit.mean or credit.spread
    for factor in shocks.monthly_lognormal("credit_spread", credit.volatility):
        spread = reverted(reverted(spread, mean, credit.reversion) * factor, mean, credit.reversion)
    return spread


def default_share(expected: float, asset_correlation: float, shock: Floats) -> Floats:
    """Return the share of a large portfolio that defaults, by Vasicek's one-factor model. Its mean is `expected`."""
    if not expected or not asset_correlation:
        return np.full(shock.shape, expected)
    threshold = NormalDist().inv_cdf(expected)
    distance = (threshold + math.sqrt(asset_correlation) * shock) / math.sqrt(1 - asset_correlation)
    return _erfc(-distance / math.sqrt(2)) / 2


def bond_return(bond: BondClass, rates: RatePaths, spread_level: Floats, defaults: Floats) -> Floats:
    """Return each year's total return, (years, scenarios).

    The class is repriced as a zero-coupon bond of its duration, a year shorter at the end; any further convexity adds
    its second-order term. `spread_level` is the market's spread over its opening value, (years + 1, scenarios).
    """
    spread = bond.spread * spread_level
    gross_yield = 1 + rates.spot(bond.duration) + spread
    bought = gross_yield[:-1] ** -bond.duration
    sold = (1 + rates.spot(bond.duration - 1) + spread)[1:] ** (1 - bond.duration)
    if bond.convexity is not None:
        dispersion = bond.convexity * gross_yield[0] ** 2 - bond.duration * (bond.duration + 1)
        sold = sold * np.maximum(1 + dispersion * (gross_yield[1:] / gross_yield[:-1] - 1) ** 2 / 2, 0)
    return sold / bought * (1 - (1 - bond.recovery) * defaults) - 1
