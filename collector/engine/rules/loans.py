"""What entities owe each other: loans that neither side has submitted, and positions that both have."""

from dataclasses import replace
from functools import partial

from collector.engine.keys import split_entry, step_key
from collector.engine.ledger import Booking
from collector.engine.money import to_group
from collector.engine.planning.graph import Graph
from collector.engine.rules.posting import Claim, Pair, RulePlanner, in_group_money
from collector.interface.expression import Expression, Name, names_in
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.specs.entity import SIGNS
from collector.interface.specs.rules import Loan, Position


def plan_loans(loans: list[Loan], planner: RulePlanner) -> None:
    graph = planner.graph
    for loan in loans:
        with graph.problems.gathering():
            posting = replace(planner.posting(loan), flow=False)
            terms = planner.terms(posting, loan.currency)
            owed = terms.size(loan.amount, "amount", "owed")
            amount = posting.define(graph, in_group_money(owed, terms.names))
            graph.later(partial(_warn_of_flow_in_loan, owed, graph, posting.place))
            posting.book_between(graph, loan.borrower, loan.lender)
            if loan.default_risk:
                claim = Claim(posting, amount.key, creditor=loan.lender, debtor=loan.borrower)
                hybrid, currency = loan.rank == "hybrid", terms.names.money.currency
                planner.claims.append(replace(claim, hybrid=hybrid, trigger=loan.trigger, currency=currency))


def _warn_of_flow_in_loan(owed: Expression, graph: Graph, place: Place) -> None:
    timings = [graph.timings[key] for key in names_in(owed) if key in graph.timings]
    if flows := sorted({flow for each in timings for flow in each.flows - each.earlier}):
        cause = (
            f"the amount reads a yearly flow ({join_first(flows, 3)}), but a loan is what is owed at the period's end."
        )
        remedy = "Add the earlier years (ID_earlier) if they are still owed, or name a variable with flow = false."
        graph.problems.warn(place.problem(cause, remedy))


def plan_positions(positions: list[Position], planner: RulePlanner) -> None:
    for position in positions:
        with planner.graph.problems.gathering():
            _plan_position(position, planner)


def _plan_position(position: Position, planner: RulePlanner) -> None:
    graph, posting = planner.graph, planner.posting(position)
    place = posting.place
    asset = _side(position.asset, "asset", graph, place, planner.pairs)
    liability = _side(position.liability, "liability", graph, place, planner.pairs)
    if asset is None or liability is None:
        return
    if asset.entity == liability.entity:
        raise place.refuse("both sides are in one entity.", "Name the creditor's entry and the debtor's.")

    def signed(side: str, booking: Booking, about: str) -> Name:
        value = to_group(SIGNS[booking.category] * Name(booking.key), booking.entity, graph.group)
        return graph.derive(step_key(position.id, side), value, about, place)

    held, owed = signed("asset", asset, "the creditor's side"), signed("liability", liability, "the debtor's side")
    graph.later(partial(_check_timing_of_sides, asset.key, liability.key, graph, place))
    planner.pairs.append(Pair(position, place, ((asset, held.key), (liability, owed.key))))
    if position.default_risk or position.rank == "hybrid":
        posting = replace(posting, business=asset.business, line=asset.line)
        claim = Claim(posting, held.key, creditor=asset.entity, debtor=liability.entity, may_be_negative=True)
        planner.claims.append(replace(claim, hybrid=position.rank == "hybrid"))


def _check_timing_of_sides(asset: str, liability: str, graph: Graph, place: Place) -> None:
    if asset in graph.timings and liability in graph.timings:
        first, second = (graph.timings[key].word for key in (asset, liability))
        if first != second:
            cause = f"{asset} is a {first} and {liability} a {second}, so they would part after the first period."
            raise place.refuse(cause, "State the same flow for both.")


def _side(written: str, category: str, graph: Graph, place: Place, earlier: list[Pair]) -> Booking | None:
    key = written.strip().lower()
    entity = split_entry(key)[0]
    booking = graph.bookings.get(entity, {}).get(key)
    if booking is None:
        if graph.group.partial or (entity in graph.group.submissions and graph.group.submissions[entity].dropped):
            return None
        known = [key for bookings in graph.bookings.values() for key in bookings]
        raise place.refuse(f'there is no entry "{written}".', did_you_mean(key, known, "Write entity.entry."))
    if booking.category not in (category, "netted") or booking.amount:
        remedy = f'Name a submitted entry of category "{category}" or "netted".'
        cause = f'the {category} "{written}" is {"generated" if booking.amount else booking.category}.'
        raise place.refuse(cause, remedy)
    for pair in earlier:
        if any(side.key == key for side, _ in pair.sides):
            raise place.refuse(f'"{written}" is also in position "{pair.position.id}".', "Eliminate it only once.")
    return booking
