"""Tell which of a group's variables are interest rates: by their use, their name, or their values."""

import math
import re
from collections.abc import Iterator

import numpy as np

from collector.analysis.what_if.lookup import plain_numbers, read_by
from collector.arrays import Floats
from collector.engine.keys import rate_key
from collector.engine.planning.nodes import Derived
from collector.engine.planning.plan import Plan
from collector.interface.expression import Call, Constant, Expression, Name, bottom_up, names_in
from collector.interface.formula_parser import parse_formula
from collector.interface.specs.entity import Discounting
from collector.runs.openings import INTEREST_RISKS

_RATE_WORDS = re.compile(
    r"interest|ir|rfr|riskfree|zcb|euribor|libor|sofr|estr|sonia|saron|ois|\w*zins(satz)?|(short|long|spot)rate"
)
_PRICE_WORDS = re.compile(r"rates?|spot|forward|fwd|taux")
"""With a currency alone, these name an exchange rate."""
_AMBIGUOUS_WORDS = re.compile(rf"{_PRICE_WORDS.pattern}|yields?|zero|swap|discount")
_CURRENCIES = re.compile(r"eur|usd|gbp|chf|jpy|krw|cad|aud|nzd|cny|hkd|sgd|sek|nok|dkk|pln|czk|huf|inr|brl|mxn|zar")
_ISSUERS = "ust|bund|gilt|oat|btp|jgb|ktb|treasury"
_QUALIFIERS = re.compile(
    rf"{_ISSUERS}|short|long|term|[ymd]|yr|years?|months?|real|nominal|risk|free|gov|govt|government|bond|coupon|par"
    r"|curve|cash|market|policy|base|technical|valuation|euro|us|uk|shock|shift|change|delta|level|start|end"
)
_TICKER = re.compile(rf"(({_CURRENCIES.pattern})_)?([riy]|{_ISSUERS})_?\d+(y|yr|m)?")
_OTHER_WORDS = re.compile(
    r"defaults?|exchange|fx|infl[a-z]*|hicp|rpi|cpi|wage|growth|dividends?|earnings|rental|rent|equity|property|spreads?|credit"
    r"|returns?|index|vol|volatility|lapses?|surrender|mortality|morbidity|loss(es)?|claims?|premium|expenses?|tax"
    r"|commission|unemployment|vacancy|recovery|hazard|bonus|crediting|cession|frequency|migration|downgrade|high"
    r"|oil|gold|gas|commodity|prices?|accidents?|deaths?|disability|incidence|churn|storno"
)
_HIGHEST_RATE = 0.3
_WIDEST_RATE = 0.05
"""A standard deviation."""
_ALIKE = 0.9


def interest_rates(plan: Plan) -> set[str]:
    """Return the nodes that are interest rates, or that one is computed from."""
    scenarios, bookings, plain = plan.group.scenarios, plan.ledger.bookings, plain_numbers(plan)
    variables = {f"scenario.{name}": values for name, values in (scenarios.variables if scenarios else {}).items()}
    curves = scenarios.curves.values() if scenarios else ()
    stated = {f"scenario.{term}" for curve in curves for term in curve.variables}
    stated |= {key for key in plain if bookings[key].risk_type in INTEREST_RISKS}
    formulas = list(_discount_rates(plan))
    stated |= {names[0] for names in formulas if len(names) == 1}
    found = stated & plan.nodes.keys()
    small = {key for key, values in variables.items() if abs(values.mean()) < _HIGHEST_RATE}
    exchange = read_by(plan, [rate_key(currency) for currency in plan.group.spec.fx]) - small
    untagged = {key for key in plain if not bookings[key].risk_type}
    named = {key for key in (*variables, *untagged) if _named_as_rate(key)}
    unlike = {key for key, values in variables.items() if key not in small or values.std() > _WIDEST_RATE}
    unlike |= set(_returns(plan))
    named |= {key for key in (*variables, *untagged) if _TICKER.fullmatch(key.partition(".")[2])} - unlike
    named -= exchange | {key for key in variables.keys() - small if _may_be_price(key)}
    memos = {key for key, booking in bookings.items() if booking.category == "memo"}
    discounting = set(_in_discount_factors(plan)) & (memos | variables.keys())
    discounting |= {key for names in formulas for key in names} & plan.nodes.keys()
    found |= {key for key in read_by(plan, found | named | discounting) if not _names_another(key)}
    known = [variables[key] for key in sorted(found & small) if not _names_another(key)]
    return found | {key for key in small - found if not _names_another(key) and _moves_like(variables[key], known)}


def _words(key: str) -> list[str]:
    return re.findall("[a-z]+", key.partition(".")[2])


def _names_another(key: str) -> bool:
    return any(map(_OTHER_WORDS.fullmatch, _words(key)))


def _named_as_rate(key: str) -> bool:
    """Anything has a rate or a spot price, so such a word counts only if the rest of the name fits an interest rate."""
    words = _words(key)
    if any(map(_RATE_WORDS.fullmatch, words)):
        return not _names_another(key)
    rest = [word for word in words if not _AMBIGUOUS_WORDS.fullmatch(word)]
    if rest == words or not all(_QUALIFIERS.fullmatch(word) or _CURRENCIES.fullmatch(word) for word in rest):
        return False
    only_currency = rest and all(_CURRENCIES.fullmatch(word) or _PRICE_WORDS.fullmatch(word) for word in words)
    return not only_currency or (len(rest) == 1 and any(map(str.isdigit, key.partition(".")[2])))


def _may_be_price(key: str) -> bool:
    words = _words(key)
    return any(map(_CURRENCIES.fullmatch, words)) and not {"spot", "forward", "fwd"}.isdisjoint(words)


def _moves_like(values: Floats, rates: list[Floats]) -> bool:
    """A bond's return is as closely tied to a rate, but falls when that rises."""
    comparable = [rate for rate in rates if np.ptp(values) and np.ptp(rate) and values.std() < 3 * rate.std()]
    return any(np.corrcoef(values, rate)[0, 1] > _ALIKE for rate in comparable)


def _discount_rates(plan: Plan) -> Iterator[list[str]]:
    """Yield what each `discount_rate` of cash flows and capital costs names."""
    terms: list[tuple[str, Discounting | None]] = [("group", each.cash_flows) for each in plan.group.spec.variables]
    for entity, submission in plan.group.submissions.items():
        terms += [(entity, entry.cash_flows) for entry in submission.spec.entries]
        terms += [(entity, cost) for cost in submission.spec.capital_costs]
    for owner, each in terms:
        if each and isinstance(each.discount_rate, str):
            yield [key if "." in key else f"{owner}.{key}" for key in names_in(parse_formula(each.discount_rate))]


def _parts(plan: Plan) -> Iterator[Expression]:
    return bottom_up(n.expression for n in plan.nodes.values() if isinstance(n, Derived) and n.origin.kind == "formula")


def _in_discount_factors(plan: Plan) -> Iterator[str]:
    """Yield the x of `/ (1 + x)`, `/ (1 + x) ** t`, `(1 + x) ** -t`, `exp(-t * x)` and `/ exp(t * x)` in formulas."""
    for part in _parts(plan):
        match part:
            case Call("/", (_, divisor)):
                for factor in _operands(plan, divisor, "*", "**"):
                    yield from _added_to_one(plan, factor)
                    if isinstance(factor, Call) and factor.function == "exp":
                        yield from _times_term(plan, factor.arguments[0], 1)
            case Call("**", (base, power)) if _coefficient(plan, power) < 0:
                yield from _added_to_one(plan, base)
            case Call("exp", (exponent,)):
                yield from _times_term(plan, exponent, -1)


def _returns(plan: Plan) -> Iterator[str]:
    """Yield the x of `amount * (1 + x)` in formulas."""
    for part in _parts(plan):
        for factor in part.arguments if isinstance(part, Call) and part.function == "*" else ():
            match factor:
                case Call("sum", (Constant(1), Name(key)) | (Name(key), Constant(1))):
                    yield key


def _operands(plan: Plan, expression: Expression, *functions: str) -> Iterator[Expression]:
    """Take these functions apart, also where a part has an entry of its own. Of a power, only the base counts."""
    waiting, seen = [expression], set[Expression]()
    while waiting:
        if (part := waiting.pop()) in seen:
            continue
        seen.add(part)
        node = plan.nodes.get(part.key) if isinstance(part, Name) else None
        if isinstance(node, Derived) and node.origin.kind == "formula":
            waiting.append(node.expression)
        elif isinstance(part, Call) and part.function in functions:
            waiting += part.arguments[:1] if part.function == "**" else part.arguments
            if part.function == "negate":
                yield Constant(-1.0)
        else:
            yield part


def _coefficient(plan: Plan, product: Expression) -> float:
    return math.prod(part.value for part in _operands(plan, product, "*", "negate") if isinstance(part, Constant))


def _times_term(plan: Plan, exponent: Expression, sign: int) -> list[str]:
    """A coefficient below 1 is more likely a volatility than a term in years."""
    return names_in(exponent) if sign * _coefficient(plan, exponent) >= 1 else []


def _added_to_one(plan: Plan, base: Expression) -> list[str]:
    terms = list(_operands(plan, base, "sum"))
    has_one = any(isinstance(term, Constant) and term.value == 1 for term in terms)
    return [key for term in terms for key in names_in(term)] if has_one else []
