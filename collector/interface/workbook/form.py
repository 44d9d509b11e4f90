"""What the workbooks that users fill in have in common: their look, and how their sheets and headers are found."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from collector.errors import Problem
from collector.interface.doubts import doubt
from collector.interface.loading.scenario_tables import variable_name
from collector.interface.problems import Problems, did_you_mean

HEADER = 3
"""The row of the column names, counted from 0."""
_REMARKS = ("explanation", "note", "notes", "comment", "comments", "remark", "remarks", "source")


def header_key(text: str) -> str:
    """Return the key that a header stands for, whatever its spacing and any unit in brackets."""
    return variable_name(re.sub(r"[(\[].*[)\]]", "", text))


def sheet_called(wanted: str, names: Sequence[str]) -> str | None:
    """Return the sheet of this name, in whatever letter case and spacing."""
    alike = [each for each in names if re.sub("[^a-z]", "", each.lower()) == re.sub("[^a-z]", "", wanted.lower())]
    return wanted if wanted in names else alike[0] if len(alike) == 1 else None


def match_headers(
    columns: Sequence[str], titles: Mapping[str, str], required: Collection[str], label: str, problems: Problems
) -> dict[str, str]:
    """Return each key's header. An optional column may be gone, unless a strange one might be it."""
    keys = {header_key(spelling): key for key, title in titles.items() for spelling in (key, title)}
    headers: dict[str, str] = {}
    strange, found = [], Problems()
    for header in columns:
        if (key := keys.get(header_key(header))) in headers:
            found.error(Problem("this column is there twice.", "Remove one.", label, column=header))
        elif key:
            headers[key] = header
        elif header_key(header) not in _REMARKS:
            strange.append(header)
    for key in [key for key in titles if key not in headers and (key in required or strange)]:
        near = did_you_mean(titles[key], strange).replace("Did you mean", "Is it")
        remedy = f"{near} Restore the header, even if the column stays empty.".strip()
        found.error(Problem(f'there is no column "{titles[key]}".', remedy, label))
    found.stop_on_errors()
    for header in strange:
        cause = "the model has no such column, and it is ignored."
        problems.warn(doubt("ignored-column", Problem(cause, 'Call it "Note" if it is one.', label, column=header)))
    return headers


class FormWriter:
    """Lays out sheets with a title, a line about them, a header and yellow cells to fill in."""

    def __init__(self, book: Any, subject: str) -> None:
        self.book, self.subject = book, subject
        self.title = book.add_format({"bold": True, "font_size": 14})
        self.wrapped = book.add_format({"text_wrap": True, "valign": "top"})
        self.quiet = book.add_format({"font_color": "#555555"})
        colours = {"bold": True, "font_color": "white", "bg_color": "#1F3A5F"}
        self.header = book.add_format(colours | {"text_wrap": True, "valign": "vcenter", "align": "center"})
        entry = {"bg_color": "#FFFBE6", "border": 1, "border_color": "#D9D4B8"}
        shapes = {"word": "General", "amount": "#,##0.00", "percent": "0.00%"}
        self.inputs = {shape: book.add_format(entry | {"num_format": code}) for shape, code in shapes.items()}
        self.inputs["word"].set_align("left")

    def sheet(self, name: str, about: str, headers: Sequence[str], widths: Sequence[int], top: int = HEADER) -> Any:
        sheet = self.book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.write(0, 0, f"{self.subject}: {name}", self.title)
        sheet.write(1, 0, about, self.quiet)
        sheet.write_row(top, 0, headers, self.header)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        if top == HEADER:
            sheet.set_row(top, 32)
            sheet.freeze_panes(top + 1, 0)
        return sheet
