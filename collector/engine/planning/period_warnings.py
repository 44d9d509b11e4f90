"""Warn of amounts whose risk does not build up over the periods as it should."""

from collections.abc import Callable, Iterator

from collector.engine.keys import EARLIER, ECONOMIC_CAPITAL, entry_key, is_intermediate, rate_key, split_entry
from collector.engine.ledger import SUBMITTED, Booking
from collector.engine.planning.graph import Graph
from collector.engine.planning.nodes import Carried, Derived, EventLayer, Node, Sampled, ScenarioVariable, Submitted
from collector.engine.planning.ordering import post_order
from collector.engine.planning.timing import NUMBER, Timing
from collector.interface.expression import Call, Constant, Expression, Name, names_in
from collector.interface.problems import Place, join_first
from collector.interface.specs.entity import SIGNS, Variable
from collector.interface.specs.group import GROUP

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
            graph.problems.warn(Place(submission.file).problem(cause, remedy))
        for booking in (booking for booking in forgetful if booking.kind in _FOLLOWING_RULES):
            noun = _FOLLOWING_RULES[booking.kind]
            cause = f"the group runs several periods, but this {noun} takes no account of earlier ones."
            remedy = f"Set flow = true for a yearly {noun} that adds up, or flow = false if it is right as it stands."
            graph.problems.warn(graph.nodes[booking.key].place.problem(cause, remedy))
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
        graph.problems.warn(Place(file).problem(cause, remedy))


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
        return [
            k for k in (node.origin.summed if isinstance(node, EventLayer) else node.origin.inputs) if not is_closed(k)
        ]

    def is_scale(part: Expression) -> bool:
        return isinstance(part, Constant) or (isinstance(part, Name) and part.key in rates)

    waiting: list[Expression] = [Name(key)]
    seen: set[str | Expression] = set()
    for part in waiting:
        if (mark := part.key if isinstance(part, Name) else part) in seen or (
            isinstance(mark, str) and is_closed(mark)
        ):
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
