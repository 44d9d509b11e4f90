"""A page, a JSON route and downloads for each analysis in `collector.server.analyses`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Annotated, Literal
from urllib.parse import parse_qsl, urlencode

from pydantic import Field
from sqlalchemy import select
from starlette.responses import Response

from collector.analysis.registry import TOPICS
from collector.api.hosting import period_count
from collector.errors import InputError, Problem
from collector.interface.specs.fields import Model
from collector.interface.storage.table_writer import write_table
from collector.report.workbook import write_workbook
from collector.server import answers
from collector.server.analyses import ANALYSES, FILE_KINDS, AnalysisPage, Question
from collector.server.db.models import Comment, Facts, RunRecord
from collector.server.errors import Refusal
from collector.server.web import guards
from collector.server.web.bodies import File, FileText, parsed
from collector.server.web.routing import INSIDERS, MEMBERS, TEAM, Done, Page, RouteCall, made_download, route
from collector.server.what_if.forms import FORMS
from collector.server.what_if.rows import recalled, remember
from collector.server.workflow import comments, given_files, runs
from collector.views.view import Row, View


class NewFile(Model):
    kind: Literal[*FILE_KINDS]  # type: ignore[valid-type]
    text: FileText | None = None
    """The content, unless there is a `file`."""
    file: File | None = None
    then: str = Field(default="", max_length=2_000)
    """For a browser: the analysis to go on to, with its query."""


class FilledForm(Model):
    answers: dict[str, Annotated[FileText, Field(max_length=500)]] = {}
    more: bool = False
    """Show the form again, with further empty rows."""
    then: str = Field(default="", max_length=2_000)


def menu(call: RouteCall, run: RunRecord) -> dict[str, list[AnalysisPage]]:
    """Return the pages of each topic."""
    one_period = run.state != "done" or period_count(answers.stored(call.store, run)) == 1
    shown = [
        each for each in ANALYSES.values() if each.page.in_menu and (each.page.for_subsidiaries or not call.user.entity)
    ]
    shown = [each for each in shown if not (one_period and each.slug == "periods")]
    return {topic: pages for topic in TOPICS if (pages := [each for each in shown if each.topic == topic])}


def _address(run: RunRecord, slug: str, question: Facts) -> str:
    given = {key: value for key, value in question.items() if value is not None and value is not False}
    return f"/runs/{run.id}/{slug}?{urlencode(given)}"


def links(run: RunRecord, analysis: AnalysisPage, question: Question) -> Callable[[Row, str], str | None]:
    asked = question.model_dump()
    period = {"period": asked.get("period")}

    def link(row: Row, column: str) -> str | None:
        target = analysis.link(row, column, asked)
        return _address(run, target[0], period | target[1]) if target else None

    return link


def _show(call: RouteCall, analysis: AnalysisPage, run_id: int, download: str | None) -> Page | Response:
    run = runs.visible(call.db, call.user, run_id)
    runs.require_results(run)
    given = {key: value for key, value in call.request.query_params.items() if key != "download"}
    data: Facts = {"run": runs.describe(call.db, run, call.user), "views": [], "job": None, "problems": []}
    extra = {"analysis": analysis, "menu": menu(call, run), "fields": _fields(call, run, analysis, given)}
    extra |= {"editors": _editors(call, run, analysis, given), "then": f"{analysis.slug}?{urlencode(given)}"}
    try:
        question = parsed(analysis.question, given)
        answer = answers.ask(call.platform, call.db, call.user, run, analysis, question)
    except InputError as error:
        if isinstance(error, Refusal) or guards.is_api(call.request):
            raise
        # A form that needs an answer is first shown empty.
        unasked = (
            analysis.page.in_menu
            and not given
            and any(f.is_required() for f in analysis.question.model_fields.values())
        )
        problems = [] if unasked else [asdict(problem) for problem in error.problems]
        return Page("analysis.html", data | {"problems": problems}, extra, 400 if problems else 200)
    if download and answer.views:
        return _download(call, f"{runs.file_stem(run)}-{analysis.slug}.{download}", answer.views)
    asked = question.model_dump(mode="json")
    data |= {"question": asked, "views": answer.views, "job": answer.job} | _context(call, run, asked)
    extra |= {"link": links(run, analysis, question), "address": _address(run, analysis.slug, asked)}
    return Page("analysis.html", data, extra, 202 if answer.job else 200)


def _download(call: RouteCall, name: str, views: Sequence[View]) -> Response:
    if name.endswith(".xlsx"):
        return made_download(call.store, name, lambda out: write_workbook(views, out))
    return made_download(call.store, name, lambda out: write_table(views[0].to_columns(totals=True), out))


def _context(call: RouteCall, run: RunRecord, asked: Facts) -> Facts:
    """Return the submission behind an entry, and the questions on this path or entry."""
    path, entry = asked.get("path"), asked.get("entry")
    owner = entry.partition(".")[0] if entry else None
    context = {"submission": run.submissions.get(owner) if owner and call.user.entity in (None, owner) else None}
    if call.user.entity or path is None or not 0 < path < 2**63:
        return context
    found = comments.threads(call.db, Comment.run_id == run.id, Comment.path == path)
    return context | {"threads": [thread for thread in found if entry in (None, thread["entry"])]}


def _fields(call: RouteCall, run: RunRecord, analysis: AnalysisPage, given: Facts) -> list[Facts]:
    """Describe the form that asks the analysis's question."""
    fields, needless = [], ["entity", "other"] if call.user.entity else []
    needless += ["period"] * (period_count(answers.stored(call.store, run)) == 1)
    for name, schema in analysis.question.model_json_schema().get("properties", {}).items():
        kind, *_ = schema.get("anyOf", [schema])
        choices = [(each, each) for each in kind.get("enum", ())]
        unset = "as reported" if name == "measure" else "default"
        choices = [("", unset), *choices] if choices and "anyOf" in schema else choices
        if name == "entity":
            choices = [("", "group"), *((entity, entity) for entity in run.submissions)]
        elif name == "other":
            done = call.db.scalars(
                select(RunRecord).where(RunRecord.state == "done", RunRecord.id != run.id).order_by(RunRecord.id.desc())
            )
            choices = [(str(each.id), _run_name(each)) for each in done]
        elif name in FILE_KINDS:
            choices = [("", "none"), *_files_to_choose(call, name, given.get(name))]
        value = given.get(name, schema.get("default"))
        field = {
            "name": name,
            "title": schema["title"].capitalize(),
            "hint": schema.get("description", ""),
            "choices": choices,
        }
        if name not in needless:
            fields.append(field | {"type": kind.get("type"), "value": "" if value is None else value})
    return fields


def _run_name(run: RunRecord) -> str:
    state = "provisional" if run.stand_ins else runs.sign_off_label(run)
    return f"Run {run.id}, {run.round.name}" + (f" ({state.lower()})" if state else "")


def _files_to_choose(call: RouteCall, kind: str, chosen: str | None) -> list[tuple[str, str]]:
    files = [*given_files.listed(call.db, kind), *(given_files.listed(call.db, kind, chosen) if chosen else ())]
    return list(
        {f.sha256: f"{f.name}, {f.author}, {f.time[:10]} {f.time[11:16]} ({f.sha256[:6]})" for f in files}.items()
    )


def _editors(call: RouteCall, run: RunRecord, analysis: AnalysisPage, given: Facts) -> list[Facts]:
    """Describe each file that the analysis takes, with the text of the one that is chosen."""
    editors = []
    for kind, field in analysis.question.model_fields.items():
        if kind in FILE_KINDS:
            found, text = given_files.listed(call.db, kind, given.get(kind, "")), ""
            if found:
                with suppress(UnicodeDecodeError):
                    text = call.store.checked(found[0].sha256, found[0].name).read_bytes().decode("utf-8-sig")
            editor = {"kind": kind, "text": text, "missing": field.is_required() and not found}
            editors.append(editor | _form(call, run, analysis, kind, found[0].sha256 if found else None))
    return editors


def _form(call: RouteCall, run: RunRecord, analysis: AnalysisPage, kind: str, sha256: str | None) -> Facts:
    """Describe the form that writes a kind of file, filled in if it wrote the one that is chosen."""
    if call.user.role not in TEAM or kind not in FORMS or analysis.slug not in FORMS[kind].slugs:
        return {"offered": None, "from_form": False}
    offered, typed = FORMS[kind].options(answers.stored(call.store, run)), sha256 and recalled(call.db, kind, sha256)
    return {"offered": offered, "from_form": bool(typed), "form": typed or FORMS[kind].read({}, offered)}


@route("POST /runs/{run_id}/files", TEAM, megabytes=given_files.MOST_MB)
def give_file(call: RouteCall, run_id: int, body: NewFile) -> Done:
    """Keep a file for analyses. Pass its `sha256` to any run's analysis, in the parameter named after its kind."""
    run = runs.visible(call.db, call.user, run_id)
    if body.file:
        name, sha256 = body.file.name, body.file.sha256
        call.store.keep(body.file)
    elif body.text:
        name, sha256 = given_files.pasted_name(body.kind), call.store.add(body.text.encode())
    else:
        raise InputError(Problem("There is no file.", "Paste its text, or choose it."))
    return _given(call, run, body.kind, name, sha256, body.then)


def _given(call: RouteCall, run: RunRecord, kind: str, name: str, sha256: str, then: str) -> Done:
    given_files.record(call.db, call.user, run, kind, name, sha256)
    slug, _, query = then.partition("?")
    address = _address(run, slug, dict(parse_qsl(query)) | {kind: sha256}) if slug in ANALYSES else f"/runs/{run.id}"
    return Done(address, {"kind": kind, "name": name, "sha256": sha256}, 201)


@route("POST /runs/{run_id}/forms/{kind}", TEAM, api=False)
def fill_in_form(call: RouteCall, run_id: int, kind: Literal["stress", "steering"], body: FilledForm) -> Page | Done:
    """Write a file from a form, and keep it as a pasted one is kept."""
    run, writer, problems = runs.visible(call.db, call.user, run_id), FORMS[kind], []
    offered = writer.options(answers.stored(call.store, run))
    form = writer.read(body.answers, offered)
    try:
        text = None if body.more else writer.text(form, offered)
    except InputError as error:
        text, problems = None, [asdict(problem) for problem in error.problems]
    if text is None:
        data = {"run": runs.describe(call.db, run, call.user), "problems": problems, "kind": kind, "then": body.then}
        return Page("what_if/form.html", data, {"form": form, "offered": offered}, 400 if problems else 200)
    sha256 = call.store.add(text.encode())
    remember(call.db, call.user, kind, sha256, form)
    # The case that was chosen may be gone from the file.
    slug, _, query = (body.then or writer.slugs[0]).partition("?")
    then = f"{slug}?{urlencode([pair for pair in parse_qsl(query) if pair[0] != 'only'])}"
    return _given(call, run, kind, given_files.pasted_name(kind), sha256, then)


def _register(analysis: AnalysisPage) -> None:
    def show(call: RouteCall, run_id: int, download: Literal["csv", "xlsx"] | None = None) -> Page | Response:
        return _show(call, analysis, run_id, download)

    show.__name__, show.__doc__ = analysis.slug.replace("-", "_"), analysis.analysis.summary
    roles = MEMBERS if analysis.page.for_subsidiaries else INSIDERS
    route(f"GET /runs/{{run_id}}/{analysis.slug}", roles, query=analysis.question)(show)


for _each in ANALYSES.values():
    _register(_each)
