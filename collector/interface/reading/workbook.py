"""Read xlsx, xlsb, xls and ods workbooks into cells, and choose the sheet."""

import datetime
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import python_calamine as calamine

from collector.errors import InputError, Problem
from collector.interface import limits
from collector.interface.doubts import doubt
from collector.interface.limits import check_bytes
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.reading.arrow import from_texts
from collector.interface.reading.cells import Cells, address, tidy
from collector.interface.reading.grid import HEAD_ROWS, Grid, best_hits, locate_header
from collector.interface.reading.heading import around_matrix
from collector.interface.reading.numbers import is_number, number_text
from collector.interface.reading.prescan import SheetScan, prescan_ods, prescan_xls, prescan_xlsb, prescan_xlsx
from collector.interface.reading.sheet import fold
from collector.interface.specs.fields import ReadOptions

_AS_PARQUET = "Save large tables as Parquet or CSV."
_ALWAYS_ROOM_FOR = 4_000_000
"""Cells in a sheet's rectangle, however few of them are filled."""


@contextmanager
def _decoding(file: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine is no Exception, and each parser fails in its own way.
        cause = f"the workbook is damaged or truncated ({type(error).__name__}: {str(error)[:100]})."
        raise InputError(Problem(cause, "Open it in Excel and save it again, or copy it again.", file)) from error


@dataclass(frozen=True)
class _Worksheet:
    """The filled rectangle of one sheet."""

    name: str
    content: Any
    errors: dict[tuple[int, int], str]

    @property
    def corner(self) -> tuple[int, int]:
        """The row and the column at which the rectangle starts, counted from 1."""
        row, column = self.content.start or (0, 0)
        return row + 1, column + 1

    def rows(self, count: int | None = None) -> list[list[Any]]:
        rows = self.content.to_python(nrows=count)
        top, left = self.corner
        width = max([len(rows[0]) if rows else 0, *(column - left + 1 for _, column in self.errors)])
        height = max([len(rows), *(row - top + 1 for row, _ in self.errors if count is None)])
        rows += [[] for _ in range(height - len(rows))]
        for row in rows if self.errors else ():
            row += [""] * (width - len(row))
        for (row, column), text in self.errors.items():
            if 0 <= row - top < height and column >= left:
                rows[row - top][column - left] = text
        return rows

    def head(self, at_least: int = 0) -> list[list[str]]:
        return [[tidy(_as_text(cell)) for cell in row] for row in self.rows(at_least + HEAD_ROWS)]


class Workbook:
    """A workbook that has been checked against the limits."""

    def __init__(self, path: Path, file: str) -> None:
        self._path, self._file = path, file
        check_bytes(path.stat().st_size, limits.WORKBOOK_BYTES, file, _AS_PARQUET)
        with _decoding(file), path.open("rb") as stream:
            zipped = stream.read(2) == b"PK"
            # calamine loads all sheets of an xls or ods workbook at once.
            self._scans = self._prescan_archive() if zipped else self._prescan_compound_file()
            for name, found in self._scans.items():
                _check_extent(found, self._label(name))
            if sum(found.rows * found.columns for found in self._scans.values()) > 2 * limits.WORKBOOK_CELLS:
                raise InputError(Problem("the sheets together span too many cells.", _AS_PARQUET, file))
            stream.seek(0)
            self._book = calamine.CalamineWorkbook.from_filelike(stream)
        sheets = [sheet for sheet in self._book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self._visible = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]

    def grid(self, options: ReadOptions, expect: Sequence[str], matrix: bool = False) -> Grid:
        members, expect = expect, () if matrix else expect
        sheet, warnings = (self._load(self._named(options.sheet)), []) if options.sheet else self._choose(expect)
        label, (top, left) = self._label(sheet.name), sheet.corner
        with _decoding(self._file):
            head, rows = sheet.head(options.header_row or 0), sheet.rows()
        options = around_matrix(head, top, options, members, label) if matrix else options
        if options.last_row:
            head, rows = (each[: max(0, options.last_row - top + 1)] for each in (head, rows))
        at = locate_header(head, top, options, expect, label)
        header = head[at]
        columns = [_to_cells(cells) for cells in list(zip(*rows[at + 1 :], strict=True)) or [()] * len(header)]
        return Grid(label, header, top + at, columns, first_column=left, warnings=warnings, above=head[:at])

    def _label(self, sheet: str) -> str:
        return f'{self._file}, sheet "{sheet}"'

    def _prescan_archive(self) -> dict[str, SheetScan]:
        with zipfile.ZipFile(self._path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            check_bytes(size, limits.WORKBOOK_BYTES, self._file, _AS_PARQUET, "once decompressed, the workbook")
            # calamine would not stop at a member's declared size.
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"{damaged} fails its checksum")
            if "content.xml" in archive.namelist():
                return prescan_ods(archive)
            if not any(name.lower().startswith("xl") for name in archive.namelist()):
                cause = "this is a zip archive of several files, not a workbook."
                raise InputError(Problem(cause, "Unpack it, and name the table's file.", self._file))
            return {}

    def _prescan_compound_file(self) -> dict[str, SheetScan]:
        if "EncryptedPackage".encode("utf-16-le") in self._path.read_bytes():
            raise Place(self._file).refuse("the workbook is protected by a password.", "Save a copy without one.")
        return prescan_xls(self._path)

    def _load(self, name: str) -> _Worksheet:
        with _decoding(self._file):
            if name not in self._scans:
                with zipfile.ZipFile(self._path) as archive:
                    binary = any(member.lower() == "xl/workbook.bin" for member in archive.namelist())
                    self._scans[name] = (prescan_xlsb if binary else prescan_xlsx)(archive, name)
            _check_extent(self._scans[name], self._label(name))
            return _Worksheet(name, self._book.get_sheet_by_name(name), self._scans[name].errors)

    def _named(self, wanted: str) -> str:
        found = [name for name in self.names if name == wanted] or [n for n in self.names if fold(n) == fold(wanted)]
        if len(found) != 1:
            remedy = did_you_mean(wanted, self.names, f"The sheets are: {join_first(self.names, 20)}.")
            raise InputError(Problem(f'there is no sheet "{wanted}".', remedy, self._file))
        return found[0]

    def _choose(self, expect: Sequence[str]) -> tuple[_Worksheet, list[Problem]]:
        """Take the visible sheet with most expected names, or else the only one that holds a table."""
        scores: dict[str, tuple[int, bool, bool]] = {}
        best = None
        for name in self._visible or self.names:
            sheet = self._load(name)
            with _decoding(self._file):
                head = sheet.head()
            scores[name] = (best_hits(head, expect), _holds_figures(head), any(map(any, head)))
            if best is None or scores[name] > scores[best.name]:
                best = sheet
        if best is None:
            raise InputError(Problem("the workbook has no worksheet.", "Export it again.", self._file))
        tied = [f'"{name}"' for name, score in scores.items() if score == scores[best.name]]
        if len(tied) > 1 and any(scores[best.name]):
            cause = f"the table could be on any of the sheets {join_first(tied)}."
            raise InputError(Problem(cause, f"Set sheet, such as sheet = {tied[0]}.", self._file))
        rivals = [f'"{name}"' for name, score in scores.items() if name != best.name and score[0] and score[1]]
        cause = f"this sheet was read, but some of the columns are also on {join_first(rivals)}."
        return best, [
            doubt("guessed-sheet", Problem(cause, "Set sheet to say which is meant.", self._label(best.name)))
        ] if rivals else []


def _check_extent(found: SheetScan, label: str) -> None:
    check_bytes(found.shared_text, limits.WORKBOOK_BYTES, label, _AS_PARQUET, "once decompressed, the text")
    area = found.rows * found.columns
    reach = f"the sheet reaches to cell {address(found.rows, found.columns)}"
    if area > _ALWAYS_ROOM_FOR and area > 50 * found.cells:
        cause = f"{reach}, but only {found.cells:,} cells are filled, which is past the limit for empty space."
        raise InputError(Problem(cause, "Delete the stray cells, or copy the table to a new workbook.", label))
    if area > limits.WORKBOOK_CELLS:
        raise InputError(Problem(f"{reach}; the limit is {limits.WORKBOOK_CELLS:,} cells.", _AS_PARQUET, label))


def _holds_figures(head: list[list[str]]) -> bool:
    return sum(any(map(is_number, row[:20])) for row in head[:30]) >= 2


def _as_text(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, int | float):
        return number_text(float(cell))
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)


def _to_cells(cells: Sequence[Any]) -> Cells:
    """Keep numbers as they are stored. Dates and truth values become text, so that they never pass for numbers."""
    if set(map(type, cells)) <= {int, float}:
        stored = np.array(cells, np.float64)
    else:
        stored = np.array([cell if type(cell) in (int, float) else np.nan for cell in cells], np.float64)
    finite = np.isfinite(stored)
    if finite.all():
        return Cells(stored)
    texts = ["" if number else _as_text(cell) for cell, number in zip(cells, finite.tolist(), strict=True)]
    return Cells(np.where(finite, stored, np.nan), from_texts(texts))
