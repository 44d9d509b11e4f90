"""Write views as an Excel workbook: a sheet for each, numbers as numbers, and text that is never a formula."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from collector.errors import InputError, Problem
from collector.interface.storage.atomic_write import staged
from collector.interface.storage.table_writer import text_safe_workbook
from collector.report.rounding import Rounded, cell_text
from collector.views.view import Kind, View, amount_decimals

_CONTENTS = "Contents"
_LONGEST_NAME, _WIDEST_COLUMN, _NOTE_WIDTH, _LONGEST_TEXT = 31, 70, 120, 32_767
_NUMBER_FORMATS = {"ratio": "0.000", "percent": "0.00%", "count": "#,##0", "id": "0"}
_TITLE = {"bold": True, "font_size": 14, "font_color": "#1F4468"}
_QUIET: dict[str, Any] = {"font_color": "#5B6672"}
_HEADING: dict[str, Any] = {
    "bold": True,
    "font_color": "#FFFFFF",
    "bg_color": "#1F4468",
    "text_wrap": True,
    "valign": "bottom",
}
_TEXT: dict[str, Any] = {"align": "left", "indent": 1, "valign": "top", "text_wrap": True}
_VALUE: dict[str, Any] = {"align": "right", "valign": "top"}
_TOTAL = {"bold": True, "bg_color": "#F3F5F8", "top": 1}


def write_workbook(
    views: Sequence[View], path: Path, overwrite: bool = False, title: str = "", lead: Sequence[str] = ()
) -> None:
    """Give each view and each appendix a sheet. Several sheets get a list of contents, under `title` and `lead`."""
    tables = list(_with_appendices(views))
    names = _sheet_names(view.title for view in tables)
    with staged(path, overwrite) as draft, text_safe_workbook(draft) as workbook:
        styles: dict[tuple[tuple[str, Any], ...], Any] = {}
        if len(tables) != 1:
            _write_contents(_Sheet(workbook, _CONTENTS, styles), title or _CONTENTS, lead, names, tables)
        for name, view in zip(names, tables, strict=True):
            _write_view(_Sheet(workbook, name, styles), view)


class _Sheet:
    """A worksheet that is filled from the top, and remembers how wide its columns must be."""

    def __init__(self, workbook: Any, name: str, styles: dict[tuple[tuple[str, Any], ...], Any]) -> None:
        self.workbook, self.cells, self.row = workbook, workbook.add_worksheet(name), 0
        self._styles, self._widths = styles, dict[int, int]()
        self.cells.hide_gridlines(2)
        self.cells.set_landscape()
        self.cells.set_paper(9)
        self.cells.fit_to_pages(1, 0)
        self.cells.set_footer("&L&A&RPage &P of &N")

    def style(self, **properties: Any) -> Any:
        if (key := tuple(properties.items())) not in self._styles:
            self._styles[key] = self.workbook.add_format(properties)
        return self._styles[key]

    def line(self, text: str, **style: Any) -> None:
        self.put(0, text, "text", **style)
        self.row += 1

    def put(self, column: int, value: Any, kind: Kind, decimals: int = 0, **style: Any) -> None:
        if kind not in ("text", "flag") and isinstance(value, Real) and math.isfinite(value):
            number_format = _number_format(value, kind, decimals)
            failed = self.cells.write_number(self.row, column, value, self.style(num_format=number_format, **style))
        elif text := cell_text(value, kind, decimals):
            text = text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
            # With the prefix, the text stays text even after someone has edited the cell.
            style |= {"quote_prefix": True} if text[0] in "=+-@" else {}
            look = self.style(**({} if kind == "text" else {"align": "right"}) | style)
            failed = self.cells.write_string(self.row, column, text, look)
        else:
            failed = self.cells.write_blank(self.row, column, None, self.style(**style)) if style else 0
        if failed:
            raise InputError(Problem(f'The table "{self.cells.name}" does not fit in Excel.', "Use --csv for it."))

    def make_room(self, column: int, text: str) -> None:
        width = min(_WIDEST_COLUMN, max(10, len(text) + 4))
        if width > self._widths.get(column, 0):
            self._widths[column] = width
            self.cells.set_column(column, column, width)


def _number_format(value: Any, kind: Kind, decimals: int) -> str:
    if isinstance(value, Rounded):
        return _number_format(0.0, "amount", value.decimals) + "%" * (kind == "percent")
    if kind == "number":
        decimals = len(cell_text(value, kind).partition(".")[2]) if abs(value) >= 1e-4 or not value else 10
    if kind in ("amount", "number"):
        return "#,##0" + ("." + "0" * decimals) * bool(decimals)
    return "0.000%" if kind == "percent" and 0 < abs(value) < 0.001 else _NUMBER_FORMATS[kind]


def _with_appendices(views: Iterable[View]) -> Iterator[View]:
    for view in views:
        yield replace(view, appendices={})
        yield from _with_appendices(each for each in view.appendices.values() if each.shown_rows or each.figures)


def _sheet_names(titles: Iterable[str]) -> list[str]:
    """Excel wants short, distinct names without certain signs, and keeps "History" for itself."""
    names: list[str] = []
    for title in titles:
        words = re.sub(r"[^\w%.,()-]+", " ", title.partition(": ")[0]).strip() or "Table"
        name, number = textwrap.wrap(words, _LONGEST_NAME)[0], 1
        while name.casefold() in (each.casefold() for each in (_CONTENTS, "History", *names)):
            number += 1
            name = f"{words[: _LONGEST_NAME - 5].strip()} {number}"
        names.append(name)
    return names


def _write_contents(sheet: _Sheet, title: str, lead: Sequence[str], names: list[str], views: list[View]) -> None:
    sheet.line(title, **_TITLE)
    for text in lead:
        sheet.line(text, **_QUIET)
    sheet.row += 1
    for name, view in zip(names, views, strict=True):
        look = sheet.style(font_color="#1F4468", underline=1)
        sheet.cells.write_url(sheet.row, 0, f"internal:'{name}'!A1", look, name)
        sheet.put(1, about := "; ".join(filter(None, (view.title, view.subtitle))), "text", **_QUIET)
        sheet.make_room(0, name)
        sheet.make_room(1, about)
        sheet.row += 1


def _write_view(sheet: _Sheet, view: View) -> None:
    decimals = amount_decimals(view)
    sheet.line(view.title, **_TITLE)
    sheet.line(view.subtitle, **_QUIET)
    sheet.row += 1
    if view.shown_rows and view.columns:
        _write_table(sheet, view, decimals)
        sheet.row += 1
    for figure in view.figures:
        sheet.put(0, figure.title, "text")
        if figure.value is None:
            sheet.put(1, "n/a", "text", bold=True, align="right")
        else:
            sheet.put(1, figure.value, figure.kind, decimals, bold=True, align="right")
        sheet.make_room(0, figure.title)
        sheet.make_room(1, cell_text(figure.value, figure.kind, decimals))
        sheet.row += 1
    sheet.row += bool(view.figures)
    for note in view.notes:
        for part in textwrap.wrap(note, _NOTE_WIDTH):
            sheet.line(part, **_QUIET)


def _write_table(sheet: _Sheet, view: View, decimals: int) -> None:
    looks = [_TEXT if column.kind == "text" else _VALUE for column in view.columns]
    for place, column in enumerate(view.columns):
        sheet.put(place, column.title, "text", **looks[place] | _HEADING)
        sheet.make_room(place, column.title[:24])
        texts = (cell_text(row.get(column.key), column.kind, decimals) for row in view.shown_rows)
        sheet.make_room(place, max(texts, key=len))
    sheet.cells.repeat_rows(sheet.row)
    sheet.row += 1
    sheet.cells.freeze_panes(sheet.row, 0)
    for row in view.shown_rows:
        style = _TOTAL if row.get("total") else {}
        for place, column in enumerate(view.columns):
            sheet.put(place, row.get(column.key), column.kind, decimals, **looks[place] | style)
        # Not every spreadsheet program fits a row to its wrapped text.
        longest = max((len(str(row.get(c.key))) for c in view.columns if c.kind == "text"), default=0)
        if longest > _WIDEST_COLUMN:
            sheet.cells.set_row(sheet.row, 15 * min(20, math.ceil(longest / (_WIDEST_COLUMN - 10))))
        sheet.row += 1
