"""Required capital allocated by any method or by several side by side: a run's, or in closed form that of amounts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from collector.analysis.allocation.euler import AllocatedRow, Allocation, EulerMethodAllocation, euler_allocation
from collector.analysis.allocation.methods import METHODS, Allocator, Inapplicable, Options, Unscaled, scaled
from collector.analysis.allocation.units import Units
from collector.arrays import Floats
from collector.errors import InputError, Problem
from collector.measures.closed_forms import contributions, lognormal_put, normal_multiple, square_root_rule
from collector.measures.tail import RiskMeasure

_OFFSETTING = 5.0
"""A scaled row this many times the total shows that the unscaled figures nearly cancel."""


@dataclass(frozen=True)
class ScaledAllocation(Allocation):
    method: str
    options: Options
    required: float
    """The measure's own total, which `options.capital` may replace."""
    unscaled: Unscaled


@dataclass(frozen=True)
class MethodComparison:
    units: Units
    risk_measure: RiskMeasure
    options: Options
    total: float
    required: float
    methods: Mapping[str, tuple[Unscaled, Floats] | None]
    """Each method's own figures and the capital scaled from them, in the order of the units."""
    notes: tuple[str, ...]


def allocate_by_method(
    units: Units, risk_measure: RiskMeasure, method: str, options: Options, spread_tax: bool = False
) -> Allocation:
    options.check([method])
    if method == "euler" and options.capital is None:
        return EulerMethodAllocation(**vars(euler_allocation(units, risk_measure, spread_tax)))
    if spread_tax:
        raise InputError(Problem("the tax effect is spread only in the plain Euler allocation.", "Leave that out."))
    allocator = Allocator(units, risk_measure, options)
    found, capital = _allocate(allocator, method)
    run, scope, by, total, rows = units.run, units.scope, units.by, allocator.amount, []
    for place, labels in enumerate(units.rows()):
        mean, allocated, unscaled = (values[place].item() for values in (units.means, capital, found.values))
        share, details = allocated / total if total else None, {k: cells[place] for k, cells in found.details.items()}
        rows.append(AllocatedRow(labels.pop("key"), labels, mean, allocated, share, unscaled, details=details))
    if by != "sheet":
        rows.sort(key=lambda row: -row.capital)
    return ScaledAllocation(
        run, scope, risk_measure, by, tuple(rows), total, tuple(found.notes), method, options, allocator.total, found
    )


def compare_methods(
    units: Units, risk_measure: RiskMeasure, methods: Sequence[str], options: Options
) -> MethodComparison:
    """A method that has no answer for this balance sheet gets None and a note."""
    options.check(methods)
    allocator = Allocator(units, risk_measure, options, detailed=False)
    notes: list[str] = []
    results: dict[str, tuple[Unscaled, Floats] | None] = dict.fromkeys(methods)
    for method in methods:
        try:
            results[method] = result = _allocate(allocator, method)
            notes += result[0].notes
        except Inapplicable as error:
            notes.append(f"No allocation by {method}: {error.problems[0].cause}")
    return MethodComparison(units, risk_measure, options, allocator.amount, allocator.total, results, tuple(notes))


def _allocate(allocator: Allocator, method: str) -> tuple[Unscaled, Floats]:
    found = METHODS[method][1](allocator)
    capital = scaled(found.values, allocator.amount, found.title)
    if np.abs(capital).max(initial=0.0) > _OFFSETTING * abs(allocator.amount) > 0:
        note = f"Under {method} the rows nearly cancel, so that some get several times the total. Read them with care."
        found = replace(found, notes=[*found.notes, note])
    return found, capital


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
    capital: float | None,
    multiple: float | None,
) -> ClosedFormAllocation:
    """`multiple` is the number of standard deviations, in place of the measure's. Liabilities are negative."""
    values, z = np.array(list(amounts.values())), multiple or normal_multiple(risk_measure)
    sd = square_root_rule(values, covariance)
    Options(capital).check([])
    if multiple is not None and not 0 < multiple < math.inf:
        raise InputError(Problem(f"{multiple:g} is not a number of standard deviations.", "Give one such as 2.33."))
    if not sd:
        raise InputError(Problem("the amounts together have no risk to allocate.", "Check them and the covariances."))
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


def _default_value(assets: Floats, covariance: Floats, capital: float) -> tuple[Unscaled, LognormalDefault]:
    whole = float(assets.sum())
    if assets.min() < 0 or capital >= whole:
        raise Inapplicable("its closed form is for assets alone, financed by the capital and some fixed liabilities.")
    put, volatility = lognormal_put(assets, covariance, capital), square_root_rule(assets, covariance) / whole
    default = LognormalDefault(volatility, put.value * whole, put.value, put.delta, put.vega, put.marginal_values)
    return Unscaled(assets * put.capital_ratios, "capital for equal default value"), default
