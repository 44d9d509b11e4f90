"""Capital that moves after tax: management rules, transfers, dividends, then guarantees."""

from dataclasses import replace
from functools import partial

from collector.engine.books import Books, Moment
from collector.engine.namespace import Namespace
from collector.engine.rules.fungibility import restriction
from collector.engine.rules.participations import consolidated_capital
from collector.engine.rules.posting import Posting, in_currency, in_group_money
from collector.interface.expression import Expression, call, positive_part, smallest
from collector.interface.group_spec import GROUP
from collector.interface.problems import Place
from collector.interface.rule_specs import Dividend, Guarantee, ManagementRule, Transfer


def plan_payments(books: Books) -> None:
    graph, spec = books.graph, books.graph.group.spec
    payments: list[ManagementRule | Transfer] = [*spec.management_rules, *spec.transfers]
    for stage, rule in enumerate(payments, start=1):
        kind = "transfer" if isinstance(rule, Transfer) else "management_rule"
        posting = _posting(rule, kind, stage, books)
        posting.book_between(graph, rule.payer, rule.receiver)
        moment = Moment(f"before {rule.id}", stage)
        if isinstance(rule, Transfer):
            graph.later(partial(_transfer, rule, posting, moment, books))
        else:
            graph.later(partial(_management_rule, rule, posting, moment, books))
    for stage, dividend in enumerate(spec.dividends, start=len(payments) + 1):
        _plan_dividend(dividend, stage, books)
    for number, guarantee in enumerate(spec.guarantees):
        posting = _posting(guarantee, "guarantee", len(payments) + len(spec.dividends) + 1, books)
        posting.book_between(graph, guarantee.guarantor, guarantee.beneficiary)
        # Guarantees that compete for one purse or one shortfall go in the order listed; all others see each other.
        rivals = [
            g
            for g in spec.guarantees[number:]
            if guarantee.guarantor == g.guarantor or guarantee.beneficiary == g.beneficiary
        ]
        moment = Moment(f"before {guarantee.id}", posting.stage + 1, frozenset(rival.id for rival in rivals))
        graph.later(partial(_guarantee, guarantee, posting, moment, books))


def _posting(rule: ManagementRule | Transfer | Dividend | Guarantee, kind: str, stage: int, books: Books) -> Posting:
    place = Place(books.graph.group.file, f'{kind.replace("_", " ")} "{rule.id}"')
    return Posting(rule.id, rule.name or rule.id, kind, rule.id, place, line=rule.line, stage=stage, flow=True)


def _names_at(moment: Moment, currency: str | None, books: Books) -> Namespace:
    def capital(owner: str) -> Expression:
        return consolidated_capital(books, moment) if owner == GROUP else books.capital(owner, moment)

    return replace(in_currency(books.names[GROUP], currency), capital=capital)


def _limit(rule: Transfer | Guarantee, names: Namespace, place: Place) -> Expression | None:
    if rule.limit is None:
        return None
    return in_group_money(names.size(rule.limit, f"{rule.id}:limit", "the limit", place), names)


def _management_rule(rule: ManagementRule, posting: Posting, moment: Moment, books: Books) -> None:
    names = _names_at(moment, rule.currency, books)
    condition = names.amount(rule.condition, f"{rule.id}:condition", "the condition", posting.place)
    amount = names.amount(rule.amount, f"{rule.id}:amount", "the amount", posting.place)
    posting.define(books.graph, call("where", condition, in_group_money(amount, names), 0.0))


def _plan_dividend(rule: Dividend, stage: int, books: Books) -> None:
    graph, paid = books.graph, _posting(rule, "dividend", stage, books)
    paid.book(graph, rule.entity, "liability")
    for stake in graph.group.spec.participations:
        if stake.subsidiary == rule.entity:
            received = replace(paid, part=stake.parent)
            received.define(graph, stake.share * paid.amount)
            received.book(graph, stake.parent, "asset")

    def define() -> None:
        names = _names_at(Moment(f"before {rule.id}", stage), rule.currency, books)
        paid.define(graph, in_group_money(names.size(rule.amount, f"{rule.id}:amount", "declared", paid.place), names))

    graph.later(define)


def _transfer(rule: Transfer, posting: Posting, moment: Moment, books: Books) -> None:
    names, place = _names_at(moment, rule.currency, books), posting.place
    floor = in_group_money(names.amount(rule.floor, f"{rule.id}:floor", "the floor", place), names)
    keep = in_group_money(names.amount(rule.keep, f"{rule.id}:keep", "what the payer keeps", place), names)
    means = books.group_capital(rule.payer, moment.apart_from(rule.receiver))
    need = positive_part(floor - books.group_capital(rule.receiver, moment))
    bounds = [need, _limit(rule, names, place), positive_part(means - keep)]
    if fence := restriction(rule.payer, moment, books, names):
        bounds += [positive_part(means - fence.ring_fenced), fence.transferable]
    posting.define(books.graph, smallest(*bounds))


def _guarantee(rule: Guarantee, posting: Posting, moment: Moment, books: Books) -> None:
    names = _names_at(moment, rule.currency, books)
    need = positive_part(-books.group_capital(rule.beneficiary, moment))
    means = (
        None
        if rule.in_full
        else positive_part(books.group_capital(rule.guarantor, moment.apart_from(rule.beneficiary)))
    )
    posting.define(books.graph, smallest(need, _limit(rule, names, posting.place), means), solvable=True)
