"""Assets at market value, and what interest rates, spreads, prices and exchange rates do to them in a year."""

import math
from collections import defaultdict

from collector.interface.expression import Constant, Expression, Operand, total
from collector.models.base.books import Books, Heading, tax_base
from collector.models.base.company import CLASSES, Item, label
from collector.models.base.reserves import opening_value, payments_of
from collector.models.draft import Content, weighted

_CHANGES = Heading("new", "netted", "changes_in_value")


def post_revalued(books: Books, entry: str, category: str = "asset") -> None:
    """Post the items of one entry at their market value on the valuation date."""
    items = books.items_of(entry)
    value = sum(item.value for item in items)
    note = f"IFRS value {sum(item.ifrs_value for item in items):,.10g}." if items else None
    books.post(entry, label(entry), Heading("old", category, entry), value, None, tax_base(items), note)


def post_mismatch(books: Books) -> None:
    """Post the loss when the curve ends the year away from the opening curve's forward rates."""
    due: dict[float, float] = defaultdict(float)
    for item in books.items():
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


def post_interest(books: Books) -> None:
    bearing = [item for item in books.items() if item.line or item.duration is not None or item.kind == "cash"]
    net = math.fsum(item.sign * opening_value(item, books) for item in bearing)
    rate = 1 / books.curve.price(1) - 1 if bearing else 0.0
    note = f"The one-year rate of {rate:.3%} on {net:,.8g}: bonds, cash and reinsurance, less reserves and debt."
    books.post("interest", "Changes in value: interest", _CHANGES, rate * net, "interest", note=note)


def post_spreads(books: Books) -> None:
    bonds = [
        (item, books.parameters.ratings[item.rating].spread) for item in books.items_of("fixed_income") if item.rating
    ]
    earned = math.fsum(item.value * spread for item, spread in bonds)
    exposed = math.fsum(item.value * spread * max((item.duration or 0.0) - 1, 0) for item, spread in bonds)
    if earned:
        amount = total([earned, weighted([(-exposed, books.relative("credit_spread") - 1.0)])])
        note = "A year's spread, less spread x remaining duration x the relative rise of spreads."
        books.post("spread_result", "Changes in value: spreads", _CHANGES, amount, "spread", note=note)


def post_returns(books: Books, role: str, kinds: tuple[str, ...]) -> None:
    """Post the year's return on the items that follow one variable of the scenario set."""
    if invested := books.value_of(*kinds):
        variable = books.market.name(getattr(books.parameters.market, role), books.parameter(f"market.{role}"))
        books.post(f"{role}_result", f"Changes in value: {role}", _CHANGES, weighted([(invested, variable)]), role)


def check_currencies(books: Books) -> None:
    market = books.parameters.market
    for row in books.statement.balance_sheet:
        if row.data.currency not in (None, books.company.currency, market.currency, *market.exchange_rates):
            remedy = "Ask the group to add it to the scenario set, and to the parameter market.exchange_rates."
            books.problems.error(row.problem("currency", f"there is no exchange rate for {row.data.currency}.", remedy))


def post_currency(books: Books) -> None:
    own, positions = books.company.currency, defaultdict[str, float](float)
    for item in books.items():
        if item.currency and item.currency != own and CLASSES[item.kind].entry:
            positions[item.currency] += item.sign * opening_value(item, books)
    amount = weighted((net, _moved(name, books) / _moved(own, books) - 1.0) for name, net in sorted(positions.items()))
    heading = Heading("not_assigned", "netted", "changes_in_value")
    note = "Each foreign currency's net assets x the relative move of its rate." if positions else None
    books.post("currency_result", "Currency impact on surplus", heading, amount, "currency", note=note)


def mean_rate(currency: str, books: Books) -> float:
    """Return the mean price of one unit of a currency, in the currency that the scenario set quotes in."""
    variable = _rate_variable(currency, books)
    return 1.0 if variable is None else books.market.mean(variable, books.parameter("market.exchange_rates"))


def _moved(currency: str, books: Books) -> Expression:
    variable = _rate_variable(currency, books)
    return Constant(1.0) if variable is None else books.over_mean(variable, books.parameter("market.exchange_rates"))


def _rate_variable(currency: str, books: Books) -> str | None:
    market = books.parameters.market
    if currency != market.currency and currency not in market.exchange_rates:
        remedy = "Name the variable of the scenario set that holds it."
        raise books.parameter("market.exchange_rates").refuse(f"there is no rate for {currency}.", remedy)
    return market.exchange_rates.get(currency)


def default_loss(bonds: list[Item], books: Books, scale: float = 1.0) -> Operand:
    """Return the year's loss from defaults on `scale` times these bonds."""
    ratings = books.parameters.ratings
    expected = math.fsum(item.value * ratings[item.rating].default_probability for item in bonds if item.rating)
    expected *= scale * books.parameters.default.bond_loss
    return weighted([(expected, books.relative("default_rate"))]) if expected else 0.0
