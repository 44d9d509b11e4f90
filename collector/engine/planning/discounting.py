"""Present values on each path's yield curve: cash flows and cost-of-capital margins."""

from collections.abc import Callable

from collector.engine.keys import SCENARIO, entry_key, step_key
from collector.engine.planning.namespace import Namespace
from collector.interface.expression import Constant, Expression, Name, call, total
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.specs.entity import CapitalCost, CashFlows, Discounting
from collector.measures.curves import linear_rate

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
        names.graph.problems.warn(place.problem(cause, "Give more decimals to avoid this."))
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
