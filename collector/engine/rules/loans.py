"""What entities owe each other (loans that neither side has submitted, positions that both have), and default on it."""

import itertools
from dataclasses import replace
from functools import partial

from collector.engine.keys import split_entry, step_key
from collector.engine.ledger import Booking
from collector.engine.money import to_group
from collector.engine.planning.capital import LAST_STAGE, RuleStage
from collector.engine.planning.graph import Graph, TimingBasis
from collector.engine.planning.nodes import UnknownRole
from collector.engine.rules.posting import Claim, Pair, Posting, RulePlanner, in_currency, in_group_money
from collector.interface.doubts import doubt
from collector.interface.expression import Constant, Expression, Name, call, names_in, positive_part, smallest, total
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.specs.entity import SIGNS
from collector.interface.specs.group import GROUP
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
        listed = join_first(flows, 3)
        cause = f"the amount reads a yearly flow ({listed}), but a loan is what is owed at the period's end."
        remedy = "Add the earlier years (ID_earlier) if they are still owed, or name a variable with flow = false."
        graph.problems.warn(doubt("flow-in-loan", place.problem(cause, remedy)))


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


def plan_defaults(planner: RulePlanner) -> None:
    """Hybrid capital absorbs a shortfall first; senior claims share the rest pro rata."""
    ordered = sorted(planner.claims, key=lambda claim: (claim.debtor, *_rank(claim), claim.id))
    for debtor, debts in itertools.groupby(ordered, key=lambda claim: claim.debtor):
        owed = list(debts)
        for claim in owed:
            _posting(claim).book_between(planner.graph, claim.creditor, debtor)
            planner.graph.bases[_posting(claim).amount.key] = TimingBasis(claim.node, claim.posting.place)
        planner.graph.later(partial(_write_down, debtor, owed, planner))


def _rank(claim: Claim) -> tuple[bool, float, str]:
    return not claim.hybrid, -claim.trigger, claim.currency if claim.trigger else ""


def _posting(claim: Claim) -> Posting:
    rule = claim.posting
    name = f"{rule.name}: {'write-down' if claim.hybrid else 'default'}"
    named = replace(rule, id=f"{rule.id}_default", name=name)
    return replace(named, kind="default", risk_type="default", stage=LAST_STAGE, flow=None)


def _write_down(debtor: str, claims: list[Claim], planner: RulePlanner) -> None:
    """The shortfall is that of a debtor who pays in full, and who has borne the defaults of others."""
    graph = planner.graph
    stage = RuleStage(f"before {debtor} defaults", hidden_rules=frozenset(claim.id for claim in claims))
    capital: list[Expression] = [planner.group_capital(debtor, stage)]
    tiers = [list(equals) for _, equals in itertools.groupby(claims, key=_rank)]
    owed = [_owed(tier, planner) for tier in tiers]
    hybrids, names = [tier[0] for tier in tiers if tier[0].trigger], planner.names[GROUP]
    triggers = [in_group_money(Constant(claim.trigger), in_currency(names, claim.currency)) for claim in hybrids]
    in_any_order = len({claim.currency for claim in claims if claim.trigger}) > 1
    triggered = _ranked_on_each_path(triggers, owed, capital[0]) if in_any_order else []
    for turn, tier in enumerate(tiers):
        first, trigger = tier[0], triggers[turn] if turn < len(triggers) else Constant(0.0)
        lacking = positive_part(trigger - total(capital))
        lost = triggered[turn] if turn < len(triggered) else smallest(lacking, owed[turn])
        if len(tier) == 1:
            capital.append(_posting(first).define(graph, lost, UnknownRole.DEFAULT, turn))
            continue
        about, place = f"what {debtor} cannot pay of them", first.posting.place
        lost = graph.derive(step_key(first.id, "unpaid"), lost, about, place, role=UnknownRole.DEFAULT, turn=turn)
        capital.append(lost)
        for claim in tier:
            _posting(claim).define(graph, _pro_rata(lost, claim.amount, owed[turn]))


def _owed(tier: list[Claim], planner: RulePlanner) -> Expression:
    if len(tier) == 1:
        return tier[0].amount
    key, amount = step_key(tier[0].id, "owed_equally"), total(claim.amount for claim in tier)
    return planner.graph.derive(key, amount, "claims of equal rank", tier[0].posting.place)


def _pro_rata(amount: Expression, part: Expression, whole: Expression) -> Expression:
    return call("where", call(">", whole, 0.0), amount * (part / whole), 0.0)


def _ranked_on_each_path(triggers: list[Expression], owed: list[Expression], capital: Expression) -> list[Expression]:
    """Return each tier's write-down where exchange rates decide whose trigger is higher.

    All tiers down to a trigger together lose the largest of min(trigger - capital, all that is owed down to there).
    """

    def where_higher(comparison: str, own: Expression, amounts: list[Expression]) -> list[Expression]:
        gaps = (call("snap", other - own, own) for other in triggers)
        return [call("where", call(comparison, gap, 0.0), x, 0.0) for gap, x in zip(gaps, amounts, strict=False)]

    reach = [smallest(positive_part(t - capital), total(where_higher(">=", t, owed))) for t in triggers]
    return [
        _pro_rata(
            positive_part(own - call("max", *where_higher(">", t, reach))), due, total(where_higher("==", t, owed))
        )
        for t, own, due in zip(triggers, reach, owed, strict=False)
    ]
