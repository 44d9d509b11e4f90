"""Write one view, with its appendices, as a page and as a workbook."""

from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path

from collector.analysis.view import View
from collector.errors import InputError, Problem
from collector.interface.staging import check_free, staged

Target = str | PathLike[str] | None


def check_view_files(html: Target, xlsx: Target, overwrite: bool) -> None:
    """Refuse before the work what could not be written after it."""
    if xlsx and (Path(xlsx).suffix.lower() != ".xlsx" or html == xlsx):
        raise InputError(Problem("this is no name for the workbook.", "Give it its own, ending in .xlsx.", str(xlsx)))
    for target in filter(None, (html, xlsx)):
        check_free(Path(target), overwrite)


def write_view_files(view: View, html: Target, xlsx: Target, overwrite: bool) -> None:
    """Write those that are named: both, or neither."""
    with ExitStack() as stack:
        if html:
            from collector.report.html import page_html

            page = page_html(view.title, [replace(view, title="Summary")])
            stack.enter_context(staged(Path(html), overwrite)).write_bytes(page.encode())
        if xlsx:
            from collector.report.workbook import write_workbook

            write_workbook([view], stack.enter_context(staged(Path(xlsx), overwrite)), title=view.title)
