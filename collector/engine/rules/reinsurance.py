"""Reinsurance treaties, external and internal. Both kinds share the arithmetic of what a treaty moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from collector.engine.keys import step_key
from collector.engine.ledger import Origin
from collector.engine.money import convert, money_of
from collector.engine.planning.flows import describe_mix
from collector.engine.planning.graph import Graph, TimingBasis
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.nodes import Carried, EventLayer, Submitted, Unknown
from collector.engine.planning.ordering import post_order
from collector.engine.planning.timing import NUMBER
from collector.engine.rules.posting import Claim, Posting, RulePlanner, in_currency, in_group_money
from collector.interface.doubts import doubt
from collector.interface.expression import Constant, Expression, Name, layer, names_in, positive_part, smallest, total
from collector.interface.formula_parser import parse_formula
from collector.interface.problems import Place, join_first
from collector.interface.specs.entity import Treaty
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules import Reinsurance

T = TypeVar("T", bound=Treaty)

_TWO_TREATIES = "Give the flows and the values a treaty each"
_MIXED_LAYER = (
    "and the treaty's deductibles and limits cannot be shared out between them.",
    f"{_TWO_TREATIES}, or set flow = false for one cover on all years together.",
)
_MIXED_EVENTS = ("and the treaty is for each event.", "State the same flow for all its covers.")
_MIXED_PREMIUM = (
    "and it cannot be told whether the premium is paid once or each year.",
    f"{_TWO_TREATIES}, or write the premium as a formula over flows and values.",
)


@dataclass(frozen=True)
class Leg:
    posting: Posting
    amount: Expression
    to_cedant: bool
    basis: TimingBasis | None

    def declare_timing(self, key: str, graph: Graph) -> None:
        graph.state_flow(key, self.posting.flow)
        if self.basis:
            graph.bases[key] = self.basis


def plan_external_treaty(treaty: Treaty, names: Namespace) -> None:
    graph, cedant = names.graph, names.owner
    place = Place(graph.group.submissions[cedant].file, f'reinsurance "{treaty.id}"')
    whole = Posting(treaty.id, treaty.name or treaty.id, "external_reinsurance", treaty.id, place, line=treaty.line)
    for leg in _legs(treaty, step_key(cedant, treaty.id), names, whole):
        key = leg.posting.book_local(graph, cedant, "asset" if leg.to_cedant else "liability", leg.amount)
        leg.declare_timing(key, graph)


def plan_internal_reinsurance(treaties: list[Reinsurance], planner: RulePlanner) -> None:
    for treaty in retroceded_last(treaties):
        with planner.graph.problems.gathering():
            _plan_internal_treaty(treaty, planner)


def _plan_internal_treaty(treaty: Reinsurance, planner: RulePlanner) -> None:
    graph, names = planner.graph, in_currency(planner.names[GROUP], treaty.currency, treaty.cedant)
    whole = planner.posting(treaty)
    for leg in _legs(treaty, treaty.id, names, whole):
        amount = leg.posting.define(graph, in_group_money(leg.amount, names))
        leg.declare_timing(amount.key, graph)
        payer, receiver = (treaty.reinsurer, treaty.cedant) if leg.to_cedant else (treaty.cedant, treaty.reinsurer)
        leg.posting.book_between(graph, payer, receiver)
        if leg.to_cedant and treaty.default_risk:
            labelled = replace(whole, business=leg.posting.business)
            planner.claims.append(Claim(labelled, amount.key, creditor=receiver, debtor=payer))


def retroceded_last(treaties: Sequence[T]) -> list[T]:
    """Order treaties so that one which covers another's recoverable follows it, whatever order they are listed in."""
    by_id = {treaty.id: treaty for treaty in treaties}

    def covered(name: str) -> list[str]:
        named = [key.rpartition(".")[2] for cover in by_id[name].covers for key in names_in(parse_formula(cover))]
        return sorted({key.rpartition("_")[0] for key in named} & by_id.keys())

    return [by_id[name] for name in post_order(sorted(by_id), covered)]


def _legs(treaty: Treaty, key: str, names: Namespace, whole: Posting) -> list[Leg]:
    """Return the recoverable, then the premiums, in the money of `names`, whose owner is the cedant."""
    graph, place = names.graph, whole.place
    covers = [
        names.amount(text, step_key(key, f"cover_{i}"), "a cover", place)
        for i, text in enumerate(sorted(treaty.covers), 1)
    ]
    over_time = _Renewal(treaty, key, covers, names, place)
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
    labelled = replace(whole, business=business, risk_type=risk_type, taxed=True)

    def leg(id: str, name: str, amount: Expression) -> Leg:
        flow = (treaty.flow or None) if id == "premium" else treaty.flow
        posting = replace(labelled, id=f"{treaty.id}_{id}", name=f"{whole.name}: {name}", flow=flow)
        return Leg(posting, amount, id == "recoverable", over_time.basis(of_premium=id == "premium"))

    premium = names.amount(treaty.premium, step_key(key, "premium"), "the premium", place)
    priced = bool(treaty.premium) and any(treaty.reinstatements or ())
    if priced:
        losses = graph.derive(step_key(key, "layer_loss"), losses, "the year's loss to the layer, at 100%", place)
    legs = [leg("recoverable", "recoverable", treaty.share * losses)]
    if treaty.premium:
        legs.append(leg("premium", "premium", premium))
    if priced:
        legs.append(leg("reinstatement", "reinstatement premium", premium * _reinstatement_share(treaty, losses)))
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
            graph.problems.warn(
                doubt(
                    "gain-as-cover",
                    place.problem(cause, "If its losses are negative values, put a minus before it."),
                    key,
                )
            )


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
    about, summed = "the events' losses to the layer", tuple(node.key for node in nodes if node)
    losses = " + ".join(summed)
    text = f"sum over the year's events of layer(({losses}) * {rate.key}, {treaty.attachment:.12g}, {limit:.12g})"
    origin = Origin("rule", names.owner, text, about, place.file, place.place, (rate.key,), summed=summed)
    return graph.add(EventLayer(step_key(key, "events"), origin, tuple(covers), treaty.attachment, limit))


@dataclass(frozen=True)
class _Renewal:
    """A treaty over several periods: it renews each year, or is one cover for all of them."""

    treaty: Treaty
    key: str
    covers: list[Expression]
    names: Namespace
    """The cedant's, in the treaty's money."""
    place: Place

    def __post_init__(self) -> None:
        graph = self.names.graph
        if graph.group.spec.periods > 1:
            graph.derive(self._covered, total(self.covers), "the covers together", self.place)
            graph.covers.add(self._covered)
            if self.treaty.flow:
                graph.later(self._check_renewal)

    @property
    def _covered(self) -> str:
        return step_key(self.key, "covers")

    def basis(self, of_premium: bool = False) -> TimingBasis | None:
        """Return what decides on the treaty's amounts where it does not state `flow`."""
        treaty = self.treaty
        if treaty.flow is not None:
            return None
        terms = (treaty.attachment, treaty.limit is not None, treaty.aggregate_deductible, treaty.aggregate_limit)
        refusal = _MIXED_EVENTS if treaty.basis == "event" else _MIXED_LAYER if any(terms) else None
        return TimingBasis(self._covered, self.place, refusal or (_MIXED_PREMIUM if of_premium else None), of_premium)

    def to_date(self, losses: Expression) -> Expression:
        """Add the earlier years' flows to the losses of a treaty that is one cover for the whole time."""
        graph, key = self.names.graph, step_key(self.key, "earlier_losses")
        if self.treaty.flow is not False or graph.group.spec.periods == 1:
            return losses
        cedants = money_of(graph.group, self.names.owner)

        def define() -> None:
            timing, about = graph.timings[self._covered], "the covers' flows of earlier periods"
            graph.problems.extend(sorted(timing.errors, key=str), sorted(timing.warnings, key=str))
            if timing.flow is None:
                graph.derive(key, Constant(0.0), about, self.place)
                return
            if timing.is_mix and self.treaty.basis == "event":
                raise self.place.refuse(f"{describe_mix(timing)}, {_MIXED_EVENTS[0]}", _MIXED_EVENTS[1])
            own = losses if self.treaty.basis == "event" else timing.flow
            flow = convert(own, self.names.money, cedants, graph.group)
            about_year = "this period's flows, in the cedant's money"
            yearly = graph.derive(step_key(self.key, "yearly_losses"), flow, about_year, self.place)
            graph.sum_of_earlier(key, yearly, about, self.place)

        graph.later(define)
        return losses + convert(Name(key), cedants, self.names.money, graph.group)

    def _check_renewal(self) -> None:
        """A value that stands on the balance sheet once must not be recovered year after year."""
        graph = self.names.graph

        def inputs(key: str) -> tuple[str, ...]:
            is_open = key in graph.nodes and key not in graph.stated_flows and not graph.on_balance_sheet(key)
            return graph.nodes[key].origin.inputs if is_open else ()

        timing, read = graph.timings[self._covered], list(post_order([self._covered], inputs))
        standing = [key for key in read if graph.on_balance_sheet(key) and graph.timings.get(key, NUMBER).values]
        is_a_change = any(isinstance(graph.nodes.get(key), Carried) for key in read)
        if timing.is_flow or not standing or is_a_change:
            return
        if timing.is_mix:
            cause = f"{describe_mix(timing)}, and with flow = true the value would be recovered again each year."
            raise self.place.refuse(cause, _MIXED_LAYER[1])
        listed = join_first(standing, 3)
        cause = f"the treaty renews, but {listed} is a standing value: it is recovered again each year."
        graph.problems.warn(
            doubt(
                "renewed-cover", self.place.problem(cause, "Set flow = true on the cover, or leave it off the treaty.")
            )
        )
