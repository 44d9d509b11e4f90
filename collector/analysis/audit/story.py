"""What stands out on one path: in its scenario, among its events, by entity and by entry."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from collector.engine.keys import SCENARIO, entry_key
from collector.engine.ledger import SUBMITTED

if TYPE_CHECKING:
    from collector.analysis.audit.explain import EntryEffect, PathEvent, PathExplanation

_VARIABLES, _EVENTS, _ENTRIES = 4, 4, 8
_ROUNDING = 1e-9


@dataclass(frozen=True)
class ScenarioMove:
    key: str
    value: float
    mean: float
    least: float
    most: float

    @property
    def reach(self) -> float:
        """How far the value has gone from the mean towards the extreme on its side: from 0 to 1."""
        room = (self.most if self.value > self.mean else self.least) - self.mean
        return (self.value - self.mean) / room if abs(room) > _ROUNDING * abs(self.mean) else 0.0


@dataclass(frozen=True)
class EntityEffect:
    entity: str
    name: str
    effect: float
    """On capital, against the mean: signed and after tax."""


@dataclass(frozen=True)
class PathStory:
    variables: tuple[ScenarioMove, ...]
    events: tuple["PathEvent", ...]
    entities: tuple[EntityEffect, ...]
    """All of them, the largest loss first. They add up to the path's capital less the mean."""
    entries: tuple["EntryEffect", ...]


def tell_story(path: "PathExplanation") -> PathStory:
    noise = _ROUNDING * max(abs(path.mean), abs(path.capital))
    entries = tuple(entry for entry in path.entries[:_ENTRIES] if abs(entry.effect) > noise)
    return PathStory(tuple(_moves(path))[:_VARIABLES], _largest_events(path), _by_entity(path), entries)


def _moves(path: "PathExplanation") -> Iterator[ScenarioMove]:
    """Yield the furthest first. A yield curve is shown by one term, and a variable with two names by one."""
    statistics, scenarios = path.run.summary.statistics, path.run.manifest.scenarios
    terms = {entry_key(SCENARIO, name) for name in scenarios.curve_variables} if scenarios else set()
    known = ((each, statistics[each.key]) for each in path.scenario if each.key in statistics)
    moves = [ScenarioMove(each.key, each.value, found.mean, found.least, found.most) for each, found in known]
    seen = set[object]()
    for move in sorted(moves, key=lambda move: (-move.reach, move.key)):
        family = move.key.rstrip("0123456789") if move.key in terms else move.key
        if move.reach > 0 and seen.isdisjoint(marks := (family, (move.value, move.mean))):
            seen.update(marks)
            yield move


def _largest_events(path: "PathExplanation") -> tuple["PathEvent", ...]:
    """Rank the entities' own amounts in one currency. The market's losses stand in where they list no event."""
    rates = {line.entity: abs(line.scale) for line in path.scope.lines if line.kind == SUBMITTED}
    with_loss = [event for event in path.events if event.loss]
    listed = [event for event in with_loss if event.file] or with_loss
    ranked = sorted(listed, key=lambda event: -abs(event.loss) * rates.get(event.table.partition("/")[0], 1.0))
    return tuple(ranked[:_EVENTS])


def _by_entity(path: "PathExplanation") -> tuple[EntityEffect, ...]:
    scopes, effects = path.run.ledger.scopes, dict[str, list[float]]()
    for entry in path.entries:
        effects.setdefault(path.entity_of[entry.key], []).append(entry.effect)
    names = {key: scope.name for key, scope in scopes.items()} | {"group": "Consolidation"}
    found = [EntityEffect(entity, names.get(entity, entity), math.fsum(each)) for entity, each in effects.items()]
    return tuple(sorted(found, key=lambda each: (each.effect, each.entity)))
