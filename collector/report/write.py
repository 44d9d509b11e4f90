"""Write a run's report: the page and the workbook."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from collector.engine.ledger import Scope
from collector.errors import InputError, Problem
from collector.interface.storage.atomic_write import check_free, staged
from collector.report.further_sections import Extras, further_sections
from collector.report.html import Section, document_html
from collector.report.sections import report_sections
from collector.report.workbook import write_workbook
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.view import View

Further = Sequence[Section] | None


def report_html(run: StoredRun, scope: Scope, remark: str = "", further: Further = None) -> str:
    """`remark` follows the facts under the title."""
    return document_html(*_heading(run, scope, remark), report_sections(run, scope, further=further))


def write_report_workbook(
    run: StoredRun, scope: Scope, path: Path, overwrite: bool = False, remark: str = "", further: Further = None
) -> None:
    """The workbook has every row of the tables that the page shortens, and the explanation of the worst path."""
    views = [view for section in report_sections(run, scope, True, further) for view in _sheets(section)]
    title, subtitle = _heading(run, scope, remark)
    write_workbook(views, path, overwrite, title, [subtitle])


def _sheets(section: Section) -> list[View]:
    """The lead joins the notes of the first. A section without a table has a sheet for the lead alone."""
    first, *others = section.views or [View(section.title, [], [], "" if section.computed else "Not computed")]
    return [replace(first, notes=[*section.lead, *first.notes]), *others, *section.explanations.values()]


def write_report(
    run: StoredRun,
    scope: Scope,
    targets: list[Path],
    overwrite: bool = False,
    remark: str = "",
    extras: Extras | None = None,
) -> None:
    """Write each target in the format that its suffix names: all of them, or none."""
    for target in targets:
        if target.suffix.lower() not in (".html", ".htm", ".xlsx"):
            cause = "the name does not say which format to write."
            raise InputError(Problem(cause, "End it in .html or .xlsx. For a PDF, print the page.", str(target)))
        check_free(target, overwrite)
    further = further_sections(run, scope, extras or Extras())
    with ExitStack() as stack:
        for target in targets:
            draft = stack.enter_context(staged(target, overwrite))
            if target.suffix.lower() == ".xlsx":
                write_report_workbook(run, scope, draft, remark=remark, further=further)
            else:
                draft.write_bytes(report_html(run, scope, remark, further).encode())


def _heading(run: StoredRun, scope: Scope, remark: str) -> tuple[str, str]:
    made = datetime.fromisoformat(run.manifest.created)
    facts = [f"scenario set {run.manifest.scenarios.id}"] if run.manifest.scenarios else []
    facts.append(f"run of {made:%Y-%m-%d %H:%M %Z}")
    within = f"An entity of {run.settings.name}; " * (scope.entity != "group")
    return captions.title("Risk report", scope), within + captions.subtitle(run, scope, *facts, *filter(None, [remark]))
