"""The group's standard parameters, and a company's overrides of them. `parameters.toml` says what each one means."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from collector.errors import InputError
from collector.interface.problems import Problems, did_you_mean
from collector.interface.specs.documents import load_document, parse_document
from collector.interface.specs.entity import check_pattern
from collector.interface.specs.fields import Code, Currency, Format, Id, Model, Number, RiskType, Share, fold_choice
from collector.interface.storage.files import Files
from collector.models.base.input.company import Override, Row

STANDARD_FILE = Path(__file__).with_name("parameters.toml")
_FIXED = ("format", "version")


Pattern = Annotated[list[Share], Field(max_length=100), AfterValidator(check_pattern)]
Variation = Annotated[Number, Field(ge=0, le=5)]


class MarketVariables(Model):
    equity: str
    property: str
    credit_spread: str | None = None
    default_rate: str | None = None
    expected_default_rate: Annotated[Share, Field(gt=0)] | None = None
    currency: Currency
    exchange_rates: dict[Currency, str] = {}
    curves: dict[Currency, str] = {}


class LineParameters(Model):
    pattern: Pattern
    reserve_cv: Share
    base_cv: Share
    major_alpha: Annotated[Number, Field(ge=0.5, le=10)]
    risk_type: RiskType = "non_life"


class Correlations(Model):
    between_lines: Share
    reserves_with_base_losses: Share


class Natcat(Model):
    line: Id


class Rating(Model):
    spread: Share
    default_probability: Share


class Default(Model):
    bond_loss: Share
    reinsurer_loss: Share
    new_money: Share
    receivables_loss: Share
    receivables_cv: Variation


class Operational(Model):
    loss: Share
    cv: Variation


class Liquidity(Model):
    forced_sale_loss: Share


class Accounts(Model):
    fixed_income: Code
    other_investments: Code
    participations: Code
    external_reinsurance: Code
    internal_reinsurance: Code
    other_assets: Code
    premiums: Code
    changes_in_value: Code
    reserves: Code
    mismatch: Code
    other_liabilities: Code
    base_losses: Code
    major_losses: Code
    natcat_losses: Code
    expenses: Code
    default: Code
    operational: Code
    liquidity: Code


class Parameters(Model):
    format: Format
    version: Code
    market: MarketVariables
    lines: dict[Id, LineParameters] = Field(min_length=1)
    correlations: Correlations
    natcat: Natcat
    ratings: dict[Id, Rating] = Field(min_length=1)
    default: Default
    operational: Operational
    liquidity: Liquidity
    accounts: Accounts

    def by_name(self) -> dict[str, Any]:
        """Return every value that can be overridden, by its dotted name."""
        return dict(_leaves(self.model_dump(exclude=set(_FIXED)), ""))


@dataclass(frozen=True)
class Standard:
    """The parameters as the group released them."""

    parameters: Parameters
    file: str
    sha256: str


@dataclass(frozen=True)
class Deviation:
    parameter: str
    standard: Any
    value: Any
    reason: str


def load_standard(files: Files | None = None, name: str = STANDARD_FILE.name) -> Standard:
    """Without `files`, the parameters that come with Risk Collector."""
    files = files or Files(STANDARD_FILE.parent)
    return Standard(load_document(Parameters, files, name), name, files.sha256(name))


def overridden(
    standard: Parameters, overrides: Sequence[Row[Override]], problems: Problems
) -> tuple[Parameters, list[Deviation]]:
    """Return the parameters with each sound override applied, and the list of those."""
    parameters, known = standard, standard.by_name()
    names = {fold_choice(name): name for name in known}
    deviations: dict[str, Deviation] = {}
    for row in overrides:
        given = row.data
        name = names.get(fold_choice(given.parameter))
        if name is None:
            remedy = did_you_mean(given.parameter, known, "Use a dotted name, such as lines.motor.reserve_cv.")
            problems.error(row.problem("parameter", f'there is no parameter "{given.parameter}".', remedy))
        elif name in deviations:
            problems.error(row.problem("parameter", f"{name} is overridden twice.", "Keep one."))
        else:
            value = [given.value] if isinstance(known[name], list) and given.value == 1 else given.value
            try:
                parameters = _with(parameters, name, value)
                deviations[name] = Deviation(name, known[name], value, given.reason)
            except InputError as error:
                problems.extend(row.problem("value", p.cause, p.remedy) for p in error.problems)
    return parameters, list(deviations.values())


def _with(parameters: Parameters, name: str, value: Any) -> Parameters:
    content = inner = parameters.model_dump()
    *sections, key = name.split(".")
    for section in sections:
        inner = inner[section]
    inner[key] = value
    return parse_document(Parameters, content, "")


def _leaves(content: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in content.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
