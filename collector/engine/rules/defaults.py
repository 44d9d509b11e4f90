"""Default on internal claims. Hybrid capital absorbs a shortfall first; senior claims share the rest pro rata."""

import itertools
from functools import partial

from collector.engine.books import LAST_STAGE, Books, Moment
from collector.engine.rules.claims import Claim
from collector.engine.rules.posting import Posting, in_currency, in_group_money
from collector.interface.expression import Constant, Expression, call, positive_part, smallest, total
from collector.interface.group_spec import GROUP


def plan_defaults(claims: list[Claim], books: Books) -> None:
    ordered = sorted(claims, key=lambda claim: (claim.debtor, *_rank(claim), claim.id))
    for debtor, debts in itertools.groupby(ordered, key=lambda claim: claim.debtor):
        owed = list(debts)
        for claim in owed:
            _posting(claim).book_between(books.graph, claim.creditor, debtor)
        books.graph.later(partial(_write_down, debtor, owed, books))


def _rank(claim: Claim) -> tuple[bool, float, str]:
    return not claim.hybrid, -claim.trigger, (claim.currency or "") if claim.trigger else ""


def _posting(claim: Claim) -> Posting:
    name = f"{claim.name}: {'write-down' if claim.hybrid else 'default'}"
    return Posting(
        f"{claim.id}_default",
        name,
        "default",
        claim.id,
        claim.place,
        business=claim.business,
        line=claim.line,
        risk_type="default",
        stage=LAST_STAGE,
        flow=claim.flow,
    )


def _write_down(debtor: str, claims: list[Claim], books: Books) -> None:
    """The shortfall is that of a debtor who pays in full, and who has borne the defaults of others."""
    graph = books.graph
    moment = Moment(f"before {debtor} defaults", hidden_rules=frozenset(claim.id for claim in claims))
    capital: list[Expression] = [books.group_capital(debtor, moment)]
    for _, equals in itertools.groupby(claims, key=_rank):
        first, *others = equal = list(equals)
        trigger = in_group_money(Constant(first.trigger), in_currency(books.names[GROUP], first.currency))
        shortfall = positive_part((trigger if first.trigger else Constant(0.0)) - total(capital))
        if not others:
            capital.append(_posting(first).define(graph, smallest(shortfall, first.amount), solvable=True))
            continue
        owed = graph.derive(
            f"{first.id}:owed_equally", total(c.amount for c in equal), "claims of equal rank", first.place
        )
        lost = graph.derive(
            f"{first.id}:unpaid",
            smallest(shortfall, owed),
            f"what {debtor} cannot pay of them",
            first.place,
            solvable=True,
        )
        capital.append(lost)
        for claim in equal:
            _posting(claim).define(graph, call("where", call(">", owed, 0.0), lost * (claim.amount / owed), 0.0))
