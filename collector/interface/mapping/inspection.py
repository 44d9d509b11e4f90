"""Open every sheet of an entity's files, and note what it holds. The detection is that of the workbook's draft."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from collector.arrays import Floats
from collector.errors import InputError, Problem
from collector.interface.loading.submission import PACK_KEY
from collector.interface.mapping import questions as q
from collector.interface.mapping.model import LEFT_OUT, ColumnFacts, MappedTable
from collector.interface.problems import Place, Problems, join_first, pluralise
from collector.interface.reading import Sheet, column_denomination, is_workbook, open_table, parquet_metadata
from collector.interface.reading.grid import Contents
from collector.interface.specs.documents import parse_document, parse_settings
from collector.interface.specs.fields import ReadOptions
from collector.interface.storage.files import Files
from collector.interface.workbook.spelling import names_a_workbook, subject_of
from collector.interface.workbook.sums import spell_sum, totals_among
from collector.interface.workbook.survey import is_summary, is_transposed, key_among, numeric_columns, sheets_of

_FIRST_ROWS = 5
_SHOWN_COLUMNS = 40
_MOST_COLUMNS = 500
_NOTHING_TO_READ = ("there is no table: it is empty", "it has no rows", "it has no column of amounts")
"""A sheet that cannot be read for any other cause may hold results, so only the user leaves it out."""


@dataclass
class InspectedSheet:
    file: str
    sheet: str | None
    sha256: str
    rows: int = 0
    key: str | None = None
    columns: dict[str, ColumnFacts] = field(default_factory=dict)
    """The columns of numbers."""
    text_columns: list[str] = field(default_factory=list)
    fingerprint: str = ""
    titles: list[str] = field(default_factory=list)
    first_rows: list[list[str]] = field(default_factory=list)
    """The headers, and then the first rows as they are read, each after its number."""
    problems: list[Problem] = field(default_factory=list)
    """Why it cannot be used."""
    left_out: str = ""
    """Why it is not used unless the user says so."""


def reading_settings(table: MappedTable) -> list[str]:
    return [f"{key}={table.get(key)}" for key in q.READING if table.get(key)]


def inspect_file(files: Files, name: str, tables: Sequence[MappedTable] = ()) -> list[InspectedSheet]:
    """Return a file's sheets. One that `tables` knows is read with its settings."""
    known = {table.sheet: table for table in tables if table.file == name}
    found = [inspect_sheet(files, name, sheet, known.get(sheet)) for sheet in sheets_of(files, name)]
    longest = max(each.rows for each in found) if found else 0
    for each in found if len(found) > 1 else ():
        if each.problems and each.problems[0].cause.startswith(_NOTHING_TO_READ):
            each.left_out = each.problems[0].cause.removeprefix("there is no table: ")
        elif not each.problems and is_summary(each.rows, longest):
            each.left_out = f"it has only {pluralise(each.rows, 'row')}."
    return found


def inspect_sheet(
    files: Files, name: str, sheet_name: str | None, table: MappedTable | None, expect: Sequence[str] = ()
) -> InspectedSheet:
    found, problems = InspectedSheet(name, sheet_name, files.sha256(name)), Problems()
    with problems.gathering():
        _refuse_submissions(files, name)
        contents: Contents = "figures"
        if table and table.is_answered:
            expect, contents = _as_the_run_reads(table)
        sheet = open_table(files, name, _options(sheet_name, table), expect, contents=contents)
        _describe(sheet, found)
    found.problems = problems.errors
    return found


def _as_the_run_reads(table: MappedTable) -> tuple[list[str], Contents]:
    """Which rows count as totals or notes depends on these, and the statistics are to be those of the rows used."""
    read = [each.header for each in table.entries if each.get("category") != LEFT_OUT]
    if table.get("key") in q.KEYED and table.get("key_column"):
        return [table.get("key_column"), *read], "keyed"
    return read, "sample"


def _options(sheet_name: str | None, table: MappedTable | None) -> ReadOptions:
    given = parse_settings(reading_settings(table), "the setting") if table else {}
    try:
        return parse_document(ReadOptions, given | {"sheet": sheet_name}, table.label if table else "")
    except InputError as error:
        raise InputError(replace(each, place=q.READING[each.place].title) for each in error.problems) from None


def _refuse_submissions(files: Files, name: str) -> None:
    is_packed = is_drafted = is_folder = False
    with suppress(InputError):
        is_folder = name.lower().endswith(".zip") and is_workbook(files, name)
        is_packed = name.lower().endswith(".parquet") and PACK_KEY in parquet_metadata(files, name)
        is_drafted = name.lower() == "entity.xlsx" and names_a_workbook(name) and bool(subject_of(files, name))
    if is_packed or is_drafted or is_folder or name.lower().endswith(".toml"):
        remedy = "Remove it here. A zipped folder or a packed file is uploaded on the round's page."
        raise Place(name).refuse("this is a folder or a submission, and no table of results.", remedy)


def _describe(sheet: Sheet, found: InspectedSheet) -> None:
    place = Place(sheet.label)
    if not len(sheet):
        raise place.refuse("it has no rows below its header.", "Export it again.")
    if is_transposed(sheet):
        cause = "its simulations seem to run across the columns."
        raise place.refuse(cause, "Transpose it, so that each simulation has a row.")
    if len(sheet.columns) > _MOST_COLUMNS:
        cause = f"it has {len(sheet.columns):,} columns, and the page takes {_MOST_COLUMNS}."
        raise place.refuse(cause, "Add small ones together, or draft it with `collector new entity --from`.")
    values = numeric_columns(sheet)
    found.rows, found.titles, found.key = len(sheet), sheet.titles, key_among(values, sheet)
    found.first_rows = _first_rows(sheet, values)
    found.text_columns = [column for column in sheet.columns if column not in values]
    if not values.keys() - {found.key}:
        cause = f"it has no column of amounts. Its columns are: {join_first(sheet.columns)}."
        raise place.refuse(cause, 'If it has some, check the settings under "Reading".')
    readable = {column: each for column, each in values.items() if each is not None and column != found.key}
    found.columns = {column: _facts(sheet, column, each) for column, each in values.items()}
    for column, parts in totals_among(readable).items():
        found.columns[column].remark = f"It equals {spell_sum(parts)}."
    hashes = sorted(hashlib.sha256(each.tobytes()).hexdigest() for each in readable.values() if np.ptp(each))
    found.fingerprint = hashlib.sha256("".join(hashes).encode()).hexdigest() if hashes else ""


def _facts(sheet: Sheet, column: str, values: Floats | None) -> ColumnFacts:
    facts = ColumnFacts(**vars(column_denomination(sheet, column)))
    if values is None:
        try:
            sheet.numbers([column])
        except InputError as error:
            facts.remark = str(replace(error.problems[0], file="", column=None, remedy=""))
        return facts
    with np.errstate(all="ignore"):
        statistics = np.array([values.mean(), values.std(ddof=len(values) > 1), values.min(), values.max()])
    if np.isfinite(statistics).all():
        facts.mean, facts.sd, facts.least, facts.most = statistics.tolist()
    return facts


def _first_rows(sheet: Sheet, values: dict[str, Floats | None]) -> list[list[str]]:
    columns = [["Row", *map(str, sheet.row_numbers[:_FIRST_ROWS].tolist())]]
    for column in sheet.columns[:_SHOWN_COLUMNS]:
        cells = ["?"] * (len(columns[0]) - 1)
        if (numbers := values.get(column)) is not None:
            first = numbers[:_FIRST_ROWS]
            style = ",.0f" if not (first % 1).any() else ",.2f" if np.abs(first).max() >= 10 else ".4g"
            cells = [format(number, style) for number in first]
        else:
            with suppress(InputError):
                cells = [text[:40] for text in sheet.text(column)[:_FIRST_ROWS]]
        columns.append([column, *cells])
    return [list(row) for row in zip(*columns, strict=True)]
