"""The model of `group.toml`."""

from fractions import Fraction
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from collector.interface import limits
from collector.interface.specs import rules
from collector.interface.specs.copula import Copula
from collector.interface.specs.entity import Acknowledgement, Category, Variable
from collector.interface.specs.fields import AnyCase, Code, Count, Currency, Format, Model, Positive
from collector.interface.specs.functions import Amount, Function, Spline
from collector.interface.specs.rules.base import OnSale, Rule
from collector.interface.specs.table import TableSpec
from collector.measures.levels import tail_probability
from collector.measures.tail import Measure

R = TypeVar("R", bound=Rule)


def _tail(value: Any) -> Fraction:
    return tail_probability(value if isinstance(value, float | Fraction) else str(value))


Level = Annotated[
    Fraction,
    PlainValidator(_tail),
    PlainSerializer(float),
    WithJsonSchema({"type": ["number", "string"]}),
]


class ExchangeRate(Model):
    """Group currency for one unit of the foreign currency: 0.90 if one USD is worth 0.90 EUR."""

    opening: Positive
    closing: Amount
    """At the horizon: a number, or a formula such as "scenario.usd"."""


class Account(Model):
    """A line of the group's chart of accounts."""

    line: Code
    name: str
    category: Annotated[Category, AnyCase] | None = None
    """The category that entries on this line must have."""
    required: bool = False
    """Every entity must deliver this line, if only with a value of 0."""


class Reporting(Model):
    """The defaults of the views."""

    measure: Annotated[Measure, AnyCase] = "var"
    """What the SCR and required capital are measured by."""
    level: Level = Fraction(1, 200)
    levels: list[Level] = Field(default=[], max_length=20)
    """Further levels whose allocation the run keeps."""
    discount_factor: Positive = 1.0
    """From the horizon to today."""
    contribution: Annotated[Literal["euler", "pro_rata"], AnyCase] = "euler"
    """A subsidiary's contribution to the group's SCR: its Euler allocation, or in proportion to the solo SCRs."""


def _fold_currency_keys(value: Any) -> Any:
    if isinstance(value, dict) and len({key.upper() for key in value}) < len(value):
        raise ValueError("a currency is given twice. Give each once.")
    return value


class GroupSpec(Model):
    """The entities of a group, and what lies between them."""

    format: Format
    name: str
    currency: Currency
    unit: Positive = 1.0
    paths: Annotated[Count, Field(le=limits.PATHS)]
    """A multiple of the scenario set's paths."""
    periods: Annotated[Count, Field(le=limits.PERIODS)] = 1
    """Years to run."""
    seed: Annotated[int, Field(ge=0, strict=True)]
    scenarios: str | None = None
    """The scenario set's folder."""
    entities: list[str] = Field(min_length=1, max_length=limits.ENTITIES)
    """Folders or packed files."""
    fx: Annotated[dict[Currency, ExchangeRate], BeforeValidator(_fold_currency_keys)] = {}
    reporting: Reporting = Reporting()
    accounts: list[Account] = []
    """The chart of accounts. If there is one, every balance-sheet entry must be on one of its lines."""
    tables: list[TableSpec] = []
    variables: list[Variable] = []
    """Values that belong to no entity. Formulas name them as `group.id`."""
    functions: list[Function] = []
    splines: list[Spline] = []
    copulas: list[Copula] = []
    participations: list[rules.Participation] = []
    reinsurance: list[rules.Reinsurance] = []
    shared_losses: list[rules.SharedLoss] = []
    loans: list[rules.Loan] = []
    positions: list[rules.Position] = []
    tax_groups: list[rules.TaxGroup] = []
    management_rules: list[rules.ManagementRule] = []
    transfers: list[rules.Transfer] = []
    dividends: list[rules.Dividend] = []
    guarantees: list[rules.Guarantee] = []
    fungibility: list[rules.Fungibility] = []
    related_undertakings: list[rules.RelatedUndertaking] = []
    acknowledgements: list[Acknowledgement] = Field(default=[], max_length=limits.ENTRIES)

    def rules_of(self, kind: type[R]) -> list[R]:
        """Return the rules of a class and its subclasses, in the order of the sections."""
        return [rule for section, each in RULES.items() if issubclass(each, kind) for rule in getattr(self, section)]


GROUP: Literal["group"] = "group"
RULES: dict[str, type[Rule]] = {
    section: item
    for section, annotation in GroupSpec.__annotations__.items()
    for item in get_args(annotation)
    if isinstance(item, type) and issubclass(item, Rule)
}
"""Every kind of rule, by its section in `group.toml`."""


def sections_on_sale(*outcomes: OnSale) -> list[str]:
    """Return the sections whose rules meet one of these outcomes when a party is sold."""
    return [section for outcome in outcomes for section, kind in RULES.items() if kind.on_sale == outcome]
