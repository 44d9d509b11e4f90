"""Allocate from amounts and a covariance matrix of their returns, without a run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from collector.analysis.allocation.methods import Inapplicable, Options, Unscaled, scaled
from collector.arrays import Floats
from collector.errors import InputError, Problem
from collector.measures.closed_forms import contributions, lognormal_put, normal_multiple, square_root_rule
from collector.measures.tail import RiskMeasure


@dataclass(frozen=True)
class LognormalDefault:
    volatility: float
    default_put: float
    default_put_ratio: float
    delta: float
    vega: float
    marginal_values: Floats
    """Per unit of assets, if all units held the same capital ratio."""


@dataclass(frozen=True)
class ClosedFormAllocation:
    amounts: Mapping[str, float]
    risk_measure: RiskMeasure | None
    """None where `z`, the number of standard deviations, was given."""
    z: float
    sd: float
    total: float
    required: float
    standalone: float
    methods: Mapping[str, tuple[Unscaled, Floats] | None]
    default: LognormalDefault | str
    """Or why there is no allocation by default value."""
    notes: tuple[str, ...] = ()


def allocate_in_closed_form(
    amounts: Mapping[str, float],
    covariance: Floats,
    risk_measure: RiskMeasure,
    capital: float | None = None,
    multiple: float | None = None,
) -> ClosedFormAllocation:
    """`multiple` is the number of standard deviations, in place of the measure's. Liabilities are negative."""
    values, z = np.array(list(amounts.values())), multiple or normal_multiple(risk_measure)
    _check(capital, multiple, sd := square_root_rule(values, covariance))
    amount, alone = capital or z * sd, z * np.abs(values) * np.sqrt(np.diag(covariance))
    found = {
        "assets": Unscaled(np.maximum(values, 0.0), "assets"),
        "standalone": Unscaled(alone, "stand-alone capital"),
        "covariance": Unscaled(z * contributions(values, covariance), "normal contribution"),
    }
    default: LognormalDefault | str
    try:
        found["default-value"], default = _default_value(values, covariance, amount)
    except Inapplicable as error:
        default = str(error)
    methods = {m: (u, scaled(u.values, amount, u.title)) if u.values.any() else None for m, u in found.items()}
    measure = None if multiple else risk_measure
    return ClosedFormAllocation(amounts, measure, z, sd, amount, z * sd, float(alone.sum()), methods, default)


def _check(capital: float | None, multiple: float | None, sd: float) -> None:
    Options(capital).check([])
    if multiple is not None and not 0 < multiple < math.inf:
        raise InputError(Problem(f"{multiple:g} is not a number of standard deviations.", "Give one such as 2.33."))
    if not sd:
        raise InputError(Problem("the amounts together have no risk to allocate.", "Check them and the covariances."))


def _default_value(assets: Floats, covariance: Floats, capital: float) -> tuple[Unscaled, LognormalDefault]:
    whole = float(assets.sum())
    if assets.min() < 0 or capital >= whole:
        raise Inapplicable("its closed form is for assets alone, financed by the capital and some fixed liabilities.")
    put, volatility = lognormal_put(assets, covariance, capital), square_root_rule(assets, covariance) / whole
    default = LognormalDefault(volatility, put.value * whole, put.value, put.delta, put.vega, put.marginal_values)
    return Unscaled(assets * put.capital_ratios, "capital for equal default value"), default
