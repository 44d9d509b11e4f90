"""Survey a sheet of an xlsx workbook."""

import re
import zipfile
from xml.etree import ElementTree
from xml.parsers import expat

from collector.interface import limits
from collector.interface.reading.cells import UNCALCULATED
from collector.interface.reading.excel.prescan import OTHER_ERROR, Survey, member, target_of

_FILLED = re.compile(rb'<c r="([A-Za-z]+)(\d+)"[^>]*(?<!/)>')
_SHARED = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>\s*(\d+)""")
_STEP = 2**22


def survey_xlsx(archive: zipfile.ZipFile, sheet: str) -> Survey:
    book = member(archive, "xl/workbook.xml")
    entry = next(node for node in ElementTree.fromstring(book).iterfind(".//{*}sheet") if node.get("name") == sheet)
    relation = next(value for key, value in entry.items() if key.endswith("}id"))
    xml = member(archive, target_of(archive, "xl/_rels/workbook.xml.rels", relation))
    survey = _extent_of_plain_sheet(xml) or _XlsxWalk(bool(re.search(rb'fullCalcOnLoad="(1|true)"', book))).run(xml)
    survey.shared_text = _shared_text(archive, xml, survey.cells)
    return survey


def _extent_of_plain_sheet(xml: bytes) -> Survey | None:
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
    return Survey(int(rows.pop()), max(_column_number(name.decode()) for name in letters), count) if count else None


def _shared_text(archive: zipfile.ZipFile, xml: bytes, cells: int) -> int:
    """Return the size of the shared texts in all their uses, or 0 where it is plainly small."""
    stored = member(archive, "xl/sharedStrings.xml", optional=True)
    sizes = [len(item) for item in re.split(rb"<(?:\w+:)?si[ >/]", stored)[1:]]
    if max(sizes, default=0) * cells <= limits.WORKBOOK_BYTES:
        return 0
    return sum(sizes[int(use[1])] for use in _SHARED.finditer(xml))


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
            self.survey.errors[place] = value or OTHER_ERROR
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
