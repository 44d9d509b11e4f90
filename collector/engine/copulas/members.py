"""Give each member of a copula its node: an entry, a formula, or a whole entity's loss."""

from collections.abc import Mapping
from dataclasses import replace

from collector.engine.copulas.planning import DeclaredCopula, Member, Sources
from collector.engine.keys import SCENARIO, entry_key, member_key, split_entry
from collector.engine.ledger import own_bookings
from collector.engine.money import convert, money_of
from collector.engine.planning.namespace import Namespace
from collector.interface.doubts import doubt
from collector.interface.expression import Expression, Name, names_in, total
from collector.interface.formula_parser import parse_formula
from collector.interface.problems import Place
from collector.interface.specs.entity import SIGNS
from collector.interface.specs.group import GROUP


def declare_members(names: Mapping[str, Namespace]) -> list[DeclaredCopula]:
    """Give every member a node. The entities' own copulas come first, then the group's in the order listed."""
    graph = names[GROUP].graph
    declared, moving = [], Sources(graph).moving_currencies()
    for owner in (*graph.group.submissions, GROUP):
        holder = graph.group.submissions.get(owner, graph.group)
        for copula in holder.spec.copulas:
            key = copula.id if owner == GROUP else entry_key(owner, copula.id)
            place = Place(holder.file, f'copula "{copula.id}"')
            with graph.problems.gathering():
                at_opening = replace(names[owner], at_opening=moving)
                members = [_member(text, key, at_opening, place) for text in copula.members]
                declared.append(DeclaredCopula(key, copula, place, members))
    return declared


def _member(text: str, copula: str, names: Namespace, place: Place) -> Member:
    graph, tree = names.graph, parse_formula(text)
    losses = {name: _loss_of(name.lower(), names) for name in names_in(tree) if _is_entity(name, names, place)}
    if isinstance(tree, Name) and losses:
        entity = tree.key.lower()
        node = graph.derive(member_key(copula, entity), losses[tree.key], f"the total loss of {entity}", place)
        return Member(entity, node.key, entity, is_entity=True)
    if isinstance(tree, Name):
        key = graph.mention(names.key_of(tree.key), tree.key, place).key
        return Member(key, key, key)
    label = " ".join(text.split())
    group = graph.group
    converted = {
        name: convert(loss, money_of(group, name.lower()), names.money, group, names.at_opening)
        for name, loss in losses.items()
    }
    expression = names.resolve(text, place, converted)
    node = graph.derive(member_key(copula, label), expression, "a copula's member", place, kind="formula", text=text)
    named = sorted(map(names.key_of, names_in(tree)))
    if not any(_is_converted_at_opening(key, names) for key in named):
        return Member(label, node.key, label)
    # A factor or a zero must not change the draws. Other formulas go by their text, as stored runs depend on that.
    random = [key for key in named if Sources(graph).below(key)]
    return Member(label, node.key, random[0] if random else label, converted=True)


def _is_entity(name: str, names: Namespace, place: Place) -> bool:
    """A variable of the group goes before an entity with the same id."""
    group = names.graph.group
    if names.owner != GROUP or name.lower() not in group.submissions:
        return False
    if any(variable.id == name.lower() for variable in group.spec.variables):
        cause = f'"{name}" is both an entity and a variable of the group. The member is the variable.'
        names.graph.problems.warn(
            doubt("ambiguous-member", place.problem(cause, f'Write "group.{name}", or rename the variable.'), name)
        )
        return False
    return True


def _loss_of(entity: str, names: Namespace) -> Expression:
    """Return its own liabilities less its own assets, in its money, before tax and group rules."""
    own = own_bookings(names.graph.bookings_of(entity))
    return total(-SIGNS[booking.category] * Name(booking.key) for booking in own)


def _is_converted_at_opening(key: str, names: Namespace) -> bool:
    owner = split_entry(key)[0]
    currencies = {money_of(names.graph.group, owner).currency, names.money.currency}
    is_amount = owner != SCENARIO and key not in names.plain_numbers
    return is_amount and len(currencies) > 1 and bool(currencies & names.at_opening)
