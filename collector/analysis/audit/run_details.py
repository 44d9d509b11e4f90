"""How a run came about: what its copulas achieved, what its rules did, what went into it, and who holds whom."""

from collections.abc import Iterator
from dataclasses import dataclass

from collector.engine.ledger import Booking, Dependence, Reconciliation, Scope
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


Holders = dict[str, list[tuple[str, float]]]


@dataclass(frozen=True)
class HeldEntity:
    scope: Scope
    """In the entity's own currency and unit."""
    parent: str | None
    depth: int
    holders: list[tuple[str, float]]
    """Each with its share, the largest first."""
    outside: float | None
    """The share that is held outside the group."""
    entries: int


@dataclass(frozen=True)
class GroupStructure:
    run: StoredRun
    entities: tuple[HeldEntity, ...]


def compute_structure(run: StoredRun) -> GroupStructure:
    """Each entity stands once, below its largest holder."""
    holders: Holders = {entity: [] for entity in run.entities}
    for parent, subsidiary, share in sorted(run.ledger.participations, key=lambda stake: -stake[2]):
        holders[subsidiary].append((parent, share))
    entities = []
    for entity, above, depth in _from_the_top(holders):
        scope, stakes = run.scope(entity, local=True), holders[entity]
        outside = 1 - sum(share for _, share in stakes) if stakes else None
        entries = len({line.key for line in scope.lines if line.kind == "submitted"})
        entities.append(HeldEntity(scope, above, depth, stakes, outside, entries))
    return GroupStructure(run, tuple(entities))


def _from_the_top(holders: Holders) -> Iterator[tuple[str, str | None, int]]:
    """Yield each entity with its parent and depth. A circle of holdings is opened at its least held member."""
    below: dict[str, list[str]] = {}
    for entity, stakes in holders.items():
        if stakes:
            below.setdefault(stakes[0][0], []).append(entity)
    seen: set[str] = set()
    for top in sorted(holders, key=lambda e: (bool(holders[e]), e not in below, sum(s for _, s in holders[e]))):
        stack: list[tuple[str, str | None, int]] = [(top, None, 0)]
        while stack:
            entity, parent, depth = stack.pop()
            if entity not in seen:
                seen.add(entity)
                yield entity, parent, depth
                stack += [(child, entity, depth + 1) for child in reversed(below.get(entity, []))]
