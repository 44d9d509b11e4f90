"""Write a run's report: the page and the workbook."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from collector.engine.ledger import Scope
from collector.errors import InputError, Problem
from collector.interface.storage.atomic_write import check_free, staged
from collector.report.board.pages import board_summary
from collector.report.board.standing import Standing
from collector.report.further_sections import Extras, further_sections
from collector.report.html import Section, document_html
from collector.report.sections import own_funds_section, report_sections
from collector.report.workbook import write_workbook
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.view import View


@dataclass(frozen=True)
class ReportContents:
    """What the page and the workbook share, so that it is computed once."""

    summary: Sequence[Sequence[Section]]
    further: Sequence[Section]

    @classmethod
    def of(cls, run: StoredRun, scope: Scope, extras: Extras) -> "ReportContents":
        further = further_sections(run, scope, extras)
        standing = Standing(extras.informed(run), scope, extras.steering)
        summary = board_summary(standing, further)
        own_funds = [own_funds_section(standing.solvency, standing.risk.required_capital)] if standing.solvency else []
        return cls(summary.pages, [*summary.overflow, *own_funds, *further])


def _warnings_first(run: StoredRun, sections: Sequence[Section]) -> tuple[list[Section], list[Section]]:
    """Take the warnings out of the appendix if there are any, to stand before the results."""
    first = [section for section in sections if section.key == "warnings" and run.manifest.warnings]
    return first, [section for section in sections if section.key != "warnings" or not first]


def report_html(run: StoredRun, scope: Scope, remark: str = "", contents: ReportContents | None = None) -> str:
    """`remark` follows the facts under the title."""
    contents = contents or ReportContents.of(run, scope, Extras())
    warnings, appendix = _warnings_first(run, report_sections(run, scope, further=contents.further))
    return document_html(*_heading(run, scope, remark), appendix, [*filter(None, [warnings]), *contents.summary])


def write_report_workbook(
    run: StoredRun,
    scope: Scope,
    path: Path,
    overwrite: bool = False,
    remark: str = "",
    contents: ReportContents | None = None,
) -> None:
    """The workbook has every row of the tables that the page shortens, and the explanation of the worst path."""
    contents = contents or ReportContents.of(run, scope, Extras())
    summary = [section for page in contents.summary for section in page]
    sections = [section for section in summary if section.views or section.title]
    basis = [text for section in summary if section not in sections for text in section.lead]
    sections[0] = replace(sections[0], lead=[*sections[0].lead, *basis])
    warnings, appendix = _warnings_first(run, report_sections(run, scope, True, contents.further))
    views = [view for section in (*warnings, *sections, *appendix) for view in _sheets(section)]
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
    contents = ReportContents.of(run, scope, extras or Extras())
    with ExitStack() as stack:
        for target in targets:
            draft = stack.enter_context(staged(target, overwrite))
            if target.suffix.lower() == ".xlsx":
                write_report_workbook(run, scope, draft, remark=remark, contents=contents)
            else:
                draft.write_bytes(report_html(run, scope, remark, contents).encode())


def _heading(run: StoredRun, scope: Scope, remark: str) -> tuple[str, str]:
    made = datetime.fromisoformat(run.manifest.created)
    facts = [f"scenario set {run.manifest.scenarios.id}"] if run.manifest.scenarios else []
    facts.append(f"run of {made:%Y-%m-%d %H:%M %Z}")
    within = f"An entity of {run.settings.name}; " * (scope.entity != "group")
    return captions.title("Risk report", scope), within + captions.subtitle(run, scope, *facts, *filter(None, [remark]))
