"""The paths on which capital is low, with the capital of each linked entity on the same path."""

from dataclasses import dataclass

import numpy as np

from collector.analysis.selection import Selection
from collector.arrays import Floats, Integers
from collector.engine.ledger import Ledger, Scope
from collector.measures.tail import worst_paths
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class CrucialPaths:
    """Each array has a value for each chosen path, worst first. Paths and ranks count from 1."""

    run: StoredRun
    scope: Scope
    selection: Selection
    paths: Integers
    ranks: Integers
    scenarios: dict[str, Integers]
    """The `economic` scenario and the `natcat` year, if the run has a scenario set."""
    capital: Floats
    linked: dict[str, Floats]
    """The capital of other entities, in the group's currency."""
    probability: float

    def fall(self, entity: str) -> float:
        """Return how far a linked entity's capital on these paths lies below its mean."""
        return float(self.run.on_paths(self.run.scope(entity).capital).mean() - self.linked[entity].mean())


def linked_entities(ledger: Ledger, entity: str) -> set[str]:
    """Return the entities that a participation, a rule or a formula links to this one."""
    linked = {
        other for parent, child, _ in ledger.participations if entity in (parent, child) for other in (parent, child)
    }
    rules = {
        (b.kind, b.rule)
        for b in ledger.bookings.values()
        if b.entity == entity and b.amount and b.kind != "participation"
    }
    linked |= {b.entity for b in ledger.bookings.values() if (b.kind, b.rule) in rules}
    for origin in ledger.origins.values():
        owners = {ledger.origins[name].owner for name in origin.inputs} if origin.kind == "formula" else set()
        linked |= owners if origin.owner == entity else {origin.owner} if entity in owners else set()
    return linked - {entity, "group"}


def find_crucial_paths(run: StoredRun, scope: Scope, selection: Selection) -> CrucialPaths:
    """Without a selection: the paths of ruin."""
    selection = selection or Selection(below=0.0)
    capital = run.on_paths(scope.capital)
    paths = selection.of(capital)
    reach = int((capital <= capital[paths].max()).sum()) if paths.size else 0
    rank = np.zeros(len(capital), dtype=np.int64)
    rank[worst_paths(capital, reach)] = np.arange(1, reach + 1)
    others = run.entities if scope.entity == "group" else [*sorted(linked_entities(run.ledger, scope.entity)), "group"]
    linked = {entity: run.on_paths(run.scope(entity).capital)[paths] for entity in others}
    scenarios = {name: run.keys(name)[paths] for name in ("economic", "natcat") if run.manifest.scenarios}
    share = len(paths) / len(capital)
    return CrucialPaths(run, scope, selection, paths + 1, rank[paths], scenarios, capital[paths], linked, share)
