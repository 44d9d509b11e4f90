"""What a company states, row by row. The workbook's columns and their explanations are made from these models."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BeforeValidator, Field

from collector.errors import Problem
from collector.interface.specs.entity import OwnFunds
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
    Share,
    fold_choice,
)

ALL = "all"


@dataclass(frozen=True)
class ItemClass:
    """How one kind of balance-sheet item is treated."""

    sign: int
    entry: str | None
    """The entry that holds it. None: it counts in IFRS equity only."""
    needs: tuple[str, ...] = ()
    takes: tuple[str, ...] = ("market_value", "tax_base", "currency")
    """The optional columns that apply."""


_RATED = ("market_value", "tax_base", "currency", "rating")
_TECHNICAL = ("line", "best_estimate")
CLASSES = {
    "government_bonds": ItemClass(1, "fixed_income", ("duration",), _RATED),
    "corporate_bonds": ItemClass(1, "fixed_income", ("duration", "rating")),
    "loans": ItemClass(1, "fixed_income", ("duration", "rating")),
    "equities": ItemClass(1, "other_investments"),
    "real_estate": ItemClass(1, "other_investments"),
    "participations": ItemClass(1, "participations"),
    "group_participations": ItemClass(1, None),
    "external_reinsurance": ItemClass(1, "external_reinsurance", (*_TECHNICAL, "rating"), ("tax_base", "currency")),
    "internal_reinsurance": ItemClass(1, "internal_reinsurance", _TECHNICAL, ("tax_base", "currency")),
    "cash": ItemClass(1, "other_assets"),
    "receivables": ItemClass(1, "other_assets"),
    "intangibles": ItemClass(1, "other_assets", (), ("tax_base", "currency")),
    "other_assets": ItemClass(1, "other_assets"),
    "deferred_tax_assets": ItemClass(1, None),
    "reserves": ItemClass(-1, "reserves", _TECHNICAL, ("tax_base", "currency")),
    "unearned_premiums": ItemClass(-1, "other_liabilities"),
    "pensions": ItemClass(-1, "other_liabilities", ("duration",)),
    "debt": ItemClass(-1, "other_liabilities", ("duration",)),
    "hybrid_capital": ItemClass(-1, "other_liabilities", ("duration",)),
    "other_liabilities": ItemClass(-1, "other_liabilities"),
    "deferred_tax_liabilities": ItemClass(-1, None),
}

TREATY_TERMS = {
    "quota_share": (("share",), ("covers", "commission")),
    "excess_of_loss": (("attachment", "premium"), ("covers", "share", "limit")),
    "catastrophe": (("attachment", "limit", "premium", "reinstatements"), ("covers", "share", "reinstatement_price")),
    "stop_loss": (("attachment", "premium"), ("covers", "share", "limit")),
}
"""For each kind of treaty, the terms that it needs and those that it may have."""


def choice_of(value: Any) -> Any:
    return fold_choice(value.replace("&", " and ")) if isinstance(value, str) else value


def _without_notch(value: Any) -> Any:
    letters = fold_choice(value.strip().rstrip("+-−–")) if isinstance(value, str) else value
    return "unrated" if letters in ("nr", "not_rated") else letters


Choice = Annotated[str, BeforeValidator(choice_of)]
RatingName = Annotated[str, BeforeValidator(_without_notch)]
Ratio = Annotated[Number, Field(ge=0, le=3)]
TEXTS = ("id", "name", "currency", "kind", "line", "rating", "covers", "peril", "region", "parameter", "reason")
_RATIOS = ("base_loss_ratio", "major_loss_ratio", "expense_ratio")
PERCENTAGES = (*_RATIOS, "tax_rate", "share", "commission", "reinstatement_price", "market_share")


class Company(Model):
    format: Format
    id: Annotated[Id, AnyCase]
    """The company's id in the group, such as pc_south."""
    name: Code
    """The company's name."""
    currency: Currency
    """The three letters of the currency of all amounts, such as EUR."""
    unit: Positive
    """1 if amounts are in single units, 1000 if in thousands, 1000000 if in millions."""
    ifrs_equity: Number
    """Total equity in the IFRS balance sheet. The listed assets less the liabilities must come to this."""
    tax_rate: Share
    """The rate of latent tax. 0% if the company is not taxed."""
    tax_recoverable: NonNegative | None = None
    """The most net deferred tax asset that counts. Empty: no limit."""


class Item(Model):
    """A line of the IFRS balance sheet at the valuation date."""

    name: Code | None = None
    """Your own name for the item."""
    kind: Choice
    """What the item is. Several rows may be of one kind."""
    ifrs_value: NonNegative
    """As in the IFRS balance sheet. Liabilities are positive too."""
    market_value: NonNegative | None = None
    """Empty: the IFRS value. Not for reserves, reinsurance and intangibles."""
    best_estimate: NonNegative | None = None
    """For reserves and reinsurance: the expected payments, not discounted and without margins."""
    tax_base: NonNegative | None = None
    """The value in the tax balance sheet. Empty: the IFRS value."""
    line: Choice | None = None
    """For reserves and reinsurance: the line of business."""
    duration: Annotated[Number, Field(ge=0, le=60)] | None = None
    """For bonds, loans, pensions, debt and hybrid capital: the Macaulay duration in years."""
    rating: RatingName | None = None
    """For corporate bonds, loans and external reinsurance. A government bond without one is free of credit risk."""
    currency: Currency | None = None
    """The currency that the item is held in, if not the company's. Its amounts are still in the company's."""

    @property
    def value(self) -> float:
        """The market value of anything but reserves and reinsurance."""
        if self.kind == "intangibles":
            return 0.0
        return self.ifrs_value if self.market_value is None else self.market_value

    @property
    def sign(self) -> int:
        return CLASSES[self.kind].sign


class PlanLine(Model):
    """Next year's plan for a line of business, before reinsurance."""

    line: Choice
    """The line of business. One row for each."""
    premium: NonNegative
    """Gross earned premium."""
    base_loss_ratio: Ratio
    """Expected losses other than major and nat-cat losses, not discounted, as a share of the premium."""
    expense_ratio: Ratio
    """Commission, administration and other costs, as a share of the premium."""
    major_loss_ratio: Ratio = 0.0
    """Expected major losses, as a share of the premium. Empty: none."""
    major_threshold: Positive | None = None
    """The amount from which a single loss is a major one."""
    largest_loss: Positive | None = None
    """The largest single loss that is possible."""


class Contract(Model):
    """One of next year's treaties with a reinsurer outside the group."""

    name: Code | None = None
    """Your own name for the treaty."""
    kind: Annotated[Literal["quota_share", "excess_of_loss", "catastrophe", "stop_loss"], BeforeValidator(choice_of)]
    """Excess of loss is for each major loss, catastrophe for each event, stop loss for the year."""
    covers: Choice = ALL
    """A line of business; for a catastrophe treaty, a peril. Empty: all."""
    share: Share = 1.0
    """The share that is ceded. Empty: all of a layer."""
    attachment: NonNegative | None = None
    """The amount at which the layer starts."""
    limit: Positive | None = None
    """The width of the layer: 80 for "80 xs 20". Empty: no limit, which a catastrophe treaty must have."""
    premium: NonNegative | None = None
    """For the ceded share of a layer. A quota share takes its share of the premiums."""
    commission: Share = 0.0
    """What a quota share pays back of its premium."""
    reinstatements: Annotated[int, Field(ge=0, le=100)] | None = None
    """How often a catastrophe treaty's limit is restored in the year."""
    reinstatement_price: Ratio = 1.0
    """The price of a full reinstatement, as a share of the premium. Empty: 100%."""
    rating: RatingName
    """The reinsurer's rating."""

    def applies_to(self, subject: str) -> bool:
        return self.covers in (ALL, subject)


class NatcatShare(Model):
    """The company's share of the market's loss from each event."""

    peril: Choice
    """As the group's scenario set calls it, such as storm."""
    region: Choice = ALL
    """As the scenario set calls it. Empty: all regions."""
    market_share: Share
    """The share of each event's insured market loss that falls on the company, before reinsurance."""


class Override(Model):
    """A value that replaces one of the group's standard parameters."""

    parameter: str
    """Its dotted name, such as lines.motor.reserve_cv."""
    value: Any
    """The company's own value. Write a pattern with semicolons: 50%; 30%; 20%."""
    reason: Annotated[Code, Field(min_length=1)]
    """Why the standard does not fit. The group reviews this."""


OWN_FUNDS = "own_funds"
OWN_FUNDS_ITEMS = {
    "foreseeable_dividends": ("Foreseeable dividends", "Those not yet among the liabilities. They come off own funds."),
    "own_shares": ("Own shares", "As far as the balance sheet lists them as an asset. They come off own funds."),
    "ring_fenced": ("Ring-fenced funds", "Restricted own funds in ring-fenced funds. They come off own funds."),
    "deferred_tax_asset": ("Deferred tax asset", "The net asset, which is tier 3. Empty: the model works it out."),
    "restricted_tier1": ("Restricted tier 1", "Hybrid capital from outside the group that is tier 1, at market value."),
    "tier2": ("Tier 2", "Hybrid capital from outside the group that is tier 2, at market value."),
    "ancillary": ("Ancillary own funds", "Off the balance sheet. They count as tier 2, for the SCR only."),
    "not_available": ("Not available to the group", "Further own funds that cannot reach it within nine months."),
    "mcr": ("MCR", "The minimum capital requirement, as it is filed. Give this or the linear MCR."),
    "linear_mcr": ("Linear MCR", "The linear formula's result. It is then kept within 25% to 45% of the SCR."),
    "absolute_mcr": ("Absolute MCR", "The absolute floor of the MCR. It goes with the linear MCR."),
    "share_capital": ("Share capital", "Ordinary share capital, for the reporting templates only."),
    "share_premium": ("Share premium", "The share premium account, for the reporting templates only."),
    "surplus_funds": ("Surplus funds", "For the reporting templates only."),
}
"""What a company may state of `OwnFunds`, with the workbook's label and explanation. The model works out the rest."""

SECTIONS: dict[str, type[Model]] = {
    "balance_sheet": Item,
    "plan": PlanLine,
    "reinsurance": Contract,
    "natcat": NatcatShare,
    "overrides": Override,
}
SHEETS = {
    "company": "Company",
    "balance_sheet": "Balance sheet",
    "plan": "Plan",
    "reinsurance": "Reinsurance",
    "natcat": "Nat cat",
    "overrides": "Overrides",
}


def label(key: str) -> str:
    """Return a key or a choice as the workbook shows it: `IFRS value` for `ifrs_value`."""
    return key.replace("_", " ").capitalize().replace("Ifrs", "IFRS")


def shown(key: str, value: Any) -> Any:
    """Return a value as it is typed into one cell of the workbook."""
    if isinstance(value, list):
        return "; ".join(f"{100 * share:.10g}%" for share in value)
    if key == "rating" and len(value) <= 3:
        return value.upper()
    return label(value) if key in ("kind", "line", "rating", "covers", "peril", "region") else value


T = TypeVar("T")
Locate = Callable[[str, str, str], Problem]
"""Takes a key, a cause and a remedy, and returns the problem at that key's cell or line."""


@dataclass(frozen=True)
class Row(Generic[T]):
    data: T
    problem: Locate
    unreadable: frozenset[str] = frozenset()
    """Keys whose fault has been reported already."""


RawRow = Row[dict[str, Any]]


@dataclass
class Statement:
    """All that a company has stated. While there are problems, it holds the rows that were sound."""

    file: str
    company: Row[Company] | None = None
    balance_sheet: list[Row[Item]] = field(default_factory=list)
    plan: list[Row[PlanLine]] = field(default_factory=list)
    reinsurance: list[Row[Contract]] = field(default_factory=list)
    natcat: list[Row[NatcatShare]] = field(default_factory=list)
    overrides: list[Row[Override]] = field(default_factory=list)
    incomplete: set[str] = field(default_factory=set)
    """The sections that lack faulty rows, and so cannot be judged as a whole."""
    own_funds: Row[OwnFunds] | None = None

    @property
    def subordinated(self) -> float:
        """The hybrid capital that counts as own funds."""
        return self.own_funds.data.restricted_tier1 + self.own_funds.data.tier2 if self.own_funds else 0.0
