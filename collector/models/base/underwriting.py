"""Next year's business: premiums, expenses, and base and major losses by line."""

import math

from collector.interface.expression import Name
from collector.models.base.books import Books, Heading
from collector.models.base.company import Contract, PlanLine, label
from collector.models.base.major_losses import MajorLosses
from collector.models.draft import Content

_BASE, _MAJOR = (Heading("new", "liability", account) for account in ("base_losses", "major_losses"))


def planned(books: Books) -> list[PlanLine]:
    return sorted((row.data for row in books.statement.plan), key=lambda line: line.line)


def contracts(books: Books, *kinds: str) -> list[Contract]:
    return [row.data for row in books.statement.reinsurance if row.data.kind in kinds]


def gross_premiums(books: Books) -> float:
    return math.fsum(line.premium for line in planned(books))


def expenses(books: Books) -> float:
    return math.fsum(line.premium * line.expense_ratio for line in planned(books))


def net_premiums(books: Books) -> float:
    """Return the premiums less the cost of all treaties but catastrophe ones, which show their own."""
    layers = math.fsum(contract.premium or 0.0 for contract in contracts(books, "excess_of_loss", "stop_loss"))
    shares = math.fsum(
        line.premium * contract.share * (1 - contract.commission)
        for contract in contracts(books, "quota_share")
        for line in planned(books)
        if contract.applies_to(line.line)
    )
    return gross_premiums(books) - layers - shares


def major_losses(line: PlanLine, books: Books) -> MajorLosses | None:
    if not (line.premium and line.major_loss_ratio and line.major_threshold and line.largest_loss):
        return None
    layers = [contract for contract in contracts(books, "excess_of_loss") if contract.applies_to(line.line)]
    alpha = books.parameters.lines[line.line].major_alpha
    return MajorLosses(line.premium * line.major_loss_ratio, line.major_threshold, line.largest_loss, alpha, layers)


def losses_of(line: PlanLine, books: Books) -> list[Name]:
    """Return the entries that hold a line's base and major losses."""
    return [
        Name(f"base_losses_{line.line}"),
        *([Name(f"major_losses_{line.line}")] if major_losses(line, books) else []),
    ]


def post_premiums(books: Books) -> None:
    note = f"Gross premiums of {gross_premiums(books):,.10g}, less treaties other than catastrophe, with commission."
    books.post("premiums", "Net premiums", Heading("new", "asset", "premiums"), net_premiums(books), note=note)


def post_expenses(books: Books) -> None:
    books.post("expenses", "Expenses", Heading("new", "liability", "expenses"), expenses(books))


def post_base_losses(books: Books) -> None:
    for line in planned(books):
        terms = books.parameters.lines[line.line]
        source = books.lognormal(line.premium * line.base_loss_ratio, terms.base_cv)
        books.post(f"base_losses_{line.line}", f"Base losses: {label(line.line)}", _BASE, source, terms.risk_type)
    if not planned(books):
        books.post("base_losses", "Base losses", _BASE, 0.0)


def post_major_losses(books: Books) -> None:
    by_line = {line.line: losses for line in planned(books) if (losses := major_losses(line, books))}
    for line, losses in by_line.items():
        is_random = books.volatility and losses.net_mean > 1e-12 * losses.expected
        source: Content = {"distribution": losses.distribution()} if is_random else {"value": losses.net_mean}
        note = f"A mean of {losses.expected:,.8g} before excess-of-loss treaties, and {losses.net_mean:,.8g} after."
        risk = books.parameters.lines[line].risk_type
        books.post(f"major_losses_{line}", f"Major losses: {label(line)}", _MAJOR, source, risk, note=note)
    if not by_line:
        books.post("major_losses", "Major losses", _MAJOR, 0.0)


def insurance_copulas(books: Books) -> list[Content]:
    """Return the copula over the reserves and base losses that are random, if there are two or more."""
    random = {entry["id"] for entry in books.entries if "distribution" in entry}
    pairs = ((kind, line) for kind in ("reserves", "base_losses") for line in sorted(books.parameters.lines))
    members = [pair for pair in pairs if "_".join(pair) in random]
    given = books.parameters.correlations
    matrix = [
        [
            (1.0 if kind == other_kind else given.reserves_with_base_losses)
            * (1.0 if line == other_line else given.between_lines)
            for other_kind, other_line in members[:count]
        ]
        for count, (kind, line) in enumerate(members, start=1)
    ]
    copula = {"id": "insurance", "family": "gaussian", "members": ["_".join(pair) for pair in members]}
    return [copula | {"measure": "parameter", "correlation": matrix}] if len(members) > 1 else []
