"""Survey the sheets of an OpenDocument workbook."""

import zipfile
from xml.parsers import expat

from collector.interface.reading.cells import UNCALCULATED
from collector.interface.reading.excel.prescan import OTHER_ERROR, Survey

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
        self.shown, self.size = "", 0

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
        self.survey.note(self.rows.stop - 1, self.columns.stop - 1, count)
        self.survey.shared_text += self.size * count
        # Older programs store an error as the number 0, and only show what it is.
        broken = self.cell.get("calcext:value-type") == "error" or (formula and self.shown.startswith(("#", "Err:")))
        if broken or not (typed or self.shown):
            if count > _MOST_REPEATED_ERRORS:
                raise ValueError(f"an error cell is repeated {count:,} times")
            text = (self.shown or OTHER_ERROR) if broken else UNCALCULATED
            self.survey.errors |= {(row, column): text for row in self.rows for column in self.columns}
