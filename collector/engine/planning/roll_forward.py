"""Plan what one period hands to the next: the sums of earlier flows, tax paid and tax losses."""

from dataclasses import replace

from collector.engine.ledger import TAX_LOSSES, TAX_PAID, Booking
from collector.engine.money import to_group
from collector.engine.planning.capital import CapitalPlanner, signed_latent_tax
from collector.engine.planning.graph import Graph
from collector.engine.planning.namespace import Namespace
from collector.interface.expression import Expression, Name, call, positive_part, smallest, total
from collector.interface.problems import Place
from collector.interface.specs.entity import SIGNS


def plan_carrying(planner: CapitalPlanner) -> None:
    """Call it once it is known which bookings are flows."""
    graph, due = planner.graph, {}
    for entity, submission in graph.group.submissions.items():
        flows = [booking for booking in graph.bookings_of(entity) if booking.flow and SIGNS[booking.category]]
        for booking in flows:
            _carry(booking, graph)
        if submission.spec.tax:
            with graph.problems.gathering():
                due[entity] = _tax_on_income(flows, planner.names[entity])
    for entity in due:
        _plan_tax_losses(entity, {m: due[m] for m in planner.tax.pooled_with(entity) if m in due}, graph)


def _carry(flow: Booking, graph: Graph) -> None:
    """What was paid stays in the entity's own currency, and earns no interest."""
    key, name = flow.earlier_key, f"{flow.name}, earlier periods"
    graph.sum_of_earlier(key, graph.flow_of(flow.key), name, graph.nodes[flow.key].place)
    tax_base = flow.tax_base * (graph.group.period - 1)
    graph.book(replace(flow, key=key, name=name, tax_base=tax_base, amount=None, stage=0, flow=False))


def _tax_on_income(flows: list[Booking], names: Namespace) -> Name:
    graph, entity = names.graph, names.owner
    submission = graph.group.submissions[entity]
    tax, place = submission.spec.tax, Place(submission.file, "tax")
    assert tax is not None
    if tax.taxable_income is None:
        due = -total(signed_latent_tax(booking, graph.flow_of(booking.key)) for booking in flows)
    else:
        due = tax.rate * names.amount(tax.taxable_income, f"{entity}:taxable_income", "taxable income", place)
    return graph.derive(f"{entity}:tax_on_income", due, "the tax on this period's income; negative for a loss", place)


def _plan_tax_losses(entity: str, due: dict[str, Name], graph: Graph) -> None:
    """`due` has the tax on the income of the entity, and of the others in its tax group."""
    place = Place(graph.group.submissions[entity].file, "tax")
    balances = {member: tax - graph.previous(f"{member}.{TAX_LOSSES}") for member, tax in due.items()}
    losses = positive_part(graph.previous(f"{entity}.{TAX_LOSSES}") - due[entity])
    paid = positive_part(balances[entity])
    if len(due) > 1:
        relief = losses * _share_of_losses_used(balances, graph)
        losses, paid = losses - relief, paid - relief
    for key, name, value in (
        (f"{entity}.{TAX_LOSSES}", "Tax losses carried forward, at their tax value", losses),
        (f"{entity}.{TAX_PAID}", "Tax due on all periods so far", graph.previous(f"{entity}.{TAX_PAID}") + paid),
    ):
        graph.derive(key, value, name, place)
        graph.book(Booking(key, entity, name, "memo", kind="tax"))


def _share_of_losses_used(balances: dict[str, Expression], graph: Graph) -> Name:
    pool = next(pool for pool in graph.group.spec.tax_groups if min(balances) in pool.members)
    pooled = [to_group(balance, member, graph.group) for member, balance in balances.items()]
    gains, losses = total(map(positive_part, pooled)), total(positive_part(-balance) for balance in pooled)
    share = call("where", call(">", losses, 0.0), smallest(gains / losses, 1.0), 0.0)
    about = "the share of the members' tax losses that is set against the others' income"
    return graph.derive(f"{pool.id}:losses_used", share, about, Place(graph.group.file, f'tax group "{pool.id}"'))
