"""Assets at market value, and what interest rates, spreads, prices and exchange rates do to them in a year."""

import math
from collections import defaultdict

from collector.interface.expression import Expression
from collector.models.base.builder import Heading, SubmissionBuilder, tax_base
from collector.models.base.closing import (
    RETURNS,
    closing_values,
    grouped,
    rated_bonds,
    rolled_forward,
    total_return,
    with_spread,
)
from collector.models.base.input.company import CLASSES, Item, label
from collector.models.base.reserves import opening_value, payments_of
from collector.models.draft import Content

_CHANGES = Heading("new", "netted", "changes_in_value")


def post_revalued(books: SubmissionBuilder, entry: str, category: str = "asset") -> None:
    """Post the items of one entry at their market value on the valuation date."""
    items = books.items_of(entry)
    value = sum(item.value for item in items)
    note = f"IFRS value {sum(item.ifrs_value for item in items):,.10g}." if items else None
    books.post(entry, label(entry), Heading("old", category, entry), value, None, tax_base(items), note)


def _own_risks(books: SubmissionBuilder) -> list[Item]:
    """Return the items whose interest and revaluation stand in the company's general entries."""
    return [item for item in books.items() if item.kind != "internal_reinsurance"]


def post_mismatch(books: SubmissionBuilder) -> None:
    """Post the loss when the curve ends the year away from the opening curve's forward rates."""
    due: dict[float, float] = defaultdict(float)
    for item in _own_risks(books):
        for time, amount in payments_of(item, books):
            if time > 1 and amount:
                due[time] -= item.sign * amount
    source: Content = {"value": 0.0}
    if times := sorted(due):
        curve = books.curve
        forward = math.fsum(due[time] * curve.price(time) for time in times) / curve.price(1)
        flows = {"times": [0.0, *(time - 1 for time in times)], "amounts": [-forward, *(due[time] for time in times)]}
        source = {"cash_flows": flows | {"curve": curve.name}}
    note = "Payments less receipts after the year, on each path's curve. The first amount is their forward value."
    books.post(
        "cash_flow_mismatch",
        "Cash-flow mismatch",
        Heading("old", "liability", "mismatch"),
        source,
        "interest",
        note=note,
    )


def post_interest(books: SubmissionBuilder) -> None:
    bearing = [item for item in _own_risks(books) if item.line or item.duration is not None or item.kind == "cash"]
    net = math.fsum(item.sign * opening_value(item, books) for item in bearing)
    rate = 1 / books.curve.price(1) - 1 if bearing else 0.0
    note = (
        f"The one-year rate of {rate:.3%} on {net:,.8g}: bonds, cash and external reinsurance, less reserves and debt."
    )
    books.post("interest", "Changes in value: interest", _CHANGES, rate * net, "interest", note=note)


def post_spreads(books: SubmissionBuilder) -> None:
    if terms := [with_spread(bonds, books) - rolled_forward(bonds, books) for bonds in rated_bonds(books.items())]:
        note = "The rated bonds' value on the path's curve and spread, less their value without a spread."
        books.post_sum("spread_result", "Changes in value: spreads", _CHANGES, terms, "spread", note)


def post_returns(books: SubmissionBuilder) -> None:
    """Post the year's return on the items that follow one variable of the scenario set."""
    for role, kinds in RETURNS.items():
        if invested := books.value_of(*kinds):
            with books.problems.gathering():
                amount = invested * total_return(role, books)
                books.post(f"{role}_result", f"Changes in value: {role}", _CHANGES, amount, role)


def check_currencies(books: SubmissionBuilder) -> None:
    market = books.parameters.market
    for row in books.statement.balance_sheet:
        if row.data.currency not in (None, books.company.currency, market.currency, *market.exchange_rates):
            remedy = "Ask the group to add it to the scenario set, and to the parameter market.exchange_rates."
            books.problems.error(row.problem("currency", f"there is no exchange rate for {row.data.currency}.", remedy))


def post_currency(books: SubmissionBuilder) -> None:
    own = books.company.currency
    foreign = [item for item in _own_risks(books) if item.currency not in (None, own) and CLASSES[item.kind].entry]
    terms: list[Expression] = [
        items[0].sign * (value * (books.relative_rate(currency) - 1.0))
        for (currency, _), items in grouped(foreign, lambda item: (item.currency or own, item.kind)).items()
        for value in closing_values(items, books)
    ]
    heading = Heading("not_assigned", "netted", "changes_in_value")
    note = "Each foreign item's value after the year x the relative move of its rate."
    books.post_sum("currency_result", "Currency impact on surplus", heading, terms, "currency", note)


def mean_rate(currency: str, books: SubmissionBuilder) -> float:
    """Return the mean price of one unit of a currency, in the currency that the scenario set quotes in."""
    variable = books.rate_variable(currency)
    return 1.0 if variable is None else books.market.mean(variable, books.parameter("market.exchange_rates"))
