"""Capital that moves after tax: payments by formula (such as management rules), transfers, dividends and guarantees."""

from dataclasses import replace
from functools import partial

import numpy as np

from collector.engine.planning.capital import RuleStage
from collector.engine.planning.nodes import UnknownRole
from collector.engine.rules.fungibility import Payer
from collector.engine.rules.posting import Posting, RulePlanner, Support, in_group_money
from collector.interface.doubts import doubt
from collector.interface.expression import call, positive_part, smallest
from collector.interface.loading.group import Group
from collector.interface.specs.rules import Dividend, Guarantee, Transfer
from collector.interface.specs.rules.base import FormulaPayment


def plan_formula_payments(rules: list[FormulaPayment], planner: RulePlanner) -> None:
    for rule in rules:
        posting = planner.payment(rule)
        posting.book_between(planner.graph, rule.payer, rule.receiver)
        planner.graph.later(partial(_define_payment, rule, posting, planner))


def _define_payment(rule: FormulaPayment, posting: Posting, planner: RulePlanner) -> None:
    terms = planner.terms(posting, rule.currency, posting.before)
    condition, amount = rule.applies(terms), in_group_money(rule.due(terms), terms.names)
    payer = Payer(rule.payer, rule.receiver, posting.before, planner, terms.names)
    receiver = replace(payer, entity=rule.receiver, receiver=rule.payer)
    if rule.hands_up_capital and (payer.is_restricted or receiver.is_restricted):
        amount = payer.allowed(positive_part(amount)) - receiver.allowed(positive_part(-amount))
    posting.define(planner.graph, amount if condition is None else call("where", condition, amount, 0.0))


def plan_transfers(rules: list[Transfer], planner: RulePlanner) -> None:
    for rule in rules:
        posting = planner.payment(rule)
        support = planner.support(posting, rule.payer, rule.receiver)
        planner.graph.later(partial(_define_transfer, rule, posting, support, planner))


def _define_transfer(rule: Transfer, posting: Posting, support: Support, planner: RulePlanner) -> None:
    terms = planner.terms(posting, rule.currency, posting.before)
    floor = in_group_money(terms.amount(rule.floor, "floor", "the floor"), terms.names)
    keep = in_group_money(terms.amount(rule.keep, "keep", "what the payer keeps"), terms.names)
    lacking = positive_part(floor - planner.group_capital(rule.receiver, posting.before))
    need = planner.graph.derive(support.need, lacking, f"what {rule.receiver} lacks of the floor", posting.place)
    bounds = Payer(rule.payer, rule.receiver, posting.before, planner, terms.names).affordable(keep)
    posting.define(planner.graph, smallest(need, terms.limit(rule.limit), *bounds))


def plan_dividends(rules: list[Dividend], planner: RulePlanner) -> None:
    graph = planner.graph
    for rule in rules:
        paid = planner.payment(rule)
        paid.book(graph, rule.entity, "liability")
        for stake in graph.group.spec.participations:
            if stake.subsidiary == rule.entity:
                received = replace(paid, part=stake.parent)
                received.define(graph, stake.share * paid.amount)
                received.book(graph, stake.parent, "asset")
        graph.later(partial(_define_dividend, rule, paid, planner))


def _define_dividend(rule: Dividend, paid: Posting, planner: RulePlanner) -> None:
    terms = planner.terms(paid, rule.currency, paid.before)
    declared = in_group_money(terms.size(rule.amount, "amount", "declared"), terms.names)
    paid.define(planner.graph, Payer(rule.entity, None, paid.before, planner, terms.names).allowed(declared))


def plan_guarantees(rules: list[Guarantee], planner: RulePlanner) -> None:
    stage = next(planner.stages)
    for turn, rule in enumerate(rules):
        posting = planner.payment(rule, stage)
        support = planner.support(posting, rule.guarantor, rule.beneficiary)
        planner.graph.later(partial(_define_guarantee, turn, posting, support, planner))


def _define_guarantee(turn: int, posting: Posting, support: Support, planner: RulePlanner) -> None:
    """Guarantees that compete for one purse or one shortfall go in the order listed; all others see each other."""
    graph = planner.graph
    rule, *later = graph.group.spec.guarantees[turn:]
    rivals = [rule.id, *(g.id for g in later if rule.guarantor == g.guarantor or rule.beneficiary == g.beneficiary)]

    def paying_in_full(debtor: str, label: str) -> RuleStage:
        debts = (claim.id for claim in planner.claims if claim.debtor == debtor)
        return RuleStage(label, hidden_rules=frozenset([*rivals, *debts]))

    called = paying_in_full(rule.beneficiary, f"before {rule.id}")
    lacking = positive_part(-planner.group_capital(rule.beneficiary, called))
    need = graph.derive(support.need, lacking, f"the shortfall of {rule.beneficiary}", posting.place)
    due = smallest(need, planner.terms(posting, rule.currency, called).limit(rule.limit))
    paying = paying_in_full(rule.guarantor, f"before paying {rule.id}")
    payer = Payer(rule.guarantor, rule.beneficiary, paying, planner, planner.terms(posting, None, paying).names)
    paid = payer.allowed(due, on_credit=True) if rule.in_full else smallest(due, *payer.affordable())
    posting.define(graph, paid, UnknownRole.GUARANTEE, turn)


def warn_of_upstream_support(planner: RulePlanner) -> None:
    for support in planner.supports:
        if (share := _share_held(support.receiver, support.payer, planner.graph.group)) > 0.5:
            cause = (
                f"{support.receiver} holds {share:.0%} of {support.payer}, so it loses that much of every payment "
                "on its stake: this cannot make good its capital."
            )
            remedy = "Check which is the payer. Capital goes up as a dividend."
            planner.graph.problems.warn(doubt("upstream-support", support.place.problem(cause, remedy)))


def _share_held(holder: str, entity: str, group: Group) -> float:
    """Return the holder's share in an entity through all tiers."""
    position = {name: i for i, name in enumerate(group.submissions)}
    shares = np.zeros((len(position), len(position)))
    for stake in group.spec.participations:
        if holder != stake.subsidiary and stake.parent != entity:
            shares[position[stake.parent], position[stake.subsidiary]] = stake.share
    return float(np.linalg.pinv(np.eye(len(position)) - shares)[position[holder], position[entity]].round(9))
