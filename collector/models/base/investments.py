"""Assets at market value, and what interest rates, spreads, prices and exchange rates do to them in a year."""

import math
from collections import defaultdict

from collector.models.base import closing
from collector.models.base.builder import Heading, SubmissionBuilder, tax_base
from collector.models.base.input.company import CLASSES, Item, label
from collector.models.base.reserves import opening_value, payments_of
from collector.models.draft import Content

_CHANGES = Heading("new", "netted", "changes_in_value")


def post_revalued(builder: SubmissionBuilder, entry: str, category: str = "asset") -> None:
    """Post the items of one entry at their market value on the valuation date."""
    items = builder.items_of(entry)
    value = sum(item.value for item in items)
    note = f"IFRS value {sum(item.ifrs_value for item in items):,.10g}." if items else None
    builder.post(entry, label(entry), Heading("old", category, entry), value, None, tax_base(items), note, value)


def _own_risks(builder: SubmissionBuilder) -> list[Item]:
    """Return the items whose interest and revaluation stand in the company's general entries."""
    return [item for item in builder.items() if item.kind != "internal_reinsurance"]


def post_mismatch(builder: SubmissionBuilder) -> None:
    """Post the loss when the curve ends the year away from the opening curve's forward rates."""
    due: dict[float, float] = defaultdict(float)
    for item in _own_risks(builder):
        for time, amount in payments_of(item, builder):
            if time > 1 and (at_risk := builder.share_at_risk(item) * amount):
                due[time] -= item.sign * at_risk
    source: Content = {"value": 0.0}
    if times := sorted(due):
        curve = builder.curve
        forward = math.fsum(due[time] * curve.price(time) for time in times) / curve.price(1)
        flows = {"times": [0.0, *(time - 1 for time in times)], "amounts": [-forward, *(due[time] for time in times)]}
        source = {"cash_flows": flows | {"curve": curve.name}}
    note = "Payments less receipts after the year, on each path's curve. The first amount is their forward value."
    heading = Heading("old", "liability", "mismatch")
    builder.post("cash_flow_mismatch", "Cash-flow mismatch", heading, source, "interest", note=note)


def post_interest(builder: SubmissionBuilder) -> None:
    bearing = [item for item in _own_risks(builder) if item.line or item.duration is not None or item.kind == "cash"]
    net = math.fsum(item.sign * opening_value(item, builder) for item in bearing)
    rate = 1 / builder.curve.price(1) - 1 if bearing else 0.0
    bearers = "bonds, cash and external reinsurance, less reserves and debt"
    note = f"The one-year rate of {rate:.3%} on {net:,.8g}: {bearers}."
    builder.post("interest", "Changes in value: interest", _CHANGES, rate * net, "interest", note=note)


def post_spreads(builder: SubmissionBuilder) -> None:
    if rated := closing.rated_bonds(builder.items()):
        terms = [closing.with_spread(bonds, builder) - closing.rolled_forward(bonds, builder) for bonds in rated]
        note = "The rated bonds' value on the path's curve and spread, less their value without a spread."
        builder.post_sum("spread_result", "Changes in value: spreads", _CHANGES, terms, "spread", note)


def post_returns(builder: SubmissionBuilder) -> None:
    """Post the year's return on the items that follow one variable of the scenario set."""
    for role, kinds in closing.RETURNS.items():
        if invested := builder.value_of(*kinds):
            with builder.problems.gathering():
                amount = invested * closing.total_return(role, builder)
                builder.post(f"{role}_result", f"Changes in value: {role}", _CHANGES, amount, role)


def check_currencies(builder: SubmissionBuilder) -> None:
    market = builder.parameters.market
    for row in builder.statement.balance_sheet:
        if row.data.currency not in (None, builder.company.currency, market.currency, *market.exchange_rates):
            remedy = "Ask the group to add it to the scenario set, and to the parameter market.exchange_rates."
            cause = f"there is no exchange rate for {row.data.currency}."
            builder.problems.error(row.problem("currency", cause, remedy))


def post_currency(builder: SubmissionBuilder) -> None:
    own = builder.company.currency
    foreign = [item for item in _own_risks(builder) if item.currency not in (None, own) and CLASSES[item.kind].entry]
    groups = closing.grouped(foreign, lambda item: (item.currency or own, item.kind))
    terms = [
        items[0].sign * builder.share_at_risk(items[0]) * (value * (builder.relative_rate(currency) - 1.0))
        for (currency, _), items in groups.items()
        if builder.share_at_risk(items[0])
        for value in closing.closing_values(items, builder)
    ]
    heading = Heading("not_assigned", "netted", "changes_in_value")
    note = "Each foreign item's value after the year x the relative move of its rate."
    builder.post_sum("currency_result", "Currency impact on surplus", heading, terms, "currency", note)
