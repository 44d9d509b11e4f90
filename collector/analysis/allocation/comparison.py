"""Required capital allocated by any method, or by several side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from collector.analysis.allocation.euler import AllocatedRow, Allocation, EulerAllocation, euler_allocation
from collector.analysis.allocation.methods import METHODS, Allocator, Inapplicable, Options, Unscaled, scaled
from collector.analysis.allocation.units import Units
from collector.arrays import Floats
from collector.engine.ledger import Scope
from collector.errors import InputError, Problem
from collector.measures.tail import RiskMeasure
from collector.runs.groupings import Grouping
from collector.runs.stored import StoredRun

_OFFSETTING = 5.0
"""A scaled row this many times the total shows that the unscaled figures nearly cancel."""


@dataclass(frozen=True)
class EulerMethodAllocation(EulerAllocation):
    """The Euler allocation as one method among others. It needs no scaling."""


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
    run: StoredRun,
    scope: Scope | None = None,
    risk_measure: RiskMeasure | None = None,
    by: Grouping = "entity",
    method: str = "euler",
    options: Options | None = None,
    spread_tax: bool = False,
) -> Allocation:
    scope, risk_measure, options = scope or run.scope(), risk_measure or run.settings.risk_measure, options or Options()
    options.check([method])
    if method == "euler" and options.capital is None:
        return EulerMethodAllocation(**vars(euler_allocation(run, scope, risk_measure, by, spread_tax)))
    if spread_tax:
        raise InputError(Problem("the tax effect is spread only in the plain Euler allocation.", "Leave that out."))
    allocator = Allocator(Units(run, scope, by), risk_measure, options)
    found, capital = _allocate(allocator, method)
    units, total, rows = allocator.units, allocator.amount, []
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
    run: StoredRun,
    scope: Scope | None = None,
    risk_measure: RiskMeasure | None = None,
    by: Grouping = "entity",
    methods: Sequence[str] = tuple(METHODS),
    options: Options | None = None,
) -> MethodComparison:
    """A method that has no answer for this balance sheet gets None and a note."""
    scope, options = scope or run.scope(), options or Options()
    options.check(methods)
    allocator = Allocator(Units(run, scope, by), risk_measure or run.settings.risk_measure, options, detailed=False)
    notes: list[str] = []
    results: dict[str, tuple[Unscaled, Floats] | None] = dict.fromkeys(methods)
    for method in methods:
        try:
            results[method] = result = _allocate(allocator, method)
            notes += result[0].notes
        except Inapplicable as error:
            notes.append(f"No allocation by {method}: {error.problems[0].cause}")
    totals = allocator.amount, allocator.total
    return MethodComparison(allocator.units, allocator.risk_measure, options, *totals, results, tuple(notes))


def _allocate(allocator: Allocator, method: str) -> tuple[Unscaled, Floats]:
    found = METHODS[method][1](allocator)
    capital = scaled(found.values, allocator.amount, found.title)
    if np.abs(capital).max(initial=0.0) > _OFFSETTING * abs(allocator.amount) > 0:
        note = f"Under {method} the rows nearly cancel, so that some get several times the total. Read them with care."
        found = replace(found, notes=[*found.notes, note])
    return found, capital
