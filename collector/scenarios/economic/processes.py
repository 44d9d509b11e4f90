"""The stochastic processes: correlated normal shocks, two-factor Brennan-Schwartz rates, credit and bond returns.

With x and y the short and the long rate plus the shift, and X and Y their means plus the shift:

    dy = long.reversion (Y - y) dt        + long.volatility y dW1
    dx = short.reversion (y X / Y - x) dt + short.volatility x dW2

Each month is half a step of the exact drift, a lognormal shock of mean 1, and the other half step. So x and y stay
positive, their means are exact, and the error in their variances is of the order of a month squared.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from collector.arrays import Floats
from collector.interface.problems import Place
from collector.measures.correlation import factorise, is_positive_semidefinite, smallest_eigenvalue
from collector.measures.curves import SpotCurve
from collector.measures.sampling import lognormal_factor, stream
from collector.scenarios.economic.parameters import BondClass, Credit, EconomicModel, Rates

STEPS = 12
_MONTHLY = ("short_rate", "long_rate", "credit_spread")
HALF_STEP = 0.5 / STEPS
_erfc = np.vectorize(math.erfc, otypes=[np.float64])


@dataclass(frozen=True)
class Shocks:
    """One year's shocks. With `scale` 0 every volatility is off."""

    yearly: dict[str, Floats]
    """(scenarios,)"""
    monthly: dict[str, Floats]
    """(STEPS, scenarios). Their sum is sqrt(STEPS) times the yearly shock."""
    scale: float

    def of_economy(self, prefix: str) -> "Shocks":
        """Return the shocks that start with a prefix, without it."""
        yearly, monthly = (
            {name.removeprefix(prefix): values for name, values in shocks.items() if name.startswith(prefix)}
            for shocks in (self.yearly, self.monthly)
        )
        return Shocks(yearly, monthly, self.scale)

    def normal(self, name: str, volatility: float) -> Floats:
        return self.scale * volatility * self.yearly[name]

    def lognormal(self, name: str, volatility: float) -> Floats:
        """Return a factor with mean 1."""
        return lognormal_factor(self.normal(name, volatility), (self.scale * volatility) ** 2)

    def monthly_lognormal(self, name: str, volatility: float) -> Floats:
        """Return each month's factor, with mean 1."""
        sd = self.scale * volatility / math.sqrt(STEPS)
        return lognormal_factor(sd * self.monthly[name], sd**2)


def correlation_matrix(model: EconomicModel, place: Place) -> Floats:
    """Return the correlations in the order of `model.shock_names`."""
    names = model.shock_names
    matrix = np.eye(len(names))
    for first, second, value in model.correlations:
        matrix[names.index(first), names.index(second)] = matrix[names.index(second), names.index(first)] = value
    if not is_positive_semidefinite(matrix):
        loadings = np.abs(np.linalg.eigh(matrix)[1][:, 0])
        culprits = ", ".join(names[i] for i in np.argsort(-loadings)[:4] if loadings[i] > 0.1)
        cause = f"the correlations contradict each other (smallest eigenvalue {smallest_eigenvalue(matrix):.3g})."
        raise place.refuse(cause, f"Look at those between {culprits}; a pair that is not listed counts as 0.")
    return matrix


def draw_shocks(names: list[str], matrix: Floats, scenarios: int, seed: int, year: int, scale: float) -> Shocks:
    """Draw one year. More scenarios or more years leave the earlier ones as they were."""
    draws = [stream(seed, "scenario shock", name, str(year)).standard_normal(scenarios) for name in names]
    yearly = dict(zip(names, _mix(matrix, draws), strict=True))
    stepped = [position for position, name in enumerate(names) if name.endswith(_MONTHLY)]
    draws = [
        stream(seed, "scenario months", names[position], str(year)).standard_normal((scenarios, STEPS)).T.copy()
        for position in stepped
    ]
    monthly = {}
    for position, noise in zip(stepped, _mix(matrix[np.ix_(stepped, stepped)], draws), strict=True):
        # A Brownian bridge: independent months, given their sum.
        monthly[names[position]] = noise - sum(noise) / STEPS + yearly[names[position]] / math.sqrt(STEPS)
    return Shocks(yearly, monthly, scale)


def _mix(matrix: Floats, draws: list[Floats]) -> list[Floats]:
    """Give independent draws a correlation, summing in a fixed order: a matrix product differs between processors."""
    mixed = []
    for loadings in factorise(matrix):
        total = np.zeros_like(draws[0])
        for position in np.flatnonzero(loadings):
            total += loadings[position] * draws[position]
        mixed.append(total)
    return mixed


@dataclass(frozen=True)
class RatePaths:
    """Arrays of shape (years + 1, scenarios), whose first row is the start."""

    model: Rates
    opening: SpotCurve
    short: Floats
    long: Floats

    @classmethod
    def at_start(cls, model: Rates, years: int, scenarios: int) -> "RatePaths":
        opening = model.curve.spot_curve()
        short, long = (np.full((years + 1, scenarios), opening.rate(m)) for m in (1.0, model.long_maturity))
        return cls(model, opening, short, long)

    def spot(self, maturity: float) -> Floats:
        """Return the spot rate: the opening one, plus a blend of the changes in the short and the long rate."""
        end = math.exp(-(self.model.long_maturity - 1) / self.model.decay)
        hold = math.exp(-(min(max(maturity, 1.0), self.model.long_maturity) - 1) / self.model.decay)
        weight = (hold - end) / (1 - end)
        change = weight * (self.short - self.short[0]) + (1 - weight) * (self.long - self.long[0])
        return self.opening.rate(maturity) + change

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
        pulled = _reverted(short, short_mean, fast) + pull * short_mean / long_mean * (long - long_mean)
        return pulled, _reverted(long, long_mean, slow)


def _reverted(values: Floats, mean: float, reversion: float) -> Floats:
    """Return the values after half a month of reversion to the mean."""
    return mean + math.exp(-reversion * HALF_STEP) * (values - mean)


def next_spread(credit: Credit, spread: Floats, shocks: Shocks) -> Floats:
    """Return the spread a year on, under dS = reversion (mean - S) dt + volatility S dW."""
    mean = credit.mean or credit.spread
    for factor in shocks.monthly_lognormal("credit_spread", credit.volatility):
        spread = _reverted(_reverted(spread, mean, credit.reversion) * factor, mean, credit.reversion)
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
