"""Who holds whom in the group."""

from collections.abc import Iterator
from dataclasses import dataclass

from collector.engine.ledger import Scope
from collector.runs.stored import StoredRun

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
