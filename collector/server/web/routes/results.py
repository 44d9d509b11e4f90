"""A page, a JSON route and downloads for each analysis in `collector.server.analyses`."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Literal
from urllib.parse import urlencode

from sqlalchemy import select
from starlette.responses import Response

from collector.analysis.view import Row, View
from collector.errors import InputError
from collector.interface.writing import write_table
from collector.report.workbook import write_workbook
from collector.server import answers, comments, runs
from collector.server.analyses import ANALYSES
from collector.server.questions import Analysis, Question
from collector.server.refusals import Refusal
from collector.server.tables import Comment, Facts, Run, User
from collector.server.web import descriptions, guards
from collector.server.web.bodies import parsed
from collector.server.web.rendering import made_download
from collector.server.web.routing import INSIDERS, MEMBERS, Call, Page, route


def menu(user: User) -> list[Analysis]:
    return [each for each in ANALYSES.values() if each.in_menu and (each.for_subsidiaries or not user.entity)]


def _address(run: Run, slug: str, question: Facts) -> str:
    given = {key: value for key, value in question.items() if value is not None and value is not False}
    return f"/runs/{run.id}/{slug}?{urlencode(given)}"


def links(run: Run, analysis: Analysis, question: Question) -> Callable[[Row, str], str | None]:
    period = {"period": getattr(question, "period", None)}

    def link(row: Row, column: str) -> str | None:
        target = analysis.link(row, column, question) if analysis.link else None
        return _address(run, target[0], period | target[1]) if target else None

    return link


def _show(call: Call, analysis: Analysis, run_id: int, download: str | None) -> Page | Response:
    run = runs.visible(call.db, call.user, run_id)
    runs.require_results(run)
    given = {key: value for key, value in call.request.query_params.items() if key != "download"}
    data: Facts = {"run": descriptions.run_of(call.db, run, call.user), "views": [], "job": None, "problems": []}
    extra = {"analysis": analysis, "menu": menu(call.user), "fields": _fields(call, run, analysis, given)}
    try:
        question = parsed(analysis.question, given)
        answer = answers.ask(call.platform, call.db, call.user, run, analysis, question)
    except InputError as error:
        if isinstance(error, Refusal) or guards.is_api(call.request):
            raise
        # A form that needs an answer is first shown empty.
        problems = [asdict(problem) for problem in error.problems if given or not analysis.in_menu]
        return Page("analysis.html", data | {"problems": problems}, extra, 400 if problems else 200)
    if download and answer.views:
        return _download(call, f"run-{run.id}-{analysis.slug}.{download}", answer.views)
    asked = question.model_dump(mode="json")
    data |= {"question": asked, "views": answer.views, "job": answer.job} | _context(call, run, asked)
    extra |= {"link": links(run, analysis, question), "address": _address(run, analysis.slug, asked)}
    return Page("analysis.html", data, extra, 202 if answer.job else 200)


def _download(call: Call, name: str, views: Sequence[View]) -> Response:
    if name.endswith(".xlsx"):
        return made_download(call.store, name, lambda out: write_workbook(views, out))
    return made_download(call.store, name, lambda out: write_table(views[0].to_columns(totals=True), out))


def _context(call: Call, run: Run, asked: Facts) -> Facts:
    """Return the submission behind an entry, and the questions on this path or entry."""
    path, entry = asked.get("path"), asked.get("entry")
    owner = entry.partition(".")[0] if entry else None
    context = {"submission": run.submissions.get(owner) if owner and call.user.entity in (None, owner) else None}
    if call.user.entity or path is None or not 0 < path < 2**63:
        return context
    found = comments.threads(call.db, Comment.run_id == run.id, Comment.path == path)
    return context | {"threads": [thread for thread in found if entry in (None, thread["entry"])]}


def _fields(call: Call, run: Run, analysis: Analysis, given: Facts) -> list[Facts]:
    """Describe the form that asks the analysis's question."""
    fields, needless = [], ["entity", "other"] if call.user.entity else []
    needless += ["period"] * (answers.stored(call.store, run).settings.periods == 1)
    for name, schema in analysis.question.model_json_schema().get("properties", {}).items():
        kind, *_ = schema.get("anyOf", [schema])
        choices = [(each, each) for each in kind.get("enum", ())]
        choices = [("", "as reported"), *choices] if choices and "anyOf" in schema else choices
        if name == "entity":
            choices = [("", "group"), *((entity, entity) for entity in run.submissions)]
        elif name == "other":
            done = call.db.scalars(select(Run).where(Run.state == "done", Run.id != run.id).order_by(Run.id.desc()))
            choices = [(str(each.id), f"Run {each.id}, {each.round.name}") for each in done]
        value = given.get(name, schema.get("default"))
        field = {"name": name, "title": schema["title"], "hint": schema.get("description", ""), "choices": choices}
        if name not in needless:
            fields.append(field | {"type": kind.get("type"), "value": "" if value is None else value})
    return fields


def _register(analysis: Analysis) -> None:
    def show(call: Call, run_id: int, download: Literal["csv", "xlsx"] | None = None) -> Page | Response:
        return _show(call, analysis, run_id, download)

    show.__name__, show.__doc__ = analysis.slug.replace("-", "_"), analysis.about
    roles = MEMBERS if analysis.for_subsidiaries else INSIDERS
    route(f"GET /runs/{{run_id}}/{analysis.slug}", roles, query=analysis.question)(show)


for _each in ANALYSES.values():
    _register(_each)
