"""Capital that moves after tax: management rules, transfers, dividends, then guarantees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from collector.engine.planning.capital import CapitalPlanner, RuleStage
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.nodes import UnknownRole
from collector.engine.rules.claims import Claim
from collector.engine.rules.fungibility import Payer
from collector.engine.rules.participations import consolidated_capital
from collector.engine.rules.posting import Posting, in_currency, in_group_money
from collector.interface.expression import Expression, call, positive_part, smallest
from collector.interface.loading.group import Group
from collector.interface.problems import Place
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules import Dividend, Guarantee, ManagementRule, Transfer


@dataclass(frozen=True)
class Support:
    """A transfer or a guarantee, with the nodes of what its receiver needs and of what is paid."""

    place: Place
    payer: str
    receiver: str
    need: str
    amount: str


def plan_payments(planner: CapitalPlanner, claims: Sequence[Claim]) -> list[Support]:
    graph, spec = planner.graph, planner.graph.group.spec
    payments: list[ManagementRule | Transfer] = [*spec.management_rules, *spec.transfers]
    supports = []
    for stage, rule in enumerate(payments, start=1):
        kind = "transfer" if isinstance(rule, Transfer) else "management_rule"
        posting = _posting(rule, kind, stage, planner)
        posting.book_between(graph, rule.payer, rule.receiver)
        stage = RuleStage(f"before {rule.id}", stage)
        if isinstance(rule, Transfer):
            supports.append(_support(posting, rule.payer, rule.receiver))
            graph.later(partial(_transfer, rule, posting, stage, planner))
        else:
            graph.later(partial(_management_rule, rule, posting, stage, planner))
    for stage, dividend in enumerate(spec.dividends, start=len(payments) + 1):
        _plan_dividend(dividend, stage, planner)
    for turn, guarantee in enumerate(spec.guarantees):
        posting = _posting(guarantee, "guarantee", len(payments) + len(spec.dividends) + 1, planner)
        posting.book_between(graph, guarantee.guarantor, guarantee.beneficiary)
        supports.append(_support(posting, guarantee.guarantor, guarantee.beneficiary))
        graph.later(partial(_guarantee, turn, posting, claims, planner))
    for support in supports:
        if (share := _share_held(support.receiver, support.payer, graph.group)) > 0.5:
            cause = (
                f"{support.receiver} holds {share:.0%} of {support.payer}, so it loses that much of every payment "
                "on its stake: this cannot make good its capital."
            )
            graph.problems.warn(
                support.place.problem(cause, "Check which is the payer. Capital goes up as a dividend.")
            )
    return supports


def _support(posting: Posting, payer: str, receiver: str) -> Support:
    return Support(posting.place, payer, receiver, _need_key(posting), posting.amount.key)


def _need_key(posting: Posting) -> str:
    return f"{posting.rule}:need"


def _share_held(holder: str, entity: str, group: Group) -> float:
    """Return the holder's share in an entity through all tiers."""
    position = {name: i for i, name in enumerate(group.submissions)}
    shares = np.zeros((len(position), len(position)))
    for stake in group.spec.participations:
        if holder != stake.subsidiary and stake.parent != entity:
            shares[position[stake.parent], position[stake.subsidiary]] = stake.share
    return float(np.linalg.pinv(np.eye(len(position)) - shares)[position[holder], position[entity]].round(9))


def _posting(
    rule: ManagementRule | Transfer | Dividend | Guarantee, kind: str, stage: int, planner: CapitalPlanner
) -> Posting:
    place = Place(planner.graph.group.file, f'{kind.replace("_", " ")} "{rule.id}"')
    return Posting(rule.id, rule.name or rule.id, kind, rule.id, place, line=rule.line, stage=stage, flow=True)


def _names_at(stage: RuleStage, currency: str | None, planner: CapitalPlanner) -> Namespace:
    def capital(owner: str) -> Expression:
        return consolidated_capital(planner, stage) if owner == GROUP else planner.capital(owner, stage)

    return replace(in_currency(planner.names[GROUP], currency), capital=capital)


def _limit(rule: Transfer | Guarantee, names: Namespace, place: Place) -> Expression | None:
    if rule.limit is None:
        return None
    return in_group_money(names.size(rule.limit, f"{rule.id}:limit", "the limit", place), names)


def _management_rule(rule: ManagementRule, posting: Posting, stage: RuleStage, planner: CapitalPlanner) -> None:
    names = _names_at(stage, rule.currency, planner)
    condition = names.amount(rule.condition, f"{rule.id}:condition", "the condition", posting.place)
    amount = in_group_money(names.amount(rule.amount, f"{rule.id}:amount", "the amount", posting.place), names)
    payer, receiver = (
        Payer(*two, stage, planner, names) for two in ((rule.payer, rule.receiver), (rule.receiver, rule.payer))
    )
    if payer.is_restricted or receiver.is_restricted:
        amount = payer.allowed(positive_part(amount)) - receiver.allowed(positive_part(-amount))
    posting.define(planner.graph, call("where", condition, amount, 0.0))


def _plan_dividend(rule: Dividend, stage: int, planner: CapitalPlanner) -> None:
    graph, paid = planner.graph, _posting(rule, "dividend", stage, planner)
    paid.book(graph, rule.entity, "liability")
    for stake in graph.group.spec.participations:
        if stake.subsidiary == rule.entity:
            received = replace(paid, part=stake.parent)
            received.define(graph, stake.share * paid.amount)
            received.book(graph, stake.parent, "asset")

    def define() -> None:
        stage = RuleStage(f"before {rule.id}", stage)
        names = _names_at(stage, rule.currency, planner)
        declared = in_group_money(names.size(rule.amount, f"{rule.id}:amount", "declared", paid.place), names)
        paid.define(graph, Payer(rule.entity, None, stage, planner, names).allowed(declared))

    graph.later(define)


def _transfer(rule: Transfer, posting: Posting, stage: RuleStage, planner: CapitalPlanner) -> None:
    names, place = _names_at(stage, rule.currency, planner), posting.place
    floor = in_group_money(names.amount(rule.floor, f"{rule.id}:floor", "the floor", place), names)
    keep = in_group_money(names.amount(rule.keep, f"{rule.id}:keep", "what the payer keeps", place), names)
    lacking = positive_part(floor - planner.group_capital(rule.receiver, stage))
    need = planner.graph.derive(_need_key(posting), lacking, f"what {rule.receiver} lacks of the floor", place)
    bounds = Payer(rule.payer, rule.receiver, stage, planner, names).affordable(keep)
    posting.define(planner.graph, smallest(need, _limit(rule, names, place), *bounds))


def _guarantee(turn: int, posting: Posting, claims: Sequence[Claim], planner: CapitalPlanner) -> None:
    """Guarantees that compete for one purse or one shortfall go in the order listed; all others see each other."""
    graph = planner.graph
    rule, *later = graph.group.spec.guarantees[turn:]
    rivals = [rule.id, *(g.id for g in later if rule.guarantor == g.guarantor or rule.beneficiary == g.beneficiary)]

    def paying_in_full(debtor: str, label: str) -> RuleStage:
        return RuleStage(label, hidden_rules=frozenset([*rivals, *(c.id for c in claims if c.debtor == debtor)]))

    called = paying_in_full(rule.beneficiary, f"before {rule.id}")
    lacking = positive_part(-planner.group_capital(rule.beneficiary, called))
    need = graph.derive(_need_key(posting), lacking, f"the shortfall of {rule.beneficiary}", posting.place)
    due = smallest(need, _limit(rule, _names_at(called, rule.currency, planner), posting.place))
    paying = paying_in_full(rule.guarantor, f"before paying {rule.id}")
    payer = Payer(rule.guarantor, rule.beneficiary, paying, planner, _names_at(paying, None, planner))
    posting.define(
        graph,
        payer.allowed(due, on_credit=True) if rule.in_full else smallest(due, *payer.affordable()),
        UnknownRole.GUARANTEE,
        turn,
    )
