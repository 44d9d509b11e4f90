"""How a run came about: what its copulas achieved, what its rules did, and what went into it."""

from dataclasses import dataclass

from collector.engine.ledger import Booking, Dependence, Reconciliation
from collector.measures.tail import RiskMeasure
from collector.runs.manifest import Manifest
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class AchievedDependence:
    period: int
    copulas: tuple[Dependence, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class RuleEffect:
    """Before tax, in the group's currency."""

    booking: Booking
    borne_by: str | None
    in_favour_of: str | None
    probability: float
    mean: float
    in_tail: float
    largest: float


@dataclass(frozen=True)
class RuleEffects:
    run: StoredRun
    risk_measure: RiskMeasure
    rules: tuple[RuleEffect, ...]
    positions: tuple[Reconciliation, ...]


@dataclass(frozen=True)
class RunInputs:
    manifest: Manifest
    notes: tuple[str, ...]


def list_dependence(run: StoredRun) -> AchievedDependence:
    copulas = run.facts.dependence
    return AchievedDependence(run.period, copulas, _later_corrections(run) if any(c.pairs for c in copulas) else ())


def list_rules(run: StoredRun) -> RuleEffects:
    """Return what each group rule moves, how often, and how much in the group's tail."""
    group, summary = run.scope(), run.summary
    risk_measure = RiskMeasure("tvar", run.settings.risk_measure.tail)
    sides: dict[str, list[Booking]] = {}
    for booking in run.ledger.bookings.values():
        if booking.amount and booking.kind not in ("participation", "fungibility"):
            sides.setdefault(booking.amount, []).append(booking)
    rules = []
    for amount, bookings in sorted(sides.items(), key=lambda item: (item[1][0].stage, item[0])):
        party = {booking.category: booking.entity for booking in bookings}
        parties, moved = (party.get("liability"), party.get("asset")), summary.statistics[amount]
        in_tail = summary.tail_means[group.id][amount][summary.yardsticks.index(risk_measure.key)]
        rules.append(RuleEffect(bookings[0], *parties, moved.share_not_zero, moved.mean, in_tail, moved.most))
    return RuleEffects(run, risk_measure, tuple(rules), run.facts.reconciliations)


def list_inputs(run: StoredRun) -> RunInputs:
    return RunInputs(run.manifest, _later_corrections(run))


def _later_corrections(run: StoredRun) -> tuple[str, ...]:
    """A subsidiary is not shown the group's balance sheet, and so not which rules the group has."""
    group = run.ledger.scopes.get("group") if run.is_older else None
    suspected = run.suspected(group) if group else []
    return tuple(f"A later correction of the method may concern this run ({c.id}): {c.sentence}" for c in suspected)
