"""The model of `projection.toml`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from collector.interface.specs.fields import (
    AnyCase,
    Code,
    Count,
    Currency,
    Format,
    Id,
    Model,
    NonNegative,
    Number,
    Positive,
    RiskType,
    Share,
    refuse_repeats,
)
from collector.models.base.parameters import Correlations, Pattern

PROJECTION_FILE = "projection.toml"
Ratio = Annotated[Number, Field(ge=0, le=5)]
Rate = Annotated[Number, Field(gt=-1, lt=1)]
_ByYear = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


def _check_range(lowest: float | None, highest: float | None, what: str) -> None:
    if lowest is not None and highest is not None and lowest > highest:
        raise ValueError(f"min_{what} is above max_{what}. Swap them.")


class Holding(Model):
    """A part of a whole, and how far the frontier may move it."""

    share: Share = 0.0
    min_share: Share = 0.0
    max_share: Share = 1.0

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        _check_range(self.min_share, self.max_share, "share")
        return self


class AssetClass(Holding):
    id: Id
    name: str | None = None
    returns: str
    """The scenario variable that holds the year's total return."""
    duration: Annotated[Number, Field(ge=0, le=100)] = 0.0
    """Above 0, the class is bonds."""
    unrealised_gains: Number = 0.0
    """Market value less amortised cost, at the start."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unrealised_gains and not self.duration:
            raise ValueError("only bonds are carried at cost. Give a duration, or remove unrealised_gains.")
        return self


class QuotaShare(Holding):
    commission: Share
    """As a share of the ceded premiums."""


class Reserves(Model):
    best_estimate: Positive
    """Not discounted; with the expected inflation."""
    cv: Share = 0.0
    family: Annotated[Literal["lognormal", "normal"], AnyCase] = "lognormal"
    lower_bound: NonNegative = 0.0
    pattern: Pattern | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lower_bound >= self.best_estimate:
            raise ValueError("lower_bound is not below best_estimate. Lower it.")
        return self


class LossRatio(Model):
    """Before shocks: mean + persistence x last year's distance from its mean + volatility x a normal draw."""

    mean: Annotated[list[Ratio], Field(min_length=1), _ByYear]
    """One number, or one for each year; the last holds from then on."""
    start: Ratio | None = None
    """The ratio of the year before the first. Default: the first mean."""
    persistence: Share = 0.0
    volatility: Share = 0.0


class LossRatioShocks(Model):
    """A Poisson number of events in each year, each of which adds `size` to the loss ratio."""

    frequency: Annotated[Number, Field(ge=0, le=100)]
    size: Ratio


class BusinessLine(Model):
    id: Id
    name: str | None = None
    risk_type: RiskType = "non_life"
    reserves: Reserves | None = None
    unearned_premiums: NonNegative = 0.0
    premiums: list[NonNegative] = Field(default=[], max_length=10)
    """Gross written premiums, year by year. After the last, the line runs off."""
    loss_ratio: LossRatio | None = None
    shocks: LossRatioShocks | None = None
    pattern: Pattern | None = None
    """The share of a year's claims that is paid in that year, the next, and so on."""
    expense_ratio: Share | None = None
    deferred_ratio: Share = 0.0
    """The part of `expense_ratio` that is acquisition cost, as a share of premiums."""
    unearned_share: Share = 0.0
    """The share of a year's premiums that is earned in the next."""
    collection: Pattern = [1.0]
    inflation: str | None = None
    """The scenario variable that claims follow."""
    expected_inflation: Annotated[list[Rate], Field(min_length=1), _ByYear] | None = None
    """What the reserves and the plan allow for: one rate, or one for each year; the last holds from then on."""
    inflation_sensitivity: Ratio = 1.0
    quota_share: QuotaShare | None = None
    min_volume: NonNegative = 0.5
    max_volume: NonNegative = 1.5

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed = ["loss_ratio", "pattern"] * bool(self.premiums or self.unearned_premiums)
        if absent := [key for key in needed + ["expense_ratio"] * bool(self.premiums) if getattr(self, key) is None]:
            raise ValueError(f"a line with premiums needs {' and '.join(absent)}. Add what is missing.")
        if not needed and not self.reserves:
            raise ValueError("the line has no business. Give reserves or premiums.")
        if self.reserves and not (self.reserves.pattern or self.pattern):
            raise ValueError("it is not said when the reserves are paid. Give them a pattern.")
        if self.premiums and self.deferred_ratio > (self.expense_ratio or 0.0):
            raise ValueError("deferred_ratio is a part of expense_ratio, but exceeds it. Lower it.")
        if self.quota_share and not self.premiums:
            raise ValueError("a quota share covers new business. Give premiums, or state the reserves net.")
        for key in ("inflation_sensitivity", "expected_inflation"):
            if self.inflation is None and key in self.model_fields_set:
                raise ValueError(f"{key} goes with inflation. Name the scenario variable.")
        _check_range(self.min_volume, self.max_volume, "volume")
        return self


class IncomeTax(Model):
    rate: Share
    losses: NonNegative = 0.0
    """Brought forward from earlier years."""
    recoverable: NonNegative | None = None
    """The most net deferred tax asset that counts. Absent: no limit."""


class FrontierLimits(Model):
    min_duration: NonNegative | None = None
    max_duration: NonNegative | None = None
    keep_premiums: bool = True
    """Whether a business mix must write the planned total of premiums."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self.min_duration, self.max_duration, "duration")
        return self


class ProjectedCompany(Model):
    format: Format
    id: Id
    name: str
    currency: Currency
    unit: Positive = 1.0
    years: Annotated[Count, Field(le=50)]
    seed: Annotated[int, Field(ge=0, strict=True)] = 1
    scenarios: str | None = None
    """A scenario set's folder, or its definition, relative to this file."""
    curve: str | None = None
    investments: NonNegative
    """At market value, cash included."""
    receivables: NonNegative = 0.0
    """Premiums that are due, and are collected in the first year."""
    other_assets: NonNegative = 0.0
    other_liabilities: NonNegative = 0.0
    tax: IncomeTax = IncomeTax(rate=0.0)
    correlations: Correlations = Correlations(between_lines=0.0, reserves_with_base_losses=0.0)
    assets: list[AssetClass] = Field(min_length=1, max_length=50)
    lines: list[BusinessLine] = Field(default=[], max_length=100)
    frontier: FrontierLimits = FrontierLimits()
    accounts: dict[str, Code] = {}
    """For a submission: each entry's line in the group's chart of accounts."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats((each.id for each in self.assets), "asset class")
        refuse_repeats((each.id for each in self.lines), "line")
        return self

    @property
    def mix(self) -> list[float]:
        """The shares of the asset classes, scaled to a sum of exactly 1."""
        total = sum(each.share for each in self.assets)
        return [each.share / total for each in self.assets]

    @property
    def duration(self) -> float:
        return sum(share * each.duration for share, each in zip(self.mix, self.assets, strict=True))
