"""The figures of the summary with their sampling errors: on the SCR, or on economic coverage where there is none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from collector.analysis.allocation.euler import euler_allocation
from collector.analysis.allocation.units import Units
from collector.analysis.own_funds.position import OwnFundsPosition
from collector.analysis.own_funds.scr import CONFIDENCE, ScrFigures, ScrPart, SolvencyOfRun, own_funds_scope, why_no_scr
from collector.analysis.results.risk import CapitalRisk, compute_risk
from collector.analysis.steering.targets import Steering
from collector.analysis.uncertainty.sampling_error import estimates_of
from collector.engine.ledger import NON_LINEAR_TAX, Scope
from collector.errors import InputError
from collector.interface.specs.group import GROUP
from collector.measures.euler import plain_window
from collector.measures.intervals import Estimates
from collector.measures.solvency import solvency_ratio
from collector.measures.tail import required_capitals, sample_mean
from collector.report.rounding import Precision
from collector.runs.groupings import PARTICIPATIONS, UNTAGGED, Grouping, grouped
from collector.runs.stored import StoredRun
from collector.views.own_funds import steps_to_eligible
from collector.views.view import Row

_LONGEST_NAME = 48
_SIMULATED_STEPS = ("not_controlled", "not_available", "minority", "tier_limits", "deduction_aggregation")
"""The steps to eligible own funds that may depend on an SCR."""


def clipped(name: str, length: int = _LONGEST_NAME) -> str:
    """Leave out the middle, since the names of a group's companies often differ only at the end."""
    return name if len(name) <= length else f"{name[: length // 2]}…{name[1 - length // 2 :]}"


@dataclass(frozen=True)
class CoverEstimate:
    """How well one balance sheet covers its risk. An error is a standard error, or None if it cannot be told."""

    scope: Scope
    target: float
    """0 if the steering file sets its targets for another ratio."""
    funds: float
    """Eligible own funds, or mean capital."""
    requirement: float
    """The SCR, or required capital."""
    position: OwnFundsPosition | None
    """None without an SCR."""
    error: float | None = None
    """Of the requirement, before any floor."""
    ratio_error: float | None = None
    interval: tuple[float, float] | None = None
    mcr_cover_error: float | None = None
    copies: float = 1.0
    """How many paths of the tail are worth one independent outcome."""
    notes: Sequence[str] = ()

    @property
    def ratio(self) -> float | None:
        return solvency_ratio(self.funds, self.requirement)

    @property
    def ratio_name(self) -> str:
        return "solvency ratio" if self.position else "economic coverage"

    @property
    def points(self) -> Precision:
        return Precision.of_ratio(self.ratio or 0.0, self.ratio_error)

    def percent(self, ratio: float) -> str:
        return self.points.text(ratio, 1.0, self.target)

    def is_below(self, level: float) -> bool:
        return self.funds < level * max(self.requirement, 0.0)

    def may_be_below(self, level: float) -> bool:
        return self.interval is not None and self.interval[0] < level

    @property
    def mcr_cover(self) -> float | None:
        return _mcr_cover(self.position) if self.position else None

    @property
    def mcr_points(self) -> Precision:
        return Precision.of_ratio(self.mcr_cover or 0.0, self.mcr_cover_error)


def _mcr_cover(position: OwnFundsPosition) -> float | None:
    return position.for_mcr.total / position.mcr if position.mcr and position.for_mcr else None


def _half_gap(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else abs(first - second) / 2


@dataclass
class Standing:
    """What the summary says of the group or of one entity. That of an entity reads no other's results."""

    run: StoredRun
    scope: Scope
    steering: Steering

    @cached_property
    def no_scr(self) -> str | None:
        return why_no_scr(self.run, self.scope.entity)

    @cached_property
    def _of_run(self) -> SolvencyOfRun:
        return SolvencyOfRun(self.run)

    @cached_property
    def solvency(self) -> ScrFigures | None:
        return None if self.no_scr else self._of_run.in_full(self.scope.entity, self.scope.is_local)

    @cached_property
    def risk(self) -> CapitalRisk:
        return compute_risk(self.run, self.scope)

    @property
    def of_several(self) -> bool:
        return self.scope.entity == GROUP and len(self.run.entities) > 1

    @cached_property
    def cover(self) -> CoverEstimate:
        return self._cover(self.scope.entity, self.scope.is_local)

    @cached_property
    def entities(self) -> dict[str, CoverEstimate]:
        """An entity's SCR is measured in its own currency, as its supervisor sees it."""
        listed = self.run.entities if self.of_several else ()
        return {entity: self._cover(entity, local=not why_no_scr(self.run, entity)) for entity in listed}

    @cached_property
    def by_risk_type(self) -> list[ScrPart]:
        """The risks alone, which add up to the unexpected loss."""
        if self.solvency is None:
            return self._allocated("risk_type")
        return list(self.solvency.by_risk_type[: self._expected_result_at])

    @cached_property
    def lacks_risk_types(self) -> bool:
        return {part.key for part in self.by_risk_type} - {NON_LINEAR_TAX, PARTICIPATIONS} == {UNTAGGED}

    @cached_property
    def risks(self) -> list[ScrPart]:
        """By risk type or, if no risk has one, by entry. The two sides of an internal treaty then share a row."""
        if not self.lacks_risk_types:
            return self.by_risk_type
        scope = self.solvency.scope if self.solvency else self.scope
        parts, rows = self._allocated("line", scope), grouped(scope.lines, "line")
        named = []
        for part in parts:
            owners = {line.entity for line in rows.get(part.key, ())} & set(self.run.entities)
            is_own = len(owners) == 1 and part.key != NON_LINEAR_TAX and self.of_several
            named.append(replace(part, name=f"{self.run.scope(min(owners)).name}: {part.name}") if is_own else part)
        return named

    @cached_property
    def beside_risks(self) -> list[ScrPart]:
        """What leads on from the risks to the SCR, beginning with the expected result."""
        return list(self.solvency.by_risk_type[self._expected_result_at :]) if self.solvency else []

    @cached_property
    def by_entity(self) -> list[ScrPart]:
        if not self.of_several:
            return []
        return list(self.solvency.by_entity) if self.solvency else self._allocated("entity")

    @cached_property
    def amounts(self) -> Precision:
        """One precision for the requirement and its parts, so that they add up: that of the least certain."""
        cover = self.cover
        size = max([abs(cover.requirement), *(abs(part.scr) for part in self.risks)])
        if size <= 1e-9 * abs(cover.funds):
            return Precision.of_amount(cover.funds, 0.0)
        if cover.error is None:
            return Precision.of_amount(size, None)
        return Precision.of_amount(size, max(cover.error, self._allocation_error()))

    @cached_property
    def funds(self) -> Precision:
        """Stated figures have no error, but one simulated step sets the precision of all."""
        position = self.cover.position
        if position is None:
            return self.amounts
        size = max(map(abs, position.steps.values()))
        stated = Precision.of_amount(size, 0.0)
        if any(abs(position.steps.get(key, 0.0)) > 1e-12 * size for key in _SIMULATED_STEPS):
            return Precision(max(stated.exponent, self.amounts.exponent))
        return stated

    @cached_property
    def steps_to_funds(self) -> list[Row]:
        """From the balance sheet to eligible own funds, rounded."""
        rows = steps_to_eligible(self.cover.position) if self.cover.position else []
        amounts = self.funds.parts([row["amount"] for row in rows], self.cover.funds)
        return [row | {"amount": amount} for row, amount in zip(rows, amounts, strict=True)]

    def ratio_without_expected_result(self) -> float | None:
        """Every path ends lower by the expected result, and the tier limits follow the larger SCR."""
        assert self.solvency is not None
        scope = self.solvency.scope
        return self._of_run.position(scope, self._of_run.closing(scope)[1] - self.solvency.expected_result).ratio

    @property
    def _expected_result_at(self) -> int:
        assert self.solvency is not None
        return [part.key for part in self.solvency.by_risk_type].index("expected_result")

    def _allocated(self, by: Grouping, scope: Scope | None = None) -> list[ScrPart]:
        rows = euler_allocation(Units(self.run, scope or self.scope, by), self.run.settings.risk_measure).rows
        negligible = 1e-9 * max(abs(self.cover.requirement), abs(self.cover.funds))
        parts = [ScrPart(row.key, row.labels["name"], row.capital, row.standalone) for row in rows]
        return [p for p in parts if p.key in self.entities or abs(p.scr) + abs(p.standalone or 0.0) > negligible]

    def _allocation_error(self) -> float:
        """Estimate the largest error of a part, from its spread on the stored paths of the tail.

        Its order of magnitude is all that rounding needs, and the exact error would need the inputs.
        """
        run, scope, measure = self.run, self.cover.scope, self.run.settings.risk_measure
        capital, trace = run.on_paths(scope.capital), run.trace
        in_tail = capital[trace.paths] <= np.quantile(capital, min(1.0, 2 * float(measure.tail)))
        if in_tail.sum() < 2 or not {line.node for line in scope.lines} <= set(trace.nodes):
            return 0.0
        window = plain_window(capital, measure) if measure.measure == "var" else float(measure.tail) * len(capital)
        groupings: list[Grouping] = ["line" if self.lacks_risk_types else "risk_type", "entity"]
        spreads = [
            float(np.sum([line.slope * trace.of(line.node)[in_tail] for line in lines], axis=0).std())
            for by in groupings
            for lines in grouped(scope.lines, by).values()
        ]
        return max(spreads, default=0.0) / math.sqrt(max(1.0, window / self.cover.copies))

    def _cover(self, entity: str, local: bool) -> CoverEstimate:
        run, rules = self.run, self.steering.spec.solvency
        target = rules.targets.get(entity, rules.target)
        if why_no_scr(run, entity):
            scope = run.scope(entity, local)
            capital = run.on_paths(scope.capital)
            (required,) = required_capitals(capital, [run.settings.risk_measure])
            cover = CoverEstimate(scope, target, sample_mean(capital), required, None)
        else:
            scope = own_funds_scope(run.ledger, entity, local)
            position = self._of_run.position(scope)
            target = target if self.steering.spec.requirement == "scr" else 0.0
            cover = CoverEstimate(scope, target, position.eligible, position.scr, position)
        try:
            estimates, notes = estimates_of(run, scope, run.settings.risk_measure, CONFIDENCE)
        except InputError:
            return cover
        spread = estimates.required(run.settings.measure).spread
        cover = replace(
            cover, copies=max(1.0, spread.variance / spread.unshared) if spread.unshared else 1.0, notes=notes
        )
        return self._with_scr_errors(cover, estimates) if cover.position else _with_coverage_errors(cover, estimates)

    def _with_scr_errors(self, cover: CoverEstimate, estimates: Estimates) -> CoverEstimate:
        closing = estimates.measure(self.run.settings.measure)
        levels = closing.value - closing.spread.error, closing.value + closing.spread.error, closing.low, closing.high
        worse, better, worst, best = (self._of_run.position(cover.scope, level) for level in levels)
        ends = [each.ratio for each in (worst, best) if each.ratio is not None]
        return replace(
            cover,
            error=_half_gap(worse.modelled, better.modelled),
            ratio_error=_half_gap(worse.ratio, better.ratio),
            interval=(min(ends), max(ends)) if len(ends) == 2 else None,
            mcr_cover_error=_half_gap(_mcr_cover(worse), _mcr_cover(better)),
        )


def _with_coverage_errors(cover: CoverEstimate, estimates: Estimates) -> CoverEstimate:
    """The errors of the mean and of required capital are taken as independent. The second is much the larger."""
    mean, required, ratio = estimates.mean(), estimates.required(estimates.risk_measure.measure), cover.ratio
    cover = replace(cover, error=max(required.spread.error, mean.spread.error))
    if ratio is None or required.low <= 0:
        return cover
    low, high = sorted(mean.value / end for end in (required.low, required.high))
    below = math.hypot(ratio - low, (mean.value - mean.low) / required.value)
    above = math.hypot(high - ratio, (mean.high - mean.value) / required.value)
    error = math.hypot(mean.spread.error, ratio * required.spread.error) / required.value
    return replace(cover, ratio_error=error, interval=(ratio - below, ratio + above))
