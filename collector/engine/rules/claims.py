"""What entities owe each other: internal treaties, loans, and positions that both sides have submitted."""

from dataclasses import KW_ONLY, dataclass
from functools import partial

from collector.engine.ledger import Booking
from collector.engine.money import to_group
from collector.engine.planning.graph import Graph
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.treaties import plan_treaty
from collector.engine.rules.posting import Posting, in_currency, in_group_money
from collector.interface.expression import Expression, Name, names_in, positive_part
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.specs.entity import SIGNS
from collector.interface.specs.rules import Loan, Position, Reinsurance


@dataclass(frozen=True)
class Claim:
    """An amount, in the group's money, that the debtor may fail to pay."""

    id: str
    name: str
    node: str
    place: Place
    _: KW_ONLY
    creditor: str
    debtor: str
    business: str = "not_assigned"
    line: str | None = None
    hybrid: bool = False
    trigger: float = 0.0
    currency: str = ""
    """Of the trigger."""
    may_be_negative: bool = False

    @property
    def amount(self) -> Expression:
        return positive_part(Name(self.node)) if self.may_be_negative else Name(self.node)


@dataclass(frozen=True)
class Pair:
    """The two sides of a position, each with the node of its signed value in the group's money."""

    position: Position
    place: Place
    sides: tuple[tuple[Booking, str], tuple[Booking, str]]


def plan_reinsurance(treaty: Reinsurance, names: Namespace) -> list[Claim]:
    graph = names.graph
    place = Place(graph.group.file, f'reinsurance "{treaty.id}"')
    names = in_currency(names, treaty.currency, treaty.cedant)
    claims = []
    for leg in plan_treaty(treaty, treaty.id, names, place):
        posting = Posting(
            leg.id,
            leg.name,
            "reinsurance",
            treaty.id,
            place,
            business=leg.business,
            line=treaty.line,
            risk_type=leg.risk_type,
            taxed=True,
            flow=leg.flow,
        )
        amount = posting.define(graph, in_group_money(leg.amount, names))
        leg.declare_timing(amount.key, graph)
        payer, receiver = (treaty.reinsurer, treaty.cedant) if leg.to_cedant else (treaty.cedant, treaty.reinsurer)
        posting.book_between(graph, payer, receiver)
        if leg.to_cedant and treaty.default_risk:
            claim = Claim(
                treaty.id,
                treaty.name or treaty.id,
                amount.key,
                place,
                creditor=receiver,
                debtor=payer,
                business=leg.business,
                line=treaty.line,
            )
            claims.append(claim)
    return claims


def plan_loan(loan: Loan, names: Namespace) -> list[Claim]:
    graph, name = names.graph, loan.name or loan.id
    place = Place(graph.group.file, f'loan "{loan.id}"')
    names = in_currency(names, loan.currency)
    posting = Posting(loan.id, name, "loan", loan.id, place, line=loan.line, flow=False)
    owed = names.size(loan.amount, f"{loan.id}:amount", "owed", place)
    amount = posting.define(graph, in_group_money(owed, names))
    graph.later(partial(_warn_of_flow_in_loan, owed, graph, place))
    posting.book_between(graph, loan.borrower, loan.lender)
    claim = Claim(
        loan.id,
        name,
        amount.key,
        place,
        creditor=loan.lender,
        debtor=loan.borrower,
        line=loan.line,
        hybrid=loan.rank == "hybrid",
        trigger=loan.trigger,
        currency=names.money.currency,
    )
    return [claim] if loan.default_risk else []


def _warn_of_flow_in_loan(owed: Expression, graph: Graph, place: Place) -> None:
    timings = [graph.timings[key] for key in names_in(owed) if key in graph.timings]
    if flows := sorted({flow for each in timings for flow in each.flows - each.earlier}):
        cause = (
            f"the amount reads a yearly flow ({join_first(flows, 3)}), but a loan is what is owed at the period's end."
        )
        remedy = "Add the earlier years (ID_earlier) if they are still owed, or name a variable with flow = false."
        graph.problems.warn(place.problem(cause, remedy))


def plan_position(position: Position, names: Namespace, earlier: list[Pair]) -> tuple[list[Pair], list[Claim]]:
    graph = names.graph
    place = Place(graph.group.file, f'position "{position.id}"')
    asset = _side(position.asset, "asset", names, place, earlier)
    liability = _side(position.liability, "liability", names, place, earlier)
    if asset is None or liability is None:
        return [], []
    if asset.entity == liability.entity:
        raise place.refuse("both sides are in one entity.", "Name the creditor's entry and the debtor's.")
    held, owed = (
        graph.derive(
            f"{position.id}:{side}", to_group(SIGNS[b.category] * Name(b.key), b.entity, graph.group), about, place
        )
        for side, b, about in (("asset", asset, "the creditor's side"), ("liability", liability, "the debtor's side"))
    )
    claim = Claim(
        position.id,
        position.name or position.id,
        held.key,
        place,
        creditor=asset.entity,
        debtor=liability.entity,
        business=asset.business,
        line=asset.line,
        hybrid=position.rank == "hybrid",
        may_be_negative=True,
    )
    graph.later(partial(_check_timing_of_sides, asset.key, liability.key, graph, place))
    pair = Pair(position, place, ((asset, held.key), (liability, owed.key)))
    return [pair], [claim] if position.default_risk or claim.hybrid else []


def _check_timing_of_sides(asset: str, liability: str, graph: Graph, place: Place) -> None:
    if asset in graph.timings and liability in graph.timings:
        first, second = (graph.timings[key].word for key in (asset, liability))
        if first != second:
            cause = f"{asset} is a {first} and {liability} a {second}, so they would part after the first period."
            raise place.refuse(cause, "State the same flow for both.")


def _side(written: str, category: str, names: Namespace, place: Place, earlier: list[Pair]) -> Booking | None:
    graph, key = names.graph, written.strip().lower()
    entity = key.partition(".")[0]
    booking = graph.bookings.get(entity, {}).get(key)
    if booking is None:
        if graph.group.partial or (entity in graph.group.submissions and graph.group.submissions[entity].dropped):
            return None
        known = [key for bookings in graph.bookings.values() for key in bookings]
        raise place.refuse(f'there is no entry "{written}".', did_you_mean(key, known, "Write entity.entry."))
    if booking.category not in (category, "netted") or booking.amount:
        remedy = f'Name a submitted entry of category "{category}" or "netted".'
        raise place.refuse(
            f'the {category} "{written}" is {"generated" if booking.amount else booking.category}.', remedy
        )
    for pair in earlier:
        if any(side.key == key for side, _ in pair.sides):
            raise place.refuse(f'"{written}" is also in position "{pair.position.id}".', "Eliminate it only once.")
    return booking
