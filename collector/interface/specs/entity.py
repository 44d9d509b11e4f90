"""The model of `entity.toml`."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from collector.interface import limits
from collector.interface.specs.copula import Copula
from collector.interface.specs.distributions import Distribution
from collector.interface.specs.fields import (
    AnyCase,
    Code,
    Currency,
    Format,
    Id,
    Model,
    NonNegative,
    Number,
    Positive,
    ReadOptions,
    RiskType,
    Share,
    exactly_one,
)
from collector.interface.specs.functions import Amount, Curve, Formula, Function, Size, Spline
from collector.interface.specs.table import TableSpec

Business = Literal["old", "new", "not_assigned"]
Category = Literal["asset", "liability", "netted", "memo"]
BUSINESSES: tuple[Business, ...] = ("old", "new", "not_assigned")
SIGNS: dict[str, int] = {"asset": 1, "netted": 1, "liability": -1, "memo": 0}
COMPUTED_IDS = ("economic_capital", "non_linear_tax", "currency_impact")
PATTERN_ROUNDING = 0.005
"""A payment pattern may miss 100% by this much; it is then scaled to 100%."""


def check_pattern(pattern: list[float]) -> list[float]:
    if abs(sum(pattern) - 1) > PATTERN_ROUNDING:
        raise ValueError(f"the pattern sums to {sum(pattern):g}. Give each year's own share, summing to 1.")
    return pattern


class Discounting(Model):
    """The yield curve that payments are discounted on. Default: the scenario set's curve in the entity's currency."""

    curve: str | None = None
    """A curve of the scenario set."""
    discount_rate: Amount | None = None
    """One annually compounded rate for all terms, in place of a curve."""
    spread: Amount = 0.0
    """Added to every rate."""

    @model_validator(mode="after")
    def _check_rates(self) -> Self:
        if self.curve is not None and self.discount_rate is not None:
            raise ValueError("curve and discount_rate are given together. Give one of them.")
        return self


class CashFlows(Discounting):
    """Payments after the horizon, valued on each path. Give `amounts`, or `total` with `pattern`."""

    amounts: list[Number] | None = Field(default=None, min_length=1, max_length=2_000)
    total: Amount | None = None
    pattern: list[Number] | None = Field(default=None, min_length=1, max_length=2_000)
    """The share of the total that is paid in each year. It sums to 1."""
    timing: Annotated[Literal["end", "middle", "start"], AnyCase] = "end"
    """When in each year the payment falls."""
    times: list[NonNegative] | None = None
    """Years from the horizon to each payment, in place of `timing`."""
    inflation: Amount | None = None
    """An annual rate such as "scenario.inflation". A payment at time t grows by (1 + inflation) ** t."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        by_pattern = exactly_one(self, "amounts", "pattern") == "pattern"
        if by_pattern != (self.total is not None):
            raise ValueError("total and pattern go together. Give both, or amounts alone.")
        if self.pattern:
            check_pattern(self.pattern)
        if self.times is not None and len(self.times) != len(self.amounts or self.pattern or ()):
            raise ValueError("times and payments differ in number. Give one time for each payment.")
        if self.times is not None and self.timing != "end":
            raise ValueError("times and timing are given together. Give one of them.")
        return self


class Variable(Model):
    """A value on every path, from exactly one source."""

    id: Id
    name: str | None = None
    table: str | None = None
    """The id of the table that holds it."""
    column: str | None = None
    """Default: the id; in an Oasis or RMS table, the loss."""
    statistic: Annotated[Literal["sum", "largest"], AnyCase] = "sum"
    """From a table of events: the year's total, or its largest event."""
    value: Number | None = None
    distribution: Distribution | None = None
    formula: Formula | None = None
    cash_flows: CashFlows | None = None
    redraw: bool = False
    """In a run of several periods, draw the distribution afresh in each. Otherwise a path keeps its draw.
    A stated false confirms that a flow is meant to repeat its amount."""
    flow: bool | None = None
    """True for one period's result, which stays on the balance sheet in later periods beside theirs.
    Default: a formula takes after what it reads, and anything else is a value."""
    monetary: bool = True
    """False for a ratio, a count or an index: it is then never converted into another currency or unit."""
    note: str | None = None
    """Free text for readers."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        source = exactly_one(self, "table", "value", "distribution", "formula", "cash_flows")
        if source != "table" and (self.column is not None or self.statistic != "sum"):
            raise ValueError("column and statistic go with a table. Remove them, or name the table.")
        if self.redraw and source != "distribution":
            raise ValueError("redraw goes with a distribution. Remove it.")
        return self


class Entry(Variable):
    """One line of the balance sheet at the horizon, at fair value. Liabilities are positive."""

    category: Annotated[Category, AnyCase]
    """"netted" counts like an asset and may have either sign; "memo" is off the balance sheet."""
    line: Code | None = None
    """The code in the chart of accounts."""
    business: Annotated[Business, AnyCase] = "not_assigned"
    business_period: Code | None = None
    """Such as an underwriting year."""
    risk_type: RiskType | None = None
    """The risk that moves it most, such as "equity" or "non_life"."""
    opening: Number | None = None
    """The fair value at the valuation date, before tax. The year's result is measured from it."""
    tax_base: Number | None = None
    """The value in the tax balance sheet. Under [tax], give this or `tax_exempt`."""
    tax_exempt: bool = False
    tax_rate: Share | None = None
    """In place of the entity's rate."""

    @model_validator(mode="after")
    def _check_entry(self) -> Self:
        if self.tax_exempt and (self.tax_base is not None or self.tax_rate is not None):
            raise ValueError("an exempt entry has no tax_base or tax_rate. Remove them, or tax_exempt.")
        if not self.monetary and self.category != "memo":
            raise ValueError('a balance-sheet entry is an amount. Remove monetary, or set category = "memo".')
        return self


class EntriesFile(ReadOptions):
    """A table with one row for each entry, and a column for each key."""

    file: str


class Tax(Model):
    """Latent tax, and how much of a net deferred tax asset counts."""

    rate: Share
    recoverable: Size | None = None
    """The most net deferred tax asset that counts in full. Absent: no limit."""
    recovery_above: Share = 0.0
    """The share that still counts above `recoverable`."""
    curve: Curve | None = None
    """In place of a limit: net latent tax (x; an asset is positive) against what counts of it (y)."""
    taxable_income: Amount | None = None
    """In a run of several periods, each period's income. Default: that of the entries with `flow`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.curve is not None and self.recoverable is not None:
            raise ValueError("curve and recoverable are given together. Give one of them.")
        if self.recovery_above and self.recoverable is None:
            raise ValueError("recovery_above applies above a limit. Set recoverable.")
        return self


class OwnFunds(Model):
    """What the entity starts the year with, in its own currency and unit."""

    opening: Number | None = None
    """Assets less liabilities at the valuation date, after tax, without what the group file posts.
    Absent: the sum of the entries' `opening`."""
    foreseeable_dividends: NonNegative = 0.0
    """They come off the own funds."""
    own_shares: NonNegative = 0.0
    """As far as `opening` counts them as an asset. They come off the own funds."""
    ring_fenced: NonNegative = 0.0
    """Restricted own funds in ring-fenced funds. They come off the entity's own funds, and the group's."""
    deferred_tax_asset: NonNegative = 0.0
    """The part of `opening` that is a net deferred tax asset, and so tier 3."""
    restricted_tier1: NonNegative = 0.0
    """Subordinated liabilities to lenders outside the group that count as tier 1. They are added to `opening`."""
    tier2: NonNegative = 0.0
    """The same for tier 2."""
    ancillary: NonNegative = 0.0
    """Ancillary own funds. They count as tier 2, for the SCR only."""
    not_available: NonNegative = 0.0
    """A further part of `opening` that cannot be made available to the group within nine months."""
    mcr: NonNegative | None = None
    """The minimum capital requirement, as it is filed."""
    linear_mcr: NonNegative | None = None
    """In place of `mcr`: the linear formula's result, which is then kept within 25% to 45% of the SCR."""
    absolute_mcr: NonNegative = 0.0
    """The absolute floor under the MCR that follows from `linear_mcr`."""
    capital_items: list[str] = []
    """Entries whose change is no gain or loss: dividends, capital raised, and subordinated liabilities that count as
    own funds. The SCR holds each at its `opening`, or at 0 without one."""
    share_capital: NonNegative = 0.0
    """This and the next two are parts of `opening`, and only fill their rows of the templates."""
    share_premium: NonNegative = 0.0
    surplus_funds: NonNegative = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mcr is not None and self.linear_mcr is not None:
            raise ValueError("mcr and linear_mcr are given together. Give one of them.")
        if self.absolute_mcr and self.linear_mcr is None:
            raise ValueError("absolute_mcr goes with linear_mcr. Give that, or the final figure as mcr.")
        return self


class CapitalCost(Discounting):
    """A cost-of-capital margin, as a liability of its own: rate x the sum of each year's discounted capital."""

    id: Id
    name: str | None = None
    entry: str
    """The entry that the capital is held for."""
    rate: Share
    capital: Size | None = None
    """The capital in the first year after the horizon. Give this or `factor`."""
    factor: NonNegative | None = None
    """That capital as a multiple of the entry's value on the path."""
    run_off: list[NonNegative] = Field(min_length=1, max_length=200)
    """The capital in each year as a share of the first year's: [1.0, 0.6, 0.3]. Its cost is due at the year's end."""
    line: Code | None = None
    opening: NonNegative | None = None
    """The margin at the valuation date, before tax."""
    tax_base: Number = 0.0
    tax_exempt: bool = False
    flow: bool | None = None
    """Each period's margin stays on the balance sheet. Default: as the entry or the formula that gives the capital."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "capital", "factor")
        if self.run_off[0] != 1:
            raise ValueError("run_off is the capital still held in each year, not a payment pattern. Start it at 1.")
        return self


class Treaty(Model):
    """Recoverable = share x min(max(sum of covers - attachment, 0), limit), for the year or for each event."""

    id: Id
    name: str | None = None
    covers: list[Formula] = Field(min_length=1)
    """The cedant's entries. For an annual treaty, formulas over them too."""
    basis: Annotated[Literal["annual", "event"], AnyCase] = "annual"
    """With "event", attachment and limit apply to each event, and the covers come from event tables."""
    share: Share = 1.0
    attachment: NonNegative = 0.0
    limit: NonNegative | None = None
    aggregate_deductible: NonNegative = 0.0
    """The cedant keeps this much of the year's losses to the layer, at 100%."""
    aggregate_limit: Positive | None = None
    """The most that the layer pays in the year, at 100%."""
    reinstatements: list[NonNegative] | None = Field(default=None, max_length=100)
    """The price of each reinstatement as a share of the premium, pro rata to amount: [1.0, 0.5]. [] means none.
    Absent: unlimited and free."""
    premium: Amount = 0.0
    """For the share that is ceded."""
    opening: Number | None = None
    """What the treaty is worth to the cedant at the valuation date, before tax: recoverable less premium owed.
    Default: 0, unless the covers' opening values reach the layer."""
    business: Annotated[Business, AnyCase] | None = None
    """Default: the business of the covers if they agree, otherwise "not_assigned"."""
    line: Code | None = None
    risk_type: RiskType | None = None
    """Default: the risk type of the covers if they agree."""
    flow: bool | None = None
    """The treaty renews each period, and its amounts add up. False: one cover for all periods together.
    Default: it renews as far as its covers are flows."""

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        if self.reinstatements is not None and not (self.limit and self.basis == "event"):
            raise ValueError('reinstatements restore a limit for each event. Set limit and basis = "event".')
        if len({cover.strip().lower() for cover in self.covers}) < len(self.covers):
            raise ValueError("a cover is listed twice. List each once.")
        return self


class Provenance(Model):
    """What `collector base-model`, `life-proxy` or `project` records of a submission that it has made."""

    inputs_hash: str | None = None
    """SHA-256 of all that went into the model, apart from the scenario set and the results computed on it."""
    level: Share | None = None
    """The tail probability at which its approximations were judged."""
    warnings: list[str] = Field(default=[], max_length=limits.PROVENANCE_WARNINGS)
    """What makes its figures doubtful. Every run repeats these."""
    warning_ids: dict[str, str] = Field(default={}, max_length=limits.PROVENANCE_WARNINGS)
    """By their text, the ids of the warnings that are of a serious kind. The others are a `model-warning`."""


def _stated(text: str) -> str:
    if not text.strip():
        raise ValueError("this is empty. An acknowledgement needs the warning's id and a reason.")
    return text.strip()


class Acknowledgement(Model):
    """A warning that has been looked into. The run keeps and shows the reason."""

    id: Annotated[str, AfterValidator(lambda text: _stated(text).lower())]
    """The warning's id, as it is printed."""
    reason: Annotated[str, AfterValidator(_stated), Field(max_length=2_000)]
    """Why the input is right as it is."""


class EntitySpec(Model):
    """What one company submits."""

    format: Format
    id: Id
    name: str
    currency: Currency
    unit: Positive = 1.0
    """1000 if amounts are in thousands."""
    scenario_set: str | None = None
    """The id of the scenario set that the keyed tables were run on."""
    scenario_hash: Annotated[str, Field(pattern=r"^[0-9a-fA-F]{12,64}$")] | None = None
    """The set's content hash, or its first 12 digits. Another version of the set is then refused."""
    provenance: Provenance | None = None
    """Written by the models that come with Risk Collector."""
    tax: Tax | None = None
    """Absent: no tax."""
    own_funds: OwnFunds | None = None
    tables: list[TableSpec] = []
    entries: list[Entry] = Field(default=[], max_length=limits.ENTRIES)
    """The entries, or the name of a table that lists them."""
    functions: list[Function] = []
    splines: list[Spline] = []
    copulas: list[Copula] = []
    reinsurance: list[Treaty] = []
    """Treaties with reinsurers outside the group, in the entity's currency and unit."""
    capital_costs: list[CapitalCost] = []
    acknowledgements: list[Acknowledgement] = Field(default=[], max_length=limits.ENTRIES)
    """Of warnings about this entity."""
