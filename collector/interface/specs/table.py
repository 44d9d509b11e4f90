"""How a table of results is declared."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from collector.interface.reading import ReadOptions
from collector.interface.specs.fields import AnyCase, Count, Id, fold_choice

Key = Literal["path", "economic", "natcat", "none"]
Layout = Literal["wide", "long", "yelt", "oasis-splt", "oasis-mplt", "rms-elt"]
EVENT_LAYOUTS = ("yelt", "oasis-splt", "oasis-mplt", "rms-elt")

_ONLY_WITH: dict[str, tuple[Layout, ...]] = {
    "nested": ("wide",),
    "weight_column": ("wide",),
    "key_column": ("wide", "long", "yelt"),
    "first_key": ("wide", "long", "yelt"),
    "years": ("wide", "long", "yelt"),
    "period_column": ("wide", "long", "yelt"),
    "sample_column": ("wide",),
    "name_column": ("long",),
    "value_column": ("long",),
    "event_column": ("yelt", "rms-elt"),
    "periods": ("oasis-splt", "oasis-mplt"),
    "samples": ("oasis-splt", "oasis-mplt"),
    "summary_id": ("oasis-splt", "oasis-mplt"),
    "sample_type": ("oasis-mplt",),
    "secondary_uncertainty": ("oasis-mplt", "rms-elt"),
    "cap_at_exposure": ("rms-elt",),
}


def _fold_layout(value: Any) -> Any:
    return fold_choice(value).replace("_", "-") if isinstance(value, str) else value


class TableSpec(ReadOptions):
    """A file of results. Its rows are matched to the group's paths by key, never by position."""

    id: Id
    file: str
    """Parquet, CSV or a workbook, relative to this file."""
    key: Annotated[Key, AnyCase]
    """What a row stands for. "none" makes the table a free sample, whose rows stay whole."""
    key_column: str | None = None
    """Default: the key's name."""
    first_key: Literal[0, 1] = 1
    """0 if the file counts its keys from 0 where the scenarios count from 1."""
    missing: Annotated[Literal["error", "zero"], AnyCase] = "error"
    """With "zero", an absent key is a year without loss."""
    years: Count | None = None
    """How many keys were simulated, the absent ones included. It is checked against the scenarios."""
    nested: bool = False
    """Several rows for one key are inner simulations."""
    weight_column: str | None = None
    """For a free sample whose rows are not equally likely."""
    period_column: str | None = None
    """For a table of several periods. Absent: the same rows hold in every period."""
    first_period: int = 1
    """What that column calls the first period, such as 2026."""
    sample_column: str | None = None
    """In a free or nested table of several periods: the number that a simulation keeps from period to period."""
    layout: Annotated[Layout, BeforeValidator(_fold_layout)] = "wide"
    """"wide" has a column for each entry, "long" a row for each key and entry. The others list events."""
    name_column: str = "entry"
    """In the long layout, the column that names the entry."""
    value_column: str = "value"
    """In the long layout, the column of values."""
    event_column: str | None = None
    """The column of event ids. Default: "event", or "EventId" in an RMS table."""
    periods: Count | None = None
    """Oasis: the number of periods that were run."""
    samples: Count | None = None
    """Oasis: the number of samples for each period. Year = (Period - 1) x samples + SampleId."""
    summary_id: int | None = None
    """Oasis: which SummaryId to read, if the file has several."""
    sample_type: Literal[1, 2] | None = None
    """Oasis moments: 1 for the analytical figures, 2 for the sampled ones. Default: 2 if the file has them."""
    secondary_uncertainty: bool = True
    """Draw each event's loss from a beta distribution with its mean and sd; false takes the mean."""
    cap_at_exposure: bool = False
    """RMS: where an event's mean and sd do not fit below ExpValue, keep to ExpValue in place of those two."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        changed = [name for name in _ONLY_WITH if getattr(self, name) != type(self).model_fields[name].default]
        for name in changed:
            if self.layout not in _ONLY_WITH[name]:
                layouts = " or ".join(f'"{layout}"' for layout in _ONLY_WITH[name])
                raise ValueError(f"{name} goes with layout {layouts}. Remove it, or set the layout.")
        keyed_only = [name for name in ("nested", "key_column", "first_key", "years") if name in changed]
        if self.key == "none" and self.layout != "long" and (keyed_only or self.missing == "zero"):
            raise ValueError(f"{(*keyed_only, 'missing')[0]} needs a key. Remove it, or set the key.")
        if self.key != "none" and self.weight_column:
            raise ValueError("the weights of scenarios belong to the scenario set. Remove weight_column.")
        if self.has_events and self.key != "natcat":
            raise ValueError(f'layout "{self.layout}" lists the events of nat-cat years. Set key = "natcat".')
        if self.layout.startswith("oasis") and self.periods is None:
            raise ValueError("periods is missing; the file leaves out those without loss. State how many were run.")
        if self.layout == "oasis-splt" and self.samples is None:
            raise ValueError("samples is missing; the file leaves out those without loss. State how many were run.")
        return self

    @model_validator(mode="after")
    def _check_periods(self) -> Self:
        sampled = self.period_column is not None and self.layout == "wide" and (self.key == "none" or self.nested)
        if sampled and self.sample_column is None:
            raise ValueError("it is not said which rows of different periods belong together. Set sample_column.")
        if self.sample_column is not None and not sampled:
            raise ValueError("sample_column is for a free or nested table with a period_column. Remove it.")
        if self.first_period != 1 and self.period_column is None:
            raise ValueError("first_period goes with period_column. Name that column.")
        return self

    @property
    def keeps_its_rows(self) -> bool:
        """Whether a path's row is chosen once for all periods, by resampling."""
        return self.key == "none" or (self.nested and not self.takes_new_years)

    @property
    def takes_new_years(self) -> bool:
        """Whether a path reads another nat-cat year in each period. With periods, a key is one whole simulation."""
        return self.key == "natcat" and self.period_column is None

    @property
    def is_sparse(self) -> bool:
        return self.missing == "zero" or self.layout == "yelt"

    @property
    def has_events(self) -> bool:
        return self.layout in EVENT_LAYOUTS

    @property
    def key_header(self) -> str:
        return self.key_column or ("path" if self.key == "none" else self.key)
