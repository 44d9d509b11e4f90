"""Nat-cat losses: the company's share of the market's loss from each of the scenario set's events."""

import numpy as np

from collector.arrays import Flags, Floats
from collector.errors import InputError
from collector.interface.expression import Name
from collector.interface.loading.scenario_tables import Events, variable_name
from collector.interface.storage.table_writer import Columns
from collector.models.base.builder import Heading, SubmissionBuilder
from collector.models.base.input.checks import check_choice
from collector.models.base.input.company import ALL, NatcatShare, Row, choice_of, label
from collector.models.base.underwriting import gross_premiums

TABLE = "events"
_NATCAT = Heading("new", "liability", "natcat_losses")
_DOUBTFUL_LOSS_RATIO = 0.5


def perils(builder: SubmissionBuilder) -> dict[str, Name]:
    """Return the entry of each peril that the company has a share of."""
    listed = sorted({row.data.peril for row in builder.statement.natcat})
    return {peril: Name(f"natcat_{variable_name(peril)}") for peril in listed}


def post_natcat(builder: SubmissionBuilder) -> None:
    for peril, entry in perils(builder).items():
        builder.post(entry.key, f"Nat-cat losses: {label(peril)}", _NATCAT, {"table": TABLE}, "non_life")
    if not perils(builder):
        builder.post("natcat_losses", "Nat-cat losses", _NATCAT, 0.0)


def event_table(builder: SubmissionBuilder) -> Columns:
    """Return a row for each event that hits the company: the market's loss, and the company's by peril."""
    scenarios, rows = builder.market.scenarios, builder.statement.natcat
    events, currency = scenarios.events, scenarios.spec.event_currency
    if events is None or events.loss is None or currency is None:
        cause = f'the scenario set "{scenarios.id}" has no market losses of events in a stated currency.'
        raise InputError(rows[0].problem("market_share", cause, "Ask the group for a set that has them."))
    own = builder.company.currency
    market = events.loss * (1.0 if currency == own else _mean_rate(currency, builder) / _mean_rate(own, builder))
    market = market / builder.company.unit
    losses = {entry.key: np.zeros(len(market)) for entry in perils(builder).values()}
    taken = np.zeros(len(market), bool)
    for row in rows:
        hit = _hits(row, events, builder)
        if (hit & taken).any():
            builder.problems.error(row.problem("peril", "these events have a share already.", "Give each one once."))
        taken |= hit
        losses[perils(builder)[row.data.peril].key][hit] = row.data.market_share * market[hit]
        _doubt_size(row, np.where(hit, market, 0.0), events, builder)
    columns = {"natcat": events.year, "event": events.event, "market_loss": market, **losses}
    return {name: values[taken] for name, values in columns.items()}


def _hits(row: Row[NatcatShare], events: Events, builder: SubmissionBuilder) -> Flags:
    hit = np.ones(len(events.year), bool)
    for key, texts in (("peril", events.peril), ("region", events.region)):
        wanted = getattr(row.data, key)
        spelt = {} if texts is None else {text: choice_of(text) for text in sorted(set(texts[hit].tolist()))}
        what = f"a {key} of the scenario set" + (f" for {row.data.peril}" if key == "region" else "")
        if faults := list(check_choice(row, key, [*dict.fromkeys(spelt.values()), ALL], what)):
            builder.problems.extend(faults)
            return np.zeros_like(hit)
        if wanted != ALL and texts is not None:
            hit &= np.isin(texts, [text for text, choice in spelt.items() if choice == wanted])
    return hit


def _doubt_size(row: Row[NatcatShare], market: Floats, events: Events, builder: SubmissionBuilder) -> None:
    years = builder.market.scenarios.spaces["natcat"]
    annual = np.bincount(events.year - 1, market, len(years.keys))[years.of_path]
    mean, premiums = row.data.market_share * annual.mean(), gross_premiums(builder)
    if mean > _DOUBTFUL_LOSS_RATIO * premiums:
        cause = f"this share gives a mean yearly loss of {mean:,.6g}, against premiums of {premiums:,.10g}."
        builder.problems.warn(row.problem("market_share", cause, "Check the share and the unit: 0.8 is 80%."))


def _mean_rate(currency: str, builder: SubmissionBuilder) -> float:
    """Return the mean price of one unit of a currency, in the currency that the scenario set quotes in."""
    variable = builder.rate_variable(currency)
    return 1.0 if variable is None else builder.market.mean(variable, builder.parameter("market.exchange_rates"))
