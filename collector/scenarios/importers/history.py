"""A historical set: every twelve months of the past are one scenario."""

import re

import numpy as np

from collector.arrays import Integers
from collector.interface.loading.scenario_tables import name_variables, refuse_rows, require_rows
from collector.interface.problems import Place, Problems, pluralise
from collector.interface.reading import Sheet, open_table
from collector.interface.specs.fields import Id, ReadOptions
from collector.interface.storage.files import Files, beside
from collector.scenarios.importers.columns import (
    TimeSeries,
    named_columns,
    optional_column,
    required_column,
    stated_column,
    stated_columns,
    unnamed_first,
)
from collector.scenarios.pairing import EconomicPart

_DATE_FORMS = (
    r"(?P<year>\d{4})",
    r"(?P<year>\d{4})[- ]?Q(?P<quarter>[1-4])",
    r"(?P<year>\d{4})[-/M]?(?P<month>\d\d)(?:[-/]?\d\d(?:[T ].*)?)?",
    r"(?:\d\d?[./-])?(?P<month>\d\d?)[./-](?P<year>\d{4})",
    r"(?P<month>\d\d?)/\d\d?/(?P<year>\d{4})",
    r"(?P<year>\d{4})[.,](?P<decimals>\d\d?)",
    r"(?P<year>\d{4})[.,/-](?P<month>\d\d?)",
)
_DATE = ("date", "year", "quarter", "month", "period")
_ENOUGH_YEARS = 200


class HistorySource(ReadOptions):
    file: str
    """One row for each year, half-year, quarter or month, in any order."""
    date_column: str | None = None
    """Absent: Date, Year, Quarter, Month or Period."""
    overlapping: bool = True
    """Whether a scenario ends at every row, or only at every twelve months back from the last."""
    variables: dict[Id, TimeSeries] | None = None
    """Absent: every other column, as a return over the row's period."""


def import_history(source: HistorySource, files: Files, file: str, problems: Problems) -> EconomicPart:
    """The key of a scenario is when it ends: 2008 for yearly rows, 200812 for shorter ones."""
    expect = [*filter(None, [source.date_column]), *stated_columns(source.variables)]
    sheet = open_table(files, beside(file, source.file), source, expect, contents="figures", unnamed=True)
    require_rows(sheet)
    date = _date_column(sheet, source.date_column)
    months = _months(sheet, date)
    order = np.argsort(months)
    per_year = _rows_per_year(sheet, date, months)
    wanted = source.variables or {
        name: TimeSeries(column=header, kind="return")
        for name, header in name_variables(sheet, named_columns(sheet, [date])).items()
    }
    if per_year > 1 and source.variables is None:
        cause = f"every column is taken for a return over its row's period, and {per_year} are compounded to a year."
        problems.warn(Place(sheet.label).problem(cause, "If some are rates or prices, list the variables' kinds."))
    first = per_year - 1 + any(series.needs_start for series in wanted.values())
    ends = np.arange(len(sheet) - 1, first - 1, -1 if source.overlapping else -per_year)[::-1]
    if not ends.size or not wanted:
        raise Place(sheet.label).refuse("the table does not hold a whole year of any variable.", "Give more history.")
    windows = ends - np.arange(per_year, -1, -1)[:, None]
    found = Problems()
    variables = {}
    for name, series in wanted.items():
        with found.gathering():
            header = stated_column(sheet, series.column or name)
            values = sheet.numbers([header], blank=np.nan)[header]
            blank = np.zeros(len(sheet), dtype=np.bool_)
            blank[order[windows[0 if series.needs_start else 1 :]]] = True
            refuse_rows(sheet, header, blank & np.isnan(values), "the cell is blank.", "Fill it, or drop the row.")
            past = values[order][windows]
            variables[name] = series.over_year(past[0], past[1:], Place(sheet.label, f'column "{header}"'))[None]
    found.stop_on_errors()
    years = len(ends) if not source.overlapping else (len(ends) + per_year - 1) // per_year
    problems.extend((), sheet.warnings)
    if years < _ENOUGH_YEARS:
        history = pluralise(years, "year")
        cause = f"{history} of history hold nothing rarer than 1 in {years}, however many paths are run."
        problems.warn(Place(sheet.label).problem(cause, "Do not read a 1-in-200 figure from this set."))
    year, month = np.divmod(months[order][ends], 12)
    return EconomicPart(year if per_year == 1 else 100 * year + month + 1, variables, independent_scenarios=years)


def _date_column(sheet: Sheet, stated: str | None) -> str:
    """pandas and R leave the header of a column of dates empty."""
    found = optional_column(sheet, stated, _DATE, "date_column") or unnamed_first(sheet)
    if found and (found != unnamed_first(sheet) or re.search(r"\d{4}", sheet.text(found)[0])):
        return found
    return required_column(sheet, stated, _DATE, "date_column")


def _months(sheet: Sheet, header: str) -> Integers:
    """Return each row's month, counted from January of year 0."""
    texts = [re.sub(r"\.0$", "", text.strip()) for text in sheet.text(header)]
    # A spreadsheet that adds 0.01 from row to row leaves 2000.0999999 for October.
    texts = [f"{float(text):.2f}" if re.fullmatch(r"\d{4}\.\d\d(0{5}|9{5})\d*", text) else text for text in texts]
    readings = [np.array([_month(form, text) for text in texts]) for form in _DATE_FORMS]
    # 03/01/2020 may be in March or January: the right reading is the one that gives each row its own month.
    best = max(readings, key=lambda months: ((months >= 0).sum(), len(np.unique(months))))
    refuse_rows(sheet, header, best < 0, "this is not a date.", "Write 2008, 2008Q4, 2008-12, 2008.12 or 2008-12-31.")
    return best


def _month(form: str, text: str) -> int:
    match = re.fullmatch(form, text, re.IGNORECASE)
    parts = {name: int(digits) for name, digits in match.groupdict().items()} if match else {"month": 0}
    if match and "decimals" in parts:
        # As a number, October is 2000.1.
        parts["month"] = int(match["decimals"].ljust(2, "0"))
    month = parts.get("month", 3 * parts.get("quarter", 4))
    return 12 * parts["year"] + month - 1 if 1 <= month <= 12 else -1


def _rows_per_year(sheet: Sheet, header: str, months: Integers) -> int:
    order = np.argsort(months, kind="stable")
    gaps = np.diff(months[order])
    spacing = int(gaps.min()) if gaps.size else 12
    faulty = np.zeros(len(sheet), dtype=np.bool_)
    faulty[order[1:]] = gaps == 0
    refuse_rows(sheet, header, faulty, "another row has this month.", "Give one row a month, quarter or year.")
    faulty[order[1:]] = (gaps != spacing) | (12 % spacing != 0)
    cause = "the rows are not evenly spaced: the one before this is missing."
    refuse_rows(sheet, header, faulty, cause, "Give every month, quarter, half-year or year.")
    return 12 // spacing
