"""What entities owe each other: internal treaties, loans, and positions that both sides have submitted."""

from dataclasses import KW_ONLY, dataclass

from collector.engine.ledger import Booking
from collector.engine.money import to_group
from collector.engine.namespace import Namespace
from collector.engine.rules.posting import Posting, in_currency, in_group_money
from collector.engine.treaties import plan_treaty
from collector.interface.entity_spec import SIGNS
from collector.interface.expression import Expression, Name, positive_part
from collector.interface.problems import Place, did_you_mean
from collector.interface.rule_specs import Loan, Position, Reinsurance


@dataclass(frozen=True)
class Claim:
    """An amount, in the group's money, that the debtor may fail to pay."""

    id: str
    name: str
    amount: Expression
    place: Place
    _: KW_ONLY
    creditor: str
    debtor: str
    business: str = "not_assigned"
    line: str | None = None
    hybrid: bool = False
    trigger: float = 0.0
    currency: str | None = None
    flow: bool = False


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
        payer, receiver = (treaty.reinsurer, treaty.cedant) if leg.to_cedant else (treaty.cedant, treaty.reinsurer)
        posting.book_between(graph, payer, receiver)
        if leg.to_cedant and treaty.default_risk:
            claim = Claim(
                treaty.id,
                treaty.name or treaty.id,
                amount,
                place,
                creditor=receiver,
                debtor=payer,
                business=leg.business,
                line=treaty.line,
                flow=leg.flow,
            )
            claims.append(claim)
    return claims


def plan_loan(loan: Loan, names: Namespace) -> list[Claim]:
    graph, name = names.graph, loan.name or loan.id
    place = Place(graph.group.file, f'loan "{loan.id}"')
    names = in_currency(names, loan.currency)
    posting = Posting(loan.id, name, "loan", loan.id, place, line=loan.line)
    amount = posting.define(graph, in_group_money(names.size(loan.amount, f"{loan.id}:amount", "owed", place), names))
    posting.book_between(graph, loan.borrower, loan.lender)
    claim = Claim(
        loan.id,
        name,
        amount,
        place,
        creditor=loan.lender,
        debtor=loan.borrower,
        line=loan.line,
        hybrid=loan.rank == "hybrid",
        trigger=loan.trigger,
        currency=loan.currency,
    )
    return [claim] if loan.default_risk else []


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
        positive_part(held),
        place,
        creditor=asset.entity,
        debtor=liability.entity,
        business=asset.business,
        line=asset.line,
        hybrid=position.rank == "hybrid",
    )
    pair = Pair(position, place, ((asset, held.key), (liability, owed.key)))
    return [pair], [claim] if position.default_risk or claim.hybrid else []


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
