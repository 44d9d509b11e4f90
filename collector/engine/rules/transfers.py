"""Capital that moves after tax: payments by formula (such as management rules), transfers and dividends."""

from dataclasses import replace
from functools import partial

from collector.engine.rules.fungibility import Payer
from collector.engine.rules.posting import Posting, RulePlanner, Support, in_group_money
from collector.interface.expression import call, positive_part, smallest
from collector.interface.specs.rules import Dividend, Transfer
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
