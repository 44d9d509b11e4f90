"""Post a rule's amount in an entity."""

from dataclasses import KW_ONLY, dataclass

from collector.engine.ledger import Booking
from collector.engine.money import convert, money_of, rule_money, to_local
from collector.engine.planning.graph import Graph
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.nodes import UnknownRole
from collector.interface.expression import Expression, Name
from collector.interface.problems import Place
from collector.interface.specs.group import GROUP


@dataclass(frozen=True)
class Posting:
    """An amount in the group's money. Both sides of a rule book the same node, so they net to exactly zero."""

    id: str
    name: str
    kind: str
    rule: str
    place: Place
    _: KW_ONLY
    business: str = "not_assigned"
    line: str | None = None
    risk_type: str | None = None
    taxed: bool = False
    """With a tax base of 0."""
    stage: int = 0
    flow: bool | None = None
    """None: the amount takes after what it reads."""
    part: str = ""
    """Tells apart the amounts of a rule that differ by entity."""

    @property
    def amount(self) -> Name:
        return Name(f"{self.id}:{self.kind}" + (f"[{self.part}]" if self.part else ""))

    def define(self, graph: Graph, amount: Expression, role: UnknownRole | None = None, turn: int = 0) -> Name:
        return graph.derive(self.amount.key, amount, self.name, self.place, role=role, turn=turn)

    def book(self, graph: Graph, entity: str, category: str) -> None:
        key = graph.derive(f"{entity}.{self.id}", to_local(self.amount, entity, graph.group), self.name, self.place).key
        tax = graph.group.submissions[entity].spec.tax
        booking = Booking(
            key,
            entity,
            self.name,
            category,
            business=self.business,
            line=self.line,
            risk_type=self.risk_type,
            kind=self.kind,
            rule=self.rule,
            tax_rate=tax.rate if tax and self.taxed else 0.0,
            amount=self.amount.key,
            stage=self.stage,
            flow=bool(self.flow),
        )
        graph.state_flow(self.amount.key, self.flow)
        graph.book(booking)

    def book_between(self, graph: Graph, payer: str, receiver: str) -> None:
        self.book(graph, payer, "liability")
        self.book(graph, receiver, "asset")


def in_currency(names: Namespace, currency: str | None, owner: str | None = None) -> Namespace:
    return names.within(rule_money(names.graph.group, currency), owner)


def in_group_money(amount: Expression, names: Namespace) -> Expression:
    group = names.graph.group
    return convert(amount, names.money, money_of(group, GROUP), group)
