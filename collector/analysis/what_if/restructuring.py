"""Edit the items of a group's files, and buy and sell entities. What results is validated as a file is.

A sold entity is still simulated, as an outsider. So its treaties, loans, copulas and links go on as before, on the
same random numbers and with its default risk, while ownership and support end and its capital no longer counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from collector.analysis.what_if.lookup import entities_named, one_of, parties
from collector.analysis.what_if.variants import ForeignTables, derived
from collector.engine.keys import entry_key
from collector.engine.ledger import PARTICIPATION, Line
from collector.engine.money import opening_factor
from collector.engine.opening import OpeningSheet
from collector.engine.planning.nodes import Node
from collector.engine.planning.plan import Plan
from collector.errors import InputError
from collector.interface.expression import Expression, Name, total
from collector.interface.loading.group import Group
from collector.interface.loading.matrices import with_matrices
from collector.interface.loading.submission import load_submission
from collector.interface.problems import Place, Problems, join_first
from collector.interface.specs.copula import ELLIPTICAL, Copula
from collector.interface.specs.documents import parse_document, singular
from collector.interface.specs.entity import Entry, Treaty, Variable
from collector.interface.specs.fields import Model, fold_choice
from collector.interface.specs.group import GROUP, sections_on_sale
from collector.interface.specs.rules import Participation, Reinsurance
from collector.interface.specs.what_if import CopulaChange, Edit, Purchase, Sale
from collector.interface.storage.files import Files, beside

_SECTIONS: dict[str, tuple[tuple[str, type[Model]], tuple[str, type[Model]]]] = {
    "entry": (("variables", Variable), ("entries", Entry)),
    "copula": (("copulas", Copula), ("copulas", Copula)),
    "treaty": (("reinsurance", Reinsurance), ("reinsurance", Treaty)),
}
"""Where each kind of item stands in the group's file, and in an entity's."""
_SOURCES = {"table", "value", "distribution", "formula", "cash_flows"}
_SUPPORT = sections_on_sale("ends")
_CONTRACTS = sections_on_sale("continues", "stays_shared")


def items_of(group: Group, owner: str, section: str) -> list[Any]:
    return list(getattr(group.spec if owner == GROUP else group.submissions[owner].spec, section))


def with_items(group: Group, owner: str, section: str, items: Sequence[Model]) -> Group:
    if owner == GROUP:
        return replace(group, spec=group.spec.model_copy(update={section: list(items)}))
    old = group.submissions[owner]
    new = replace(old, spec=old.spec.model_copy(update={section: list(items)}))
    return replace(group, submissions=group.submissions | {owner: new})


def edited(group: Group, noun: str, edit: Edit, files: Files, place: Place) -> Group:
    """Apply an edit to an "entry", a "copula" or a "treaty". `files` holds a correlation matrix that it names."""
    prefix = "group." if noun == "entry" else ""
    known = [prefix + item.id for item in items_of(group, GROUP, _SECTIONS[noun][0][0])]
    known += [entry_key(e, item.id) for e in group.submissions for item in items_of(group, e, _SECTIONS[noun][1][0])]
    key = edit.id.strip().lower() if edit.add is not None else one_of(edit.id, known, noun, place)
    if edit.add is not None and key in known:
        raise place.refuse(f'there is a {noun} "{key}" already.', "Change it with set, or choose another id.")
    if prefix and "." not in key:
        raise place.refuse(f'it is not said whose entry "{key}" is.', "Write entity.entry.")
    owner, _, name = key.rpartition(".")
    owner = one_of(owner or GROUP, [*group.submissions, GROUP], "entity", place)
    section, kind = _SECTIONS[noun][owner != GROUP]
    items = {item.id: item for item in items_of(group, owner, section)}
    place = Place(place.file, f'{place.place}, {noun} "{key}"')
    if edit.remove:
        del items[name]
    else:
        content = {"id": name, **edit.add} if edit.add is not None else _content(items[name], edit, owner, place)
        items[name] = _validated(kind, content, owner, files, place)
    return with_items(group, owner, section, list(items.values()))


def _content(item: Model, edit: Edit, owner: str, place: Place) -> dict[str, Any]:
    content = item.model_dump(exclude_unset=True, by_alias=True)
    dropped = {one_of(key, type(item).model_fields, "key", place) for key in edit.unset}
    if isinstance(item, Variable) and _SOURCES & edit.set.keys():
        dropped |= _SOURCES | {"column", "statistic"} | (set() if "distribution" in edit.set else {"redraw"})
    if isinstance(item, Copula):
        family = fold_choice(edit.set.get("family", item.family))
        dropped |= {"dof"} if family != "t" else set()
        dropped |= {"correlation", "solve"} if family == "comonotone" else set()
        dropped |= {"solve"} if fold_choice(edit.set.get("measure", "")) == "parameter" else set()
    content = {key: value for key, value in content.items() if key not in dropped} | edit.set
    if isinstance(item, Copula) and isinstance(edit, CopulaChange) and edit.between:
        content["correlation"] = _one_correlation(item, edit.between, edit.set["correlation"], owner, place)
    return content


def _one_correlation(copula: Copula, between: list[str], value: float, owner: str, place: Place) -> Any:
    def plain(label: str) -> str:
        return "".join(label.lower().split()).removeprefix(owner + ".")

    members = [plain(member) for member in copula.members]
    if unknown := [label for label in between if plain(label) not in members]:
        raise place.refuse(f'"{unknown[0]}" is not a member.', f"The members are: {', '.join(copula.members)}.")
    first, second = (members.index(plain(label)) for label in between)
    if first == second:
        raise place.refuse("between names one member twice.", "Name two different ones.")
    if len(members) == 2:
        return value
    if copula.family not in ELLIPTICAL:
        raise place.refuse(f"a {copula.family} copula has one parameter for all pairs.", "Leave out between.")
    matrix = np.ones((len(members), len(members))) * np.array(copula.correlation)
    np.fill_diagonal(matrix, 1.0)
    matrix[first, second] = matrix[second, first] = value
    return matrix.tolist()


def _validated(kind: type[Model], content: dict[str, Any], owner: str, files: Files, place: Place) -> Model:
    try:
        item = parse_document(kind, content, place.file)
    except InputError as error:
        raise InputError(
            replace(problem, place=", ".join(filter(None, (place.place, problem.place)))) for problem in error.problems
        ) from None
    if not isinstance(item, Copula):
        return item
    problems = Problems()
    copulas = with_matrices([item], owner, files, place.file, problems)
    problems.stop_on_errors()
    return copulas[0]


@dataclass(frozen=True)
class Restructuring:
    group: Group
    leaving: frozenset[str]
    notes: list[str]


def bought(group: Group, purchase: Purchase, files: Files, place: Place) -> Group:
    problems = Problems()
    submission = load_submission(files, beside(place.file, purchase.file), problems)
    problems.stop_on_errors()
    entity, buyer = submission.spec.id, one_of(purchase.buyer, group.submissions, "entity", place)
    if entity in group.submissions:
        raise place.refuse(f'the group has an entity "{entity}" already.', "Give the new one another id.")
    foreign = ForeignTables(group.files)
    submissions = group.submissions | {entity: foreign.submission(submission, files, "bought")}
    group = replace(group, submissions=dict(sorted(submissions.items())), files=foreign.files)
    stake = Participation(
        parent=buyer, subsidiary=entity, share=purchase.share, limited_liability=purchase.limited_liability
    )
    group = with_items(group, GROUP, "participations", [*group.spec.participations, stake])
    return _with_cash(group, buyer, f"price_of_{entity}", -purchase.price)


def sold(group: Group, sales: Sequence[Sale], place: Place) -> Restructuring:
    named = [one_of(sale.entity, group.submissions, "entity", place) for sale in sales]
    leaving = _with_subsidiaries(set(named), group.spec.participations)
    notes = []
    for entity, sale in zip(named, sales, strict=True):
        sellers = _sellers(group, entity, sale, leaving, place)
        for seller, share in sellers.items():
            group = _with_cash(group, seller, f"proceeds_of_{entity}", share * sale.proceeds)
        notes.append(f"{entity} is sold for {sale.proceeds:,.12g}, paid in cash to {' and '.join(sellers)}.")
    if others := sorted(leaving - set(named)):
        notes.append(f"subsidiaries that leave with it: {join_first(others)}.")
    staying = group.submissions.keys() - leaving
    stakes = [s for s in group.spec.participations if s.subsidiary not in named or s.parent in leaving]
    group, ended = with_items(group, GROUP, "participations", stakes), []
    for section in _SUPPORT:
        rules = items_of(group, GROUP, section)
        crossing = [rule for rule in rules if parties(rule) & leaving and parties(rule) & staying]
        ended += [f'{singular(section)} "{rule.id}"' for rule in crossing]
        group = with_items(group, GROUP, section, [rule for rule in rules if rule not in crossing])
    ended += [f'its part in tax group "{pool.id}"' for pool in group.spec.tax_groups if parties(pool) & leaving]
    pools = [p.model_copy(update={"members": [m for m in p.members if m in staying]}) for p in group.spec.tax_groups]
    group = with_items(group, GROUP, "tax_groups", [pool for pool in pools if len(pool.members) > 1])
    related = [each for each in group.spec.related_undertakings if not leaving.intersection(each.parties)]
    group = with_items(group, GROUP, "related_undertakings", related)
    contracts = [
        f'{singular(section)} "{rule.id}"'
        for section in _CONTRACTS
        for rule in items_of(group, GROUP, section)
        if entities_named(rule) & leaving and entities_named(rule) & staying
    ]
    notes += [f"what ends: {join_first(ended, 20)}."] if ended else []
    notes += [f"what goes on, now with an outsider: {join_first(contracts, 20)}."] if contracts else []
    return Restructuring(group, frozenset(leaving), notes)


def _with_subsidiaries(leaving: set[str], stakes: Sequence[Participation]) -> set[str]:
    """An entity goes along if those that leave hold more of it than the others do, and more than it holds of them."""

    def goes(entity: str) -> bool:
        theirs = sum(s.share for s in stakes if s.subsidiary == entity and s.parent in leaving)
        ours = sum(s.share for s in stakes if s.subsidiary == entity and s.parent not in leaving)
        back = max((s.share for s in stakes if s.parent == entity and s.subsidiary in leaving), default=0.0)
        return theirs > max(ours, back)

    while more := {s.subsidiary for s in stakes if s.subsidiary not in leaving and goes(s.subsidiary)}:
        leaving = leaving | more
    return leaving


def _sellers(group: Group, entity: str, sale: Sale, leaving: set[str], place: Place) -> dict[str, float]:
    """Return each seller's share of the proceeds."""
    if sale.seller is not None:
        shares = {one_of(sale.seller, group.submissions, "entity", place): 1.0}
    else:
        shares = {s.parent: s.share for s in group.spec.participations if s.subsidiary == entity}
    shares = {seller: share for seller, share in shares.items() if seller not in leaving}
    if not shares:
        cause = f'no entity that stays in the group would receive the proceeds of "{entity}".'
        raise place.refuse(cause, "Name one as seller. An entity's subsidiaries leave with it.")
    return {seller: share / sum(shares.values()) for seller, share in shares.items()}


def _with_cash(group: Group, entity: str, name: str, amount: float) -> Group:
    """Book an amount of the group's money, changed at the opening rate. It is free of tax and earns nothing."""
    accounts = group.spec.accounts
    account = next((each for each in accounts if each.category in (None, "netted")), accounts[0] if accounts else None)
    category = (account and account.category) or "netted"
    value = amount / opening_factor(group, entity) * (-1 if category == "liability" else 1)
    line = account.line if account else None
    submission = group.submissions[entity]
    entries, funds = submission.spec.entries, submission.spec.own_funds
    # The cash is there from the start, in whichever way the entity states its opening.
    opening = value if any(each.opening is not None for each in entries) else None
    if funds and funds.opening is not None:
        funds = funds.model_copy(update={"opening": funds.opening + amount / opening_factor(group, entity)})
    entry = Entry(id=name, category=category, value=value, opening=opening, tax_exempt=True, flow=False, line=line)
    spec = submission.spec.model_copy(update={"entries": [*entries, entry], "own_funds": funds})
    return replace(group, submissions=group.submissions | {entity: replace(submission, spec=spec)})


def capital_after_sale(plan: Plan, leaving: frozenset[str]) -> dict[str, Node]:
    """Return the group's capital as that of the entities that stay, less what they hold in each other."""
    ledger, staying = plan.ledger, plan.group.submissions.keys() - leaving
    terms: list[Expression] = [Name(ledger.scopes[entity].capital) for entity in sorted(staying)]
    stakes = (booking for booking in ledger.bookings.values() if booking.kind == PARTICIPATION)
    terms += [-Name(stake.amount) for stake in stakes if stake.amount and {stake.entity, stake.rule} <= staying]
    inside = (pair for pair in plan.pairs if all(booking.entity in staying for booking, _ in pair.sides))
    terms += [-Name(node) for pair in inside for _, node in pair.sides]
    key = ledger.scopes[GROUP].capital
    return {key: derived(key, plan.nodes[key], total(terms))}


def _positions_of(group: Group, leaving: frozenset[str]) -> set[str]:
    return {position.id for position in group.spec.positions if leaving & position.entities}


def lines_after_sale(plan: Plan, leaving: frozenset[str]) -> tuple[Line, ...]:
    """Return the lines of the group's balance sheet that stay."""
    positions = _positions_of(plan.group, leaving)
    eliminations = {entry_key(GROUP, f"{each}_{side}") for each in positions for side in ("asset", "liability")}
    lines = plan.ledger.scopes[GROUP].lines
    return tuple(line for line in lines if line.entity not in leaving and line.key not in eliminations)


def sheet_after_sale(sheet: OpeningSheet, group: Group, leaving: frozenset[str]) -> OpeningSheet:
    positions = _positions_of(group, leaving)
    return replace(
        sheet,
        entities={entity: opened for entity, opened in sheet.entities.items() if entity not in leaving},
        mismatches={each: amount for each, amount in sheet.mismatches.items() if each not in positions},
        crossing=tuple(each for each in sheet.crossing if each not in positions),
    )


def capital_ties(group: Group, leaving: frozenset[str]) -> list[str]:
    """Return the stakes and hybrid loans that a sale leaves standing. The group's own funds would count them anew."""
    spec = group.spec
    stakes = [s for s in spec.participations if (s.parent in leaving) != (s.subsidiary in leaving)]
    loans = [each for each in spec.loans if each.tier and each.lender in leaving and each.borrower not in leaving]
    return [f"the stake of {s.parent} in {s.subsidiary}" for s in stakes] + [
        f'the hybrid "{each.id}"' for each in loans
    ]
