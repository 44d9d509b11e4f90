"""Plan what one period hands to the next: the sums of earlier flows, tax paid and tax losses."""

from collections.abc import Iterable
from dataclasses import replace

from collector.engine.books import signed_latent_tax
from collector.engine.graph import Graph
from collector.engine.ledger import SUBMITTED, Booking
from collector.engine.namespace import Namespace
from collector.engine.nodes import Carried, Submitted
from collector.engine.ordering import post_order
from collector.engine.tax import TAX_PAID
from collector.interface.entity_spec import SIGNS
from collector.interface.expression import Name, positive_part, total
from collector.interface.group_spec import GROUP
from collector.interface.problems import Place, some


def renew_treaties(graph: Graph) -> None:
    """Make flows of the treaties that cover one. A cover may be what a later rule posts: then call it again."""
    waiting = dict(graph.covers)
    while renewing := {key for key, covers in waiting.items() if any(b.flow for b in graph.bookings_in(covers))}:
        waiting = {key: covers for key, covers in waiting.items() if key not in renewing}
        for bookings in graph.bookings.values():
            bookings |= {key: replace(b, flow=True) for key, b in bookings.items() if _treaty_of(b) in renewing}


def _treaty_of(booking: Booking) -> str | None:
    if booking.kind == "external_reinsurance":
        return f"{booking.entity}:{booking.rule}"
    return booking.rule if booking.kind in ("reinsurance", "default") else None


def plan_carrying(names: Namespace) -> None:
    """Call it for each entity once all rules have made their bookings."""
    graph, entity = names.graph, names.owner
    flows = [booking for booking in graph.bookings_of(entity) if booking.flow and SIGNS[booking.category]]
    for booking in flows:
        _carry(booking, graph)
    if graph.group.submissions[entity].spec.tax:
        with graph.problems.gathering():
            _plan_tax_losses(flows, names)


def _carry(flow: Booking, graph: Graph) -> None:
    """What was paid stays in the entity's own currency, and earns no interest."""
    key, name = flow.earlier_key, f"{flow.name}, earlier periods"
    graph.derive(key, graph.previous(key) + graph.previous(flow.key), name, graph.nodes[flow.key].place)
    tax_base = flow.tax_base * (graph.group.period - 1)
    graph.book(replace(flow, key=key, name=name, tax_base=tax_base, amount=None, stage=0, flow=False))


def _plan_tax_losses(flows: list[Booking], names: Namespace) -> None:
    graph, entity = names.graph, names.owner
    submission = graph.group.submissions[entity]
    tax, place = submission.spec.tax, Place(submission.file, "tax")
    assert tax is not None
    if tax.taxable_income is None:
        due = -total(signed_latent_tax(booking, Name(booking.key)) for booking in flows)
    else:
        due = tax.rate * names.amount(tax.taxable_income, f"{entity}:taxable_income", "taxable income", place)
    due = graph.derive(f"{entity}:tax_on_income", due, "the tax on this period's income; negative for a loss", place)
    losses, paid = f"{entity}.tax_losses", f"{entity}.{TAX_PAID}"
    for key, name, value in (
        (losses, "Tax losses carried forward, at their tax value", positive_part(graph.previous(losses) - due)),
        (paid, "Tax due on all periods so far", graph.previous(paid) + positive_part(due - graph.previous(losses))),
    ):
        graph.derive(key, value, name, place)
        graph.book(Booking(key, entity, name, "memo", kind="tax"))


def warn_of_forgetful_entries(graph: Graph) -> None:
    """An entry that knows nothing of earlier periods shows one year's risk in each, where risk should build up."""
    for entity, submission in graph.group.submissions.items():
        open_ = {f"{entity}.{e.id}" for e in submission.spec.entries if e.flow is None and SIGNS[e.category]}
        keys = [b.key for b in graph.bookings_of(entity) if b.kind == SUBMITTED and b.key in open_]
        if forgetful := [key.partition(".")[2] for key in keys if _forgets(key, graph)]:
            cause = f"the group runs several periods, but {some(forgetful)} take no account of earlier ones."
            remedy = (
                "Set flow = true for a yearly result that adds up, or flow = false for a value that is right as it "
                "stands; or use period_column or previous()."
            )
            graph.problems.warn(Place(submission.file).problem(cause, remedy))
    _warn_of_forgetful_losses(graph)


def _warn_of_forgetful_losses(graph: Graph) -> None:
    spec = graph.group.spec
    stated = {f"{GROUP}.{variable.id}" for variable in spec.variables if variable.flow is False}
    for loss in spec.shared_losses:
        borne = graph.bookings.get(entity := min(loss.keys), {}).get(f"{entity}.{loss.id}")
        if loss.flow is not None or borne is None or borne.flow or not _forgets(borne.key, graph):
            continue
        if stated.isdisjoint(post_order([borne.key], lambda key: graph.nodes[key].origin.inputs)):
            cause = "the group runs several periods, but this loss takes no account of earlier ones."
            remedy = "Set flow = true for a yearly loss that adds up, or flow = false if it is right as it stands."
            graph.problems.warn(graph.nodes[borne.key].place.problem(cause, remedy))


def _forgets(key: str, graph: Graph) -> bool:
    def inputs(name: str) -> Iterable[str]:
        return graph.nodes[name].origin.inputs

    below = [graph.nodes[name] for name in post_order([key], inputs)]
    by_period = (isinstance(n, Submitted) and graph.group.tables[n.table].spec.period_column for n in below)
    remembers = any(by_period) or any(isinstance(node, Carried) for node in below)
    return not remembers and any(node.origin.kind in ("table", "distribution", "scenario") for node in below)
