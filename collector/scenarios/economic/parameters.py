"""The parameters of the economic generator. Rates and returns are decimals a year: 0.03 is 3%."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from collector.interface import limits
from collector.interface.problems import did_you_mean
from collector.interface.specs.fields import (
    Count,
    Currency,
    Id,
    Model,
    NonNegative,
    Number,
    Positive,
    ReadOptions,
    Share,
)
from collector.interface.specs.scenario import check_rising
from collector.measures.curves import SpotCurve

Rate = Annotated[Number, Field(gt=-1, le=1)]
Volatility = Annotated[NonNegative, Field(le=1)]
Persistence = Annotated[NonNegative, Field(lt=1)]
Maturities = Annotated[list[Positive], Field(min_length=1)]

_USUAL_MATURITIES = (*map(float, range(1, 11)), 12.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0, 60.0)
MOST_VALUES = 400_000_000
"""Scenarios x years x variables."""


def spot_name(maturity: float) -> str:
    """Return `spot_10` for ten years, and `spot_0_5` for half a year."""
    return f"spot_{maturity:g}".replace(".", "_")


class OpeningCurveSpec(ReadOptions):
    """Annually compounded spot rates at the start: written out, or a column of a table such as EIOPA's."""

    maturities: Maturities | None = None
    rates: list[Rate] | None = None
    file: str | None = None
    """A table with a column of maturities in years."""
    column: str | None = None
    maturity_column: str | None = None
    """Absent: Maturity, Term or Tenor, or else the first column."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {name for name in ("maturities", "rates", "file", "column") if getattr(self, name) is not None}
        if given not in ({"maturities", "rates"}, {"file", "column"}):
            raise ValueError("the curve is incomplete or given twice. Give maturities and rates, or file and column.")
        if len(self.maturities or []) != len(self.rates or []):
            raise ValueError("maturities and rates differ in length. Give one rate for each maturity.")
        check_rising(self.maturities)
        return self

    def spot_curve(self) -> SpotCurve:
        if self.maturities is None or self.rates is None:
            raise ValueError("The curve still names a file: pass it through written_out first.")
        return SpotCurve(self.maturities, self.rates, "constant_forward")


class RateFactor(Model):
    mean: Rate | None = None
    """The level that the rate reverts to. Absent: where it starts."""
    reversion: Annotated[NonNegative, Field(le=12)]
    """The speed of reversion, a year; the half-life is 0.69 / reversion years."""
    volatility: Volatility
    """Proportional to the rate plus the shift."""


class Rates(Model):
    """Two-factor Brennan-Schwartz: the long rate reverts to its mean, and the short rate follows the long."""

    curve: OpeningCurveSpec
    shift: Share
    """Both rates stay above minus this."""
    short: RateFactor
    """The one-year spot rate."""
    long: RateFactor
    long_maturity: Annotated[Number, Field(gt=1)] = 10.0
    decay: Positive = 4.0
    """The years over which the short rate's hold on the curve falls by a factor e."""
    maturities: Maturities | None = None
    """Those whose spot rates become variables. Absent: 1 to 10, 12, 15, 20, 25, 30, 40, 50 and 60."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_rising(self.maturities)
        return self

    @property
    def curve_maturities(self) -> list[float]:
        return self.maturities or list(_USUAL_MATURITIES)


class Inflation(Model):
    mean: Rate
    start: Rate | None = None
    """Last year's value. Absent: the mean."""
    persistence: Persistence = 0.0
    """The part of last year's distance from the mean that remains."""
    volatility: Volatility
    """The sd of the yearly shock."""


class PriceInflation(Inflation):
    rate_sensitivity: Number = 0.0
    """To the year's change in the short rate."""


class WageInflation(Inflation):
    inflation_sensitivity: Number = 0.0
    """To the distance of price inflation from its mean."""


class DividendYield(Model):
    median: Annotated[Positive, Field(le=1)]
    start: Annotated[Positive, Field(le=1)] | None = None
    """Absent: the median."""
    persistence: Persistence
    volatility: Volatility
    """The sd of the yearly shock to the logarithm: most of the volatility of equity."""
    rate_sensitivity: Number = 0.0
    """Of the logarithm, to the year's change in the long rate."""


class Growth(Model):
    """A lognormal yearly growth rate or return."""

    mean: Rate
    """The expected value when price inflation is at its mean."""
    volatility: Volatility
    """The sd of the logarithm of 1 + the value, apart from inflation."""
    inflation_sensitivity: Number = 0.0


class Equity(Model):
    dividend_yield: DividendYield
    dividend_growth: Growth


class Credit(Model):
    spread: Annotated[Positive, Field(le=1)]
    """The market's credit spread at the start."""
    mean: Annotated[Positive, Field(le=1)] | None = None
    """The level that the spread reverts to. Absent: where it starts."""
    reversion: Annotated[NonNegative, Field(le=12)]
    volatility: Volatility
    """Proportional to the spread."""
    default_rate: Persistence
    """The expected share of the market's issuers that default in a year."""
    asset_correlation: Persistence
    """Between issuers: how far defaults bunch in bad years."""


class BondClass(Model):
    """Bonds that are bought at the start of each year, and sold at its end."""

    duration: Annotated[Number, Field(ge=1, le=100)]
    """Macaulay duration when bought."""
    convexity: Number | None = None
    """(d2P/dy2) / P when bought, in years squared. Absent: that of a zero-coupon bond."""
    spread: Share = 0.0
    """Over the curve at the start. It moves in proportion to the market's spread."""
    default_rate: Persistence = 0.0
    recovery: Share = 0.4


class ExchangeRateModel(Model):
    opening: Positive
    """Units of the home currency for one unit of this one."""
    volatility: Volatility


class Economy(Model):
    """One currency area. A part that is absent is not generated."""

    currency: Currency
    exchange_rate: ExchangeRateModel | None = None
    """Absent for the home economy, and for no other."""
    rates: Rates | None = None
    inflation: PriceInflation | None = None
    wage_inflation: WageInflation | None = None
    equity: Equity | None = None
    property: Growth | None = None
    credit: Credit | None = None
    bonds: dict[Id, BondClass] = Field(default_factory=dict)
    """By the name of the variable that gets the class's return."""

    @model_validator(mode="after")
    def _check_drivers(self) -> Self:
        needs = {"inflation": "rates", "bonds": "rates"}
        needs |= dict.fromkeys(("wage_inflation", "equity", "property"), "inflation")
        for part, driver in needs.items():
            if getattr(self, part) and getattr(self, driver) is None:
                raise ValueError(f"{part} is driven by {driver}, which is missing. Add it.")
        for name, bond in self.bonds.items():
            if (bond.spread or bond.default_rate) and self.credit is None:
                raise ValueError(f'bond class "{name}" has a spread or defaults, but credit is missing. Add it.')
        return self

    def prefix(self, name: str) -> str:
        """Return what the names of this economy's variables start with."""
        return "" if self.exchange_rate is None else f"{name}_"

    def shock_names(self, name: str) -> list[str]:
        parts = {
            "short_rate": self.rates,
            "long_rate": self.rates,
            "inflation": self.inflation,
            "wage_inflation": self.wage_inflation,
            "equity": self.equity,
            "dividend_growth": self.equity,
            "property": self.property,
            "credit_spread": self.credit,
            "default_rate": self.credit,
        }
        own = [self.prefix(name) + shock for shock, part in parts.items() if part]
        return [*own, name] if self.exchange_rate else own


class EconomicModel(Model):
    """Everything that the generator needs, apart from a seed."""

    scenarios: Annotated[Count, Field(le=limits.PATHS)]
    years: Annotated[Count, Field(le=200)] = 1
    economies: dict[Id, Economy]
    correlations: list[tuple[str, str, Annotated[Number, Field(ge=-1, le=1)]]] = Field(default_factory=list)
    """Between the yearly shocks, each named after the variable that it raises. Pairs not listed have none."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(economy.exchange_rate is None for economy in self.economies.values()) != 1:
            raise ValueError("there is no single home economy. Give every economy but that one an exchange_rate.")
        known = self.shock_names
        if not known:
            raise ValueError("there is nothing to generate. Give an economy rates, credit or an exchange_rate.")
        seen: set[frozenset[str]] = set()
        for first, second, _ in self.correlations:
            for name in (first, second):
                if name not in known:
                    remedy = did_you_mean(name, known, f"The shocks are: {', '.join(known)}.")
                    raise ValueError(f'the correlations name "{name}", which is not a shock. {remedy}')
            if first == second or frozenset((first, second)) in seen:
                raise ValueError(f'the correlation of "{first}" with "{second}" is already set. Remove it.')
            seen.add(frozenset((first, second)))
        return self

    @property
    def shock_names(self) -> list[str]:
        """Sorted, so that the order of the economies does not matter."""
        return sorted(shock for name, economy in self.economies.items() for shock in economy.shock_names(name))

    @property
    def home(self) -> Economy:
        return next(economy for economy in self.economies.values() if economy.exchange_rate is None)
