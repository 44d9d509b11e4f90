"""What the parts of the base model share: the company's data, the market, and the entries made so far."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from collector.errors import Problem
from collector.interface import limits
from collector.interface.expression import Constant, Expression, Name, Operand, as_expression, to_formula, total
from collector.interface.problems import Place, Problems
from collector.models.base.input.company import CLASSES, Company, Item, Statement
from collector.models.base.parameters import Parameters
from collector.models.draft import Content, rounded
from collector.models.market import Market, OpeningCurve

_UNIT_SLIP = 30
"""Scenarios at this many times their opening level, or this fraction of it, are in another unit."""
_UNUSUAL_DEFAULTS = 1.5


@dataclass(frozen=True)
class Heading:
    """Where an entry stands on the balance sheet."""

    business: str
    category: str
    account: str | None
    """A key of the parameters' [accounts]."""


@dataclass
class SubmissionBuilder:
    statement: Statement
    company: Company
    parameters: Parameters
    parameter_file: str
    market: Market
    problems: Problems
    volatility: bool = True
    """False puts every distribution at its mean."""
    entries: list[Content] = field(default_factory=list)
    doubts: list[Problem] = field(default_factory=list)
    """The warnings that every run of the submission repeats."""

    def post(
        self,
        id: str,
        name: str,
        heading: Heading,
        source: Operand | Content,
        risk_type: str | None = None,
        tax_base: float = 0.0,
        note: str | None = None,
        opening: float = 0.0,
    ) -> Name:
        """Add an entry. `source` is an amount, a formula, or the keys of another source.

        `opening` is its value at the valuation date, which is 0 for all that arises in the year.
        """
        if not isinstance(source, dict):
            amount = as_expression(source)
            source = {"value": amount.value} if isinstance(amount, Constant) else {"formula": to_formula(amount)}
        taxed = self.company.tax_rate and heading.category != "memo"
        self.entries.append(
            {
                "id": id,
                "name": name,
                "line": heading.account and getattr(self.parameters.accounts, heading.account),
                "business": heading.business,
                "category": heading.category,
                "risk_type": risk_type,
                **source,
                "opening": None if heading.category == "memo" else float(opening),
                "tax_base": float(tax_base) if taxed else None,
                "note": note,
            }
        )
        return Name(id)

    def post_sum(
        self, id: str, name: str, heading: Heading, terms: Iterable[Operand], risk_type: str, note: str
    ) -> None:
        """Add an entry that is a sum. What one formula cannot hold goes on in `ID_2`, `ID_3` and so on."""
        parts: list[list[Operand]] = [[]]
        length = 0
        for term in terms:
            size = len(to_formula(as_expression(term))) + len(" + ")
            if parts[-1] and length + size > limits.FORMULA_LENGTH:
                parts.append([])
                length = 0
            parts[-1].append(term)
            length += size
        self.post(id, name, heading, total(parts[0]), risk_type, note=note if parts[0] else None)
        for number, part in enumerate(parts[1:], start=2):
            self.post(f"{id}_{number}", f"{name}, part {number}", heading, total(part), risk_type, note=note)

    def doubt(self, problem: Problem) -> None:
        if problem not in self.doubts:
            self.doubts.append(problem)
        self.problems.warn(problem)

    def lognormal(self, mean: float, cv: float) -> Content:
        if self.volatility and mean and cv:
            return {"distribution": {"family": "lognormal", "mean": mean, "cv": cv}}
        return {"value": float(mean)}

    def items(self, *kinds: str) -> list[Item]:
        return [row.data for row in self.statement.balance_sheet if not kinds or row.data.kind in kinds]

    def items_of(self, entry: str) -> list[Item]:
        return [item for item in self.items() if CLASSES[item.kind].entry == entry]

    def value_of(self, *kinds: str) -> float:
        return sum(item.value for item in self.items(*kinds))

    @cached_property
    def own_funds_share(self) -> float:
        """The share of the hybrid capital that the company counts as own funds."""
        counted, hybrid = self.statement.subordinated, self.value_of("hybrid_capital")
        return min(rounded(counted / hybrid), 1.0) if hybrid else 0.0

    def share_at_risk(self, item: Item) -> float:
        """Return the share of an item whose revaluation is a gain or a loss for the SCR."""
        return 1 - self.own_funds_share if item.kind == "hybrid_capital" else 1.0

    def parameter(self, name: str) -> Place:
        return Place(self.parameter_file, name)

    @cached_property
    def relative_spread(self) -> Expression:
        variable = self.parameters.market.credit_spread
        return self._relative(variable, self.parameter("market.credit_spread"))

    @cached_property
    def relative_default_rate(self) -> Expression:
        """The market's default rate over the one at which the ratings' probabilities hold."""
        terms, place = self.parameters.market, self.parameter("market.default_rate")
        variable, expected = terms.default_rate, terms.expected_default_rate
        if variable is None or not self._moves(variable, place):
            return Constant(1.0)
        # A default rate is a year's flow. What a set gives at step 0 is last year's, which need not be a normal one.
        mean = self.market.mean(variable, place)
        if expected is None:
            remedy = "Set market.expected_default_rate to its level in a normal year."
            self.doubt(_centred(variable, mean, place, remedy))
            return self.market.name(variable, place) / rounded(mean)
        ratio = mean / expected
        if not 1 / _UNUSUAL_DEFAULTS < ratio < _UNUSUAL_DEFAULTS:
            cause = (
                f'the mean of "{variable}" is {ratio:.3g} times the {expected:g} of a normal year, '
                "and so are the expected defaults of every rating."
            )
            remedy = "That is right for a shocked set. Otherwise set this parameter to the set's normal level."
            self.doubt(self.parameter("market.expected_default_rate").problem(cause, remedy))
        return self.market.name(variable, place) / expected

    def relative_rate(self, currency: str) -> Expression:
        """Return the price of a currency in the company's own, over its opening price."""
        if currency == self.company.currency:
            return Constant(1.0)
        place = self.parameter("market.exchange_rates")
        foreign, own = (self._relative(self.rate_variable(each), place) for each in (currency, self.company.currency))
        return foreign / own

    def rate_variable(self, currency: str) -> str | None:
        market = self.parameters.market
        if currency != market.currency and currency not in market.exchange_rates:
            remedy = "Name the variable of the scenario set that holds it."
            raise self.parameter("market.exchange_rates").refuse(f"there is no rate for {currency}.", remedy)
        return market.exchange_rates.get(currency)

    def _moves(self, variable: str, place: Place) -> bool:
        values = self.market.on_paths(variable, place)
        if values.min() < 0:
            remedy = "Name a level, not a change or a return."
            raise place.refuse(f'"{variable}" is negative in some scenarios.', remedy)
        return bool(values.any())

    def _relative(self, variable: str | None, place: Place) -> Expression:
        """Return a variable over its opening level; 1 if there is no variable."""
        if variable is None or not self._moves(variable, place):
            return Constant(1.0)
        mean, opening = self.market.mean(variable, place), self.market.opening.get(variable)
        if opening is None:
            remedy = f"Add {variable} = LEVEL under [opening] in the set's scenarios.toml."
            self.doubt(_centred(variable, mean, place, remedy))
        elif variable in self.market.scenarios.spec.opening and not opening / _UNIT_SLIP < mean < opening * _UNIT_SLIP:
            cause = f"{variable} opens at {opening:g}, but its mean after a year is {mean:.6g}."
            raise Place(self.market.scenarios.file, "opening").refuse(cause, "Give both in one unit: 3% is 0.03.")
        return self.market.name(variable, place) / rounded(opening or mean)

    @cached_property
    def curve(self) -> OpeningCurve:
        currency, place = self.company.currency, Place(self.statement.file, "currency")
        name, curve = self.market.curve(currency, self.parameters.market.curves.get(currency), place)
        if not self.market.opening.keys() >= set(curve.variables):
            cause = (
                f'the scenario set has no opening rates for the curve "{name}", so its mean after a year is used, '
                "and a shock to the whole curve costs nothing."
            )
            self.doubt(place.problem(cause, f"Ask the group to add opening under [curves.{name}] in scenarios.toml."))
        rates = curve.opening or [
            self.market.opening.get(variable, self.market.mean(variable, place)) for variable in curve.variables
        ]
        return OpeningCurve(curve.maturities, rates, "linear", name, curve.variables)


def _centred(variable: str, mean: float, place: Place, remedy: str) -> Problem:
    cause = (
        f'"{variable}" has no opening level, so its moves are measured from its mean of {mean:.6g}, '
        "and a shock to the whole set costs nothing."
    )
    return place.problem(cause, remedy)


def tax_base(items: list[Item]) -> float:
    return sum(item.ifrs_value if item.tax_base is None else item.tax_base for item in items)
