"""What is learnt of a worksheet before calamine reads it.

calamine reads an error cell as an empty one. It also allocates the whole rectangle around the filled cells, and a
copy of a shared text for each cell that uses it, so that a small file can end the process.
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

from collector.interface import limits
from collector.interface.reading.cells import UNCALCULATED

_OTHER_ERROR = "#ERROR!"
_MOST_REPEATED_ERRORS = 100_000

# xlsx
_FILLED = re.compile(rb'<c r="([A-Za-z]+)(\d+)"[^>]*(?<!/)>')
_SHARED = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>\s*(\d+)""")
_STEP = 2**22

# xlsb and xls
_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_ROW, _ERROR, _SHARED_CELL, _FORMULA_ERROR, _SHARED_TEXT, _SHEET = 0, 3, 7, 11, 19, 156
_SHORT_CELLS = range(13, 19)
"""Records that calamine skips, so that their cells would seem empty."""


@dataclass
class SheetScan:
    """Where a sheet has content. Rows and columns count from 1."""

    rows: int = 0
    columns: int = 0
    cells: int = 0
    shared_text: int = 0
    """Characters in the cells whose text is stored once and used many times."""
    errors: dict[tuple[int, int], str] = field(default_factory=dict)

    def note(self, row: int, column: int, cells: int = 1) -> None:
        self.rows, self.columns, self.cells = max(self.rows, row), max(self.columns, column), self.cells + cells


def _member(archive: zipfile.ZipFile, name: str, optional: bool = False) -> bytes:
    """Return a part of a workbook, in whichever letter case it is stored."""
    names = {other.replace("\\", "/").lower(): other for other in archive.namelist()}
    return b"" if optional and name.lower() not in names else archive.read(names[name.lower()])


def _target_of(archive: zipfile.ZipFile, relations: str, relation: str) -> str:
    """Return the name of the part that a relationship of the workbook points to."""
    targets = {node.get("Id"): node.attrib["Target"] for node in ElementTree.fromstring(_member(archive, relations))}
    target = targets[relation]
    return target.lstrip("/") if target.startswith(("/", "xl/")) else posixpath.normpath(f"xl/{target}")


def _parser(walk: "_XlsxWalk | _OdsWalk") -> expat.XMLParserType:
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = walk.start, walk.end
    parser.CharacterDataHandler = walk.characters
    return parser


def prescan_xlsx(archive: zipfile.ZipFile, sheet: str) -> SheetScan:
    book = _member(archive, "xl/workbook.xml")
    entry = next(node for node in ElementTree.fromstring(book).iterfind(".//{*}sheet") if node.get("name") == sheet)
    relation = next(value for key, value in entry.items() if key.endswith("}id"))
    xml = _member(archive, _target_of(archive, "xl/_rels/workbook.xml.rels", relation))
    scan = _extent_of_plain_sheet(xml) or _XlsxWalk(bool(re.search(rb'fullCalcOnLoad="(1|true)"', book))).run(xml)
    scan.shared_text = _shared_text(archive, xml, scan.cells)
    return scan


def _extent_of_plain_sheet(xml: bytes) -> SheetScan | None:
    """The quick way, for a sheet that has no formula or error, and an address on every cell."""
    if any(pattern in xml for pattern in (b't="e"', b"t='e'", b"<f>", b"<f ", b":c ", b":c>", b"<c>")):
        return None
    if xml.count(b"<c ") != xml.count(b'<c r="'):
        return None
    rows, letters, count = {b"0"}, {b""}, 0
    for start in range(0, len(xml), _STEP):
        end = xml.find(b"<c ", start + _STEP)
        places = _FILLED.findall(xml, start, len(xml) if end < 0 else end)
        letters.update(place[0] for place in places)
        rows = {max(rows.union(place[1] for place in places), key=int)}
        count += len(places)
    return SheetScan(int(rows.pop()), max(_column_number(name.decode()) for name in letters), count) if count else None


def _shared_text(archive: zipfile.ZipFile, xml: bytes, cells: int) -> int:
    """Return the size of the shared texts in all their uses, or 0 where it is plainly small."""
    stored = _member(archive, "xl/sharedStrings.xml", optional=True)
    sizes = [len(item) for item in re.split(rb"<(?:\w+:)?si[ >/]", stored)[1:]]
    if max(sizes, default=0) * cells <= limits.WORKBOOK_BYTES:
        return 0
    return sum(sizes[int(use[1])] for use in _SHARED.finditer(xml))


class _XlsxWalk:
    """The thorough way through a sheet, for those with formulas, errors or cells without an address."""

    def __init__(self, recalculates: bool) -> None:
        self.scan, self.recalculates = SheetScan(), recalculates
        self.row = self.column = 0
        self.kind, self.value, self.inside = "", "", set[str]()
        self.zeros: list[tuple[int, int]] = []
        self.calculated = False

    def run(self, xml: bytes) -> SheetScan:
        _parser(self).Parse(xml, True)
        # Libraries that cannot calculate store 0 for every formula, and ask Excel to recalculate on opening.
        if self.recalculates and not self.calculated:
            self.scan.errors |= dict.fromkeys(self.zeros, UNCALCULATED)
        return self.scan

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
        self.scan.note(*place)
        if self.kind == "e":
            self.scan.errors[place] = value or _OTHER_ERROR
        elif "f" in self.inside and not value and self.kind == "n":
            self.scan.errors[place] = UNCALCULATED
        elif "f" in self.inside and value == "0":
            self.zeros.append(place)
        elif "f" in self.inside:
            self.calculated = True


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def prescan_xlsb(archive: zipfile.ZipFile, sheet: str) -> SheetScan:
    relations = {}
    for kind, content in _records(_member(archive, "xl/workbook.bin")):
        if kind == _SHEET:
            relation, end = _wide_text(content, 8)
            relations[_wide_text(content, end)[0]] = relation
    shared = _records(_member(archive, "xl/sharedStrings.bin", optional=True))
    sizes = [len(content) // 2 for kind, content in shared if kind == _SHARED_TEXT]
    scan, row = SheetScan(), 0
    part = _target_of(archive, "xl/_rels/workbook.bin.rels", relations[sheet])
    for kind, content in _records(_member(archive, part)):
        if kind == _ROW:
            row = struct.unpack_from("<I", content)[0] + 1
        elif 2 <= kind <= _FORMULA_ERROR:
            column = struct.unpack_from("<I", content)[0] + 1
            scan.note(row, column)
            if kind == _SHARED_CELL:
                scan.shared_text += sizes[struct.unpack_from("<I", content, 8)[0]]
            elif kind in (_ERROR, _FORMULA_ERROR):
                scan.errors[row, column] = _ERROR_CODES.get(content[8], _OTHER_ERROR)
        elif kind in _SHORT_CELLS:
            raise ValueError("it has cells in a short form that Excel does not write")
    return scan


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


def prescan_xls(path: Path) -> dict[str, SheetScan]:
    scans = {}
    with xlrd.open_workbook(file_contents=path.read_bytes(), ragged_rows=True, logfile=io.StringIO()) as book:
        for sheet in book.sheets():
            scan = scans[sheet.name] = SheetScan(sheet.nrows, sheet.ncols)
            for row in range(sheet.nrows):
                kinds = sheet.row_types(row)
                scan.cells += len(kinds) - kinds.count(xlrd.XL_CELL_EMPTY)
                scan.shared_text += sum(len(value) for value in sheet.row_values(row) if isinstance(value, str))
                for column in (c for c, kind in enumerate(kinds) if kind == xlrd.XL_CELL_ERROR):
                    scan.errors[row + 1, column + 1] = _ERROR_CODES.get(sheet.cell_value(row, column), _OTHER_ERROR)
    return scans


def prescan_ods(archive: zipfile.ZipFile) -> dict[str, SheetScan]:
    walk = _OdsWalk()
    with archive.open("content.xml") as stream:
        _parser(walk).ParseFile(stream)
    return walk.scans


class _OdsWalk:
    """Follows the repeat counts by which an OpenDocument sheet positions its cells."""

    def __init__(self) -> None:
        self.scans: dict[str, SheetScan] = {}
        self.scan = SheetScan()
        self.rows = self.columns = range(1, 1)
        self.cell: dict[str, str] = {}
        self.shown, self.size = "", 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.scan = self.scans[attributes.get("table:name", "")] = SheetScan()
            self.rows = range(1, 1)
        elif tag == "table:table-row":
            self.rows = range(self.rows.stop, self.rows.stop + int(attributes.get("table:number-rows-repeated", 1)))
            self.columns = range(1, 1)
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            self.columns = range(self.columns.stop, self.columns.stop + repeats)
            self.cell, self.shown, self.size = attributes, "", len(attributes.get("office:string-value", ""))

    def characters(self, text: str) -> None:
        self.shown = (self.shown + text.strip())[:40]
        self.size += len(text)

    def end(self, tag: str) -> None:
        if tag not in ("table:table-cell", "table:covered-table-cell"):
            return
        formula, typed = "table:formula" in self.cell, "office:value-type" in self.cell
        if not (formula or typed):
            return
        count = len(self.rows) * len(self.columns)
        self.scan.note(self.rows.stop - 1, self.columns.stop - 1, count)
        self.scan.shared_text += self.size * count
        # Older programs store an error as the number 0, and only show what it is.
        broken = self.cell.get("calcext:value-type") == "error" or (formula and self.shown.startswith(("#", "Err:")))
        if broken or not (typed or self.shown):
            if count > _MOST_REPEATED_ERRORS:
                raise ValueError(f"an error cell is repeated {count:,} times")
            text = (self.shown or _OTHER_ERROR) if broken else UNCALCULATED
            self.scan.errors |= {(row, column): text for row in self.rows for column in self.columns}
