"""Euler allocation of required capital, with stand-alone capital and the diversification benefit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from collector.analysis.allocation.units import Units
from collector.analysis.results.balance_sheet import sheet_order
from collector.arrays import Floats
from collector.engine.ledger import NON_LINEAR_TAX, Line, Scope
from collector.errors import InputError, Problem
from collector.interface.problems import pluralise
from collector.measures.clustered_errors import distinct
from collector.measures.euler import LONGEST_DISTRIBUTION, euler_weights, outcomes_near_var, plain_window
from collector.measures.levels import percent
from collector.measures.tail import RiskMeasure, required_capitals
from collector.runs.groupings import Grouping, grouped
from collector.runs.stored import StoredRun, reused_sources

_FEWEST_OUTCOMES = 10


@dataclass(frozen=True)
class AllocatedRow:
    key: str
    labels: Mapping[str, Any]
    """The row's `name` and, as far as the grouping has one, its place on the balance sheet."""
    mean: float
    """Signed and after tax."""
    capital: float
    share: float | None
    unscaled: float
    standalone: float | None = None
    diversification: float | None = None
    details: Mapping[str, float | None] = field(default_factory=dict)
    """The row's part of `Unscaled.details`."""


@dataclass(frozen=True)
class Allocation:
    """The rows' capital adds up to `total`."""

    run: StoredRun
    scope: Scope
    risk_measure: RiskMeasure
    by: Grouping
    rows: tuple[AllocatedRow, ...]
    total: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class EulerAllocation(Allocation):
    standalone: float | None
    diversification: float | None
    window: int | None
    """The number of paths that the allocation of VaR rests on, of which `tied` are at the VaR."""
    tied: int | None

    @property
    def total_less_standalone(self) -> float | None:
        return None if self.standalone is None else self.total - self.standalone


@dataclass(frozen=True)
class EulerMethodAllocation(EulerAllocation):
    """The Euler allocation as one method among others. It needs no scaling."""


@dataclass(frozen=True)
class _Figures:
    tail_means: dict[str, float]
    standalone: dict[str, float]
    notes: list[str]
    window: tuple[int, int] | None


def euler_allocation(units: Units, risk_measure: RiskMeasure, spread_tax: bool = False) -> EulerAllocation:
    """With `spread_tax`, the non-linear tax effect goes to the lines whose latent tax causes it."""
    run, scope, by, capital = units.run, units.scope, units.by, units.capital
    total, figures = required_capitals(capital, [risk_measure])[0], _figures(run, scope, risk_measure, by)
    means = {line.node: run.summary.statistics[line.node].mean for line in scope.lines}
    parts = {
        line: (line.contribution(means[line.node]), line.slope * (means[line.node] - figures.tail_means[line.node]))
        for line in scope.lines
    }
    if spread_tax:
        parts = _spread_tax(parts, means, figures.tail_means)
    rows = []
    for key, lines in grouped(sorted(parts, key=sheet_order), by).items():
        mean, allocated = (sum(parts[line][i] for line in lines) for i in (0, 1))
        alone = None if spread_tax and by != "entity" else figures.standalone.get(key)
        labels, share = units.labels(key, lines), allocated / total if total else None
        benefit = None if alone is None else alone - allocated
        rows.append(AllocatedRow(key, labels, mean, allocated, share, allocated, alone, benefit))
    if by in ("entry", "entity", "line", "risk_type"):
        rows.sort(key=lambda row: (row.key.endswith(NON_LINEAR_TAX), -row.capital, row.key))
    sums = sum_if_known([row.standalone for row in rows]), sum_if_known([row.diversification for row in rows])
    notes, window, tied = figures.notes, None, None
    if risk_measure.measure == "var":
        window, tied = figures.window or (plain_window(capital, risk_measure), 0)
        notes.append(_window_note(window, tied))
        notes += _notes_on_weighted_rows(run, scope) if tied else _notes_on_few_outcomes(capital, risk_measure, window)
        notes += [] if figures.window else _notes_on_ignored_ties(run, scope, capital, risk_measure)
    return EulerAllocation(run, scope, risk_measure, by, tuple(rows), total, tuple(notes), *sums, window, tied)


def sum_if_known(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if len(known) == len(values) else None


def _figures(run: StoredRun, scope: Scope, risk_measure: RiskMeasure, by: Grouping) -> _Figures:
    summary, notes = run.summary, []
    stored = risk_measure.key in summary.yardsticks
    if not stored or (scope.lines and by not in summary.standalone.get(scope.id, {})):
        try:
            summary = run.replay.summary(scope, [risk_measure], [by])
        except InputError as error:
            if not stored:
                levels = ", ".join(percent(y.tail) for y in run.settings.stored_risk_measures if y.measure == "var")
                hint = Problem(f"Without its inputs, the run has the allocation at {levels}, with linear quantiles.")
                raise InputError([*error.problems, hint]) from error
            notes.append(f"Stand-alone capital by {by} needs the inputs. {error.problems[0]}")
    at = summary.yardsticks.index(risk_measure.key)
    tail_means = {node: means[at] for node, means in summary.tail_means.get(scope.id, {}).items()}
    standalone = {key: row[at] for key, row in summary.standalone.get(scope.id, {}).get(by, {}).items()}
    return _Figures(tail_means, standalone, notes, summary.windows[scope.id][at] if summary.windows else None)


def _window_note(window: int, on_atoms: int) -> str:
    if not on_atoms:
        return f"The allocation of VaR is smoothed over the {pluralise(window, 'path')} nearest to it."
    rest = f", and a line through the {pluralise(window - on_atoms, 'path')} beside them" if window > on_atoms else ""
    return f"The allocation of VaR is the mean over the {on_atoms:,} paths tied at it{rest}."


def _notes_on_few_outcomes(capital: Floats, risk_measure: RiskMeasure, window: int) -> list[str]:
    note = (
        f"Warning: those paths are copies of fewer than {_FEWEST_OUTCOMES} distinct outcomes, so the allocation is "
        "largely chance. Allocate TVaR, choose a less extreme level, or submit more scenarios or rows."
    )
    return [note] if outcomes_near_var(capital, risk_measure, window) < min(_FEWEST_OUTCOMES, window / 2 + 1) else []


def _notes_on_weighted_rows(run: StoredRun, scope: Scope) -> list[str]:
    return [
        f"The weighted {source.name} are taken for the distribution itself. If they are a sample of one, the "
        "allocation of VaR may rest on a single draw: allocate TVaR instead."
        for source in reused_sources(run, scope)[0]
        if source.weighted and distinct(source.of_path) > LONGEST_DISTRIBUTION
    ]


def _notes_on_ignored_ties(run: StoredRun, scope: Scope, capital: Floats, risk_measure: RiskMeasure) -> list[str]:
    """A summary without windows was smoothed across all ties."""
    (weights,) = euler_weights(capital, [risk_measure], lambda: reused_sources(run, scope)[0])
    note = (
        "Paths are tied or clustered near the VaR, and the release that stored this allocation smoothed across them, "
        "so the rows may be far out. Run the group again."
    )
    return [note] if weights.follows_ties else []


def _spread_tax(
    parts: dict[Line, tuple[float, float]], means: dict[str, float], tail_means: dict[str, float]
) -> dict[Line, tuple[float, float]]:
    """Share each entity's effect among its lines, in proportion to how far their tax asset grows in the tail."""
    parts = dict(parts)
    for lines in grouped(list(parts), "entity").values():
        growth = {
            line: max(0.0, line.sign * line.tax_slope * (tail_means[line.node] - means[line.node])) for line in lines
        }
        whole = sum(growth.values())
        for effect in [line for line in lines if line.kind == NON_LINEAR_TAX and (whole or parts[line] == (0, 0))]:
            mean, capital = parts.pop(effect)
            for line in (line for line in lines if growth[line]):
                own_mean, own_capital = parts[line]
                parts[line] = own_mean + mean * growth[line] / whole, own_capital + capital * growth[line] / whole
    return parts
