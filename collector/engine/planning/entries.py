"""Plan what each entity submitted, and the group's own variables and exchange rates."""

from dataclasses import replace

import numpy as np

from collector.engine.keys import ECONOMIC_CAPITAL, SCENARIO, entry_key, rate_key
from collector.engine.ledger import Booking, Origin
from collector.engine.planning.discounting import capital_cost, present_value
from collector.engine.planning.graph import Graph
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.nodes import Sampled, Submitted, Unknown
from collector.engine.rules.reinsurance import plan_external_treaty, retroceded_last
from collector.engine.tax import tax_rate
from collector.interface import limits
from collector.interface.expression import Constant
from collector.interface.loading.checks import doubts_about_values
from collector.interface.loading.submission import Submission
from collector.interface.problems import Place, did_you_mean
from collector.interface.specs.distributions import Bernoulli, Compound, GeneralisedPareto, Pareto, Simple
from collector.interface.specs.entity import CapitalCost, Entry, Variable
from collector.interface.specs.fields import describe
from collector.interface.specs.group import GROUP
from collector.interface.tables.source import column_key, column_of, table_key

_DOUBTFUL_CV = 4
"""From here on, a whole amount's coefficient of variation is more likely a percentage."""


def plan_group_variables(names: Namespace) -> None:
    graph, group = names.graph, names.graph.group
    for variable in group.spec.variables:
        key = entry_key(GROUP, variable.id)
        _plan_variable(variable, names, Place(group.file, f'variable "{variable.id}"'))
        graph.book(Booking(key, GROUP, variable.name or variable.id, "memo", flow=bool(variable.flow)))
    for name in group.scenarios.variables if group.scenarios else ():
        graph.mention(entry_key(SCENARIO, name), name, Place(group.file))
    for currency, rate in group.spec.fx.items():
        place = Place(group.file, f"fx.{currency}")
        with graph.problems.gathering():
            closing = names.resolve(rate.closing, place) if isinstance(rate.closing, str) else Constant(rate.closing)
            about = f"closing rate, {group.spec.currency} for one {currency}"
            graph.derive(rate_key(currency), closing, about, place, text=str(rate.closing))


def plan_submission(submission: Submission, names: Namespace) -> None:
    graph, spec = names.graph, submission.spec
    for entry in spec.entries:
        _plan_entry(entry, submission, names)
    for cost in spec.capital_costs:
        with graph.problems.gathering():
            _plan_capital_cost(cost, submission, names)
    for treaty in retroceded_last(spec.reinsurance):
        with graph.problems.gathering():
            plan_external_treaty(treaty, names)


def _plan_entry(entry: Entry, submission: Submission, names: Namespace) -> None:
    graph, spec = names.graph, submission.spec
    key, place = entry_key(spec.id, entry.id), submission.place_of(entry.id)
    _plan_variable(entry, names, place)
    _warn_of_mistakes(entry, key, graph, place)
    taxed = not entry.tax_exempt and entry.category != "memo"
    rate = (spec.tax.rate if entry.tax_rate is None else entry.tax_rate) if spec.tax and taxed else 0.0
    booking = Booking(
        key,
        spec.id,
        entry.name or entry.id,
        entry.category,
        business=entry.business,
        business_period=entry.business_period,
        line=entry.line,
        risk_type=entry.risk_type,
        tax_rate=rate,
        tax_base=entry.tax_base or 0.0,
        flow=bool(entry.flow),
    )
    graph.book(booking)


def _plan_variable(variable: Variable, names: Namespace, place: Place) -> None:
    graph, owner = names.graph, names.owner
    key = entry_key(owner, variable.id)
    graph.state_flow(key, variable.flow)
    with graph.problems.gathering():
        if variable.table is not None:
            if source := graph.group.tables.get(table_key(owner, variable.table)):
                column = column_of(variable, source.spec)
                text = "the year's largest event" if variable.statistic == "largest" else ""
                origin = Origin("table", owner, text, "", place.file, place.place, table=source.key, column=column)
                origin = replace(origin, events=source.spec.has_events)
                graph.add(Submitted(key, origin, source.key, column_key(column, variable.statistic)))
        elif variable.distribution is not None:
            _check_distribution(variable.distribution, graph, place)
            origin = Origin("distribution", owner, describe(variable.distribution), "", place.file, place.place)
            graph.add(Sampled(key, origin, variable.distribution, variable.redraw))
        elif variable.formula is not None:
            graph.derive(key, names.resolve(variable.formula, place), "", place, kind="formula", text=variable.formula)
        elif variable.cash_flows is not None:
            value = present_value(variable.cash_flows, key, names, place)
            graph.derive(key, value, "", place, kind="cash_flows", text=describe(variable.cash_flows, "cash flows"))
        else:
            graph.derive(key, Constant(variable.value or 0.0), "", place, kind="value")
    if key not in graph.nodes:
        graph.add(Unknown.named(key))


def _check_distribution(distribution: Simple | Compound, graph: Graph, place: Place) -> None:
    single = distribution
    if isinstance(distribution, Compound):
        frequency = distribution.frequency
        claims = graph.group.paths * (1 if isinstance(frequency, Bernoulli) else frequency.mean)
        if claims > limits.CLAIMS:
            cause = f"over all paths this would draw {claims:,.0f} single claims; the limit is {limits.CLAIMS:,}."
            raise place.refuse(cause, "Model the many small claims as one gamma or lognormal amount.")
        single = distribution if distribution.limit else distribution.severity
    if (cv := getattr(distribution, "cv", None) or 0) >= _DOUBTFUL_CV:
        cause = f"a cv of {cv:g} makes the standard deviation {cv:g} times the mean."
        graph.problems.warn(place.problem(cause, f"For {cv:g}%, write {cv / 100:g}. If it is meant, give sd instead."))
    heavy_pareto = isinstance(single, Pareto) and (single.alpha or 2) <= 1
    if heavy_pareto or (isinstance(single, GeneralisedPareto) and (single.shape or 0) >= 1):
        cause = "this distribution has no finite mean, so means and TVaR do not settle however many paths are run."
        graph.problems.warn(place.problem(cause, "Use it only through a formula that caps it."))


def _warn_of_mistakes(entry: Entry, key: str, graph: Graph, place: Place) -> None:
    stated = entry.value if entry.distribution is None else getattr(entry.distribution, "mean", None)
    if stated is not None:
        graph.problems.extend([], doubts_about_values(entry, np.array([stated]), place))
    others = [name for name in graph.nodes[key].origin.inputs if name.endswith("." + ECONOMIC_CAPITAL)]
    if others and entry.category in ("asset", "netted"):
        cause = f"this entry is valued from {others[0]}, and counts in the group's capital on top of it."
        graph.problems.warn(place.problem(cause, "If it is a holding, declare it under [[participations]] instead."))


def _plan_capital_cost(cost: CapitalCost, submission: Submission, names: Namespace) -> None:
    graph, spec = names.graph, submission.spec
    key, place = entry_key(spec.id, cost.id), Place(submission.file, f'capital cost "{cost.id}"')
    basis = graph.bookings.get(spec.id, {}).get(names.key_of(cost.entry))
    if basis is None:
        if {cost.entry, "entries"} & submission.dropped:
            return
        remedy = did_you_mean(cost.entry, [entry.id for entry in spec.entries], "Name one of the entity's entries.")
        raise place.refuse(f'there is no entry "{cost.entry}".', remedy)
    name = cost.name or f"Cost of capital: {basis.name}"
    graph.derive(key, capital_cost(cost, key, names, place), name, place, text=describe(cost, "cost of capital"))
    booking = replace(
        basis,
        key=key,
        name=name,
        category="liability",
        line=cost.line,
        kind="capital_cost",
        rule=cost.id,
        tax_rate=0.0 if cost.tax_exempt else tax_rate(graph.group, spec.id),
        tax_base=cost.tax_base,
        flow=bool(cost.flow),
    )
    graph.state_flow(key, cost.flow)
    graph.book(booking)
