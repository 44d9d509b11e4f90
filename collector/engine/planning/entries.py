"""Plan what each entity submitted, with its present values, and the group's own variables and exchange rates."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from collector.engine.keys import ECONOMIC_CAPITAL, SCENARIO, entry_key, rate_key, step_key
from collector.engine.ledger import Booking, Origin
from collector.engine.planning.graph import Graph
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.nodes import Sampled, Submitted, Unknown
from collector.engine.rules.reinsurance import plan_external_treaty, retroceded_last
from collector.engine.tax import tax_rate
from collector.interface import limits
from collector.interface.doubts import doubt
from collector.interface.expression import Constant, Expression, Name, call, total
from collector.interface.loading.checks import doubts_about_values
from collector.interface.loading.submission import Submission
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.specs.distributions import Bernoulli, Compound, GeneralisedPareto, Pareto, Simple
from collector.interface.specs.entity import CapitalCost, CashFlows, Discounting, Entry, Variable
from collector.interface.specs.fields import describe
from collector.interface.specs.group import GROUP
from collector.interface.tables.source import column_key, column_of, table_key
from collector.measures.curves import linear_rate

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
        graph.problems.warn(
            doubt("cv", place.problem(cause, f"For {cv:g}%, write {cv / 100:g}. If it is meant, give sd instead."))
        )
    heavy_pareto = isinstance(single, Pareto) and (single.alpha or 2) <= 1
    if heavy_pareto or (isinstance(single, GeneralisedPareto) and (single.shape or 0) >= 1):
        cause = "this distribution has no finite mean, so means and TVaR do not settle however many paths are run."
        graph.problems.warn(doubt("infinite-mean", place.problem(cause, "Use it only through a formula that caps it.")))


def _warn_of_mistakes(entry: Entry, key: str, graph: Graph, place: Place) -> None:
    stated = entry.value if entry.distribution is None else getattr(entry.distribution, "mean", None)
    if stated is not None:
        graph.problems.extend([], doubts_about_values(key, entry, np.array([stated]), place))
    others = [name for name in graph.nodes[key].origin.inputs if name.endswith("." + ECONOMIC_CAPITAL)]
    if others and entry.category in ("asset", "netted"):
        cause = f"this entry is valued from {others[0]}, and counts in the group's capital on top of it."
        graph.problems.warn(
            doubt(
                "holding-counted-twice",
                place.problem(cause, "If it is a holding, declare it under [[participations]] instead."),
            )
        )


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


_YEARS_BEFORE_END = {"end": 0.0, "middle": 0.5, "start": 1.0}


def present_value(flows: CashFlows, key: str, names: Namespace, place: Place) -> Expression:
    """Return the sum of payment x (1 + inflation) ** t / (1 + spot rate + spread) ** t."""
    shares = flows.amounts or flows.pattern or []
    times = flows.times or [year - _YEARS_BEFORE_END[flows.timing] for year in range(1, len(shares) + 1)]
    force = _force_of_interest(flows, key, names, place)
    inflation = names.amount(flows.inflation or 0.0, step_key(key, "inflation"), "claims inflation", place)
    growth = Constant(0.0) if flows.inflation is None else call("log", inflation + 1.0)
    value = total(share * call("exp", (growth - force(t)) * t) for share, t in zip(shares, times, strict=True) if share)
    if flows.total is None:
        return value
    if abs(sum(shares) - 1) > 1e-9:
        cause = f"the pattern sums to {sum(shares):.6g}, and is scaled to 1."
        names.graph.problems.warn(doubt("scaled-pattern", place.problem(cause, "Give more decimals to avoid this.")))
        value = value / sum(shares)
    return names.amount(flows.total, step_key(key, "total"), "the undiscounted total", place) * value


def capital_cost(cost: CapitalCost, key: str, names: Namespace, place: Place) -> Expression:
    """Return rate x capital x the sum of run-off share x discount factor at the end of each year."""
    force = _force_of_interest(cost, key, names, place)
    years = total(share * call("exp", -force(t) * t) for t, share in enumerate(cost.run_off, start=1))
    if cost.capital is not None:
        capital = names.size(cost.capital, step_key(key, "capital"), "the capital held in the first year", place)
    else:
        capital = call("abs", Name(names.key_of(cost.entry))) * (cost.factor or 0.0)
    return capital * cost.rate * years


def _force_of_interest(terms: Discounting, key: str, names: Namespace, place: Place) -> Callable[[float], Expression]:
    """Return log(1 + rate) by term. A rate of -100% or less thus gives an error, never a number."""
    spread = names.amount(terms.spread, step_key(key, "spread"), "the spread", place)
    if terms.discount_rate is not None:
        given = names.amount(terms.discount_rate, step_key(key, "rate"), "the discount rate", place)
        flat = call("log", given + spread + 1.0)
        return lambda _: flat
    maturities, rates = _curve(terms, names, place)
    return lambda time: call("log", linear_rate(maturities, rates, time) + spread + 1.0)


def _curve(terms: Discounting, names: Namespace, place: Place) -> tuple[list[float], list[Expression]]:
    group = names.graph.group
    if not group.spaces:
        return [1.0], [names.graph.mention("scenario.curve", "scenario.curve", place)]
    curves = group.scenarios.curves if group.scenarios else {}
    fitting = [name for name, curve in curves.items() if curve.currency == names.money.currency]
    if terms.curve is None and len(fitting) != 1:
        cause = f"the scenario set has {len(fitting) or 'no'} yield curves in {names.money.currency}."
        raise place.refuse(cause, f"Set discount_rate, or curve to one of: {join_first(list(curves)) or 'none'}.")
    name = terms.curve or fitting[0]
    if name not in curves:
        remedy = did_you_mean(name, curves, f"Its curves are: {join_first(list(curves)) or 'none'}.")
        raise place.refuse(f'the scenario set has no curve "{name}".', remedy)
    keys = [entry_key(SCENARIO, variable) for variable in curves[name].variables]
    return list(curves[name].maturities), [names.graph.mention(key, key, place) for key in keys]
