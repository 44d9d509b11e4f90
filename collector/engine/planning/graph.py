"""The plan while it is being built: nodes, bookings, and the names that formulas have used."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from collector.engine.keys import (
    EARLIER,
    SCENARIO,
    entry_key,
    is_earlier,
    is_intermediate,
    owner_of,
    previous_key,
    split_entry,
)
from collector.engine.ledger import Booking, Origin, OriginKind
from collector.engine.planning.nodes import Carried, Derived, Node, ScenarioVariable, Step, Unknown, UnknownRole
from collector.engine.planning.ordering import order_steps
from collector.engine.planning.timing import Timing
from collector.interface.expression import Constant, Expression, Name, names_in, to_formula
from collector.interface.loading.group import Group
from collector.interface.problems import Place, Problems, did_you_mean
from collector.interface.specs.entity import SIGNS
from collector.interface.specs.group import GROUP


@dataclass(frozen=True)
class TimingBasis:
    """Another node that decides whether a rule's amount is a flow. Of a mix, the same share is a flow."""

    key: str
    place: Place
    refusal: tuple[str, str] | None = None
    """Why a mix cannot be shared out like that, and the remedy."""
    is_premium: bool = False
    """The amount is a flow if the basis is one, and otherwise follows its own formula."""


@dataclass
class Graph:
    group: Group
    problems: Problems
    nodes: dict[str, Node] = field(default_factory=dict)
    bookings: dict[str, dict[str, Booking]] = field(default_factory=dict)
    """By entity and key."""
    stated_flows: dict[str, bool] = field(default_factory=dict)
    """The nodes that are declared to be flows, or values."""
    bases: dict[str, TimingBasis] = field(default_factory=dict)
    covers: set[str] = field(default_factory=set)
    """The nodes that hold the sum of a treaty's covers."""
    openings: dict[Expression, Name] = field(default_factory=dict)
    """What stands for `previous` in the first period, and the node that takes its place later."""
    timings: dict[str, Timing] = field(default_factory=dict)
    """Filled in for a run of several periods, before any work that was put off."""
    _mentions: list[tuple[str, str, Place]] = field(default_factory=list)
    _later: deque[Callable[[], object]] = field(default_factory=deque)

    def add(self, node: Node) -> Name:
        first = self.nodes.setdefault(node.key, node)
        if first is not node and not is_intermediate(node.key) and "rule" in (first.origin.kind, node.origin.kind):
            cause = f'this generates the entry "{node.key}", but {first.origin.place} has that id too.'
            if first.place != node.place:
                self.problems.error(node.place.problem(cause, "Rename one; if both are the same thing, remove one."))
        return Name(node.key)

    def derive(
        self,
        key: str,
        expression: Expression,
        about: str,
        place: Place,
        *,
        kind: OriginKind = "rule",
        text: str | None = None,
        role: UnknownRole | None = None,
        turn: int = 0,
    ) -> Name:
        """Add a node that is computed from others. Without `text`, the audit trail spells the expression out."""
        text = to_formula(expression) if text is None else text
        origin = Origin(kind, self._owner_of(key), text, about, place.file, place.place, tuple(names_in(expression)))
        return self.add(Derived(key, origin, expression, role, turn))

    def book(self, booking: Booking) -> None:
        self.bookings.setdefault(booking.entity, {}).setdefault(booking.key, booking)

    def bookings_of(self, entity: str) -> list[Booking]:
        """Return the entity's bookings in the order of their keys, which is the order of every sum."""
        return [booking for _, booking in sorted(self.bookings.get(entity, {}).items())]

    def _booking(self, key: str) -> Booking | None:
        return self.bookings.get(self._owner_of(key), {}).get(key)

    def on_balance_sheet(self, key: str) -> bool:
        return (booking := self._booking(key)) is not None and bool(SIGNS[booking.category])

    def bookings_in(self, amounts: Iterable[Expression]) -> list[Booking]:
        """Return the bookings that amounts name, themselves or by a formula that has become a step of its own."""
        keys = [key for amount in amounts for key in names_in(amount)]
        steps = [self.nodes[key] for key in keys if is_intermediate(key) and key in self.nodes]
        keys += [name for step in steps for name in step.origin.inputs]
        return [booking for key in keys if (booking := self._booking(key))]

    def mention(self, key: str, written: str, place: Place) -> Name:
        """Name a node that may not be there yet. `finish` reports it if it never comes."""
        self._mentions.append((key, written, place))
        scenarios = self.group.scenarios
        owner, variable = split_entry(key)
        if owner == SCENARIO and key not in self.nodes and scenarios and variable in scenarios.variables:
            column = scenarios.variable_columns[variable]
            self.add(ScenarioVariable(key, Origin("scenario", GROUP, table=SCENARIO, column=column), variable))
        return Name(key)

    def previous(self, key: str) -> Name:
        """Name a node's value in the previous period."""
        owner = self._owner_of(key)
        return self.add(Carried(previous_key(owner, key), Origin("previous", owner, key), key))

    def state_flow(self, key: str, flow: bool | None) -> None:
        if flow is not None:
            self.stated_flows[key] = flow

    def flow_of(self, key: str) -> Name:
        """Name the part of an entry that is this period's flow."""
        part = self.timings[key].flow
        assert isinstance(part, Name)
        return part

    def sum_of_earlier(self, key: str, flow: Name, about: str, place: Place) -> Name:
        return self.derive(key, self.previous(key) + self.previous(flow.key), about, place)

    def _owner_of(self, key: str) -> str:
        prefix = owner_of(key)
        return prefix if prefix in self.group.submissions else GROUP

    def later(self, work: Callable[[], object]) -> None:
        """Put off what needs to know every booking."""
        self._later.append(work)

    def finish(self) -> list[Step]:
        while self._later:
            with self.problems.gathering():
                self._later.popleft()()
        for key, written, place in self._mentions:
            if key not in self.nodes and is_earlier(key):
                self._supply_earlier(key, place)
            if key not in self.nodes and not self._is_excused(key):
                cause = f'the formula names "{written}", which does not exist.'
                self.problems.error(place.problem(cause, self._advice(key, written)))
        needed = {name for node in self.nodes.values() for name in node.origin.inputs}
        for key in sorted((needed | {key for key, _, _ in self._mentions}) - self.nodes.keys()):
            if is_intermediate(key) and not self.problems.errors and not self.group.partial:
                raise AssertionError(f"the plan lacks {key}")
            self.add(Unknown.named(key))
        return order_steps(self.nodes, self.problems)

    def _supply_earlier(self, key: str, place: Place) -> None:
        """The earlier years of a memo are added up on request. In a run of one period they are 0."""
        flow, about = key.removesuffix(EARLIER), "the sum of the earlier periods"
        node = self.nodes.get(flow)
        if flow in self.timings and self.timings[flow].flows:
            self.sum_of_earlier(key, self.flow_of(flow), about, place)
        elif node and self.group.spec.periods == 1 and self.stated_flows.get(flow, bool(node.origin.inputs)):
            self.derive(key, Constant(0.0), about, place)

    def _is_excused(self, key: str) -> bool:
        """Return whether a missing name is explained by a problem that is reported elsewhere, or cannot be checked."""
        group = self.group
        owner, name = split_entry(key)
        if owner == SCENARIO:
            return not group.spaces
        if owner == GROUP:
            return group.alone or bool({name, "variables"} & group.dropped)
        if owner not in group.submissions:
            return group.partial
        dropped = group.submissions[owner].dropped | group.dropped
        declared = any(entry.id == name for entry in group.submissions[owner].spec.entries)
        return declared or "entries" in dropped or any(name == d or name.startswith(d + "_") for d in dropped)

    def _advice(self, key: str, written: str) -> str:
        if split_entry(key)[0] == SCENARIO:
            if self.group.scenarios is None:
                return "The group has no scenario set."
            known = [entry_key(SCENARIO, variable) for variable in self.group.scenarios.variables]
            return did_you_mean(key, known, "`collector scenarios check` lists the set's variables.", cutoff=0.8)
        known = [name for name in self.nodes if not is_intermediate(name)]
        if "." not in written:
            prefix = key.removesuffix(written)
            own = [name.removeprefix(prefix) for name in known if name.startswith(prefix)]
            elsewhere = [name for name in known if name.endswith("." + written)]
            otherwise = f'Did you mean "{elsewhere[0]}"?' if elsewhere else "Declare it, or write entity.entry."
            return did_you_mean(written, own, otherwise)
        return did_you_mean(written, known, "Write entity.entry, with the ids of both.")
