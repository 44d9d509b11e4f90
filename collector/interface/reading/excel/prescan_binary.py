"""Survey the sheets of Excel's binary workbooks, xlsb and xls."""

import io
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path

import xlrd

from collector.interface.reading.excel.prescan import OTHER_ERROR, Survey, member, target_of

_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_ROW, _ERROR, _SHARED_CELL, _FORMULA_ERROR, _SHARED_TEXT, _SHEET = 0, 3, 7, 11, 19, 156
_SHORT_CELLS = range(13, 19)
"""Records that calamine skips, so that their cells would seem empty."""


def survey_xlsb(archive: zipfile.ZipFile, sheet: str) -> Survey:
    relations = {}
    for kind, content in _records(member(archive, "xl/workbook.bin")):
        if kind == _SHEET:
            relation, end = _wide_text(content, 8)
            relations[_wide_text(content, end)[0]] = relation
    shared = _records(member(archive, "xl/sharedStrings.bin", optional=True))
    sizes = [len(content) // 2 for kind, content in shared if kind == _SHARED_TEXT]
    survey, row = Survey(), 0
    for kind, content in _records(member(archive, target_of(archive, "xl/_rels/workbook.bin.rels", relations[sheet]))):
        if kind == _ROW:
            row = struct.unpack_from("<I", content)[0] + 1
        elif 2 <= kind <= _FORMULA_ERROR:
            column = struct.unpack_from("<I", content)[0] + 1
            survey.note(row, column)
            if kind == _SHARED_CELL:
                survey.shared_text += sizes[struct.unpack_from("<I", content, 8)[0]]
            elif kind in (_ERROR, _FORMULA_ERROR):
                survey.errors[row, column] = _ERROR_CODES.get(content[8], OTHER_ERROR)
        elif kind in _SHORT_CELLS:
            raise ValueError("it has cells in a short form that Excel does not write")
    return survey


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, at = _varint(data, at)
        size, at = _varint(data, at)
        yield kind, data[at : at + size]
        at += size


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift in (0, 7, 14, 21):
        value |= (data[at] & 0x7F) << shift
        at += 1
        if data[at - 1] < 0x80:
            break
    return value, at


def _wide_text(data: bytes, at: int) -> tuple[str, int]:
    length = struct.unpack_from("<i", data, at)[0]
    end = at + 4 + 2 * max(0, length)
    return data[at + 4 : end].decode("utf-16-le"), end


def survey_xls(path: Path) -> dict[str, Survey]:
    surveys = {}
    with xlrd.open_workbook(file_contents=path.read_bytes(), ragged_rows=True, logfile=io.StringIO()) as book:
        for sheet in book.sheets():
            survey = surveys[sheet.name] = Survey(sheet.nrows, sheet.ncols)
            for row in range(sheet.nrows):
                kinds = sheet.row_types(row)
                survey.cells += len(kinds) - kinds.count(xlrd.XL_CELL_EMPTY)
                survey.shared_text += sum(len(value) for value in sheet.row_values(row) if isinstance(value, str))
                for column in (c for c, kind in enumerate(kinds) if kind == xlrd.XL_CELL_ERROR):
                    survey.errors[row + 1, column + 1] = _ERROR_CODES.get(sheet.cell_value(row, column), OTHER_ERROR)
    return surveys
