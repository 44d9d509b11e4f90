"""Reinsurance treaties, external and internal. Both kinds share the arithmetic of what a treaty moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from collector.engine.keys import step_key
from collector.engine.ledger import Origin
from collector.engine.money import convert, money_of
from collector.engine.planning.graph import Graph, TimingBasis
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.nodes import EventLayer, Submitted, Unknown
from collector.engine.planning.ordering import post_order
from collector.engine.planning.renewal import Renewal
from collector.engine.rules.posting import Claim, RulePlanner, in_currency, in_group_money
from collector.interface.expression import Constant, Expression, Name, layer, names_in, positive_part, smallest, total
from collector.interface.formula_parser import parse_formula
from collector.interface.problems import Place
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules import Reinsurance
from collector.interface.specs.treaty import Treaty

T = TypeVar("T", bound=Treaty)


@dataclass(frozen=True)
class Leg:
    id: str
    name: str
    amount: Expression
    to_cedant: bool
    business: str
    risk_type: str | None
    flow: bool | None
    basis: TimingBasis | None = None

    def declare_timing(self, key: str, graph: Graph) -> None:
        graph.state_flow(key, self.flow)
        if self.basis:
            graph.bases[key] = self.basis


def plan_internal_reinsurance(treaties: list[Reinsurance], planner: RulePlanner) -> None:
    for treaty in retroceded_last(treaties):
        with planner.graph.problems.gathering():
            _plan_internal_treaty(treaty, planner)


def _plan_internal_treaty(treaty: Reinsurance, planner: RulePlanner) -> None:
    graph, names = planner.graph, in_currency(planner.names[GROUP], treaty.currency, treaty.cedant)
    whole = planner.posting(treaty)
    for leg in plan_treaty(treaty, treaty.id, names, whole.place):
        labelled = replace(whole, business=leg.business)
        posting = replace(labelled, id=leg.id, name=leg.name, risk_type=leg.risk_type, taxed=True, flow=leg.flow)
        amount = posting.define(graph, in_group_money(leg.amount, names))
        leg.declare_timing(amount.key, graph)
        payer, receiver = (treaty.reinsurer, treaty.cedant) if leg.to_cedant else (treaty.cedant, treaty.reinsurer)
        posting.book_between(graph, payer, receiver)
        if leg.to_cedant and treaty.default_risk:
            planner.claims.append(Claim(labelled, amount.key, creditor=receiver, debtor=payer))


def retroceded_last(treaties: Sequence[T]) -> list[T]:
    """Order treaties so that one which covers another's recoverable follows it, whatever order they are listed in."""
    by_id = {treaty.id: treaty for treaty in treaties}

    def covered(name: str) -> list[str]:
        named = [key.rpartition(".")[2] for cover in by_id[name].covers for key in names_in(parse_formula(cover))]
        return sorted({key.rpartition("_")[0] for key in named} & by_id.keys())

    return [by_id[name] for name in post_order(sorted(by_id), covered)]


def plan_treaty(treaty: Treaty, key: str, names: Namespace, place: Place) -> list[Leg]:
    """Return the recoverable, then the premiums, in the money of `names`, whose owner is the cedant."""
    graph, title = names.graph, treaty.name or treaty.id
    covers = [
        names.amount(text, step_key(key, f"cover_{i}"), "a cover", place)
        for i, text in enumerate(sorted(treaty.covers), 1)
    ]
    over_time = Renewal(treaty, key, covers, names, place)
    if treaty.basis == "event":
        losses = over_time.to_date(_event_layer(treaty, key, names, place))
    else:
        losses = layer(over_time.to_date(total(covers)), treaty.attachment, treaty.limit)
    if treaty.aggregate_deductible:
        losses = positive_part(losses - treaty.aggregate_deductible)
    reinstated = None if treaty.reinstatements is None else (treaty.limit or 0.0) * (len(treaty.reinstatements) + 1)
    losses = smallest(losses, treaty.aggregate_limit, reinstated)
    _warn_of_gains(treaty, names, place)
    covered = [booking for booking in graph.bookings_in(covers) if booking.entity == names.owner]
    business = treaty.business or _common({entry.business for entry in covered}) or "not_assigned"
    risk_type = treaty.risk_type or _common({entry.risk_type for entry in covered})
    leg = partial(Leg, business=business, risk_type=risk_type, flow=treaty.flow, basis=over_time.basis())
    premium = names.amount(treaty.premium, step_key(key, "premium"), "the premium", place)
    priced = bool(treaty.premium) and any(treaty.reinstatements or ())
    if priced:
        losses = graph.derive(step_key(key, "layer_loss"), losses, "the year's loss to the layer, at 100%", place)
    legs = [leg(f"{treaty.id}_recoverable", f"{title}: recoverable", treaty.share * losses, to_cedant=True)]
    if treaty.premium:
        paid = leg(f"{treaty.id}_premium", f"{title}: premium", premium, to_cedant=False)
        legs.append(replace(paid, flow=treaty.flow or None, basis=over_time.basis(of_premium=True)))
    if priced:
        due = premium * _reinstatement_share(treaty, losses)
        legs.append(leg(f"{treaty.id}_reinstatement", f"{title}: reinstatement premium", due, to_cedant=False))
    return legs


def _reinstatement_share(treaty: Treaty, losses: Expression) -> Expression:
    limit = treaty.limit or 0.0
    if treaty.aggregate_limit is not None:
        # The last limit that the aggregate allows is not reinstated.
        losses = smallest(losses, max(treaty.aggregate_limit - limit, 0.0))
    used = (price * layer(losses, k * limit, limit) for k, price in enumerate(treaty.reinstatements or ()))
    return total(used) / limit


def _common(labels: set[str | None]) -> str | None:
    return next(iter(labels)) if len(labels) == 1 else None


def _warn_of_gains(treaty: Treaty, names: Namespace, place: Place) -> None:
    graph = names.graph
    own = graph.bookings.get(names.owner, {})
    keys = [names.key_of(cover.key) for cover in map(parse_formula, sorted(treaty.covers)) if isinstance(cover, Name)]
    for key in keys:
        if key in own and own[key].category in ("asset", "netted"):
            cause = f'the cover {key} is of category "{own[key].category}", but a treaty takes a high value for a loss.'
            graph.problems.warn(place.problem(cause, "If its losses are negative values, put a minus before it."))


def _event_layer(treaty: Treaty, key: str, names: Namespace, place: Place) -> Expression:
    graph, group = names.graph, names.graph.group
    nodes = [graph.nodes.get(names.key_of(cover)) for cover in sorted(treaty.covers)]
    covers = []
    for cover, node in zip(sorted(treaty.covers), nodes, strict=True):
        if isinstance(node, Unknown) or (node is None and cover.strip().replace(".", "_").isidentifier()):
            return graph.mention(names.key_of(cover), cover, place)
        listed = isinstance(node, Submitted) and node.origin.events and node.column == node.origin.column
        if not (isinstance(node, Submitted) and listed and node.origin.owner == names.owner):
            remedy = 'Cover entries of the cedant that read a table of events, or set basis = "annual".'
            raise place.refuse(f'the treaty is for each event, but the cover "{cover}" lists no events.', remedy)
        covers.append((node.table, node.column))
    one = convert(Constant(1.0), money_of(group, names.owner), names.money, group)
    rate = graph.derive(step_key(key, "rate"), one, "what one of the cedant's amounts is in the treaty's money", place)
    limit = math.inf if treaty.limit is None else treaty.limit
    losses = " + ".join(node.key for node in nodes if node)
    text = f"sum over the year's events of layer(({losses}) * {rate.key}, {treaty.attachment:.12g}, {limit:.12g})"
    about, summed = "the events' losses to the layer", tuple(node.key for node in nodes if node)
    origin = Origin("rule", names.owner, text, about, place.file, place.place, (rate.key,), summed=summed)
    return graph.add(EventLayer(step_key(key, "events"), origin, tuple(covers), treaty.attachment, limit))
