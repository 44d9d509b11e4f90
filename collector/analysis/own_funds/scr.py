"""A run's SCR: its bridge to mean - VaR, its Euler allocation, its interval, and the own funds that cover it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

from collector.analysis.allocation.euler import EulerAllocation, euler_allocation
from collector.analysis.allocation.units import Units
from collector.analysis.own_funds.opening import (
    book_values,
    consolidated_parts,
    doubts,
    modelled_scr,
    opening_capital,
    what_is_missing,
)
from collector.analysis.own_funds.position import Consolidation, OwnFundsPosition, entity_position
from collector.arrays import Floats
from collector.engine.ledger import Ledger, Scope, local_scope_id, own_funds_scope_id
from collector.engine.opening import EntityOpening, OpeningSheet
from collector.errors import InputError, Problem
from collector.interface.problems import join_first
from collector.interface.specs.group import GROUP
from collector.measures.eligibility import MCR_CORRIDOR
from collector.measures.levels import percent
from collector.measures.tail import RiskMeasure, Tail, sample_mean
from collector.runs.groupings import Grouping
from collector.runs.stored import StoredRun

CONFIDENCE = 0.95
_SUPPORT = ("transfer", "guarantee", "management_rule")
TRANSLATION = "In the group's currency, the SCR includes the risk of translation. `scr --local` gives the entity's own."
SOLVENCY_II = RiskMeasure("var", Fraction(1, 200))


@dataclass(frozen=True)
class ScrPart:
    """A row of an allocation of the SCR."""

    key: str
    name: str
    scr: float
    standalone: float | None = None
    """Of the unexpected loss."""


@dataclass(frozen=True)
class ScrInterval:
    confidence: float
    scr: tuple[float, float]
    ratio: tuple[float, float] | None
    standard_error: float
    """Of the SCR."""


@dataclass(frozen=True)
class ScrFigures:
    """One balance sheet's figures, in the money of its scope."""

    run: StoredRun
    scope: Scope
    """The closing balance sheet that the SCR is measured on."""
    opening: float
    expected_result: float
    unexpected_loss: float
    """The mean less VaR."""
    discounting: float
    """With these two: the modelled SCR = unexpected loss - expected result + discounting."""
    position: OwnFundsPosition
    notes: tuple[str, ...]
    by_entity: tuple[ScrPart, ...] = ()
    by_risk_type: tuple[ScrPart, ...] = ()
    interval: ScrInterval | None = None


def own_funds_scope(ledger: Ledger, entity: str, local: bool = False) -> Scope:
    """Return the closing balance sheet that an entity's SCR, or the group's, is measured on."""
    plain = local_scope_id(entity) if local and local_scope_id(entity) in ledger.scopes else entity
    return ledger.scopes.get(own_funds_scope_id(plain), ledger.scopes[plain])


def why_no_scr(run: StoredRun, entity: str = GROUP) -> str | None:
    """Return what keeps the run from having an SCR, in words, or None if it has one."""
    if run.period > 1:
        return "The SCR is measured over the first period only."
    return what_is_missing(run.summary.opening_sheet, entity)


def in_own_money(opened: EntityOpening) -> EntityOpening:
    stated = {key: amount / opened.factor for key, amount in opened.stated.items()}
    return replace(opened, factor=1.0, capital=opened.capital / opened.factor, stated=stated)


class SolvencyCalculation(ABC):
    """From an opening sheet and the paths to a position. The paths are a stored run's, or a simulation's."""

    _closing: dict[str, tuple[float, float]]

    @property
    @abstractmethod
    def sheet(self) -> OpeningSheet: ...

    @property
    @abstractmethod
    def ledger(self) -> Ledger: ...

    @property
    @abstractmethod
    def basis(self) -> tuple[RiskMeasure, float]:
        """The reporting measure, and the discount factor."""

    @abstractmethod
    def on_paths(self, node: str) -> Floats: ...

    @abstractmethod
    def closing_by_entity(self, scope: Scope) -> dict[str, float]:
        """Return the mean of each entity's lines under the Euler weights."""

    def closing(self, scope: Scope) -> tuple[float, float]:
        """Return the mean, and the reporting measure."""
        if scope.id not in self._closing:
            capital, measure = self.on_paths(scope.capital), self.basis[0]
            tail = Tail.of(capital, measure.tail).measure(measure.measure, measure.tail)
            self._closing[scope.id] = sample_mean(capital), tail
        return self._closing[scope.id]

    def modelled(self, scope: Scope, closing: float | None = None) -> float:
        closing = self.closing(scope)[1] if closing is None else closing
        return modelled_scr(self.sheet, scope.entity, closing, self.basis[1], scope.is_local)

    def solo(self, entity: str) -> float:
        scope = own_funds_scope(self.ledger, entity, local=True)
        return self.modelled(scope) * (self.sheet.entities[entity].factor if scope.is_local else 1.0)

    def part_of(self, entity: str, closing: float) -> float:
        """Return the SCR of an entity's lines in the group's sheet, if they close at this value."""
        held = book_values(self.sheet).get(entity, 0.0)
        return consolidated_parts(self.sheet)[entity] - held - self.basis[1] * (closing - held)

    @cached_property
    def by_entity(self) -> list[ScrPart]:
        """Each entity's part holds its expected result."""
        closing, parts = self.closing_by_entity(own_funds_scope(self.ledger, GROUP)), []
        for key in consolidated_parts(self.sheet):
            name = "Eliminations" if key == GROUP else self.ledger.scopes[key].name
            parts.append(ScrPart(key, name, self.part_of(key, closing.get(key, 0.0))))
        negligible = 1e-9 * sum(abs(part.scr) for part in parts)
        return sorted((p for p in parts if p.key != GROUP or abs(p.scr) > negligible), key=lambda p: (-p.scr, p.key))

    def position(self, scope: Scope, closing: float | None = None) -> OwnFundsPosition:
        modelled = self.modelled(scope, closing)
        if scope.entity != GROUP:
            opened = self.sheet.entities[scope.entity]
            return entity_position(in_own_money(opened) if scope.is_local else opened, modelled)

        def shares() -> dict[str, float]:
            return {part.key: part.scr / (self.modelled(scope) or 1.0) for part in self.by_entity}

        return Consolidation(self.sheet, self.ledger.participations, self.solo, shares).position(modelled)


@dataclass
class SolvencyOfRun(SolvencyCalculation):
    """Ask it only for what `why_no_scr` has nothing against."""

    run: StoredRun
    _closing: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def sheet(self) -> OpeningSheet:
        assert self.run.summary.opening_sheet is not None
        return self.run.summary.opening_sheet

    @property
    def ledger(self) -> Ledger:
        return self.run.ledger

    @property
    def basis(self) -> tuple[RiskMeasure, float]:
        return self.run.settings.risk_measure, self.run.settings.discount_factor

    def on_paths(self, node: str) -> Floats:
        return self.run.on_paths(node)

    def allocation(self, scope: Scope, by: Grouping) -> EulerAllocation:
        return euler_allocation(Units(self.run, scope, by), self.run.settings.risk_measure)

    def closing_by_entity(self, scope: Scope) -> dict[str, float]:
        return {row.key: row.mean - row.capital for row in self.allocation(scope, "entity").rows}

    def headline(self, entity: str = GROUP, local: bool = False) -> ScrFigures:
        """Return the figures without allocations and interval. They need nothing but the run's folder."""
        scope = own_funds_scope(self.run.ledger, entity, local)
        (mean, tail), position = self.closing(scope), self.position(scope)
        undiscounted = modelled_scr(self.sheet, entity, tail, 1.0, scope.is_local)
        opening = opening_capital(self.sheet, entity) / (self.sheet.entities[entity].factor if scope.is_local else 1.0)
        bridge = mean - tail - undiscounted, mean - tail, position.modelled - undiscounted
        notes = (*self._notes(scope, position), *_notes_on_expected_result(*bridge[:2]))
        return ScrFigures(self.run, scope, opening, *bridge, position, notes)

    def _notes(self, scope: Scope, position: OwnFundsPosition) -> list[str]:
        run, entity, measure = self.run, scope.entity, self.run.settings.risk_measure
        notes = doubts(self.sheet, entity)
        if measure != SOLVENCY_II:
            notes.append(
                "Warning: Solvency II measures the SCR by VaR at 0.5%, and this group reports by another measure."
            )
        if (count := measure.tail * run.settings.paths) < 10:
            notes.append(f"The worst {percent(measure.tail)} are only {float(count):.3g} paths: too few to rely on.")
        if position.scr <= 0:
            notes.append("Own funds do not fall even at this level, so there is no ratio. Check the opening values.")
        if entity == GROUP:
            return notes + self._notes_on_floor(position)
        local = own_funds_scope(run.ledger, entity, local=True)
        if local.currency != scope.currency:
            notes.append(TRANSLATION)
        low, high = (share * position.scr for share in MCR_CORRIDOR)
        if self.sheet.entities[entity].stated.get("mcr") and not low <= (position.mcr or 0.0) <= high:
            notes.append("The stated MCR is not within 25% to 45% of this SCR. Give linear_mcr to have it kept there.")
        return notes

    def _notes_on_floor(self, position: OwnFundsPosition) -> list[str]:
        sheet = self.sheet
        entities = [key for key in sheet.entities if key not in sheet.unconsolidated]
        silent = [key for key in entities if not {"mcr", "linear_mcr"} & sheet.entities[key].stated.keys()]
        note = f"The group's floor counts no MCR for {join_first(silent, 5)}, since none is given."
        return [note] if position.mcr is not None and silent else []

    def in_full(self, entity: str = GROUP, local: bool = False) -> ScrFigures:
        found = self.headline(entity, local)
        position, risks = found.position, self.allocation(found.scope, "risk_type")
        further = [ScrPart(each.id, each.name, each.scr) for each in position.additions]
        further += [ScrPart("floor", "Raised to the group's floor", position.raised_to_floor)] * bool(
            position.raised_to_floor
        )
        by_risk = [ScrPart(row.key, row.labels["name"], row.capital, row.standalone) for row in risks.rows]
        by_risk = [part for part in by_risk if abs(part.scr) + abs(part.standalone or 0) > 1e-9 * abs(position.scr)]
        by_risk.append(ScrPart("expected_result", "Expected result", -found.expected_result))
        by_risk += [ScrPart("discounting", "Discounting", found.discounting)] * bool(found.discounting)
        by_entity = [*self.by_entity, *further] if entity == GROUP else []
        warnings = [note for note in risks.notes if not note.startswith("The allocation of VaR is")]
        warnings += self._notes_on_support(found)
        found = replace(found, by_entity=tuple(by_entity), by_risk_type=(*by_risk, *further))
        interval, notes = self._interval(found.scope)
        return replace(found, interval=interval, notes=(*found.notes, *warnings, *notes))

    def _notes_on_support(self, found: ScrFigures) -> list[str]:
        scope, summary = found.scope, self.run.summary
        at = summary.yardsticks.index(self.run.settings.risk_measure.key)
        received = [line for line in scope.lines if line.kind in _SUPPORT and line.sign > 0 and scope.entity != GROUP]
        relief = sum(line.contribution(summary.tail_means[scope.id][line.node][at]) for line in received)
        note = (
            f"Warning: the SCR is about {_about(relief)} lower for what the entity receives from the group in the "
            "tail. A supervisor may count that as new capital. To see the SCR without it, run without those rules."
        )
        return [note] if relief > 1e-3 * abs(found.position.scr) else []

    def _interval(self, scope: Scope) -> tuple[ScrInterval | None, list[str]]:
        from collector.analysis.uncertainty.sampling_error import estimates_of

        measure = self.run.settings.risk_measure
        try:
            estimates, notes = estimates_of(self.run.unconfined, scope, measure, CONFIDENCE)
        except InputError as error:
            return None, [f"There is no interval: {error.problems[0]}"]
        closing = estimates.measure(measure.measure)
        low, high = self.position(scope, closing.high), self.position(scope, closing.low)
        ratios = None
        if low.ratio is not None and high.ratio is not None:
            ratios = min(low.ratio, high.ratio), max(low.ratio, high.ratio)
        spread = self.run.settings.discount_factor * closing.spread.error
        # A heavy tail casts doubt on the interval of TVaR, and not on that of VaR.
        notes = [note for note in notes if measure.measure == "tvar" or "too heavy" not in note]
        if notes and self.run.unconfined is not self.run:
            # They may name other entities' tables.
            notes = ["Warning: the interval may be too narrow. The group's risk team can see why."]
        return ScrInterval(CONFIDENCE, (low.scr, high.scr), ratios, spread), notes


def _about(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"


def _notes_on_expected_result(expected: float, unexpected: float) -> list[str]:
    """An opening value that is wrong by some amount makes the expected result and the SCR wrong by as much."""
    if not unexpected or -unexpected <= expected <= unexpected / 2:
        return []
    if expected > 0:
        what = f"an expected profit of {_about(expected)} offsets more than half of the unexpected loss"
        check = "are not too low, and that capital that is raised is under capital_items"
    else:
        what = f"an expected loss of {_about(-expected)} is more than the unexpected loss"
        check = "are in the right unit and without participations, and that dividends are under capital_items"
    return [f"Warning: {what}, {_about(unexpected)}. Check that the opening values {check}."]


def compute_scr(run: StoredRun, entity: str | None = None, local: bool = False) -> ScrFigures:
    entity = run.scope(entity).entity
    if reason := why_no_scr(run, entity):
        raise InputError(Problem(f"There is no SCR. {reason}", file=run.label))
    return SolvencyOfRun(run).in_full(entity, local)
