"""The closing balance sheets that the SCR is measured on, where they are not those of economic capital.

Capital that is paid out or raised is no gain or loss, so every step that follows from it is planned again without it.
Hybrid capital that counts as own funds gains its borrower nothing by a write-down. Related undertakings are left out of
the group's sheet, since their requirements are added without diversification.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from collector.engine.keys import entry_key, qualified, split_entry, step_key, variant_key
from collector.engine.ledger import PARTICIPATION, Ledger, Line, Origin, Scope, local_scope_id, own_funds_scope_id
from collector.engine.planning.nodes import Derived, Node, TableSum
from collector.engine.planning.ordering import post_order
from collector.interface.expression import Call, Constant, Expression, Name, bottom_up, names_in, to_formula, total
from collector.interface.loading.group import Group
from collector.interface.specs.group import GROUP

VARIANTS = ("own funds", "consolidated own funds")
"""The labels of the steps that are planned again: for entities, and for a group that holds related undertakings."""


def states_openings(group: Group) -> bool:
    specs = [submission.spec for submission in group.submissions.values()]
    return any(spec.own_funds or any(entry.opening is not None for entry in spec.entries) for spec in specs)


def unconsolidated(group: Group) -> list[str]:
    """Return the entities that are related undertakings, and those below them."""

    def below(entity: str) -> list[str]:
        return [stake.subsidiary for stake in group.spec.participations if stake.parent == entity]

    return sorted(post_order([each.entity for each in group.spec.related_undertakings if each.entity], below))


def plan_own_funds(
    group: Group, nodes: Mapping[str, Node], ledger: Ledger, stand_ins: Mapping[str, str]
) -> tuple[dict[str, Node], dict[str, Scope]]:
    """Return the further nodes and balance sheets."""
    held = {stand_ins.get(key, key): value for key, value in _capital_movements(group, ledger).items()}
    books = [qualified(each.entry, GROUP) for each in group.spec.related_undertakings if each.entry]
    solo = _Variant(nodes, VARIANTS[0], held)
    constant = {stand_ins.get(key, key): _opening(group, key) for key in books}
    whole = _Variant(nodes, VARIANTS[1], held | constant) if books else solo
    added: dict[str, Node] = {}
    scopes = {}
    for scope in (each for each in ledger.scopes.values() if each.id in (each.entity, local_scope_id(each.entity))):
        variant = whole if scope.id == GROUP else solo
        sheet = variant.scope(scope)
        left_out, taxes = _left_out(sheet, group, ledger, variant)
        if left_out:
            sheet = _without(sheet, left_out, taxes, added)
        if sheet.capital != scope.capital:
            scopes[own_funds_scope_id(scope.id)] = replace(sheet, id=own_funds_scope_id(scope.id), beside={})
    return solo.added | whole.added | added, scopes


def _opening(group: Group, key: str) -> float:
    entity, name = split_entry(key)
    entries = group.submissions[entity].spec.entries
    return next((entry.opening or 0.0 for entry in entries if entry.id == name), 0.0)


def _capital_movements(group: Group, ledger: Ledger) -> dict[str, float]:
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
    return {key: _opening(group, key) for key in sorted(items)} | dict.fromkeys(paid, 0.0)


@dataclass
class _Variant:
    """The plan with some nodes held at a value."""

    nodes: Mapping[str, Node]
    label: str
    held: Mapping[str, float]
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
            return Constant(self.held[node.key])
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


def _left_out(scope: Scope, group: Group, ledger: Ledger, variant: _Variant) -> tuple[list[Line], list[Expression]]:
    """Return the lines that are no part of the own funds at risk, and the tax that stands in them."""
    if scope.id != GROUP:
        tiered = {loan.id for loan in group.spec.loans if loan.tier and loan.borrower == scope.entity}
        written_down = {b.key for b in ledger.bookings.values() if b.kind == "default" and b.rule in tiered}
        return [line for line in scope.lines if line.key in written_down], []
    outside = unconsolidated(group)
    stakes = {b.key for b in ledger.bookings.values() if b.kind == PARTICIPATION and b.rule in outside}
    crossing = {
        entry_key(GROUP, f"{position.id}_{side}")
        for position in group.spec.positions
        for side in ("asset", "liability")
        if set(position.parties) & set(outside)
    }
    lines = [line for line in scope.lines if line.entity in outside or line.key in stakes | crossing]
    taxes: list[Expression] = [Name(variant.node(tax)) for entity in outside if (tax := ledger.scopes[entity].tax)]
    return lines, taxes + [_contribution(line) for line in lines if line.key in stakes and line.entity not in outside]


def _without(scope: Scope, lines: list[Line], taxes: list[Expression], added: dict[str, Node]) -> Scope:
    def less(node: str, name: str, terms: list[Expression]) -> str:
        key, about = step_key(scope.id, name), name.replace("_", " ")
        added[key] = _derived(key, Name(node) - total(terms), Origin("rule", scope.entity), about)
        return key

    capital = less(scope.capital, "own_funds_at_risk", [_contribution(line) for line in lines])
    tax = less(scope.tax, "tax_at_risk", taxes) if scope.tax and taxes else scope.tax
    return replace(scope, capital=capital, tax=tax, lines=tuple(line for line in scope.lines if line not in lines))
