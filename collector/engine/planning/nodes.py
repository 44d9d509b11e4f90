"""The nodes of a plan. Each stands for one value on every path."""

import enum
from dataclasses import dataclass

from collector.engine.ledger import Origin
from collector.interface.expression import Expression
from collector.interface.problems import Place
from collector.interface.specs.distributions import Compound, Simple


@dataclass(frozen=True, eq=False)
class Node:
    key: str
    origin: Origin

    @property
    def place(self) -> Place:
        return Place(self.origin.file, self.origin.place)


@dataclass(frozen=True, eq=False)
class Submitted(Node):
    table: str
    column: str


@dataclass(frozen=True, eq=False)
class TableSum(Node):
    """A weighted sum of a table's columns, taken in row order so that it is gathered only once."""

    table: str
    terms: tuple[tuple[str, float], ...]


@dataclass(frozen=True, eq=False)
class Sampled(Node):
    distribution: Simple | Compound
    redraw: bool = False


@dataclass(frozen=True, eq=False)
class Carried(Node):
    """Another node's value in the previous period; 0 in the first."""

    source: str


@dataclass(frozen=True, eq=False)
class ScenarioVariable(Node):
    variable: str


class UnknownRole(enum.IntEnum):
    """What an unknown of a cycle is. A cycle of a lower role is solved within each step of a higher one."""

    STAKE, DEFAULT, GUARANTEE = range(1, 4)


@dataclass(frozen=True, eq=False)
class Derived(Node):
    expression: Expression
    role: UnknownRole | None = None
    """A cycle through this node is a real one, to be solved on each path. Its value is in the group's currency."""
    turn: int = 0
    """Its place among the unknowns of its role."""


@dataclass(frozen=True, eq=False)
class EventLayer(Node):
    """The year's sum of min(max(rate x event loss - attachment, 0), limit). Its one input is the rate."""

    covers: tuple[tuple[str, str], ...]
    """Tables and columns."""
    attachment: float
    limit: float


@dataclass(frozen=True, eq=False)
class Unknown(Node):
    """Something that is named but not at hand: it is faulty, or belongs to an entity that is not here."""

    @classmethod
    def named(cls, key: str) -> "Unknown":
        return cls(key, Origin("unknown", "group"))


@dataclass(frozen=True, eq=False)
class Cycle:
    """Nodes that depend on each other."""

    role: UnknownRole
    unknowns: tuple[str, ...]
    sweep: tuple["Derived | Cycle", ...]
    """One round of the iteration: each unknown, after what it needs."""
    inputs: tuple[str, ...]
    defaults: tuple[str, ...] = ()
    """Those among guarantees. They are part of the solution, since the guarantees alone may not fix them."""

    @property
    def rules(self) -> list[Derived]:
        """The nodes with a role that a round gives values to."""
        cycles = [step for step in self.sweep if isinstance(step, Cycle)]
        inner = [node for cycle in cycles for node in cycle.rules if node.role is cycle.role]
        return [*(step for step in self.sweep if isinstance(step, Derived) and step.role), *inner]


Step = Node | Cycle


def inputs_of(step: Step) -> tuple[str, ...]:
    return step.inputs if isinstance(step, Cycle) else step.origin.inputs


def outputs_of(step: Step) -> tuple[str, ...]:
    return (*step.unknowns, *step.defaults) if isinstance(step, Cycle) else (step.key,)
