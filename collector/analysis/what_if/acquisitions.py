"""Buy and sell entities.

A sold entity is still simulated, as an outsider. So its treaties, loans, copulas and links go on as before, on the
same random numbers and with its default risk, while ownership and support end and its capital no longer counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from collector.analysis.what_if.edits import items_of, with_items
from collector.analysis.what_if.lookup import entities_named, one_of, parties
from collector.analysis.what_if.overlay import derived
from collector.analysis.what_if.variants import ForeignTables
from collector.engine.ledger import PARTICIPATION
from collector.engine.money import opening_factor
from collector.engine.planning.nodes import Node
from collector.engine.planning.plan import Plan
from collector.interface.expression import Expression, Name, total
from collector.interface.loading.group import Group
from collector.interface.loading.submission import load_submission
from collector.interface.problems import Place, Problems, join_first
from collector.interface.specs.documents import singular
from collector.interface.specs.entity import Entry
from collector.interface.specs.group import GROUP, sections_on_sale
from collector.interface.specs.rules import Participation
from collector.interface.specs.what_if import Purchase, Sale
from collector.interface.storage.files import Files, beside

_SUPPORT = sections_on_sale("ends")
_CONTRACTS = sections_on_sale("continues", "stays_shared")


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
    entry = Entry(id=name, category=category, value=value, tax_exempt=True, flow=False, line=line)
    return with_items(group, entity, "entries", [*items_of(group, entity, "entries"), entry])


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
