"""Look through users' own files for tables of simulations and a correlation matrix, and note what they state."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from collector.arrays import Floats
from collector.errors import InputError, Problem
from collector.interface.problems import Problems, join_first
from collector.interface.reading import Sheet, open_table, sheet_names
from collector.interface.reading.grid import UNNAMED
from collector.interface.reading.numbers import MARKS, is_number, read_number
from collector.interface.reading.sheet import fold
from collector.interface.specs.fields import ReadOptions
from collector.interface.storage.files import Files
from collector.interface.workbook.form import header_key

_KEY_WORDS = {"path", "sim", "simulation", "scenario", "szenario", "trial", "iteration", "iter", "run", "sample"}
_KEY_WORDS |= {"year", "jahr", "id", "no", "nr", "number", "index", "key", "economic", "natcat", "v", "simid"}
_MANY_COLUMNS = 200
_FEW_ROWS = 50
"""A table this short, beside one five times as long, is a summary."""


@dataclass
class FoundTable:
    file: str
    sheet_name: str | None
    sheet: Sheet
    key: str | None
    values: dict[str, Floats | None]
    """The columns of numbers. None where some cell is faulty, which the run will name."""


@dataclass
class FoundMatrix:
    label: str
    labels: list[str]
    cells: list[list[float | None]]
    """Row by row, in the order of the labels."""


@dataclass
class Survey:
    tables: list[FoundTable] = field(default_factory=list)
    matrices: list[FoundMatrix] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    matrix_files: set[str] = field(default_factory=set)


def survey(files: Files, names: list[str], problems: Problems) -> Survey:
    found = Survey()
    for name in names:
        with problems.gathering():
            _survey_file(files, name, found, problems)
    longest = max((len(table.sheet) for table in found.tables), default=0)
    for table in [each for each in found.tables if is_summary(len(each.sheet), longest)]:
        found.tables.remove(table)
        found.left_out.append(f"{table.sheet.label}: left out, as {len(table.sheet)} rows are too few for simulations.")
    for table in found.tables:
        problems.extend([], table.sheet.warnings)
    return found


def is_summary(rows: int, longest: int) -> bool:
    return rows < min(_FEW_ROWS, longest / 5)


def is_transposed(sheet: Sheet) -> bool:
    return len(sheet.columns) > max(len(sheet), _MANY_COLUMNS)


def sheets_of(files: Files, name: str) -> list[str | None]:
    """A file that is no workbook has one sheet, without a name."""
    with suppress(InputError):
        return [*sheet_names(files, name)]
    return [None]


def key_among(values: dict[str, Floats | None], sheet: Sheet) -> str | None:
    return next((column for column in values if _is_key(column, values[column], column == sheet.columns[0])), None)


def _survey_file(files: Files, name: str, found: Survey, problems: Problems) -> None:
    sheets = sheets_of(files, name)
    for sheet_name in sheets:
        options = ReadOptions(sheet=sheet_name)
        if matrix := matrix_in(files, name, options):
            found.matrices.append(matrix)
            found.matrix_files.add(name)
            continue
        try:
            sheet = open_table(files, name, options, contents="figures")
        except InputError as error:
            if len(sheets) == 1:
                raise
            if "it is empty" not in (first := error.problems[0]).cause:
                problems.warn(Problem(f"this sheet is left out: {first.cause}", first.remedy, first.file))
            continue
        if is_transposed(sheet):
            cause = "this table is left out: its simulations seem to run across the columns."
            problems.warn(Problem(cause, "Transpose it, so that each simulation has a row.", sheet.label))
            continue
        values = numeric_columns(sheet)
        key = key_among(values, sheet)
        values.pop(key or "", None)
        if not values:
            found.left_out.append(f"{sheet.label}: left out, as it has no column of amounts.")
            continue
        found.tables.append(FoundTable(name, sheet_name, sheet, key, values))
        if words := [f'"{column}"' for column in sheet.columns if column not in values and column != key]:
            found.left_out.append(f"{sheet.label}: left out, as they hold no numbers, the columns {join_first(words)}.")


def numeric_columns(sheet: Sheet) -> dict[str, Floats | None]:
    values: dict[str, Floats | None] = {}
    for column in sheet.columns if len(sheet) else ():
        try:
            values[column] = sheet.numbers([column])[column]
        except InputError:
            try:
                texts = [text for text in sheet.text(column) if text.strip("-–— ")][:1000]
            except InputError:
                texts = ["0"]
            if 2 * sum(map(is_number, texts)) > len(texts):
                values[column] = None
    return values


def _is_key(header: str, values: Floats | None, is_first: bool) -> bool:
    """A key is called one and holds whole numbers, or else counts the rows."""
    if values is None or (values % 1).any() or (len(values) > 1 and not np.ptp(values)):
        return False
    counts = values.min() in (0, 1) and np.array_equal(np.sort(values), values.min() + np.arange(len(values)))
    return set(header_key(header).split("_")) <= _KEY_WORDS or bool(counts and is_first)


def matrix_in(files: Files, name: str, options: ReadOptions) -> FoundMatrix | None:
    """Return a square of numbers whose rows are labelled as its columns. Its faults are named when it is used."""
    with suppress(InputError):
        sheet = open_table(files, name, options, matrix=True)
        if len(sheet) > len(sheet.columns) + 10:
            return None
        for side in dict.fromkeys((*sheet.columns[:2], *sheet.columns[-1:])):
            rows = {fold(text): at for at, text in enumerate(sheet.text(side))}
            labels = [c for c in sheet.columns if c != side and fold(c) in rows and not c.startswith(UNNAMED)]
            if len(labels) > 1:
                return _cells(sheet, labels, [rows[fold(label)] for label in labels])
        if len(sheet) == len(sheet.columns) > 1:
            square = _cells(sheet, sheet.columns, list(range(len(sheet))))
            return square if all(row[i] == 1 for i, row in enumerate(square.cells)) else None
    return None


def _cells(sheet: Sheet, labels: list[str], rows: list[int]) -> FoundMatrix:
    def number(text: str) -> float | None:
        readings = [value for mark in MARKS if (value := read_number(text, mark)) is not None]
        return min(readings, key=abs, default=None)

    columns = [sheet.text(label) for label in labels]
    return FoundMatrix(sheet.label, labels, [[number(column[row]) for column in columns] for row in rows])
