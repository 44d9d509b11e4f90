"""Turn a loaded group into the steps that give its capital. No table is read here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from collector.engine.copulas.members import declare_members
from collector.engine.copulas.ownership import plan_within_owners
from collector.engine.copulas.planning import PlannedCopula
from collector.engine.ledger import Ledger
from collector.engine.planning.balance_sheets import plan_balance_sheets
from collector.engine.planning.entries import plan_group_variables, plan_submission
from collector.engine.planning.flows import follow_flows, roll_forward, warn_of_risk_that_does_not_build_up
from collector.engine.planning.graph import Graph
from collector.engine.planning.namespace import namespaces
from collector.engine.planning.nodes import Node, Step
from collector.engine.planning.opening_sheet import opening_sheet
from collector.engine.planning.ordering import order_steps
from collector.engine.planning.own_funds import plan_own_funds, states_openings
from collector.engine.rules.loans import plan_defaults, plan_loans, plan_positions
from collector.engine.rules.participations import plan_participations, split_by_business
from collector.engine.rules.posting import Pair, RulePlanner, Support
from collector.engine.rules.reinsurance import plan_internal_reinsurance
from collector.engine.rules.shared_losses import plan_shared_losses
from collector.engine.rules.transfers import (
    plan_dividends,
    plan_formula_payments,
    plan_guarantees,
    plan_transfers,
    warn_of_upstream_support,
)
from collector.engine.tax import TaxRules
from collector.interface.loading.checks import check_group
from collector.interface.loading.group import Group
from collector.interface.problems import Problems
from collector.interface.specs import rules
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules.base import FormulaPayment, Rule

PLANNERS: dict[type[Rule], Callable[[list[Any], RulePlanner], None]] = {
    rules.Position: plan_positions,
    rules.SharedLoss: plan_shared_losses,
    rules.Reinsurance: plan_internal_reinsurance,
    rules.Loan: plan_loans,
    rules.Participation: plan_participations,
    FormulaPayment: plan_formula_payments,
    rules.Transfer: plan_transfers,
    rules.Dividend: plan_dividends,
    rules.Guarantee: plan_guarantees,
}
"""The order of rules. Tax groups and fungibility are limits, which tax and the payments look up."""


@dataclass(frozen=True)
class Plan:
    group: Group
    nodes: dict[str, Node]
    steps: list[Step]
    """In dependency order."""
    copulas: list[PlannedCopula]
    pairs: list[Pair]
    supports: list[Support]
    ledger: Ledger


def make_plan(group: Group, problems: Problems) -> Plan:
    """Return the plan. Whatever is wrong goes to `problems`, and leaves unknown nodes in its place."""
    plan = plan_economic_capital(group, problems)
    return plan if problems.errors or plan.group.partial else with_own_funds(plan)


def plan_economic_capital(group: Group, problems: Problems) -> Plan:
    group = check_group(group, problems)
    graph = Graph(group, problems)
    names = namespaces(graph)
    plan_group_variables(names[GROUP])
    for entity, submission in group.submissions.items():
        plan_submission(submission, names[entity])
    planner = RulePlanner(graph, names, TaxRules(graph, names))
    for kind, plan_rules in PLANNERS.items():
        plan_rules(group.spec.rules_of(kind), planner)
    warn_of_upstream_support(planner)
    plan_defaults(planner)
    if group.spec.periods > 1:
        follow_flows(graph, names[GROUP].plain_numbers)
        roll_forward(graph, planner.tax)
    split_by_business(planner)
    scopes = {}
    with problems.gathering():
        scopes = plan_balance_sheets(planner)
    declared = declare_members(names)
    steps = graph.finish()
    if group.spec.periods > 1:
        warn_of_risk_that_does_not_build_up(graph)
    ledger = Ledger(
        origins={key: graph.nodes[key].origin for key in sorted(graph.nodes)},
        bookings={b.key: b for owner in (*group.submissions, GROUP) for b in graph.bookings_of(owner)},
        scopes=scopes,
        line_names={account.line: account.name for account in group.spec.accounts},
        participations=tuple(sorted((s.parent, s.subsidiary, s.share) for s in group.spec.participations)),
    )
    return Plan(group, graph.nodes, steps, plan_within_owners(declared, graph), planner.pairs, planner.supports, ledger)


def with_own_funds(plan: Plan, stand_ins: Mapping[str, str] = {}) -> Plan:
    """Add the balance sheets that the SCR is measured on. `stand_ins` are the nodes that are read in place of some."""
    if plan.group.period > 1 or not states_openings(plan.group):
        return plan
    added, scopes = plan_own_funds(plan, cache(partial(opening_sheet, plan, lambda _: None)), stand_ins)
    if not added:
        return plan
    nodes = plan.nodes | added
    origins = dict(sorted((plan.ledger.origins | {key: node.origin for key, node in added.items()}).items()))
    ledger = replace(plan.ledger, origins=origins, scopes=plan.ledger.scopes | scopes)
    return replace(plan, nodes=nodes, steps=order_steps(nodes, Problems()), ledger=ledger)
