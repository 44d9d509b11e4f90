"""Choose paths by their capital or by number, and list them with the capital of each linked entity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.ledger import Ledger, Scope
from collector.errors import InputError, Problem
from collector.measures.levels import Level, percent, tail_probability
from collector.measures.tail import quantile_position, worst_paths
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class Selection:
    below: float | None = None
    worst: int | None = None
    around: Level | None = None
    count: int = 11
    """How many paths `around` gives."""
    paths: Sequence[int] | None = None
    """Counted from 1."""

    def __post_init__(self) -> None:
        if len(self._given) > 1:
            raise InputError(Problem(f"{' and '.join(self._given)} each choose the paths.", "Give one of them."))
        if self.count < 1 or (self.worst is not None and self.worst < 1):
            raise InputError(Problem("A number of paths is 1 or more."))
        if self.below is not None and not math.isfinite(self.below):
            raise InputError(Problem(f"{self.below} is not a threshold.", "Give an amount."))

    @property
    def _given(self) -> list[str]:
        return [name for name in ("below", "worst", "around", "paths") if getattr(self, name) is not None]

    def __bool__(self) -> bool:
        return bool(self._given)

    def __str__(self) -> str:
        if self.below is not None:
            return f"paths with capital below {self.below:,.12g}"
        if self.around is not None:
            return f"paths around the {percent(tail_probability(self.around))} quantile"
        return "worst paths" if self.worst else "chosen paths" if self.paths is not None else "paths"

    def of(self, capital: Floats) -> Integers:
        """Return the chosen paths, counted from 0 and worst first."""
        size = len(capital)
        if self.paths is not None:
            if strays := [path for path in self.paths if not 1 <= path <= size]:
                raise InputError(Problem(f"There is no path {strays[0]}.", f"The run's paths are 1 to {size:,}."))
            chosen = np.unique(np.array(self.paths, dtype=np.int64)) - 1
            return chosen[np.argsort(capital[chosen], kind="stable")]
        if self.around is not None:
            first = max(0, round(quantile_position(size, tail_probability(self.around), "linear")) - self.count // 2)
            return worst_paths(capital, first + self.count)[-self.count :]
        return worst_paths(capital, (self.worst or size) if self.below is None else int((capital < self.below).sum()))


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
    pairs = [(parent, child) for parent, child, _ in ledger.participations]
    linked = {other for pair in pairs if entity in pair for other in pair}
    own = [b for b in ledger.bookings.values() if b.entity == entity]
    rules = {(b.kind, b.rule) for b in own if b.amount and b.kind != "participation"}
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
