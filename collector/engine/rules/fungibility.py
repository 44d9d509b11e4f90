"""Capital that an entity cannot hand up."""

from dataclasses import dataclass

from collector.engine.books import FINAL, Books, Moment
from collector.engine.namespace import Namespace
from collector.engine.rules.posting import Posting, in_currency
from collector.interface.expression import Expression, Name, positive_part, smallest, total
from collector.interface.group_spec import GROUP
from collector.interface.problems import Place

NON_FUNGIBLE = "non_fungible"
_HANDED_UP = ("transfer", "management_rule", "dividend")


@dataclass(frozen=True)
class Restriction:
    ring_fenced: Expression
    transferable: Expression | None
    """What is left of it after the payments so far."""


def _place(entity: str, books: Books) -> Place:
    return Place(books.graph.group.file, f'fungibility of "{entity}"')


def restriction(entity: str, moment: Moment, books: Books, names: Namespace) -> Restriction | None:
    rule = next((rule for rule in books.graph.group.spec.fungibility if rule.entity == entity), None)
    if rule is None:
        return None
    names, place, suffix = in_currency(names, None), _place(entity, books), f"[{moment.label}]" * bool(moment.label)
    ring_fenced = names.size(rule.ring_fenced, f"{entity}:ring_fenced{suffix}", "ring-fenced capital", place)
    if rule.transferable is None:
        return Restriction(ring_fenced, None)
    paid = [
        Name(b.amount)
        for b in books.graph.bookings_of(entity)
        if b.amount and b.kind in _HANDED_UP and b.category == "liability" and moment.sees(b)
    ]
    transferable = names.size(rule.transferable, f"{entity}:transferable{suffix}", "transferable capital", place)
    return Restriction(ring_fenced, positive_part(transferable - total(paid)) if paid else transferable)


def plan_fungibility(books: Books) -> list[Name]:
    """Book what is trapped in each restricted entity as a memo, and return those amounts.

    What is trapped in a subsidiary is not trapped a second time in its parent.
    """
    graph, group = books.graph, books.graph.group
    trapped = []
    for entity in group.submissions if group.spec.fungibility else ():
        place = _place(entity, books)
        below = total(stake.share * Name(f"{stake.subsidiary}:trapped") for stake in books.stakes_of(entity))
        own: list[Name] = []
        if fence := restriction(entity, FINAL, books, books.names[GROUP]):
            capital = positive_part(books.group_capital(entity) - below)
            free = smallest(positive_part(capital - fence.ring_fenced), fence.transferable)
            posting = Posting(
                NON_FUNGIBLE, "Capital that cannot be handed up", "fungibility", entity, place, part=entity
            )
            own.append(posting.define(graph, capital - free))
            posting.book(graph, entity, "memo")
        graph.derive(f"{entity}:trapped", total([below, *own]), "trapped here and below", place, solvable=True)
        trapped += own
    return trapped
