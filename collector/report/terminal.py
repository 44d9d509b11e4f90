"""Show views and problems in a terminal. Users' text is shown literally, never as markup or control codes."""

import re
import sys
from collections.abc import Iterable

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from collector.errors import Problem
from collector.views.view import View, amount_decimals, as_text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_UNBOUNDED = 1_000_000
_WRAPS_FROM = 34
_LAID_OUT_UP_TO = 300
"""Rows. A longer table is printed without wrapping, which is many times quicker."""


def literal(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub(lambda found: ascii(found[0])[1:-1], text), style=style)


def print_line(text: str, *, error: bool = False, style: str = "") -> None:
    Console(stderr=error).print(literal(text, style), soft_wrap=True)


def print_problems(problems: Iterable[Problem], label: str = "error") -> None:
    """Print one line for each problem, to standard error."""
    console = Console(stderr=True)
    for problem in problems:
        style = "bold red" if label == "error" else "yellow"
        console.print(Text.assemble((f"{label}: ", style), literal(str(problem))), soft_wrap=True)


def print_table(view: View) -> None:
    """Print a view to standard output. Text may wrap; a number is never cut."""
    decimals = amount_decimals(view)
    print_line(view.title, style="bold")
    if view.subtitle:
        print_line(view.subtitle, style="dim")
    for paragraph in view.lead:
        print_line(f"\n{paragraph}")
    if view.figures:
        figures = Table(box=None, show_header=False, padding=(0, 1))
        figures.add_column()
        figures.add_column(justify="right")
        for figure in view.figures:
            figures.add_row(literal(figure.title), literal(as_text(figure.value, figure.kind, decimals) or "n/a"))
        print_line("")
        Console().print(figures)
    if view.story:
        print_line("")
        for part in view.story:
            print_table(part)
        print_line("Every entry, with its origin", style="bold")
    if view.shown_rows:
        print_line("")
        _print_rows(view, decimals)
    for note in view.notes:
        print_line(note, style="dim")
    print_line("")
    for appendix in view.appendices.values():
        if appendix.shown_rows:
            print_table(appendix)


def _print_rows(view: View, decimals: int) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
    cells = [[as_text(row.get(c.key), c.kind, decimals) for c in view.columns] for row in view.shown_rows]
    if len(cells) > _LAID_OUT_UP_TO:
        _print_plainly(view, cells)
        return
    needed = 0
    for position, column in enumerate(view.columns):
        longest = max(cell_len(row[position]) for row in cells)
        heading = max(map(cell_len, column.title.split()), default=0)
        if column.kind == "text" and longest > _WRAPS_FROM:
            table.add_column(literal(column.title), min_width=_WRAPS_FROM, max_width=110, overflow="fold")
            needed += _WRAPS_FROM + 2
        else:
            width = max(heading, longest, min(cell_len(column.title), 8))
            table.add_column(literal(column.title), justify="left" if column.kind == "text" else "right", width=width)
            needed += width + 2
    for row, texts in zip(view.shown_rows, cells, strict=True):
        table.add_row(*map(literal, texts), style="bold" if row.get("total") else None)
    Console(width=max(needed, Console().width) if sys.stdout.isatty() else _UNBOUNDED).print(table)


def _print_plainly(view: View, cells: list[list[str]]) -> None:
    heading = [column.title for column in view.columns]
    rows = [[literal(" ".join(text.splitlines())).plain for text in row] for row in (heading, *cells)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in (rows[0], ["-" * width for width in widths], *rows[1:]):
        gaps = (" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True))
        padded = (t + gap if c.kind == "text" else gap + t for t, gap, c in zip(row, gaps, view.columns, strict=True))
        print(" " + "  ".join(padded).rstrip())
