"""Read the tables of a scenario set into arrays whose order does not depend on that of the rows."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collector.arrays import Flags, Floats, Integers
from collector.errors import InputError, Problem
from collector.interface.doubts import doubt
from collector.interface.problems import Place, Problems, join_first
from collector.interface.reading import Sheet
from collector.interface.tables.keys import KeyColumn, KeySpace, in_rows

Texts = NDArray[np.str_]

WEIGHT_NAMES = ("weight", "weights", "weighting", "probability")
"""Columns that would change every figure if they were passed over."""


@dataclass(frozen=True)
class Pairing:
    """The keys that the scenario paths stand on, in the order of the paths."""

    economic: KeyColumn
    natcat: KeyColumn


@dataclass(frozen=True, eq=False)
class EconomicTable:
    """Arrays of shape (periods, scenarios): the first row is the first year, the columns follow `keys`."""

    keys: Integers
    values: dict[str, Floats]
    columns: dict[str, str]
    """For each variable, its header in the file."""
    file: str
    row_numbers: Integers

    @property
    def periods(self) -> int:
        return len(self.row_numbers)


@dataclass(frozen=True, eq=False)
class Events:
    """One item per occurrence, sorted by year and then by order of occurrence."""

    year: Integers
    event: Integers
    row_numbers: Integers
    file: str
    peril: Texts | None = None
    region: Texts | None = None
    loss: Floats | None = None
    """The market loss, in currency units."""


def key_column(sheet: Sheet, column: str) -> KeyColumn:
    return KeyColumn(sheet.keys(column), sheet.row_numbers, sheet.label, sheet.find(column) or column)


def refuse_rows(sheet: Sheet, column: str, faulty: Flags, cause: str, remedy: str) -> None:
    """Raise about the first faulty row, if there is one, with a count of the others."""
    if (rows := sheet.row_numbers[faulty]).size:
        raise InputError(in_rows(rows, cause, remedy, sheet.label, sheet.find(column)))


def non_negative(sheet: Sheet, column: str) -> Floats:
    (values,) = sheet.numbers([column]).values()
    refuse_rows(sheet, column, values < 0, "the value is negative.", "Give zero or more.")
    return values


def require_rows(sheet: Sheet) -> None:
    if not len(sheet):
        raise Place(sheet.label).refuse("the table has no rows.", "Check that the file was written in full.")


def other_columns(sheet: Sheet, known: Iterable[str]) -> list[str]:
    taken = {sheet.find(column) for column in known}
    return [column for column in sheet.columns if column not in taken]


def variable_name(header: str) -> str:
    """Return the name that formulas use for a column: `equity_eur` for `Equity (EUR)`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", header.casefold()) if not unicodedata.combining(c))
    name = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")
    return name if name[:1].isalpha() else f"v_{name}".rstrip("_")


def name_variables(sheet: Sheet, headers: Iterable[str]) -> dict[str, str]:
    """Return variable name to header."""
    columns: dict[str, str] = {}
    problems = Problems()
    for header in headers:
        name = header if re.fullmatch(r"[a-z][a-z0-9_]*", header) else variable_name(header)
        if name in columns:
            cause = f'this and "{columns[name]}" would both be called {name}.'
            remedy = "Rename one, or name the columns under variables."
            problems.error(Problem(cause, remedy, sheet.label, column=header))
        elif name in WEIGHT_NAMES:
            cause = "this looks like the scenarios' weights, and would be taken for a variable."
            remedy = "Draw the paths from it with `collector scenarios import --vendor`, or list the variables."
            problems.error(Problem(cause, remedy, sheet.label, column=header))
        columns[name] = header
    problems.stop_on_errors()
    return columns


def read_pairing(sheet: Sheet, needed: list[str], problems: Problems) -> Pairing:
    """Read the pairing. A kind of key that the set says nothing about runs with the path."""
    require_rows(sheet)
    found = Problems()
    others = other_columns(sheet, ("path", "economic", "natcat"))
    for column in others:
        if variable_name(column) in WEIGHT_NAMES:
            remedy = "Draw equally likely paths from the weights with `collector scenarios import`."
            found.error(Problem("scenario paths cannot be weighted.", remedy, sheet.label, column=column))
    columns: dict[str, KeyColumn] = {}
    for name in ("path", "economic", "natcat"):
        # Next to an unknown column, an absent one may be merely misspelt.
        if name == "path" or name in needed or sheet.find(name) or others:
            with found.gathering():
                columns[name] = key_column(sheet, name)
    if path := columns.get("path"):
        found.extend(path.repeated("List each path once."))
        with found.gathering():
            outside = (path.keys < 1) | (path.keys > len(sheet))
            cause = f"the path is not between 1 and {len(sheet):,}, the number of rows."
            refuse_rows(sheet, "path", outside, cause, "Number the paths from 1, without gaps.")
    found.stop_on_errors()
    problems.extend((), sheet.warnings)
    order = np.argsort(columns["path"].keys)
    return Pairing(*(columns.get(name, columns["path"]).take(order) for name in ("economic", "natcat")))


def period_grid(
    column: KeyColumn, period: Integers | Floats | None, wanted: Integers | Floats
) -> tuple[Integers, Integers]:
    """Return the sorted keys, and the position of the one row of each wanted period and key: (periods, keys)."""
    keys = np.unique(column.keys)
    problems = Problems()
    grid = []
    for each in wanted.tolist():
        rows = np.arange(len(column.keys)) if period is None else np.flatnonzero(period == each)
        part = column.take(rows)
        per = "" if period is None else " and period"
        problems.extend(part.repeated(f"Give one row per scenario{per}."))
        if not problems.errors and len(rows) != len(keys):
            absent = join_first(np.setdiff1d(keys, part.keys).tolist(), 5)
            cause = f"period {each:g} has no row for scenario {absent}."
            problems.error(Problem(cause, "Give every scenario every period.", column.file, column=column.column))
        problems.stop_on_errors()
        grid.append(rows[np.argsort(part.keys)])
    return keys, np.stack(grid)


def read_economic(sheet: Sheet, named: Mapping[str, str] | None, problems: Problems) -> EconomicTable:
    """Read the economic table. Rows of period 0 hold opening values, and are no scenarios."""
    require_rows(sheet)
    found = Problems()
    with found.gathering():
        column = key_column(sheet, "economic")
        period = sheet.keys("period") if sheet.find("period") else None
        last = 1
        if period is not None:
            implausible = (period < 0) | (period > len(sheet))
            refuse_rows(sheet, "period", implausible, "the period is out of range.", "Count the years from 1.")
            last = max(int(period.max()), 1)
        keys, grid = period_grid(column, period, np.arange(1, last + 1))
    with found.gathering():
        columns = dict(named or name_variables(sheet, other_columns(sheet, ("economic", "period"))))
        numbers = sheet.numbers(list(dict.fromkeys(columns.values())))
    found.stop_on_errors()
    problems.extend((), sheet.warnings)
    values = {name: numbers[header][grid] for name, header in columns.items()}
    headers = {name: sheet.find(header) or header for name, header in columns.items()}
    return EconomicTable(keys, values, headers, sheet.label, sheet.row_numbers[grid])


def read_events(sheet: Sheet, problems: Problems) -> Events:
    """Read the occurrences. Within a year they follow the column `order`, and then the event id."""
    found = Problems()
    keys: dict[str, Integers] = {}
    numbers: dict[str, Floats] = {}
    texts: dict[str, Texts] = {}
    for name in ("natcat", "event"):
        with found.gathering():
            keys[name] = sheet.keys(name)
    for name in filter(sheet.find, ("order", "loss")):
        with found.gathering():
            numbers[name] = non_negative(sheet, name)
    for name in filter(sheet.find, ("peril", "region")):
        with found.gathering():
            texts[name] = np.asarray(sheet.text(name), dtype=np.str_)
    found.stop_on_errors()
    problems.extend((), sheet.warnings)
    if others := other_columns(sheet, ("natcat", "event", "order", "loss", "peril", "region")):
        remedy = "The known columns are natcat, event, order, peril, region and loss."
        problems.warn(
            doubt(
                "ignored-column",
                Place(sheet.label).problem(f"these columns are not read: {join_first(others)}.", remedy),
                *others,
            )
        )
    by = {**texts, **numbers, **keys}
    order = _sorted_rows([by[name] for name in ("natcat", "order", "event", "loss", "peril", "region") if name in by])
    peril, region = (texts[name][order] if name in texts else None for name in ("peril", "region"))
    loss = numbers["loss"][order] if "loss" in numbers else None
    year, event = keys["natcat"][order], keys["event"][order]
    return Events(year, event, sheet.row_numbers[order], sheet.label, peril, region, loss)


def _sorted_rows(columns: list[NDArray[Any]]) -> Integers:
    """Sort by the columns in turn. Generated tables are in order on the first two, and sorting text is slow."""
    first, second = np.diff(columns[0]), np.diff(columns[1])
    if ((first > 0) | ((first == 0) & (second > 0))).all():
        return np.arange(len(columns[0]))
    return np.lexsort(columns[::-1])


def read_weights(sheet: Sheet, space: KeySpace, problems: Problems, columns: tuple[str, str] | None = None) -> Floats:
    """Return a weight for every key of a space, scaled to sum to 1. `columns` names the key's and the weight's."""
    key, weight = columns or (space.name, "weight")
    column = key_column(sheet, key)
    positions = space.positions(column.keys)
    refuse_rows(sheet, key, positions < 0, f"the key is not among {space}.", "Give weights for those keys only.")
    absent = space.keys[np.bincount(positions, minlength=len(space.keys)) == 0]
    found = Problems()
    found.extend(column.repeated("Give each key one weight."))
    if absent.size:
        cause = f"there is no weight for {join_first(absent.tolist(), 5)} of {space}."
        found.error(Problem(cause, "Weight every key, years without events too.", sheet.label, column=column.column))
    found.stop_on_errors()
    weights = non_negative(sheet, weight)[np.argsort(positions)]
    problems.extend((), sheet.warnings)
    return normalised(weights, Place(sheet.label), problems)


def normalised(weights: Floats, place: Place, problems: Problems) -> Floats:
    total = math.fsum(weights.tolist())
    if total <= 0:
        raise place.refuse("all weights are zero.", "Give probabilities that sum to 1.")
    if abs(total - 1) > 1e-4:
        problems.warn(
            doubt("scaled-weights", place.problem(f"the weights sum to {total:,.6g}.", "They were scaled to sum to 1."))
        )
    return weights / total
