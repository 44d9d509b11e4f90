"""The closing balance sheets that the SCR is measured on, where they are not those of economic capital.

Capital that is paid out or raised is no gain or loss, so every step that follows from it is planned again without it.
Hybrid capital that counts as own funds gives its borrower no gain or loss either. Related undertakings are left out of
the group's sheet, since their requirements are added without diversification.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

from collector.engine.keys import entry_key, qualified, split_entry, step_key, variant_key
from collector.engine.ledger import (
    PARTICIPATION,
    Booking,
    Ledger,
    Line,
    Origin,
    Scope,
    local_scope_id,
    own_funds_scope_id,
)
from collector.engine.money import opening_factor, to_local
from collector.engine.opening import OpeningSheet
from collector.engine.planning.nodes import Derived, Node, TableSum
from collector.engine.planning.ordering import post_order
from collector.interface.expression import Call, Constant, Expression, Name, bottom_up, names_in, to_formula, total
from collector.interface.loading.group import Group
from collector.interface.specs.group import GROUP

VARIANTS = ("own funds", "consolidated own funds")
"""The labels of the steps that are planned again: for entities, and for a group that holds related undertakings."""


class Planned(Protocol):
    @property
    def group(self) -> Group: ...
    @property
    def nodes(self) -> Mapping[str, Node]: ...
    @property
    def ledger(self) -> Ledger: ...


def states_openings(group: Group) -> bool:
    specs = [submission.spec for submission in group.submissions.values()]
    return any(spec.own_funds or any(entry.opening is not None for entry in spec.entries) for spec in specs)


def unconsolidated(group: Group) -> list[str]:
    """Return the entities that are related undertakings, and those below them."""

    def below(entity: str) -> list[str]:
        return [stake.subsidiary for stake in group.spec.participations if stake.parent == entity]

    return sorted(post_order([each.entity for each in group.spec.related_undertakings if each.entity], below))


def crossing_positions(group: Group) -> list[str]:
    """Return the positions with an entity that is not consolidated. They count as external."""
    outside = unconsolidated(group)
    return [position.id for position in group.spec.positions if position.entities.intersection(outside)]


def plan_own_funds(
    plan: Planned, sheet: Callable[[], OpeningSheet | None], stand_ins: Mapping[str, str]
) -> tuple[dict[str, Node], dict[str, Scope]]:
    """Return the further nodes and balance sheets. The opening `sheet` is asked for only if a posting is held."""
    group, ledger = plan.group, plan.ledger

    def posted(booking: Booking) -> float:
        """Return its opening value in the group's money."""
        opened = sheet()
        return opened.entities[booking.entity].values[booking.key] if opened and opened.entities else 0.0

    def variant(label: str, held: Mapping[str, Expression]) -> _Variant:
        return _Variant(plan.nodes, label, {stand_ins.get(key, key): value for key, value in held.items()})

    movements, holdings = _capital_movements(group, ledger), _related_holdings(group, ledger, posted)
    solo = variant(VARIANTS[0], movements)
    whole = variant(VARIANTS[1], movements | holdings) if holdings else solo
    added: dict[str, Node] = {}
    scopes = {}
    for scope in (each for each in ledger.scopes.values() if each.id in (each.entity, local_scope_id(each.entity))):
        if scope.id == GROUP:
            found = _consolidated_part(whole.scope(scope), plan, whole, added)
        else:
            found = _with_hybrids_held(solo.scope(scope), plan, posted, added)
        if found.capital != scope.capital:
            scopes[own_funds_scope_id(scope.id)] = replace(found, id=own_funds_scope_id(scope.id), beside={})
    return solo.added | whole.added | added, scopes


def _related_holdings(group: Group, ledger: Ledger, posted: Callable[[Booking], float]) -> dict[str, Expression]:
    """Return the nodes that hold related undertakings, each at its opening value in the group's money."""
    outside, held = unconsolidated(group), dict[str, Expression]()
    for key in (qualified(each.entry, GROUP) for each in group.spec.related_undertakings if each.entry):
        holder = split_entry(key)[0]
        held[key] = to_local(Constant(_opening(group, key) * opening_factor(group, holder)), holder, group)
    for stake in ledger.bookings.values():
        if stake.kind == PARTICIPATION and stake.amount and stake.rule in outside and stake.entity not in outside:
            held[stake.amount] = Constant(posted(stake))
    return held


def _opening(group: Group, key: str) -> float:
    entity, name = split_entry(key)
    entries = group.submissions[entity].spec.entries
    return next((entry.opening or 0.0 for entry in entries if entry.id == name), 0.0)


def _capital_movements(group: Group, ledger: Ledger) -> dict[str, Expression]:
    """Return the nodes whose change is no gain or loss, each with the value that it keeps."""
    items = {
        qualified(item, entity)
        for entity, submission in group.submissions.items()
        for item in (submission.spec.own_funds.capital_items if submission.spec.own_funds else ())
    }
    for position in group.spec.positions:
        if items & (sides := {qualified(side, GROUP) for side in (position.asset, position.liability)}):
            items |= sides
    paid = [b.amount for b in ledger.bookings.values() if b.kind == "dividend" and b.amount]
    held = {key: _opening(group, key) for key in sorted(items)} | dict.fromkeys(paid, 0.0)
    return {key: Constant(value) for key, value in held.items()}


@dataclass
class _Variant:
    """The plan with some nodes held at a value."""

    nodes: Mapping[str, Node]
    label: str
    held: Mapping[str, Expression]
    added: dict[str, Node] = field(default_factory=dict)

    def __post_init__(self) -> None:
        users: dict[str, list[str]] = {}
        for key, node in self.nodes.items() if self.held else ():
            for name in node.origin.inputs if isinstance(node, Derived) else ():
                users.setdefault(name, []).append(key)
            for name in node.origin.summed if isinstance(node, TableSum) else ():
                users.setdefault(name, []).append(key)
        self._changed = set(post_order(self.held, lambda key: users.get(key, ())))

    def scope(self, scope: Scope) -> Scope:
        lines = tuple(replace(line, node=self.node(line.node)) for line in scope.lines)
        return replace(scope, capital=self.node(scope.capital), tax=scope.tax and self.node(scope.tax), lines=lines)

    def node(self, key: str) -> str:
        """Return the key of a node in this variant, and plan what it needs."""

        def inputs(key: str) -> list[str]:
            names = () if key in self.held else self.nodes[key].origin.inputs
            return [name for name in names if name in self._changed and self._key(name) not in self.added]

        for needed in post_order([key] if key in self._changed else [], inputs):
            node, expression = self.nodes[needed], self._expression(self.nodes[needed])
            about = f"{node.origin.about or needed}, without movements of capital"
            planned = _derived(self._key(needed), expression, node.origin, about)
            self.added[planned.key] = (
                replace(planned, role=node.role, turn=node.turn) if isinstance(node, Derived) else planned
            )
        return self._key(key)

    def _key(self, key: str) -> str:
        return variant_key(key, self.label) if key in self._changed else key

    def _expression(self, node: Node) -> Expression:
        if node.key in self.held:
            return self.held[node.key]
        if isinstance(node, TableSum):
            terms = zip(node.origin.summed, node.terms, strict=True)
            moves = [sign * (Name(key) - self.held[key]) for key, (_, sign) in terms if key in self.held]
            return Name(node.key) - total(moves)
        assert isinstance(node, Derived)
        parts: dict[Expression, Expression] = {}
        for part in bottom_up([node.expression]):
            if isinstance(part, Call):
                parts[part] = replace(part, arguments=tuple(parts[argument] for argument in part.arguments))
            else:
                parts[part] = Name(self._key(part.key)) if isinstance(part, Name) else part
        return parts[node.expression]


def _derived(key: str, expression: Expression, like: Origin, about: str) -> Derived:
    inputs = tuple(names_in(expression))
    return Derived(
        key, Origin("rule", like.owner, to_formula(expression), about, like.file, like.place, inputs), expression
    )


def _contribution(line: Line) -> Expression:
    return line.slope * Name(line.node) + line.contribution(0.0)


def _step(scope: Scope, name: str, expression: Expression, added: dict[str, Node]) -> str:
    key = step_key(scope.id, name)
    added[key] = _derived(key, expression, Origin("rule", scope.entity), name.replace("_", " "))
    return key


def _with_hybrids_held(
    scope: Scope, plan: Planned, posted: Callable[[Booking], float], added: dict[str, Node]
) -> Scope:
    """A loan that counts as own funds keeps its opening value, and is not written down."""
    tiered = {loan.id for loan in plan.group.spec.loans if loan.tier and loan.borrower == scope.entity}
    factor = opening_factor(plan.group, scope.entity) if scope.is_local else 1.0
    lines, changes = [], []
    for line in scope.lines:
        booking = plan.ledger.bookings.get(line.key)
        if booking and booking.rule in tiered and booking.kind in ("loan", "default"):
            opening = Constant(posted(booking) / factor if booking.kind == "loan" else 0.0)
            changes.append(line.slope * (Name(line.node) - opening))
            line = replace(line, node=_step(scope, f"opening_of_{split_entry(line.key)[1]}", opening, added))
        lines.append(line)
    if not changes:
        return scope
    capital = _step(scope, "own_funds_at_risk", Name(scope.capital) - total(changes), added)
    return replace(scope, capital=capital, lines=tuple(lines))


def _consolidated_part(scope: Scope, plan: Planned, variant: _Variant, added: dict[str, Node]) -> Scope:
    if not (outside := unconsolidated(plan.group)):
        return scope
    sides = ("asset", "liability")
    external = {entry_key(GROUP, f"{each}_{side}") for each in crossing_positions(plan.group) for side in sides}
    gone = [line for line in scope.lines if line.entity in outside or line.key in external]
    capital = _step(scope, "own_funds_at_risk", Name(scope.capital) - total(map(_contribution, gone)), added)
    taxes = [Name(variant.node(tax)) for entity in outside if (tax := plan.ledger.scopes[entity].tax)]
    tax = _step(scope, "tax_at_risk", Name(scope.tax) - total(taxes), added) if scope.tax and taxes else scope.tax
    return replace(scope, capital=capital, tax=tax, lines=tuple(line for line in scope.lines if line not in gone))
