"""How a table of results is declared: the settings of all tables, and those of every layout."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, create_model, model_validator

from collector.interface.specs.fields import fold_choice
from collector.interface.tables.layouts import LAYOUTS
from collector.interface.tables.layouts.base import OPTIONAL_SETTINGS, Layout, TableSettings

_LAYOUT_FIELDS = {
    name: (field.annotation, field)
    for layout in LAYOUTS.values()
    for name, field in layout.model_fields.items()
    if name not in TableSettings.model_fields
}

if TYPE_CHECKING:
    _LayoutName = str
    _AllSettings = TableSettings
else:
    _LayoutName = Literal[*LAYOUTS]
    _AllSettings = create_model("AllSettings", __base__=TableSettings, **_LAYOUT_FIELDS)


def _fold_layout(value: Any) -> Any:
    return fold_choice(value).replace("_", "-") if isinstance(value, str) else value


def _layouts_with(setting: str) -> list[str]:
    shared = setting in OPTIONAL_SETTINGS
    return [name for name, each in LAYOUTS.items() if setting in (each.accepts if shared else each.model_fields)]


class TableSpec(_AllSettings):
    """A file of results. Its rows are matched to the group's paths by key, never by position."""

    layout: Annotated[_LayoutName, BeforeValidator(_fold_layout)] = "wide"
    """"wide" has a column for each entry, "long" a row for each key and entry, and "transposed" a row for each entry.
    The others list events."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        fields = type(self).model_fields
        changed = [key for key in (*OPTIONAL_SETTINGS, *_LAYOUT_FIELDS) if getattr(self, key) != fields[key].default]
        for name in changed:
            if self.layout not in _layouts_with(name):
                layouts = " or ".join(f'"{layout}"' for layout in _layouts_with(name))
                raise ValueError(f"{name} goes with layout {layouts}. Remove it, or set the layout.")
        keyed_only = [name for name in ("nested", "key_column", "first_key", "years") if name in changed]
        if self.key == "none" and not self.layout_class.splits_keys and (keyed_only or self.missing == "zero"):
            raise ValueError(f"{(*keyed_only, 'missing')[0]} needs a key. Remove it, or set the key.")
        if self.key != "none" and self.weight_column and not self.has_events:
            raise ValueError("the weights of scenarios belong to the scenario set. Remove weight_column.")
        self.as_layout().check()
        return self

    @model_validator(mode="after")
    def _check_periods(self) -> Self:
        has_samples = "sample_column" in self.layout_class.accepts and (self.key == "none" or self.nested)
        sampled = has_samples and self.period_column is not None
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
        return self.missing == "zero" or self.layout_class.omits_empty_years

    @property
    def has_events(self) -> bool:
        return self.layout_class.has_events

    @property
    def has_moments(self) -> bool:
        """Whether its events' losses are drawn from their means and sds."""
        return getattr(self.as_layout(), "secondary_uncertainty", False) and self.layout in _layouts_with("draw")

    @property
    def layout_class(self) -> type[Layout]:
        return LAYOUTS[self.layout]

    def as_layout(self) -> Layout:
        return self.layout_class.model_construct(**dict(self))
