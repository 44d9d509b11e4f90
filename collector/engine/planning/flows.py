"""Find out which entries are flows (those that say so, and whatever takes after them), and roll them forward."""

from dataclasses import dataclass, replace

from collector.engine.keys import (
    EARLIER,
    ECONOMIC_CAPITAL,
    flow_part_key,
    is_intermediate,
    parent_of,
    rate_key,
    split_entry,
)
from collector.engine.ledger import NON_LINEAR_TAX, TAX_LOSSES, TAX_PAID, Booking
from collector.engine.planning.graph import Graph, TimingBasis
from collector.engine.planning.nodes import Carried, Derived, ScenarioVariable, Unknown
from collector.engine.planning.ordering import components
from collector.engine.planning.timing import NUMBER, Keys, Timing, timing_of
from collector.engine.tax import TaxRules
from collector.errors import Problem
from collector.interface.expression import Name, call
from collector.interface.problems import Place, join_first
from collector.interface.specs.entity import SIGNS

_COMPUTED_VALUES = (ECONOMIC_CAPITAL, NON_LINEAR_TAX, TAX_LOSSES, TAX_PAID)
_STATE_IT = "state flow = true if all of it adds up over the years, or flow = false if it is right as it stands."


def follow_flows(graph: Graph, plain_numbers: Keys) -> None:
    """Fill in `graph.timings` and each booking's `flow`. Call it once all rules have made their bookings."""
    bookings = {key: booking for owned in graph.bookings.values() for key, booking in owned.items()}
    _Follower(graph, bookings, plain_numbers | set(map(rate_key, graph.group.spec.fx))).follow()
    for key, booking in sorted(bookings.items()):
        timing = graph.timings.get(key, NUMBER)
        graph.bookings[booking.entity][key] = replace(booking, flow=bool(timing.flows))
        if SIGNS[booking.category]:
            graph.problems.extend(sorted(timing.errors, key=str), sorted(timing.warnings, key=str))
            if timing.is_mix and booking.tax_rate and booking.tax_base:
                cause = f"{describe_mix(timing)}, and it cannot be told which of them the tax base belongs to."
                graph.problems.error(graph.nodes[key].place.problem(cause, "Give each an entry of its own."))


def roll_forward(graph: Graph, tax: TaxRules) -> None:
    """Plan what one period hands to the next: the sums of earlier flows, tax paid and tax losses."""
    due = {}
    for entity in graph.group.submissions:
        flows = [booking for booking in graph.bookings_of(entity) if booking.flow and SIGNS[booking.category]]
        for booking in flows:
            _carry(booking, graph)
        if tax.terms_of(entity):
            with graph.problems.gathering():
                due[entity] = tax.on_income(entity, flows)
    for entity in due:
        tax.carry_losses_forward(entity, due)


def _carry(flow: Booking, graph: Graph) -> None:
    """What was paid stays in the entity's own currency, and earns no interest."""
    key, name = flow.earlier_key, f"{flow.name}, earlier periods"
    graph.sum_of_earlier(key, graph.flow_of(flow.key), name, graph.nodes[flow.key].place)
    tax_base = flow.tax_base * (graph.group.period - 1)
    graph.book(replace(flow, key=key, name=name, tax_base=tax_base, amount=None, stage=0, flow=False))


def describe_mix(timing: Timing) -> str:
    standing = timing.values | timing.unstated
    return f"a yearly flow ({_list(timing.flows)}) is mixed with a standing value ({_list(standing)})"


def _list(keys: Keys) -> str:
    return join_first(sorted(keys), 3)


@dataclass
class _Follower:
    graph: Graph
    bookings: dict[str, Booking]
    plain_numbers: Keys

    def follow(self) -> None:
        graph = self.graph
        self._keys = {*graph.nodes, *graph.bases, *graph.stated_flows}
        self._wholes = {*self.bookings, *self.plain_numbers, *graph.covers, *(b.key for b in graph.bases.values())}
        for keys in components(self._keys, self._reads):
            if len(keys) == 1 and keys[0] not in self._reads(keys[0]):
                graph.timings[keys[0]] = self._of_node(keys[0])
            else:
                self._keep_their_own_account(keys)

    def _reads(self, key: str) -> list[str]:
        node, basis = self.graph.nodes.get(key), self.graph.bases.get(key)
        if key in self.graph.stated_flows:
            return []
        read = [node.source] if isinstance(node, Carried) else [*node.origin.inputs] if node else []
        read = read if basis is None else [basis.key, *read] if basis.is_premium else [basis.key]
        return [name for name in read if name in self._keys]

    def _keep_their_own_account(self, keys: list[str]) -> None:
        """Formulas that read their own past are values, or mere factors if they rest on no amount."""
        outside = {name for key in keys for name in self._reads(key)}.difference(keys)
        is_booked = any(map(self.graph.on_balance_sheet, keys))
        is_factor = not is_booked and all(self._named(name).is_factor for name in outside)
        for key in keys:
            self.graph.timings[key] = self._unstated(key) if is_factor else self._value(key)

    def _named(self, key: str) -> Timing:
        if key in self.graph.timings:
            return self.graph.timings[key]
        if (flow := key.removesuffix(EARLIER)) in self.bookings:
            return Timing(earlier=frozenset([flow]))
        # What is still to be planned is a value. Of another entity's entry that is not at hand, nothing is known.
        return self._value(key) if is_intermediate(key) or split_entry(key)[1] in _COMPUTED_VALUES else NUMBER

    def _of_node(self, key: str) -> Timing:
        graph, node = self.graph, self.graph.nodes.get(key)
        if key in graph.stated_flows:
            return self._flow(key) if graph.stated_flows[key] else self._value(key)
        if basis := graph.bases.get(key):
            timing, place = self._after_basis(key, basis), basis.place
        elif isinstance(node, Derived):
            timing, place = timing_of(node.expression, self._named, graph.openings), node.place
        elif isinstance(node, Carried):
            then = self._named(node.source)
            return Timing(lagged=then.flows) if then.flows else replace(then, errors=frozenset(), warnings=frozenset())
        else:
            return NUMBER if isinstance(node, ScenarioVariable | Unknown) else self._unstated(key)
        return self._settled(key, timing, place) if key in self._wholes else timing

    def _settled(self, key: str, timing: Timing, place: Place) -> Timing:
        """Return what a formula is as a whole, and give a mix the node of its flow."""
        errors, warnings = set(timing.errors), set(timing.warnings)
        if timing.earlier or timing.lagged:
            if not timing.flows and not self.graph.on_balance_sheet(key):
                return timing
            if timing.lagged or timing.flows - timing.earlier:
                past = _list(timing.lagged | timing.earlier)
                cause = f"this reads earlier years of a flow ({past}), so it is taken as a value that does not add up."
                warnings.add(place.problem(cause, _STATE_IT.capitalize()))
            whole = self._value(key)
        elif not timing.flows:
            is_fixed = timing.fixed or not self.graph.nodes[key].origin.inputs
            whole = self._value(key) if timing.values else self._unstated(key, is_fixed)
        elif not timing.values and not timing.unstated:
            whole = self._flow(key)
        elif timing.inseparable or timing.number:
            how = "in a way that is no sum of the two" if timing.inseparable else "and a number that could be either"
            remedy = f"Give each an entry of its own, or {_STATE_IT}"
            errors.add(place.problem(f"{describe_mix(timing)}, {how}.", remedy))
            whole = self._value(key)
        else:
            assert timing.flow is not None
            part = self.graph.derive(flow_part_key(key), timing.flow, "the part that is this year's flow", place)
            whole = Timing(part, timing.flows, timing.values | timing.unstated)
        if whole.flows:
            warnings.update(_doubts_about_memos(timing, place))
        return replace(whole, errors=frozenset(errors), warnings=frozenset(warnings))

    def _after_basis(self, key: str, basis: TimingBasis) -> Timing:
        graph, place, leader = self.graph, basis.place, self._named(basis.key)
        if leader.is_flow:
            return replace(self._flow(key), errors=leader.errors, warnings=leader.warnings)
        if basis.is_premium:
            node = graph.nodes[key]
            assert isinstance(node, Derived)
            own = timing_of(node.expression, self._named, graph.openings)
            if not leader.is_mix or not own.is_factor:
                return own
        elif not leader.flows:
            return replace(self._value(key), errors=leader.errors, warnings=leader.warnings)
        if basis.refusal:
            problem = place.problem(f"{describe_mix(leader)}, {basis.refusal[0]}", basis.refusal[1])
            return replace(self._value(key), errors=leader.errors | {problem})
        assert leader.flow is not None
        whole = Name(basis.key)
        return replace(leader, flow=call("where", call("!=", whole, 0.0), Name(key) * (leader.flow / whole), 0.0))

    def _flow(self, key: str) -> Timing:
        return Timing(Name(key), frozenset([parent_of(key)]))

    def _value(self, key: str) -> Timing:
        return NUMBER if key in self.plain_numbers else Timing(values=frozenset([parent_of(key)]))

    def _unstated(self, key: str, fixed: bool = False) -> Timing:
        is_memo = key not in self.plain_numbers and not self.graph.on_balance_sheet(key)
        return Timing(unstated=frozenset([parent_of(key)]), fixed=fixed) if is_memo else self._value(key)


def _doubts_about_memos(timing: Timing, place: Place) -> list[Problem]:
    cases = ((timing.unstated, "a standing value, counted once"), (timing.absorbed, "a part of each year's flow"))
    return [
        place.problem(
            f"{_list(keys)} is added to a flow ({_list(timing.flows)}), and is taken as {taken}.",
            "State flow = true or flow = false for it.",
        )
        for keys, taken in cases
        if keys
    ]
