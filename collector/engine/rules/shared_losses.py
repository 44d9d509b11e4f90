"""A loss that is modelled once and borne by several entities, and by a life company's policyholders."""

import itertools
from dataclasses import dataclass, replace
from functools import partial

from collector.engine.keys import EARLIER, entry_key, is_market_variable
from collector.engine.money import to_group
from collector.engine.planning.flows import describe_mix
from collector.engine.planning.graph import Graph, TimingBasis
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.nodes import Derived
from collector.engine.planning.timing import NUMBER, timing_of
from collector.engine.rules.posting import Posting, RulePlanner, in_group_money
from collector.interface.doubts import doubt
from collector.interface.expression import Call, Constant, Expression, Name, positive_part, smallest, total
from collector.interface.formula_parser import parse_formula
from collector.interface.problems import join_first
from collector.interface.specs.rules import SharedLoss

_MIXED_LOSS = ("and a buffer is used up differently by each.", "Make two shared losses of it, or state flow.")


@dataclass(frozen=True)
class _Draw:
    """What one entity's policyholders bear of one loss, within a buffer. Amounts are in the group's money."""

    relief: Posting
    entity: str
    share: Expression
    buffer: Expression
    funds: frozenset[str]
    """The entries that the buffer consists of; for a number, a name of its own."""


def plan_shared_losses(losses: list[SharedLoss], planner: RulePlanner) -> None:
    graph, draws = planner.graph, []
    for loss in sorted(losses, key=lambda loss: loss.id):
        with graph.problems.gathering():
            draws += _plan(loss, planner)
    for first, second in itertools.combinations(draws, 2):
        _check_buffers(first, second, graph)
    for turn in range(len(draws)):
        graph.later(partial(_draw_on_buffer, turn, draws, graph))


def _plan(loss: SharedLoss, planner: RulePlanner) -> list[_Draw]:
    posting = replace(planner.posting(loss), risk_type=loss.risk_type, taxed=True, flow=loss.flow)
    terms = planner.terms(posting, loss.currency)
    graph, names, place = planner.graph, terms.names, posting.place
    amount = in_group_money(terms.amount(loss.amount, "amount", "the whole loss"), names)
    whole, draws = sum(sorted(loss.keys.values())), []
    for entity, key in sorted(loss.keys.items()):
        borne = replace(posting, part=entity)
        # Keys such as three times 0.3333 still share out the whole loss.
        borne.define(graph, key / whole * amount)
        borne.book(graph, entity, "liability")
        if absorption := loss.policyholders.get(entity):
            relief = replace(borne, id=f"{loss.id}_policyholders", name=f"{borne.name}: borne by policyholders")
            relief.book(graph, entity, "asset")
            share = absorption.share * positive_part(borne.amount)
            refusal = None if absorption.buffer is None else _MIXED_LOSS
            graph.bases[relief.amount.key] = TimingBasis(borne.amount.key, place, refusal)
            if absorption.buffer is None:
                relief.define(graph, share)
                continue
            buffer = terms.size(absorption.buffer, f"buffer_{entity}", "the policyholders' buffer")
            funds = _funds(names.resolve(fund, place), names) if isinstance(fund := absorption.buffer, str) else set()
            own = frozenset(funds or [relief.amount.key])
            draws.append(_Draw(relief, entity, share, in_group_money(buffer, names), own))
    return draws


def _funds(amount: Expression, names: Namespace, within: frozenset[str] = frozenset()) -> set[str]:
    """Return the entries that an amount is made of, looking through subtotals and past factors."""
    graph, is_booked = names.graph, names.graph.on_balance_sheet
    if isinstance(amount, Call):
        parts = [_funds(argument, names, within) for argument in amount.arguments[amount.function == "where" :]]
        if amount.function != "sum" and any(map(is_booked, set().union(*parts))):
            parts = [part for part in parts if any(map(is_booked, part))]
        return set().union(*parts)
    if not isinstance(amount, Name) or (key := amount.key) in names.plain_numbers or is_market_variable(key):
        return set()
    node = graph.nodes.get(key)
    is_open = not is_booked(key) and key not in within and key not in graph.stated_flows
    is_formula = isinstance(node, Derived) and node.origin.kind == "formula"
    if is_open and isinstance(node, Derived) and is_formula and _is_subtotal(parse_formula(node.origin.text)):
        return _funds(node.expression, names, within | {key}) or {key}
    return {key}


def _is_subtotal(formula: Expression) -> bool:
    if isinstance(formula, Call):
        return formula.function == "sum" and all(map(_is_subtotal, formula.arguments))
    return isinstance(formula, Name) or (isinstance(formula, Constant) and not formula.value)


def _check_buffers(first: _Draw, second: _Draw, graph: Graph) -> None:
    place, other = second.relief.place, f'shared loss "{first.relief.rule}"'
    if (common := first.funds & second.funds) and common not in (first.funds, second.funds):
        cause = f"its buffer shares {join_first(sorted(common))} with that of {other}, and neither contains the other."
        graph.problems.error(place.problem(cause, "Give both the same buffer, or separate ones."))
    rules = {loss.id: loss for loss in graph.group.spec.shared_losses}
    mine, theirs = (rules[draw.relief.rule].policyholders[draw.entity].buffer for draw in (first, second))
    if first.entity == second.entity and not common and mine and mine == theirs:
        cause = f"its buffer in {second.entity} is the same number as that of {other}, but each loss has its own."
        graph.problems.warn(
            doubt(
                "shared-buffer",
                place.problem(cause, "If both draw on one fund, make that an entry, and name it in both."),
                second.entity,
            )
        )


def _draw_on_buffer(turn: int, draws: list[_Draw], graph: Graph) -> None:
    draw = draws[turn]
    wider = {other.funds: other for other in reversed(draws) if other.funds > draw.funds}
    rooms = []
    for fund in (draw, *wider.values()):
        used: list[Expression] = [other.relief.amount for other in draws[:turn] if other.funds <= fund.funds]
        if graph.group.spec.periods > 1 and not _is_renewed(fund, graph) and graph.group.period > 1:
            used = [*(_borne_earlier(other, graph) for other in draws if other.funds <= fund.funds), *used]
        rooms.append(positive_part(fund.buffer - total(used)))
    draw.relief.define(graph, smallest(draw.share, *rooms))


def _is_renewed(draw: _Draw, graph: Graph) -> bool:
    timing = timing_of(draw.buffer, lambda key: graph.timings.get(key, NUMBER), graph.openings)
    if timing.is_mix:
        cause = f"in the buffer of {draw.entity}, {describe_mix(timing)}."
        remedy = (
            "Name one entry that states flow: true if the buffer is new each year, false if it is used up for good."
        )
        raise draw.relief.place.refuse(cause, remedy)
    return bool(timing.flows)


def _borne_earlier(draw: _Draw, graph: Graph) -> Expression:
    key = entry_key(draw.entity, draw.relief.id) + EARLIER
    return to_group(Name(key), draw.entity, graph.group) if key in graph.nodes else Constant(0.0)
