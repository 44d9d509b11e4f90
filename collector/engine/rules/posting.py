"""What the planners of all rules share: postings, claims, and the stages after tax."""

import itertools
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field, replace

from collector.engine.keys import capital_key, entry_key, step_key
from collector.engine.ledger import Booking
from collector.engine.money import Money, convert, money_of, to_local
from collector.engine.planning.capital import CapitalPlanner, RuleStage
from collector.engine.planning.graph import Graph
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.nodes import UnknownRole
from collector.engine.tax import tax_rate
from collector.interface.expression import Expression, Name, positive_part
from collector.interface.problems import Place
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules import Position, Reinsurance
from collector.interface.specs.rules.base import PricedRule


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
        return Name(step_key(self.id, f"{self.kind}[{self.part}]" if self.part else self.kind))

    @property
    def before(self) -> RuleStage:
        return RuleStage(f"before {self.rule}", self.stage)

    def define(self, graph: Graph, amount: Expression, role: UnknownRole | None = None, turn: int = 0) -> Name:
        return graph.derive(self.amount.key, amount, self.name, self.place, role=role, turn=turn)

    def book(self, graph: Graph, entity: str, category: str) -> None:
        graph.state_flow(self.amount.key, self.flow)
        self.book_local(graph, entity, category, to_local(self.amount, entity, graph.group), self.amount.key)

    def book_local(self, graph: Graph, entity: str, category: str, value: Expression, amount: str | None = None) -> str:
        """Book a value in the entity's money, and return its key. `amount` is its node in the group's money."""
        key = graph.derive(entry_key(entity, self.id), value, self.name, self.place).key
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
            tax_rate=tax_rate(graph.group, entity) if self.taxed else 0.0,
            amount=amount,
            stage=self.stage,
            flow=bool(self.flow),
        )
        graph.book(booking)
        return key

    def book_between(self, graph: Graph, payer: str, receiver: str) -> None:
        self.book(graph, payer, "liability")
        self.book(graph, receiver, "asset")


@dataclass(frozen=True)
class Claim:
    """An amount, in the group's money, that the debtor may fail to pay."""

    posting: Posting
    """The rule's own. A default is labelled after it."""
    node: str
    _: KW_ONLY
    creditor: str
    debtor: str
    hybrid: bool = False
    trigger: float = 0.0
    currency: str = ""
    """Of the trigger."""
    may_be_negative: bool = False

    @property
    def id(self) -> str:
        return self.posting.rule

    @property
    def amount(self) -> Expression:
        return positive_part(Name(self.node)) if self.may_be_negative else Name(self.node)


@dataclass(frozen=True)
class Pair:
    """The two sides of a position, each with the node of its signed value in the group's money."""

    position: Position
    place: Place
    sides: tuple[tuple[Booking, str], tuple[Booking, str]]


@dataclass(frozen=True)
class Support:
    """A transfer or a guarantee, with the nodes of what its receiver needs and of what is paid."""

    place: Place
    payer: str
    receiver: str
    need: str
    amount: str


@dataclass(frozen=True)
class RuleTerms:
    """The `Terms` of one rule."""

    posting: Posting
    names: Namespace

    def amount(self, given: float | str, name: str, about: str) -> Expression:
        return self.names.amount(given, step_key(self.posting.rule, name), about, self.posting.place)

    def size(self, given: float | str, name: str, about: str) -> Expression:
        return self.names.size(given, step_key(self.posting.rule, name), about, self.posting.place)

    def capital(self, entity: str) -> Expression:
        return self.names.resolve(capital_key(entity), self.posting.place)

    def limit(self, given: float | str | None) -> Expression | None:
        """Return a limit in the group's money."""
        return None if given is None else in_group_money(self.size(given, "limit", "the limit"), self.names)


@dataclass
class RulePlanner(CapitalPlanner):
    """It also gathers what rules leave for later rules, and for the checks on the paths."""

    claims: list[Claim] = field(default_factory=list)
    pairs: list[Pair] = field(default_factory=list)
    supports: list[Support] = field(default_factory=list)
    stages: Iterator[int] = field(default_factory=lambda: itertools.count(1))
    """The stages after tax that no rule has taken yet."""

    def posting(self, rule: PricedRule | Reinsurance | Position) -> Posting:
        place = rule.place_in(self.graph.group.file)
        return Posting(rule.id, rule.name or rule.id, rule.kind, rule.id, place, line=getattr(rule, "line", None))

    def payment(self, rule: PricedRule, stage: int | None = None) -> Posting:
        """Return the posting of a yearly amount after tax, by default at a stage of its own."""
        return replace(self.posting(rule), stage=stage or next(self.stages), flow=True)

    def support(self, posting: Posting, payer: str, receiver: str) -> Support:
        posting.book_between(self.graph, payer, receiver)
        need = step_key(posting.rule, "need")
        self.supports.append(Support(posting.place, payer, receiver, need, posting.amount.key))
        return self.supports[-1]

    def terms(self, posting: Posting, currency: str | None, stage: RuleStage | None = None) -> RuleTerms:
        """With a `stage`, formulas read capital as it stands there."""

        def capital(owner: str) -> Expression:
            assert stage is not None
            return self.consolidated_capital(stage) if owner == GROUP else self.capital(owner, stage)

        return RuleTerms(posting, replace(in_currency(self.names[GROUP], currency), capital=capital if stage else None))


def in_currency(names: Namespace, currency: str | None, owner: str | None = None) -> Namespace:
    spec = names.graph.group.spec
    return replace(names, money=Money(currency or spec.currency, spec.unit), owner=owner or names.owner)


def in_group_money(amount: Expression, names: Namespace) -> Expression:
    group = names.graph.group
    return convert(amount, names.money, money_of(group, GROUP), group)
