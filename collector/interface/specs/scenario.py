"""The model of `scenarios.toml`."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from collector.interface import limits
from collector.interface.specs.fields import Count, Currency, Format, Id, Model, Number, Positive, ReadOptions

SET_FILE = "scenarios.toml"

SetTable = Literal["paths", "economic", "economic_weights", "events", "natcat_weights"]


def check_rising(maturities: list[float] | None) -> None:
    if any(later <= earlier for earlier, later in pairwise(maturities or [])):
        raise ValueError("the maturities do not rise. List each once, shortest first.")


class YieldCurve(Model):
    """A yield curve at the horizon, made of economic variables."""

    currency: Currency
    """The currency of the payments that the curve discounts."""
    maturities: list[Positive] = Field(min_length=1)
    """In years from the horizon, rising."""
    variables: list[str]
    """For each maturity, the variable that holds its annually compounded spot rate (0.03 is 3%)."""
    opening: list[Number] | None = None
    """For each maturity, the spot rate at the start of the first year."""

    @model_validator(mode="after")
    def _one_value_per_maturity(self) -> Self:
        check_rising(self.maturities)
        for name, values in (("variables", self.variables), ("opening", self.opening)):
            if values is not None and len(values) != len(self.maturities):
                sizes = f"{name} has {len(values)} items for {len(self.maturities)} maturities"
                raise ValueError(f"{sizes}. Give one for each maturity.")
        return self


class ScenarioSetSpec(Model):
    """The economic scenarios and nat-cat years that all entities of a group run on, and how they are paired."""

    format: Format
    id: Id
    """What submissions name as their `scenario_set`."""
    name: str = ""
    """Free text."""
    content_hash: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")] | None = None
    """The hash of the set's numbers when it was published. A set that no longer has it is refused."""
    paths: str
    """The pairing: a table with the columns path (1 to S), economic and natcat. Its rows are equally likely."""
    economic: str | None = None
    """A table with the column economic, optionally period (the year, from 1), then one column per variable."""
    variables: dict[Id, str] | None = None
    """Variable name to column header. Absent: every column, named after its header in lower case."""
    curves: dict[Id, YieldCurve] = Field(default_factory=dict)
    """Yield curves, by name."""
    opening: dict[Id, Number] = Field(default_factory=dict)
    """Variables' levels at the valuation date, which models measure moves from. Not part of the hash."""
    economic_weights: str | None = None
    """A table with the columns economic and weight: the probabilities that the pairing was drawn from."""
    events: str | None = None
    """A table with a row per occurrence: natcat, event, and optionally order, peril, region and loss."""
    event_currency: Currency | None = None
    """The currency of the events' market losses."""
    natcat_years: Annotated[Count, Field(le=limits.PATHS)] | None = None
    """The number of nat-cat years, those without events included. Absent: the largest year in the pairing."""
    natcat_samples: Count = 1
    """Years per Oasis period: year = (period - 1) x samples + sample."""
    natcat_weights: str | None = None
    """A table with the columns natcat and weight: the probabilities that the pairing was drawn from."""
    targets: str | None = None
    """A TOML file of the moments, percentiles and correlations that `collector scenarios check` compares with."""
    read: dict[SetTable, ReadOptions] = Field(default_factory=dict)
    """How to read a table whose sheet, decimal mark or encoding cannot be told from the file."""
