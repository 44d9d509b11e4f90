"""A round's scenario set: prepare it before the round opens, look at it, and download it for Excel."""

from dataclasses import asdict
from typing import Literal

from starlette.responses import Response

from collector.errors import InputError, Problem
from collector.interface.specs.fields import Model
from collector.server.db.models import Facts, Round
from collector.server.errors import Conflict, NotFound
from collector.server.forms import scenario_drafts, scenario_form
from collector.server.forms.scenario_jobs import MAKING, PREVIEW, UNPACKING, WORKBOOK
from collector.server.jobs import queue
from collector.server.store import SCENARIO_FOLDER, Tree, inside, read_views
from collector.server.web.bodies import File, FileText
from collector.server.web.routes.group import Answer, prepare, waiting
from collector.server.web.routing import MEMBERS, TEAM, Done, Page, RouteCall, route, stored_download
from collector.server.workflow import rounds
from collector.server.workflow.accounts import GROUP_RISK


class SetForm(Model):
    answers: dict[FileText, Answer] = {}
    """As the form's GET lists them. One that is not sent has its default."""
    economic_file: File | None = None
    curve_file: File | None = None
    natcat_file: File | None = None
    weights_file: File | None = None
    set_file: File | None = None
    """A finished set as a zip, in place of all else."""


class Choice(Model):
    previewed: FileText | None = None
    """The SHA-256 of the preview's `upload`."""
    action: Literal["use", "withdraw"] = "use"


def _published(round: Round) -> Tree:
    return inside(rounds.public_files(round.definition), SCENARIO_FOLDER) if round.definition else {}


def _made(call: RouteCall, draft: Facts) -> Facts:
    order = draft.get("order")
    return prepare(call, UNPACKING if "upload" in order else MAKING, order, queue.CHECKS) if order else {}


@route("GET /rounds/{round_id}/scenario-set", MEMBERS)
def show_scenario_set(call: RouteCall, round_id: int) -> Page:
    """The set of an open round, measured. Before the round opens, the team sees the one that it is preparing."""
    round = rounds.visible(call.db, call.user, round_id)
    prepares = round.definition is None and call.user.role == GROUP_RISK
    found = _made(call, scenario_drafts.content(call.db, round)) if prepares else {}
    if files := _published(round):
        found = prepare(call, PREVIEW, {"files": files}, queue.ANALYSES)
    data = {key: found.get(key) for key in ("job", "upload", "scenario_set")} | queue.findings(found)
    data |= {"round": rounds.describe(round, call.user), "prepares": prepares}
    data["chosen"] = scenario_drafts.upload(call.db, round) if prepares else None
    data["views"] = read_views(call.store, found["views"]) if "views" in found else []
    return Page("scenario_set/preview.html", data, {"has_group": bool(round.definitions)}, 202 if data["job"] else 200)


def _form(call: RouteCall, round: Round, problems: list[Facts]) -> Page:
    draft = scenario_drafts.content(call.db, round)
    data = {
        "round": rounds.describe(round, call.user),
        "questions": {key: asdict(each) for key, each in {**scenario_form.questions(), **scenario_form.FILES}.items()},
        "answers": scenario_form.defaults() | scenario_drafts.last_answers(call.db, round),
        "files": draft.get("files", {}),
        "problems": problems,
    }
    return Page("scenario_set/form.html", data, {"form": scenario_form}, 400 if problems else 200)


@route("GET /rounds/{round_id}/scenario-set/form", TEAM)
def show_scenario_form(call: RouteCall, round_id: int) -> Page:
    """The questions that generate or import a set, with the last answers. The defaults are synthetic."""
    round = rounds.visible(call.db, call.user, round_id)
    scenario_drafts.refuse_if_open(round)
    return _form(call, round, [])


@route("POST /rounds/{round_id}/scenario-set/form", TEAM)
def make_scenario_set(call: RouteCall, round_id: int, body: SetForm) -> Page | Done:
    """Make a set to preview. A file is kept for the next try, unless the answer `forget_` and its name is sent."""
    round, db, user = rounds.visible(call.db, call.user, round_id), call.db, call.user
    scenario_drafts.refuse_if_open(round)
    sent: Facts = {key: call.store.keep(file) for key in scenario_form.FILES if (file := getattr(body, key))}
    if "set_file" in sent:
        scenario_drafts.keep(db, user, round, order={"upload": sent["set_file"]})
    else:
        earlier = scenario_drafts.content(db, round).get("files", {})
        files = {key: file for key, file in earlier.items() if not body.answers.get(f"forget_{key}")} | sent
        answers = {key: body.answers[key] for key in scenario_form.questions() if key in body.answers}
        scenario_drafts.keep(db, user, round, answers=answers, files=files)
        try:
            order = scenario_form.definition(scenario_form.defaults() | answers, files)
        except InputError as refusal:
            return _form(call, round, [asdict(problem) for problem in refusal.problems])
        scenario_drafts.keep(db, user, round, order=order)
    made = _made(call, scenario_drafts.content(db, round))
    return Done(f"/rounds/{round_id}/scenario-set", {"job": made.get("job")}, 202)


@route("POST /rounds/{round_id}/scenario-set", TEAM)
def choose_scenario_set(call: RouteCall, round_id: int, body: Choice) -> Done:
    """Make the previewed set the round's, or withdraw that choice. A round that has a group file then opens."""
    round = rounds.visible(call.db, call.user, round_id)
    scenario_drafts.refuse_if_open(round)
    if body.action == "withdraw":
        scenario_drafts.withdraw(call.db, call.user, round)
        return Done(f"/rounds/{round_id}/scenario-set")
    made = _made(call, scenario_drafts.content(call.db, round))
    if "upload" not in made or made["upload"]["sha256"] != body.previewed:
        raise Conflict(Problem("This is not the set that is being prepared.", "Look at the preview again."))
    scenario_drafts.choose(call.db, call.store, call.user, round, made)
    return Done(f"/rounds/{round_id}" + "/group" * (not round.definitions), {"scenario_set": made["scenario_set"]})


def _workbook(call: RouteCall, round: Round) -> Facts:
    if not (files := _published(round)):
        raise NotFound("The round has no scenario set.")
    found = prepare(call, WORKBOOK, {"files": files}, queue.ANALYSES)
    if found.get("problems"):
        raise Conflict(Problem(**problem) for problem in found["problems"])
    return found


@route("GET /rounds/{round_id}/scenario-set/workbook", MEMBERS)
def prepare_scenario_workbook(call: RouteCall, round_id: int) -> Page:
    """Have the round's set written as an Excel workbook, and describe that."""
    round = rounds.visible(call.db, call.user, round_id)
    if "job" in (found := _workbook(call, round)):
        return waiting(call, round, found, "Writing the workbook")
    return Page("scenario_set/workbook.html", {"round": rounds.describe(round, call.user), "upload": found["upload"]})


@route("GET /rounds/{round_id}/scenario-set.xlsx", MEMBERS)
def download_scenario_workbook(call: RouteCall, round_id: int) -> Done | Response:
    """The round's set as an Excel workbook: its paths, its economic scenarios and its events."""
    if "job" in (found := _workbook(call, rounds.visible(call.db, call.user, round_id))):
        return Done(f"/rounds/{round_id}/scenario-set/workbook", {"job": found["job"]}, 202)
    return stored_download(call.store, found["upload"])
