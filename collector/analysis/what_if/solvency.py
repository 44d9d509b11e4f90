"""Eligible own funds and the SCR of a variant, from its simulation and by the arithmetic of a stored run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

from collector.analysis.own_funds.opening import what_is_missing
from collector.analysis.own_funds.scr import SolvencyCalculation, SolvencyOfRun, own_funds_scope, why_no_scr
from collector.arrays import Floats
from collector.engine.keys import is_intermediate
from collector.engine.ledger import Ledger, Scope
from collector.engine.opening import OpeningSheet
from collector.engine.planning.opening_sheet import opening_sheet
from collector.engine.simulation.simulation import Simulation
from collector.engine.workers import SERIAL
from collector.measures.tail import RiskMeasure, sample_mean
from collector.runs.files import Statistics
from collector.runs.groupings import grouped
from collector.runs.sources import simulated_sources
from collector.runs.stored import StoredRun
from collector.runs.tail_pass.allocation import summarise


@dataclass(frozen=True)
class Cover:
    """One balance sheet's figures, in the group's currency and unit, or the reason why it has none."""

    eligible: float | None = None
    scr: float | None = None
    why_not: str | None = None

    @classmethod
    def of(cls, calculation: SolvencyCalculation, entity: str) -> "Cover":
        position = calculation.position(own_funds_scope(calculation.ledger, entity))
        return cls(position.eligible, position.scr)

    def times(self, factor: float) -> "Cover":
        return self if self.eligible is None or self.scr is None else Cover(factor * self.eligible, factor * self.scr)

    def agrees(self, other: "Cover") -> bool:
        """Return whether the figures that both have differ by no more than rounding."""
        if self.eligible is None or self.scr is None or other.eligible is None or other.scr is None:
            return True
        difference = abs(self.eligible - other.eligible) + abs(self.scr - other.scr)
        return difference <= 1e-8 * (abs(self.eligible) + abs(self.scr))


def stored_covers(run: StoredRun, entities: Iterable[str]) -> dict[str, Cover]:
    solvency = SolvencyOfRun(run)
    return {e: Cover(why_not=why) if (why := why_no_scr(run, e)) else Cover.of(solvency, e) for e in entities}


@dataclass
class SolvencyOfSimulation(SolvencyCalculation):
    simulation: Simulation
    opening: OpeningSheet | None
    measure: RiskMeasure
    discount: float
    _closing: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def sheet(self) -> OpeningSheet:
        assert self.opening is not None
        return self.opening

    @property
    def ledger(self) -> Ledger:
        return self.simulation.plan.ledger

    @property
    def basis(self) -> tuple[RiskMeasure, float]:
        return self.measure, self.discount

    def on_paths(self, node: str) -> Floats:
        return self.simulation.columns([node])[node].on_paths(self.simulation.paths)

    def closing_by_entity(self, scope: Scope) -> dict[str, float]:
        sources = partial(simulated_sources, self.simulation)
        means = summarise(self.simulation, scope, [self.measure], [], SERIAL, sources).tail_means.get(scope.id, {})
        parts = grouped(scope.lines, "entity")
        return {key: sum(line.contribution(means[line.node][0]) for line in lines) for key, lines in parts.items()}

    def covers(self, entities: Iterable[str]) -> dict[str, Cover]:
        return {
            e: Cover(why_not=why) if (why := what_is_missing(self.opening, e)) else Cover.of(self, e) for e in entities
        }


def simulated_covers(entities: Iterable[str], simulation: Simulation) -> dict[str, Cover]:
    """Return the figures that the simulated group would have as a run of its own."""
    reporting = simulation.plan.group.spec.reporting
    sheet = opening_sheet(simulation.plan, partial(statistics_of, simulation, {}))
    measure = RiskMeasure(reporting.measure, reporting.level)
    return SolvencyOfSimulation(simulation, sheet, measure, reporting.discount_factor).covers(entities)


def statistics_of(simulation: Simulation, known: Mapping[str, Statistics], key: str) -> Statistics | None:
    """Return what a stored run would hold about a node, unless it is `known` already."""
    plan = simulation.plan
    if key in known or key not in plan.nodes:
        return known.get(key)
    if is_intermediate(key) and not any(booking.amount == key for booking in plan.ledger.bookings.values()):
        return None
    values = simulation.columns([key])[key].on_paths(simulation.paths)
    return Statistics(sample_mean(values), float(values.min()), float(values.max()), float((values != 0).mean()))
