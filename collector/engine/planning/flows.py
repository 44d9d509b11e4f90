"""Find out which entries are flows, roll them forward, and warn where risk does not build up over the periods."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from collector.engine.keys import (
    EARLIER,
    ECONOMIC_CAPITAL,
    entry_key,
    flow_part_key,
    is_intermediate,
    parent_of,
    rate_key,
    split_entry,
)
from collector.engine.ledger import NON_LINEAR_TAX, SUBMITTED, TAX_LOSSES, TAX_PAID, Booking
from collector.engine.planning.graph import Graph, TimingBasis
from collector.engine.planning.nodes import (
    Carried,
    Derived,
    EventLayer,
    Node,
    Sampled,
    ScenarioVariable,
    Submitted,
    Unknown,
)
from collector.engine.planning.ordering import components, post_order
from collector.engine.planning.timing import NUMBER, Keys, Timing, timing_of
from collector.engine.tax import TaxRules
from collector.errors import Problem
from collector.interface.doubts import doubt
from collector.interface.expression import Call, Constant, Expression, Name, call, names_in
from collector.interface.problems import Place, join_first
from collector.interface.specs.entity import SIGNS, Variable
from collector.interface.specs.group import GROUP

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
                warnings.add(doubt("earlier-flow", place.problem(cause, _STATE_IT.capitalize())))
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
        doubt(
            "unstated-flow",
            place.problem(
                f"{_list(keys)} is added to a flow ({_list(timing.flows)}), and is taken as {taken}.",
                "State flow = true or flow = false for it.",
            ),
            *sorted(keys),
        )
        for keys, taken in cases
        if keys
    ]


_FOLLOWING_RULES = {"shared_loss": "loss", "reinsurance": "treaty", "external_reinsurance": "treaty"}


def warn_of_risk_that_does_not_build_up(graph: Graph) -> None:
    group = graph.group
    variables: dict[str, Variable] = {entry_key(GROUP, variable.id): variable for variable in group.spec.variables}
    variables |= {entry_key(entity, e.id): e for entity, each in group.submissions.items() for e in each.spec.entries}
    confirmed = {key for key, each in variables.items() if "redraw" in each.model_fields_set and not each.redraw}
    repeated: set[str] = set()
    for entity, submission in group.submissions.items():
        booked = [b for b in graph.bookings_of(entity) if SIGNS[b.category] and b.key in graph.timings]
        repeated.update(key for b in booked if b.flow and not b.stage for key in _repeated(b, graph, confirmed))
        forgetful = [booking for booking in booked if not booking.stage and _forgets(booking, graph)]
        if entries := [split_entry(booking.key)[1] for booking in forgetful if booking.kind == SUBMITTED]:
            cause = f"the group runs several periods, but {join_first(entries)} take no account of earlier ones."
            remedy = (
                "Set flow = true for a yearly result that adds up, or flow = false for a value that is right as it "
                "stands; or use period_column or previous()."
            )
            graph.problems.warn(doubt("no-build-up", Place(submission.file).problem(cause, remedy), *entries))
        for booking in (booking for booking in forgetful if booking.kind in _FOLLOWING_RULES):
            noun = _FOLLOWING_RULES[booking.kind]
            cause = f"the group runs several periods, but this {noun} takes no account of earlier ones."
            remedy = f"Set flow = true for a yearly {noun} that adds up, or flow = false if it is right as it stands."
            graph.problems.warn(doubt("no-build-up", graph.nodes[booking.key].place.problem(cause, remedy)))
    _warn_of_repeats(repeated, graph)


def _warn_of_repeats(keys: set[str], graph: Graph) -> None:
    by_file: dict[str, list[str]] = {}
    for key in sorted(keys):
        by_file.setdefault(graph.nodes[key].origin.file, []).append(split_entry(key)[1])
    for file, names in by_file.items():
        cause = (
            f"a yearly flow rests on {join_first(names)}, of which each path keeps one amount for all periods: "
            "a bad year is repeated in every year."
        )
        remedy = "Give a distribution redraw = true, and a table a period_column. If it is meant, state redraw = false."
        graph.problems.warn(doubt("repeated-draw", Place(file).problem(cause, remedy), *names))


def _repeated(flow: Booking, graph: Graph, confirmed: set[str]) -> Iterator[str]:
    """Yield the random sources of each term of a flow that has nothing new in it."""

    def is_known(key: str) -> bool:
        timing = _timing_of_entry(key, graph)
        return key in confirmed or bool(timing.values and not timing.flows)

    for sources in _sources_by_term(flow.key, graph, is_known):
        if not any(_is_new_each_period(node, graph) for node in sources):
            yield from (node.key for node in sources if isinstance(node, Sampled | Submitted))


def _forgets(booking: Booking, graph: Graph) -> bool:
    """Return whether a value shows one year's risk in each period, where that risk should build up."""

    def is_known(key: str) -> bool:
        is_booked, timing = key != booking.key and graph.on_balance_sheet(key), _timing_of_entry(key, graph)
        return is_booked or key in graph.stated_flows or timing.is_flow

    terms = list(_sources_by_term(booking.key, graph, is_known))
    if graph.timings[booking.key].is_flow or any(isinstance(node, Carried) for sources in terms for node in sources):
        return False
    return any(sources and not any(_has_periods(node, graph) for node in sources) for sources in terms)


def _sources_by_term(key: str, graph: Graph, is_known: Callable[[str], bool]) -> Iterator[list[Node]]:
    """Yield the tables, distributions and the like below each term of a sum, without looking into known nodes."""
    rates = set(map(rate_key, graph.group.spec.fx))

    def is_closed(name: str) -> bool:
        return name in rates or name not in graph.nodes or name.endswith((EARLIER, ECONOMIC_CAPITAL)) or is_known(name)

    def inputs(name: str) -> list[str]:
        node = graph.nodes[name]
        read = node.origin.summed if isinstance(node, EventLayer) else node.origin.inputs
        return [each for each in read if not is_closed(each)]

    def is_scale(part: Expression) -> bool:
        return isinstance(part, Constant) or (isinstance(part, Name) and part.key in rates)

    waiting: list[Expression] = [Name(key)]
    seen: set[str | Expression] = set()
    for part in waiting:
        mark = part.key if isinstance(part, Name) else part
        if mark in seen or (isinstance(mark, str) and is_closed(mark)):
            continue
        seen.add(mark)
        varying = [each for each in part.arguments if not is_scale(each)] if isinstance(part, Call) else []
        if isinstance(part, Name) and isinstance(node := graph.nodes[part.key], Derived):
            waiting.append(node.expression)
        elif isinstance(part, Call) and (part.function == "sum" or len(varying) == 1):
            waiting += varying
        else:
            below = post_order([name for name in names_in(part) if not is_closed(name)], inputs)
            nodes = (graph.nodes[name] for name in below)
            yield [node for node in nodes if isinstance(node, Submitted | Sampled | ScenarioVariable | Carried)]


def _timing_of_entry(key: str, graph: Graph) -> Timing:
    return NUMBER if is_intermediate(key) else graph.timings.get(key, NUMBER)


def _has_periods(node: Node, graph: Graph) -> bool:
    return isinstance(node, Submitted) and graph.group.tables[node.table].spec.period_column is not None


def _is_new_each_period(node: Node, graph: Graph) -> bool:
    if isinstance(node, Submitted):
        return _has_periods(node, graph) or graph.group.tables[node.table].spec.key == "natcat"
    return isinstance(node, Sampled) and node.redraw
