"""Look at a worksheet before calamine does, for the two things that calamine does not tell.

It reads an error cell as an empty one. And it allocates the whole rectangle around the filled cells, so that one
far-away cell ends the process.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

import xlrd

from collector.interface.reading.cells import UNCALCULATED

_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_OTHER_ERROR = "#ERROR!"


@dataclass
class Survey:
    """Where a sheet has content. Rows and columns count from 1."""

    rows: int = 0
    columns: int = 0
    cells: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)

    def note(self, row: int, column: int, cells: int = 1) -> None:
        self.rows, self.columns, self.cells = max(self.rows, row), max(self.columns, column), self.cells + cells


# xlsx

_FILLED = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)??r=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""")
_CELL_START = re.compile(rb"<(?:\w+:)?c(?:\s[^>]*)?(?<!/)>")
_NOTABLE = re.compile(rb"""t=["']e["']|<f[ >/]|:f[ >/]""")


def survey_xlsx(archive: zipfile.ZipFile, sheet: str) -> Survey:
    book = _member(archive, "xl/workbook.xml")
    entry = next(node for node in ElementTree.fromstring(book).iterfind(".//{*}sheet") if node.get("name") == sheet)
    relation = next(value for key, value in entry.items() if key.endswith("}id"))
    xml = _member(archive, _target(archive, "xl/_rels/workbook.xml.rels", relation))
    places = [] if _NOTABLE.search(xml) else _FILLED.findall(xml)
    if not places or len(places) != sum(1 for _ in _CELL_START.finditer(xml)):
        return _XlsxWalk(recalculates=bool(re.search(rb'fullCalcOnLoad="(1|true)"', book))).run(xml)
    columns = max(_column_number(letters.decode()) for letters in {letters for letters, _ in places})
    return Survey(max(map(int, {row for _, row in places})), columns, len(places))


class _XlsxWalk:
    """The thorough way through a sheet, for those with formulas, errors or cells without an address."""

    def __init__(self, recalculates: bool) -> None:
        self.survey, self.recalculates = Survey(), recalculates
        self.row = self.column = 0
        self.kind, self.value, self.inside = "", "", set[str]()
        self.zeros: list[tuple[int, int]] = []
        self.calculated = False

    def run(self, xml: bytes) -> Survey:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler = self.characters
        parser.Parse(xml, True)
        # Libraries that cannot calculate store 0 for every formula, and ask Excel to recalculate on opening.
        if self.recalculates and not self.calculated:
            self.survey.errors |= dict.fromkeys(self.zeros, UNCALCULATED)
        return self.survey

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self.column = _column_number(letters) if letters else self.column + 1
            self.row = int(attributes["r"][len(letters) :]) if letters else self.row
            self.kind, self.inside = attributes.get("t", "n"), set()
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        else:
            self.inside.add(tag)
        self.value = ""

    def characters(self, text: str) -> None:
        self.value += text

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "f":
            self.value = ""
        if tag != "c" or not self.inside:
            return
        place, value = (self.row, self.column), self.value.strip()
        self.survey.note(*place)
        if self.kind == "e":
            self.survey.errors[place] = value or _OTHER_ERROR
        elif "f" in self.inside and not value and self.kind == "n":
            self.survey.errors[place] = UNCALCULATED
        elif "f" in self.inside and value == "0":
            self.zeros.append(place)
        elif "f" in self.inside:
            self.calculated = True


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    return archive.read({other.replace("\\", "/").lower(): other for other in archive.namelist()}[name.lower()])


def _target(archive: zipfile.ZipFile, relations: str, relation: str) -> str:
    target = {node.get("Id"): node.attrib["Target"] for node in ElementTree.fromstring(_member(archive, relations))}[
        relation
    ]
    return target.lstrip("/") if target.startswith(("/", "xl/")) else posixpath.normpath(f"xl/{target}")


# xlsb

_ROW, _ERROR, _FORMULA_ERROR, _SHEET = 0, 3, 11, 156


def survey_xlsb(archive: zipfile.ZipFile, sheet: str) -> Survey:
    relations = {}
    for kind, content in _records(_member(archive, "xl/workbook.bin")):
        if kind == _SHEET:
            relation, end = _wide_text(content, 8)
            relations[_wide_text(content, end)[0]] = relation
    survey, row = Survey(), 0
    for kind, content in _records(_member(archive, _target(archive, "xl/_rels/workbook.bin.rels", relations[sheet]))):
        if kind == _ROW:
            row = struct.unpack_from("<I", content)[0] + 1
        elif 2 <= kind <= _FORMULA_ERROR:
            column = struct.unpack_from("<I", content)[0] + 1
            survey.note(row, column)
            if kind in (_ERROR, _FORMULA_ERROR):
                survey.errors[row, column] = _ERROR_CODES.get(content[8], _OTHER_ERROR)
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


# xls


def survey_xls(path: Path) -> dict[str, Survey]:
    surveys = {}
    with xlrd.open_workbook(file_contents=path.read_bytes(), ragged_rows=True, logfile=io.StringIO()) as book:
        for sheet in book.sheets():
            survey = surveys[sheet.name] = Survey(sheet.nrows, sheet.ncols)
            for row in range(sheet.nrows):
                kinds = sheet.row_types(row)
                survey.cells += len(kinds) - kinds.count(xlrd.XL_CELL_EMPTY)
                for column in (c for c, kind in enumerate(kinds) if kind == xlrd.XL_CELL_ERROR):
                    survey.errors[row + 1, column + 1] = _ERROR_CODES.get(sheet.cell_value(row, column), _OTHER_ERROR)
    return surveys


# ods

_MOST_REPEATED_ERRORS = 100_000


def survey_ods(archive: zipfile.ZipFile) -> dict[str, Survey]:
    walk = _OdsWalk()
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = walk.start, walk.end
    parser.CharacterDataHandler = walk.characters
    with archive.open("content.xml") as stream:
        parser.ParseFile(stream)
    return walk.surveys


class _OdsWalk:
    """Follows the repeat counts by which an OpenDocument sheet positions its cells."""

    def __init__(self) -> None:
        self.surveys: dict[str, Survey] = {}
        self.survey = Survey()
        self.rows = self.columns = range(1, 1)
        self.cell: dict[str, str] = {}
        self.shown = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.survey = self.surveys[attributes.get("table:name", "")] = Survey()
            self.rows = range(1, 1)
        elif tag == "table:table-row":
            self.rows = range(self.rows.stop, self.rows.stop + int(attributes.get("table:number-rows-repeated", 1)))
            self.columns = range(1, 1)
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            self.columns = range(self.columns.stop, self.columns.stop + repeats)
            self.cell, self.shown = attributes, ""

    def characters(self, text: str) -> None:
        self.shown = (self.shown + text.strip())[:40]

    def end(self, tag: str) -> None:
        if tag not in ("table:table-cell", "table:covered-table-cell"):
            return
        formula, typed = "table:formula" in self.cell, "office:value-type" in self.cell
        if not (formula or typed):
            return
        count = len(self.rows) * len(self.columns)
        self.survey.note(self.rows.stop - 1, self.columns.stop - 1, count)
        # Older programs store an error as the number 0, and only show what it is.
        broken = self.cell.get("calcext:value-type") == "error" or (formula and self.shown.startswith(("#", "Err:")))
        if broken or not (typed or self.shown):
            if count > _MOST_REPEATED_ERRORS:
                raise ValueError(f"an error cell is repeated {count:,} times")
            text = (self.shown or _OTHER_ERROR) if broken else UNCALCULATED
            self.survey.errors |= {(row, column): text for row in self.rows for column in self.columns}
