"""Import a vendor's economic scenarios. The layouts are told apart by the columns:

long      trial, step, then a column per variable; without step, one year
stacked   trial, step, variable, value
wide      trial, variable, then a column per step
flat      trial, then a column per variable and step, whose headers follow `header`
matrix    one variable: a column per step and a row per trial, with or without its number
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import Field, field_validator

from collector.arrays import Floats, Integers
from collector.errors import InputError, Problem
from collector.interface.loading.scenario_tables import (
    WEIGHT_NAMES,
    key_column,
    name_variables,
    non_negative,
    normalised,
    period_grid,
    refuse_rows,
    require_rows,
    variable_name,
)
from collector.interface.problems import Place, Problems, did_you_mean, join_first
from collector.interface.reading import Sheet, open_table
from collector.interface.reading.grid import NoHeaderError
from collector.interface.specs.fields import Count, Id, Number, ReadOptions
from collector.interface.storage.files import Files, beside
from collector.interface.tables.keys import KeyColumn
from collector.scenarios.importers.columns import (
    TimeSeries,
    named_columns,
    optional_column,
    required_column,
    stated_columns,
    unnamed_first,
)
from collector.scenarios.pairing import EconomicPart

_TRIAL = ("trial", "scenario", "simulation", "sim", "economic", "path", "iteration", "trialid", "scenarioid")
_STEP = ("timestep", "step", "time", "period", "year", "quarter", "month", "t")
_NUMBER = r"\d+(?:\.\d+)?"
_SAME_TIME = 2e-3
"""In years: less than a day, and more than the rounding of 1/12 to 0.083."""


class VendorSource(ReadOptions):
    file: str
    trial_column: str | None = None
    """Absent: Trial, Scenario, Simulation or the like. The trials keep their numbers as economic keys."""
    step_column: str | None = None
    """Absent: Timestep, Time, Period or the like."""
    variable_columns: list[str] | None = Field(default=None, min_length=1)
    """For a file with a row per variable: the columns that together name it, joined by spaces. Absent: Variable."""
    value_column: str | None = None
    """Absent: Value."""
    weight_column: str | None = None
    """The trials' probabilities. Absent: Weight or Probability; without those, equal ones."""
    header: str | None = None
    """For a file with a column per variable and step, the pattern of the headers: "{variable}_{step}"."""
    steps_per_year: Count | None = None
    """12 if the steps count months, 1 if they are years or fractions of years."""
    start: Number = 0.0
    """The step of the valuation date."""
    years: Count | None = None
    """Absent: every whole year in the file."""
    variables: dict[Id, TimeSeries] | None = None
    """Absent: every variable as it stands, named in lower case."""

    @field_validator("header")
    @classmethod
    def _check_header(cls, header: str) -> str:
        if header.count("{variable}") != 1 or header.count("{step}") != 1:
            raise ValueError('the pattern needs {variable} and {step}, once each. Write "{variable}_{step}".')
        return header


@dataclass(frozen=True)
class _Layout:
    """What all layouts come to. `series` returns a variable's steps, and its values as (steps, trials)."""

    names: list[str]
    series: Callable[[str], tuple[Floats, Floats]]
    step_header: str = ""

    def matches(self, stated: str) -> list[str]:
        """Return the name as it is stated, or else those that differ from it only in spelling."""
        alike = (name for name in self.names if variable_name(name) == variable_name(stated))
        return [name for name in self.names if name == stated] or list(alike)


def import_vendor(source: VendorSource, files: Files, file: str, problems: Problems) -> EconomicPart:
    sheet = _open(source, files, beside(file, source.file))
    require_rows(sheet)
    trials = _trials(source, sheet, problems)
    weight = optional_column(sheet, source.weight_column, WEIGHT_NAMES, "weight_column")
    reader = _VendorReader(source, sheet, trials, named_columns(sheet, filter(None, (trials.column, weight))))
    layout, keys = reader.layout(), reader.keys
    wanted = source.variables or {
        name: TimeSeries(column=header, kind="level") for name, header in name_variables(sheet, layout.names).items()
    }
    found = Problems()
    variables = {}
    for name, series in wanted.items():
        with found.gathering():
            variables[name] = _yearly(source, layout, name, series, sheet.label)
    found.stop_on_errors()
    if not variables:
        raise Place(sheet.label).refuse("there are no variables.", "Give a column for each, after the trial.")
    years = min(len(values) for values in variables.values())
    problems.extend((), sheet.warnings)
    if len(keys) > 1 and not any(np.ptp(values[0]) for values in variables.values()):
        cause = "all trials are the same after one year."
        problems.warn(Place(sheet.label).problem(cause, "If that step is the valuation date, set start to it."))
    weights = _trial_weights(sheet, trials, keys, weight, problems) if weight else None
    opening = {name: level for name, each in wanted.items() if (level := _opening(source, layout, name, each))}
    return EconomicPart(keys, {name: v[:years] for name, v in variables.items()}, weights=weights, opening=opening)


def _open(source: VendorSource, files: Files, name: str) -> Sheet:
    """A first row of 0, 1, 2 is a header, though it has no words."""
    try:
        sheet = open_table(files, name, source, contents="figures", unnamed=True)
    except NoHeaderError as error:
        source = source.model_copy(update={"header_row": error.problems[0].row})
        sheet = open_table(files, name, source, contents="figures", unnamed=True)
        if not _are_steps(sheet.columns) or float(sheet.columns[0]) - source.start not in (0, 1):
            raise
    if _are_steps(steps := named_columns(sheet, ())):
        # No key shows whether a row is a trial.
        return open_table(files, name, source, steps, contents="sample", unnamed=True)
    return sheet


def _are_steps(headers: list[str]) -> bool:
    """Tell whether headers such as "0" and "1", or "Year 1" and "Year 2", count steps."""
    found = [re.fullmatch(rf"(?:(?:{'|'.join(_STEP)})[ _]?)?({_NUMBER})", each, re.IGNORECASE) for each in headers]
    steps = np.array([float(match[1]) for match in found if match])
    if len(steps) != len(headers) or len(steps) < 2 or (np.diff(steps) <= 0).any():
        return False
    return bool(np.abs(steps - np.rint(12 * steps) / 12).max() < _SAME_TIME)


def _trials(source: VendorSource, sheet: Sheet, problems: Problems) -> KeyColumn:
    """Without a column of trials, each row is one, unless the file has a column of steps or variables."""
    if header := optional_column(sheet, source.trial_column, _TRIAL, "trial_column"):
        return key_column(sheet, header)
    if header := unnamed_first(sheet):
        cause = "the first column has no header, and was taken for the trials' numbers."
        trials = key_column(sheet, header)
        problems.warn(Place(sheet.label).problem(cause, f'Head it "Trial", or set trial_column = "{header}".'))
        return trials
    # A first column that counts the rows under another name would pass for a variable.
    if not _are_steps(sheet.columns):
        first = [sheet.number_or_none(text) for text in sheet.text(sheet.columns[0])[:50]]
        headers = {variable_name(column).replace("_", "") for column in sheet.columns}
        counts = all(value is None or value.is_integer() for value in first)
        if source.step_column or headers & {*_STEP, "variable", "parameter"} or (counts and not source.variables):
            required_column(sheet, None, _TRIAL, "trial_column")
    cause = f"there is no column of trials, so the rows are numbered from 1 to {len(sheet):,}."
    problems.warn(Place(sheet.label).problem(cause, "Submissions must use these keys. Or set trial_column."))
    return KeyColumn(np.arange(1, len(sheet) + 1), sheet.row_numbers, sheet.label, "")


def _opening(source: VendorSource, layout: _Layout, name: str, series: TimeSeries) -> float:
    """Return the level that all trials start from, or else 0, which is also what files put there for a return."""
    if name.endswith("default_rate"):
        # A year's flow: the value at the start is last year's, and no level that the variable moves from.
        return 0.0
    steps, values = layout.series(layout.matches(series.column or name)[0])
    start = values[steps == source.start]
    if series.kind != "level" or not start.size or np.ptp(start) != 0:
        return 0.0
    return float(start.flat[0]) / (100 if series.percent else 1)


def _yearly(source: VendorSource, layout: _Layout, name: str, series: TimeSeries, file: str) -> Floats:
    """Return a variable as (years, trials)."""
    stated = series.column or name
    matches = layout.matches(stated)
    if len(matches) != 1:
        remedy = did_you_mean(stated, layout.names, f"It has {join_first(layout.names)}.")
        raise Place(file).refuse(f'the file has no variable "{stated}".', remedy)
    place = Place(file, f'variable "{matches[0]}"')
    steps, values = layout.series(matches[0])
    time = (steps - source.start) / _steps_per_year(source, steps, layout.step_header, Place(file))
    years = source.years or max(int(time[-1] + _SAME_TIME), 1)
    ends = [np.flatnonzero(np.abs(time - year) < _SAME_TIME) for year in range(min(years, len(time) + 1) + 1)]
    for year, end in enumerate(ends):
        if len(end) != 1 and (year or series.needs_start):
            moment = f"the end of year {year}" if year else "the valuation date"
            cause = f"no step is {moment}; the steps are {join_first([f'{step:g}' for step in steps])}."
            raise Place(file).refuse(cause, "Check start, steps_per_year and years.")
    within = [(time > year + _SAME_TIME) & (time < year + 1 + _SAME_TIME) for year in range(years)]
    for year, inside in enumerate(within):
        _check_steps(np.diff(time[inside], prepend=year), series if source.variables else None, place)
    used = np.logical_or.reduce(within) | (series.needs_start & (np.abs(time) < _SAME_TIME))
    if (blank := np.argwhere(np.isnan(values) & used[:, None])).size:
        cause = f"step {steps[blank[0, 0]]:g} is blank in {np.isnan(values[blank[0, 0]]).sum():,} of the trials."
        raise place.refuse(cause, "Every trial needs a value.")
    starts = [values[end[0] if end.size else 0] for end in ends]
    return np.array([series.over_year(starts[year], values[within[year]], place) for year in range(years)])


def _check_steps(lengths: Floats, stated: TimeSeries | None, place: Place) -> None:
    if stated is None and len(lengths) > 1:
        remedy = "Say which are returns, indices or levels: list the variables, each with its kind."
        raise Place(place.file).refuse("there are several steps a year.", remedy)
    if stated and stated.kind in ("return", "log_return") and np.ptp(lengths) > 0.01:
        cause = "the steps differ in length, so a return may be missing from the year's."
        raise place.refuse(cause, 'Give every step, or an index with kind = "index".')


def _steps_per_year(source: VendorSource, steps: Floats, header: str, place: Place) -> int:
    """A wrong guess would take one month's risk for a year's, so only what the file settles is inferred."""
    by_header = {"year": 1, "quarter": 4, "month": 12}.get(variable_name(header))
    if source.steps_per_year or by_header:
        return source.steps_per_year or by_header or 1
    if (steps != np.rint(steps)).any() or (steps - source.start).max() <= 1:
        return 1
    cause = f"the steps run to {steps.max():g}, and may be months or years."
    raise place.refuse(cause, "Set steps_per_year: 12 for months, 1 for years.")


@dataclass(frozen=True)
class _VendorReader:
    source: VendorSource
    sheet: Sheet
    trials: KeyColumn
    headers: list[str]

    @cached_property
    def keys(self) -> Integers:
        """The trials. One that only carries the opening values, written once, is none."""
        step = (
            None if self.source.header else optional_column(self.sheet, self.source.step_column, _STEP, "step_column")
        )
        keys = np.unique(self.trials.keys)
        if step is None:
            return keys
        opening = self.sheet.numbers([step])[step] == self.source.start
        once = len(np.unique(self.trials.keys[opening])) == 1 and not opening.all()
        return np.unique(self.trials.keys[~opening]) if once else keys

    def layout(self) -> _Layout:
        source, sheet = self.source, self.sheet
        if source.header:
            return self._flat(source.header)
        step = optional_column(sheet, source.step_column, _STEP, "step_column")
        stated: list[str | None] = [*source.variable_columns] if source.variable_columns else [None]
        found = (optional_column(sheet, each, ("variable", "parameter"), "variable_columns") for each in stated)
        naming = [header for header in found if header]
        rest = [header for header in self.headers if header not in (step, *naming)]
        if (
            not naming
            and step is None
            and _are_steps(rest)
            and not any(map(sheet.find, stated_columns(source.variables)))
        ):
            return self._matrix(rest)
        if not naming:
            everything = np.arange(len(sheet))
            steps, grid = self._arrange(everything, step)
            return _Layout(rest, lambda name: (steps, self._numbers(name)[grid]), step or "")
        labels = np.array([" ".join(filter(None, parts)) for parts in zip(*map(sheet.text, naming), strict=True)])
        refuse_rows(sheet, naming[0], labels == "", "the variable has no name.", "Name it in every row.")
        names = list(dict.fromkeys(labels.tolist()))
        if step is None and not optional_column(sheet, source.value_column, ("value",), "value_column"):
            return self._wide(names, lambda name: np.flatnonzero(labels == name), rest)
        values = self._numbers(required_column(sheet, source.value_column, ("value",), "value_column"))

        def stacked(name: str) -> tuple[Floats, Floats]:
            steps, grid = self._arrange(np.flatnonzero(labels == name), step)
            return steps, values[grid]

        return _Layout(names, stacked, step or "")

    def _matrix(self, headers: list[str]) -> _Layout:
        names = list(dict.fromkeys(stated_columns(self.source.variables)))
        if len(names) != 1:
            cause = "the table has a column for each step, so it holds one variable, which it does not name."
            raise Place(self.sheet.label).refuse(cause, "List that one variable with its kind.")
        layout = self._wide(names, lambda _: np.arange(len(self.sheet)), headers)
        return replace(layout, step_header=re.sub(r"[^a-z]", "", headers[0].lower()))

    def _wide(self, names: list[str], rows_of: Callable[[str], Integers], headers: list[str]) -> _Layout:
        found = [(re.fullmatch(rf"[^\d-]*({_NUMBER})", header.strip()), header) for header in headers]
        by_step = self._by_step([(float(match[1]), header) for match, header in found if match])
        if not by_step:
            cause = "there is a row per variable, but neither a value column nor a column per step."
            raise Place(self.sheet.label).refuse(cause, "Set value_column, or head the columns 0, 1, 2 and so on.")
        values = np.array([self._numbers(header) for header in by_step.values()])
        return _Layout(names, lambda name: (np.array(list(by_step)), values[:, self._arrange(rows_of(name))[1][0]]))

    def _flat(self, pattern: str) -> _Layout:
        expression = re.escape(pattern).replace(r"\{variable\}", "(?P<name>.+?)")
        expression = expression.replace(r"\{step\}", f"(?P<step>{_NUMBER})")
        columns: dict[str, list[tuple[float, str]]] = {}
        for header in self.headers:
            if match := re.fullmatch(expression, header, re.IGNORECASE):
                columns.setdefault(match["name"], []).append((float(match["step"]), header))
        if not columns:
            remedy = f"They are {join_first(self.headers)}."
            raise Place(self.sheet.label).refuse(f'no header fits "{pattern}".', remedy)
        (rows,) = self._arrange(np.arange(len(self.sheet)))[1]

        def series(name: str) -> tuple[Floats, Floats]:
            by_step = self._by_step(columns[name])
            return np.array(list(by_step)), np.array([self._numbers(header)[rows] for header in by_step.values()])

        return _Layout(list(columns), series)

    def _by_step(self, columns: list[tuple[float, str]]) -> dict[float, str]:
        by_step = dict(sorted(columns))
        if twice := [header for step, header in columns if by_step[step] != header]:
            raise InputError(Problem("another column has this step.", "Keep one.", self.sheet.label, column=twice[0]))
        return by_step

    def _numbers(self, header: str) -> Floats:
        """Blanks are NaN: returns are commonly blank at the valuation date."""
        (values,) = self.sheet.numbers([header], blank=np.nan).values()
        return values

    def _arrange(self, rows: Integers, step: str | None = None) -> tuple[Floats, Integers]:
        """Return the steps of some rows, and the position in the sheet of each step and trial."""
        trials = self.trials
        of_row = self.sheet.numbers([step])[step][rows] if step else None
        if of_row is not None and np.count_nonzero(opening := of_row == self.source.start) == 1 and len(rows) > 1:
            # The opening value, which all trials share, is written once.
            later, grid = self._arrange(rows[~opening], step)
            at = int(np.searchsorted(later, self.source.start))
            return np.insert(later, at, self.source.start), np.insert(grid, at, rows[opening][0], axis=0)
        part = trials.take(rows)
        year_end = self.source.start + (self.source.steps_per_year or 1)
        steps = np.array([year_end]) if of_row is None else np.unique(of_row)
        keys, grid = period_grid(part, of_row, steps)
        if (absent := np.setdiff1d(self.keys, keys)).size:
            cause = f"the variable in this row is missing from trial {join_first(absent.tolist(), 5)}."
            raise InputError(Problem(cause, "Give it for every trial.", trials.file, row=int(part.row_numbers[0])))
        return steps, rows[grid]


def _trial_weights(sheet: Sheet, trials: KeyColumn, keys: Integers, header: str, problems: Problems) -> Floats | None:
    weights = non_negative(sheet, header)
    every, first, same = np.unique(trials.keys, return_index=True, return_inverse=True)
    cause = "the trial has another weight in an earlier row."
    refuse_rows(sheet, header, weights != weights[first][same], cause, "Give each trial one weight.")
    scaled = normalised(weights[first][np.isin(every, keys)], Place(sheet.label), problems)
    return scaled if np.ptp(scaled) else None
