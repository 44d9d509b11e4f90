"""Tell which of a group's variables are interest rates: by their use, their name, or their values."""

import re
from collections.abc import Iterator

import numpy as np

from collector.analysis.what_if.lookup import plain_numbers, read_by
from collector.arrays import Floats
from collector.engine.money import rate_key
from collector.engine.planning.nodes import Derived
from collector.engine.planning.plan import Plan
from collector.interface.expression import Call, Constant, Expression, bottom_up, names_in
from collector.interface.formula_parser import parse_formula
from collector.interface.specs.entity import Discounting

INTEREST_RISKS = ("interest", "interest_rate")
_RATE_WORDS = re.compile(
    r"rates?|yields?|interest|ir|rfr|riskfree|spot|zero|zcb|swap|forward|fwd|discount|euribor|libor|sofr|estr|sonia|ois"
    r"|\w*zins(satz)?|taux|(short|long|spot)rate"
)
_OTHER_WORDS = re.compile(
    r"defaults?|exchange|fx|inflation|cpi|wage|growth|dividends?|earnings|rental|rent|equity|property|spreads?|credit"
    r"|returns?|index|vol|volatility|lapses?|surrender|mortality|morbidity|loss(es)?|claims?|premium|expenses?|tax"
    r"|commission|unemployment|vacancy|recovery|hazard|bonus|crediting|cession|frequency|migration|downgrade|high"
)
_HIGHEST_RATE = 0.3
_ALIKE = 0.9


def interest_rates(plan: Plan) -> set[str]:
    """Return the nodes that are interest rates, or that one is computed from."""
    scenarios, bookings, plain = plan.group.scenarios, plan.ledger.bookings, plain_numbers(plan)
    variables = {f"scenario.{name}": values for name, values in (scenarios.variables if scenarios else {}).items()}
    curves = scenarios.curves.values() if scenarios else ()
    stated = {f"scenario.{term}" for curve in curves for term in curve.variables} | set(_discount_rates(plan))
    stated |= {key for key in plain if bookings[key].risk_type in INTEREST_RISKS}
    found = read_by(plan, stated & plan.nodes.keys())
    small = {key for key, values in variables.items() if abs(values.mean()) < _HIGHEST_RATE}
    exchange = read_by(plan, [rate_key(currency) for currency in plan.group.spec.fx]) - small
    untagged = {key for key in plain if not bookings[key].risk_type}
    named = {key for key in (*variables, *untagged) if _named_as_rate(key)} - exchange
    memos = {key for key, booking in bookings.items() if booking.category == "memo"}
    discounting = set(_in_discount_factors(plan)) & (memos | variables.keys())
    found |= {key for key in read_by(plan, named | discounting) if not _names_another(key)}
    known = [variables[key] for key in sorted(found & small) if not _names_another(key)]
    return found | {key for key in small - found if not _names_another(key) and _moves_like(variables[key], known)}


def _words(key: str) -> list[str]:
    return re.findall("[a-z]+", key.partition(".")[2])


def _names_another(key: str) -> bool:
    return any(map(_OTHER_WORDS.fullmatch, _words(key)))


def _named_as_rate(key: str) -> bool:
    return any(map(_RATE_WORDS.fullmatch, _words(key))) and not _names_another(key)


def _moves_like(values: Floats, rates: list[Floats]) -> bool:
    """A bond's return is as closely tied to a rate, but falls when that rises."""
    comparable = [rate for rate in rates if np.ptp(values) and np.ptp(rate) and values.std() < 3 * rate.std()]
    return any(np.corrcoef(values, rate)[0, 1] > _ALIKE for rate in comparable)


def _discount_rates(plan: Plan) -> Iterator[str]:
    """Yield what the `discount_rate` of cash flows and capital costs names."""
    terms: list[tuple[str, Discounting | None]] = [("group", each.cash_flows) for each in plan.group.spec.variables]
    for entity, submission in plan.group.submissions.items():
        terms += [(entity, entry.cash_flows) for entry in submission.spec.entries]
        terms += [(entity, cost) for cost in submission.spec.capital_costs]
    for owner, each in terms:
        if each and isinstance(each.discount_rate, str):
            yield from (key if "." in key else f"{owner}.{key}" for key in names_in(parse_formula(each.discount_rate)))


def _in_discount_factors(plan: Plan) -> Iterator[str]:
    """Yield the x of `/ (1 + x)`, `/ (1 + x) ** t` and `(1 + x) ** -t` in formulas."""
    formulas = [n.expression for n in plan.nodes.values() if isinstance(n, Derived) and n.origin.kind == "formula"]
    for part in bottom_up(formulas):
        match part:
            case Call("/", (_, Call("**", (base, _)) | base)) | Call("**", (base, Call("negate"))):
                yield from _added_to_one(base)
            case Call("**", (base, Constant(power))) if power < 0:
                yield from _added_to_one(base)


def _added_to_one(base: Expression) -> list[str]:
    terms = base.arguments if isinstance(base, Call) and base.function == "sum" else ()
    return names_in(base) if any(isinstance(term, Constant) and term.value == 1 for term in terms) else []
