"""Turn a loaded group into the steps that give its capital. No table is read here."""

from dataclasses import dataclass

from collector.engine.copulas.planning import PlannedCopula, declare_members, plan_copulas
from collector.engine.ledger import Ledger
from collector.engine.planning.balance_sheets import plan_balance_sheets
from collector.engine.planning.capital import CapitalPlanner
from collector.engine.planning.entries import plan_group_variables, plan_submission
from collector.engine.planning.flows import follow_flows
from collector.engine.planning.graph import Graph
from collector.engine.planning.namespace import namespaces
from collector.engine.planning.nodes import Node, Step
from collector.engine.planning.period_warnings import warn_of_risk_that_does_not_build_up
from collector.engine.planning.roll_forward import plan_carrying
from collector.engine.planning.tax import TaxRules
from collector.engine.planning.treaties import retroceded_last
from collector.engine.rules.claims import Claim, Pair, plan_loan, plan_position, plan_reinsurance
from collector.engine.rules.defaults import plan_defaults
from collector.engine.rules.participations import book_participations, split_by_business
from collector.engine.rules.payments import Support, plan_payments
from collector.engine.rules.shared_losses import plan_shared_losses
from collector.interface.loading.checks import check_group
from collector.interface.loading.group import Group
from collector.interface.problems import Problems
from collector.interface.specs.group import GROUP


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
    group = check_group(group, problems)
    graph = Graph(group, problems)
    names = namespaces(graph)
    plan_group_variables(names[GROUP])
    for entity, submission in group.submissions.items():
        plan_submission(submission, names[entity])
    planner = CapitalPlanner(graph, names, TaxRules(names))
    pairs, supports = _plan_rules(planner)
    if group.spec.periods > 1:
        follow_flows(graph, names[GROUP].plain_numbers)
        plan_carrying(planner)
    split_by_business(planner)
    scopes = {}
    with problems.gathering():
        scopes = plan_balance_sheets(planner, pairs)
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
    return Plan(group, graph.nodes, steps, plan_copulas(declared, graph), pairs, supports, ledger)


def _plan_rules(planner: CapitalPlanner) -> tuple[list[Pair], list[Support]]:
    spec, problems, names = planner.graph.group.spec, planner.graph.problems, planner.names[GROUP]
    claims: list[Claim] = []
    pairs: list[Pair] = []
    for position in spec.positions:
        with problems.gathering():
            pair, claim = plan_position(position, names, pairs)
            pairs, claims = pairs + pair, claims + claim
    plan_shared_losses(names)
    for treaty in retroceded_last(spec.reinsurance):
        with problems.gathering():
            claims += plan_reinsurance(treaty, names)
    for loan in spec.loans:
        with problems.gathering():
            claims += plan_loan(loan, names)
    book_participations(planner)
    supports = plan_payments(planner, claims)
    plan_defaults(claims, planner)
    return pairs, supports
