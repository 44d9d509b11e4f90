"""Default on internal claims. Hybrid capital absorbs a shortfall first; senior claims share the rest pro rata."""

import itertools
from dataclasses import replace
from functools import partial

from collector.engine.keys import step_key
from collector.engine.planning.capital import LAST_STAGE, CapitalPlanner, RuleStage
from collector.engine.planning.graph import TimingBasis
from collector.engine.planning.nodes import UnknownRole
from collector.engine.rules.posting import Claim, Posting, in_currency, in_group_money
from collector.interface.expression import Constant, Expression, call, positive_part, smallest, total
from collector.interface.specs.group import GROUP


def plan_defaults(claims: list[Claim], planner: CapitalPlanner) -> None:
    ordered = sorted(claims, key=lambda claim: (claim.debtor, *_rank(claim), claim.id))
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


def _write_down(debtor: str, claims: list[Claim], planner: CapitalPlanner) -> None:
    """The shortfall is that of a debtor who pays in full, and who has borne the defaults of others."""
    graph = planner.graph
    stage = RuleStage(f"before {debtor} defaults", hidden_rules=frozenset(claim.id for claim in claims))
    capital: list[Expression] = [planner.group_capital(debtor, stage)]
    tiers = [list(equals) for _, equals in itertools.groupby(claims, key=_rank)]
    owed = [_owed(tier, planner) for tier in tiers]
    triggers = [_trigger(tier[0], planner) for tier in tiers if tier[0].trigger]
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


def _owed(tier: list[Claim], planner: CapitalPlanner) -> Expression:
    if len(tier) == 1:
        return tier[0].amount
    key, amount = step_key(tier[0].id, "owed_equally"), total(claim.amount for claim in tier)
    return planner.graph.derive(key, amount, "claims of equal rank", tier[0].posting.place)


def _trigger(claim: Claim, planner: CapitalPlanner) -> Expression:
    return in_group_money(Constant(claim.trigger), in_currency(planner.names[GROUP], claim.currency))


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
