"""Write one view, with its appendices, as a page and as a workbook."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path

from collector.errors import Doubt, InputError, Problem
from collector.interface.storage.atomic_write import check_free, staged
from collector.views.view import View
from collector.views.warnings import warnings_view

Target = str | PathLike[str] | None


def with_files(
    work: Callable[[], View],
    html: Target,
    xlsx: Target,
    overwrite: bool,
    warnings: Callable[[], Sequence[Doubt]] = tuple,
) -> View:
    """Make a view and write the files that are named: both, or neither. What could not be written is refused first.

    In the files, the run's `warnings` stand before the view.
    """
    if xlsx and (Path(xlsx).suffix.lower() != ".xlsx" or html == xlsx):
        raise InputError(Problem("this is no name for the workbook.", "Give it its own, ending in .xlsx.", str(xlsx)))
    for target in filter(None, (html, xlsx)):
        check_free(Path(target), overwrite)
    view = work()
    first = [warnings_view(found)] if (found := warnings()) and "warnings" not in view.appendices else []
    with ExitStack() as stack:
        if html:
            from collector.report.html import page_html

            page = page_html(view.title, [*first, replace(view, title="Summary")])
            stack.enter_context(staged(Path(html), overwrite)).write_bytes(page.encode())
        if xlsx:
            from collector.report.workbook import write_workbook

            write_workbook([*first, view], stack.enter_context(staged(Path(xlsx), overwrite)), title=view.title)
    return view
