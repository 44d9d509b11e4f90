"""What follows from a covariance matrix alone: normal VaR, the lognormal default put and the square-root formula."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from collector.arrays import Floats
from collector.measures.tail import RiskMeasure

_NORMAL = NormalDist()


def normal_multiple(risk_measure: RiskMeasure) -> float:
    """Return the required capital of a normal variable, in standard deviations."""
    z = -_NORMAL.inv_cdf(float(risk_measure.tail))
    return z if risk_measure.measure == "var" else _NORMAL.pdf(z) / float(risk_measure.tail)


def square_root_rule(amounts: Floats, matrix: Floats) -> float:
    """Return sqrt(a' M a): a standard deviation from covariances, or a joint charge from correlations."""
    return math.sqrt(max(0.0, float((np.multiply.outer(amounts, amounts) * matrix).sum())))


def contributions(amounts: Floats, matrix: Floats) -> Floats:
    """Return the Euler allocation of the square-root rule."""
    whole = square_root_rule(amounts, matrix)
    return amounts * (matrix * amounts).sum(axis=1) / whole if whole else np.zeros(len(amounts))


@dataclass(frozen=True)
class LognormalPut:
    """The owners' option to default on safe debt, when assets are lognormal. All is per unit of assets."""

    value: float
    delta: float
    """The change in value with the capital ratio."""
    vega: float
    """The change in value with the portfolio's volatility."""
    marginal_values: Floats
    """What one more of each unit adds to the put, if it brings capital at the firm's ratio."""
    capital_ratios: Floats
    """The ratios at which all units have the same marginal value."""


def lognormal_put(assets: Floats, covariance: Floats, capital: float) -> LognormalPut:
    """Follow Erel, Myers and Read, for positive assets with some volatility and 0 < capital < assets."""
    weights, ratio = assets / assets.sum(), capital / float(assets.sum())
    s = square_root_rule(weights, covariance)
    x = math.log1p(-ratio) / s + s / 2
    default, below = (math.erfc(-point / math.sqrt(2)) / 2 for point in (x, x - s))
    value, vega = (1 - ratio) * default - below, _NORMAL.pdf(x - s)
    # Far out, vega and delta both underflow, while their ratio tends to -(1 - c) |x|.
    vega_per_delta = -vega / default if x > -35 else (1 - ratio) * (x + 1 / x)
    added_volatility = ((covariance * weights).sum(axis=1) - s * s) / s
    marginal_values, capital_ratios = value + vega * added_volatility, ratio - vega_per_delta * added_volatility
    return LognormalPut(value, -default, vega, marginal_values, capital_ratios)
