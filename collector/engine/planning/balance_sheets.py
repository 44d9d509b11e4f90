"""Lay the bookings out as balance sheets: each entity's, and the consolidated one.

In the group's currency, submitted entries stand at the opening rate and the move to the closing rate is a line of
its own. What group rules post stands at the closing rate, so that both sides of a rule show the same amount.
"""

from dataclasses import replace

from collector.engine.keys import capital_key, entry_key, step_key
from collector.engine.ledger import (
    CURRENCY_IMPACT,
    FUNGIBLE,
    NON_LINEAR_TAX,
    PARTICIPATION,
    Booking,
    Line,
    Scope,
    local_scope_id,
)
from collector.engine.money import money_of, opening_factor, to_group
from collector.engine.rules.fungibility import NON_FUNGIBLE, plan_fungibility
from collector.engine.rules.participations import beside_the_capital, part_key
from collector.engine.rules.posting import RulePlanner
from collector.engine.tax import net_slope, tax_offset
from collector.interface.expression import Constant, Name, total, without_rounding
from collector.interface.problems import Place
from collector.interface.specs.entity import BUSINESSES, SIGNS
from collector.interface.specs.group import GROUP

_LABELS = ("key", "entity", "name", "category", "business", "business_period", "line", "kind", "risk_type")
"""What a line takes over from its booking."""


def plan_balance_sheets(planner: RulePlanner) -> dict[str, Scope]:
    group = planner.graph.group
    entities = [_entity_scope(entity, planner) for entity in group.submissions]
    foreign = [entity for entity in group.submissions if money_of(group, entity) != money_of(group, GROUP)]
    local = [_entity_scope(entity, planner, local=True) for entity in foreign]
    consolidated = _group_scope(entities, planner)
    scopes = [consolidated, *entities, *local]
    if trapped := plan_fungibility(planner):
        scopes.append(_fungible_scope(consolidated, trapped, planner))
    return {scope.id: scope for scope in scopes}


def _line(booking: Booking, node: str, scale: float, base_scale: float) -> Line:
    labels = {name: getattr(booking, name) for name in _LABELS}
    slope, offset = net_slope(booking, 0.0) * scale + 0.0, tax_offset(booking) * base_scale
    return Line(**labels, node=node, sign=SIGNS[booking.category], scale=scale, tax_slope=slope, tax_offset=offset)


def _lines(entity: str, planner: RulePlanner, local: bool) -> list[Line]:
    graph = planner.graph
    factor = 1.0 if local else opening_factor(graph.group, entity)
    lines = [
        _line(b, b.amount, 1.0, factor) if b.amount and not local else _line(b, b.key, factor, factor)
        for b in graph.bookings_of(entity)
        if SIGNS[b.category] and b.kind != PARTICIPATION
    ]
    for stake in planner.stakes_of(entity):
        booking = planner.booking_of(stake)
        for business in BUSINESSES:
            base_scale = factor if business == "not_assigned" else 0.0
            lines.append(_line(replace(booking, business=business), part_key(stake, business, local), 1.0, base_scale))
    if isinstance(effect := planner.non_linear_tax(entity), Name):
        booking = Booking(effect.key, entity, "Non-linear tax effect", "netted", kind=NON_LINEAR_TAX)
        lines.append(_line(booking, effect.key, factor, factor))
    return lines


def _entity_scope(entity: str, planner: RulePlanner, local: bool = False) -> Scope:
    graph, group = planner.graph, planner.graph.group
    spec, money = group.submissions[entity].spec, money_of(group, entity if local else GROUP)
    lines, capital = _lines(entity, planner, local), planner.capital(entity) if local else planner.group_capital(entity)
    if spec.currency != money.currency:
        lines.append(_currency_impact(entity, planner, Place(group.file, f"fx.{spec.currency}")))
    if not isinstance(capital, Name):
        about = "capital in the group's money"
        capital = graph.derive(step_key(entity, "capital_in_group"), capital, about, Place(group.file))
    id, tax = local_scope_id(entity) if local else entity, _tax(entity, planner, local) if spec.tax else None
    return Scope(id, entity, spec.name, money.currency, money.unit, capital.key, tax, tuple(lines))


def _tax(entity: str, planner: RulePlanner, local: bool) -> str:
    tax = planner.latent_tax(entity) + planner.non_linear_tax(entity)
    name, value = ("tax[local]", tax) if local else ("tax", to_group(tax, entity, planner.graph.group))
    about = "latent tax and the non-linear effect"
    return planner.graph.derive(step_key(entity, name), value, about, planner.tax.place(entity)).key


def _currency_impact(entity: str, planner: RulePlanner, place: Place) -> Line:
    graph, kind = planner.graph, CURRENCY_IMPACT
    at_closing = [b for b in graph.bookings_of(entity) if b.amount and SIGNS[b.category]]
    exposed = total([planner.capital(entity), *(-SIGNS[b.category] * net_slope(b) * Name(b.key) for b in at_closing)])
    move = to_group(Constant(1.0), entity, graph.group) - opening_factor(graph.group, entity)
    node = graph.derive(step_key(entity, kind), exposed * move, "capital x the change in the rate", place)
    booking = Booking(entry_key(entity, kind), entity, "Currency impact on surplus", "netted", kind=kind)
    return _line(replace(booking, risk_type="currency"), node.key, 1.0, 1.0)


def _group_scope(entities: list[Scope], planner: RulePlanner) -> Scope:
    graph, spec = planner.graph, planner.graph.group.spec
    # A participation is eliminated, but the parent still owes any latent tax on it.
    lines = [
        replace(line, scale=0.0) if line.kind == PARTICIPATION else line
        for scope in entities
        for line in scope.lines
        if line.kind != PARTICIPATION or line.tax_slope
    ]
    eliminated = []
    for pair in sorted(planner.pairs, key=lambda pair: pair.position.id):
        for side, (booking, node) in zip(("asset", "liability"), pair.sides, strict=True):
            key, name = entry_key(GROUP, f"{pair.position.id}_{side}"), f"Elimination of {booking.key}"
            contra = replace(booking, key=key, entity=GROUP, name=name, kind="elimination", tax_rate=0.0)
            lines.append(_line(contra, node, -SIGNS[booking.category], 0.0))
            eliminated.append(-Name(node))
    place = Place(graph.group.file)
    value = without_rounding(planner.consolidated_capital())
    value = without_rounding(total([value, *eliminated])) if eliminated else value
    capital = graph.derive(capital_key(GROUP), value, "all entities' capital less participations", place)
    taxes = [Name(scope.tax) for scope in entities if scope.tax]
    tax = graph.derive(step_key(GROUP, "tax"), total(taxes), "all entities' tax", place).key if taxes else None
    beside = beside_the_capital(planner)
    return Scope(GROUP, GROUP, spec.name, spec.currency, spec.unit, capital.key, tax, tuple(lines), beside)


def _fungible_scope(consolidated: Scope, trapped: list[Name], planner: RulePlanner) -> Scope:
    graph = planner.graph
    memos = [b for entity in graph.group.submissions for b in graph.bookings_of(entity) if b.kind == "fungibility"]
    lines = [_line(replace(b, category="liability"), b.amount or b.key, 1.0, 0.0) for b in memos]
    place = Place(graph.group.file, "fungibility")
    withheld = graph.derive(step_key(GROUP, NON_FUNGIBLE), total(trapped), "capital that cannot be handed up", place)
    free = Name(consolidated.capital) - withheld
    capital = graph.derive(step_key(GROUP, "fungible_capital"), free, "fungible capital", place)
    return replace(consolidated, id=FUNGIBLE, capital=capital.key, lines=(*consolidated.lines, *lines))
