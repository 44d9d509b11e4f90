"""What the parts of the base model share: the company's data, the market, and the entries made so far."""

from dataclasses import dataclass, field
from functools import cached_property

from collector.interface.expression import Constant, Expression, Name, Operand, as_expression, spell
from collector.interface.problems import Place, Problems
from collector.models.base.company import CLASSES, Company, Item
from collector.models.base.parameters import Parameters
from collector.models.base.rows import Statement
from collector.models.draft import Content, rounded
from collector.models.market import Market, OpeningCurve


@dataclass(frozen=True)
class Heading:
    """Where an entry stands on the balance sheet."""

    business: str
    category: str
    account: str | None
    """A key of the parameters' [accounts]."""


@dataclass
class Books:
    statement: Statement
    company: Company
    parameters: Parameters
    parameter_file: str
    market: Market
    problems: Problems
    volatility: bool = True
    """False puts every distribution at its mean."""
    entries: list[Content] = field(default_factory=list)

    def post(
        self,
        id: str,
        name: str,
        heading: Heading,
        source: Operand | Content,
        risk_type: str | None = None,
        tax_base: float = 0.0,
        note: str | None = None,
    ) -> Name:
        """Add an entry. `source` is an amount, a formula, or the keys of another source."""
        if not isinstance(source, dict):
            amount = as_expression(source)
            source = {"value": amount.value} if isinstance(amount, Constant) else {"formula": spell(amount)}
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
                "tax_base": float(tax_base) if taxed else None,
                "note": note,
            }
        )
        return Name(id)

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

    def parameter(self, name: str) -> Place:
        return Place(self.parameter_file, name)

    def relative(self, role: str) -> Expression:
        """Return one of the parameters' market variables over its mean; 1 if there is none."""
        variable = getattr(self.parameters.market, role)
        return Constant(1.0) if variable is None else self.over_mean(variable, self.parameter(f"market.{role}"))

    def over_mean(self, variable: str, place: Place) -> Expression:
        values = self.market.on_paths(variable, place)
        if values.min() < 0:
            raise place.refuse(
                f'"{variable}" is negative in some scenarios.', "Name a level, not a change or a return."
            )
        return self.market.name(variable, place) / rounded(values.mean()) if values.any() else Constant(1.0)

    @cached_property
    def curve(self) -> OpeningCurve:
        currency, place = self.company.currency, Place(self.statement.file, "currency")
        name, curve = self.market.curve(currency, self.parameters.market.curves.get(currency), place)
        if curve.opening is None:
            cause = f'the scenario set has no opening rates for the curve "{name}", so its mean after a year is used.'
            self.problems.warn(place.problem(cause, "Ask the group to add them."))
        rates = curve.opening or [self.market.mean(variable, place) for variable in curve.variables]
        return OpeningCurve(name, curve.maturities, rates)


def tax_base(items: list[Item]) -> float:
    return sum(item.ifrs_value if item.tax_base is None else item.tax_base for item in items)
