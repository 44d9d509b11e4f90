"""Start, watch, cancel, question, verify and download a run."""

from typing import Literal

from pydantic import Field
from starlette.responses import Response

from collector.api.hosting import find_owner
from collector.errors import InputError, Problem
from collector.interface import limits
from collector.interface.specs.fields import Model
from collector.server import answers
from collector.server.analyses import ANALYSES
from collector.server.db.models import Comment, Facts, RunRecord, SubmissionRecord, find
from collector.server.jobs import queue
from collector.server.web.bodies import Name, Text
from collector.server.web.refused_forms import or_again
from collector.server.web.routes.results import links, menu
from collector.server.web.routes.rounds import round_page
from collector.server.web.routes.sign_off import standing
from collector.server.web.routing import (
    INSIDERS,
    MEMBERS,
    TEAM,
    Done,
    Page,
    RouteCall,
    made_download,
    route,
    stored_download,
)
from collector.server.workflow import audit, comments, rounds, runs, submissions
from collector.views.view import View


class NewRun(Model):
    note: Text = ""
    paths: int | None = Field(default=None, ge=1, le=limits.PATHS)
    """Default: the group file's."""
    seed: int | None = Field(default=None, ge=0, lt=2**63)
    provisional: bool = False
    """Let the last submission stand in for an entity that has no approved version. It cannot be signed off."""


class Query(Model):
    text: Text
    path: int | None = None
    entry: Name | None = None
    share: bool = False
    """Also put it to the subsidiary that submitted the entry."""


def _changed(call: RouteCall, run: RunRecord, status: int = 200, anchor: str = "") -> Done:
    return Done(f"/runs/{run.id}{anchor}", runs.describe(call.db, run, call.user), status)


@route("POST /rounds/{round_id}/runs", TEAM)
def start_run(call: RouteCall, round_id: int, body: NewRun) -> Page | Done:
    """Queue a run of the approved versions."""
    round = rounds.visible(call.db, call.user, round_id)

    def act() -> Done:
        run = runs.start(call.db, call.user, round, body.note, body.paths, body.seed, body.provisional)
        return _changed(call, run, 202)

    return or_again(call, "run", body, act, lambda: round_page(call, round_id))


@route("GET /runs/{run_id}", MEMBERS)
def show_run(call: RouteCall, run_id: int) -> Page:
    """A run's progress, or its headline figures and worst paths."""
    user = call.user
    run = runs.visible(call.db, user, run_id)
    views: list[View] = []
    targets = []
    for slug in ("headline", "crucial-paths") if run.state == "done" else ():
        analysis, question = ANALYSES[slug], ANALYSES[slug].question()
        found = answers.ask(call.platform, call.db, user, run, analysis, question).views
        views += found
        targets += [links(run, analysis, question)] * len(found)
    used = [each for each in run.round.submissions if each.id in run.submissions.values()]
    used += [find(call.db, SubmissionRecord, id) for id in run.stand_ins.values()]
    data = {
        "run": runs.describe(call.db, run, user),
        "views": views,
        "submissions": [submissions.describe(each) for each in used if user.entity in (None, each.entity)],
    }
    extra = {"menu": menu(call, run), "links": targets}
    return Page("run.html", data if user.entity else data | _for_insiders(call, run), extra)


def _for_insiders(call: RouteCall, run: RunRecord) -> Facts:
    job = queue.latest(call.db, "verification", str(run.id))
    return {
        **queue.findings(run.findings),
        "threads": comments.threads(call.db, Comment.run_id == run.id),
        "verification": job and {"job": queue.describe(job), "by": job.owner, "time": job.created, **job.result},
        "frozen": run.round.frozen,
        "sign_off": standing(call, run) if run.state == "done" else None,
    }


@route("POST /runs/{run_id}/cancel", TEAM)
def cancel(call: RouteCall, run_id: int) -> Done:
    """Stop a run that is waiting or under way. It keeps its number, and has no results."""
    run = runs.visible(call.db, call.user, run_id)
    runs.cancel(call.db, call.user, run)
    return _changed(call, run)


@route("POST /runs/{run_id}/verify", INSIDERS)
def verify(call: RouteCall, run_id: int) -> Done:
    """Have the run's hashes checked and its results computed again. The outcome appears on the run."""
    run = runs.visible(call.db, call.user, run_id)
    runs.request_verification(call.db, call.user, run)
    return _changed(call, run, 202)


@route("POST /runs/{run_id}/questions", INSIDERS)
def ask(call: RouteCall, run_id: int, body: Query) -> Done:
    """Ask a question on the run, one of its paths or one of its entries."""
    run = runs.visible(call.db, call.user, run_id)
    owner = find_owner(answers.stored(call.store, run), body.path, body.entry)
    if body.share and owner not in run.submissions:
        raise InputError(Problem("Only a question on an entity's entry can be put to its subsidiary."))
    comments.ask(call.db, call.user, run, body.text, body.path, body.entry, owner if body.share else None)
    return _changed(call, run, 201, "#questions")


@route("GET /runs/{run_id}/report.{form}", INSIDERS)
def download_report(call: RouteCall, run_id: int, form: Literal["html", "xlsx"]) -> Response:
    """The report, as one HTML file or as a workbook."""
    run = runs.visible(call.db, call.user, run_id)
    runs.require_results(run)
    name = f"report.{form}"
    return stored_download(
        call.store, {"name": f"{runs.file_stem(run)}-{name}", "sha256": run.findings["reports"][name]}
    )


@route("GET /runs/{run_id}/archive.zip", INSIDERS)
def download_archive(call: RouteCall, run_id: int) -> Response:
    """The run with all its inputs, for `collector verify` and every other command."""
    run = runs.visible(call.db, call.user, run_id)
    response = made_download(call.store, f"{runs.file_stem(run)}.zip", answers.stored(call.store, run).archive)
    with call.platform.writing() as db:
        audit.record(db, call.user.name, "downloaded an archive", runs.subject(run), run.findings["sha256"])
    return response
