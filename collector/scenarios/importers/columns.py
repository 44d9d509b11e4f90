"""Find the columns of a foreign table, and turn a series at any time step into a variable's value for a year."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Literal

import numpy as np

from collector.arrays import Floats
from collector.errors import InputError, Problem
from collector.interface.loading.scenario_tables import other_columns, variable_name
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.reading import Sheet
from collector.interface.reading.grid import UNNAMED
from collector.interface.specs.fields import AnyCase, Model
from collector.interface.tables.layouts.rms import EVENT_HEADERS


def optional_column(sheet: Sheet, stated: str | None, usual: Sequence[str], key: str) -> str | None:
    """Return the header that the user stated under `key`, or else the only one that has a usual name."""
    if stated is not None:
        return stated_column(sheet, stated)
    found = [header for header in sheet.columns if variable_name(header).replace("_", "") in usual]
    if len(found) > 1:
        cause = f"any of the columns {join_first(found)} could be meant."
        raise InputError(Problem(cause, f"Say which with {key}.", sheet.label))
    return found[0] if found else None


def required_column(sheet: Sheet, stated: str | None, usual: Sequence[str], key: str) -> str:
    header = optional_column(sheet, stated, usual, key)
    if header is None:
        cause = f"there is no column {' or '.join(usual[:2])}; the columns are {join_first(sheet.columns)}."
        raise InputError(Problem(cause, f"Name it with {key}.", sheet.label))
    return header


def event_id_column(sheet: Sheet, stated: str | None) -> str:
    """A column that is only called id is the last resort."""
    found = optional_column(sheet, stated, EVENT_HEADERS[:2], "event_column")
    return found or required_column(sheet, None, EVENT_HEADERS, "event_column")


def stated_column(sheet: Sheet, stated: str) -> str:
    header = sheet.find(stated)
    if header is None:
        remedy = did_you_mean(stated, sheet.columns, f"The columns are {join_first(sheet.columns)}.")
        raise InputError(Problem(f'there is no column "{stated}".', remedy, sheet.label))
    return header


def unnamed_first(sheet: Sheet) -> str | None:
    return next((column for column in sheet.columns[:1] if column.startswith(UNNAMED)), None)


def named_columns(sheet: Sheet, but: Iterable[str]) -> list[str]:
    return [column for column in other_columns(sheet, but) if not column.startswith(UNNAMED)]


def stated_columns(variables: Mapping[str, "TimeSeries"] | None) -> list[str]:
    return [series.column or name for name, series in (variables or {}).items()]


Kind = Literal["level", "return", "log_return", "index", "change"]


class TimeSeries(Model):
    column: str | None = None
    """The name in the file. Absent: the variable's own."""
    kind: Annotated[Kind, AnyCase]
    """level: the value at the year's end. return, log_return: over each step; compounded to the year's return.
    index: a price or an index; gives the year's return. change: a level; gives its change over the year."""
    percent: bool = False
    """Whether the file has 3 for 3%."""

    @property
    def needs_start(self) -> bool:
        return self.kind in ("index", "change")

    def over_year(self, start: Floats, steps: Floats, place: Place) -> Floats:
        """Return the year's value from that at its start, (scenarios,), and those within it, (steps, scenarios)."""
        if self.percent:
            start, steps = start / 100, steps / 100
        match self.kind:
            case "level":
                return steps[-1]
            case "change":
                return steps[-1] - start
            case "index":
                if start.min() <= 0 or steps.min() < 0:
                    raise place.refuse("an index is zero or negative.", 'If these are returns, set kind = "return".')
                return steps[-1] / start - 1
            case "log_return":
                self._check_decimal_returns(steps, -5, place)
                return np.expm1(sum(steps))
        self._check_decimal_returns(steps, -1, place)
        return steps[0] if len(steps) == 1 else np.prod(1 + steps, axis=0) - 1

    def _check_decimal_returns(self, steps: Floats, lowest: float, place: Place) -> None:
        if steps.min() < lowest or np.median(steps) > 0.75:
            cause = f"values from {steps.min():g} to {steps.max():g} cannot be returns, where 0.05 is 5%."
            raise place.refuse(cause, 'Set percent = true, or kind = "index" or "level" for this variable.')
