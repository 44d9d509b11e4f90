"""Reporting rounds, and what subsidiaries download to start."""

import shutil
import zipfile
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Literal

from starlette.responses import Response

from collector.errors import InputError, Problem
from collector.interface.specs.fields import Model
from collector.server.db.models import Facts, Round
from collector.server.errors import NotFound
from collector.server.forms import scenario_drafts
from collector.server.store import PARAMETERS_NAME
from collector.server.web import guards
from collector.server.web.bodies import File, Name, Text
from collector.server.web.refused_forms import NOT_REFUSED, or_again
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
from collector.server.workflow import notices, rolling, rounds, runs, stand_ins, submissions
from collector.server.workflow.accounts import GROUP_RISK
from collector.server.workflow.approval import trials
from collector.server.workflow.entity_warnings import entity_warnings


class Deadline(Model):
    deadline: Name
    """A day, which ends in UTC, or an ISO 8601 time."""


class GroupFiles(Model):
    group: File | None = None
    """group.toml, or a zip of it with its tables."""
    scenarios: File | None = None
    """The scenario set's folder as a zip."""


class NewGroupFiles(GroupFiles):
    rerun: bool = False
    """Start a run as soon as the group file is found valid."""


class NewName(Model):
    name: Name


class NewRound(GroupFiles, Deadline, NewName):
    four_eyes: bool = False
    """Whoever prepares a run cannot sign it off alone. It cannot be switched off."""


class NextRound(Deadline, NewName):
    scenario_set: Literal["same", "new"] | None = None
    """Default: `new` if `scenarios` is given, else `same`. Without the file, `new` makes the round wait for it."""
    scenarios: File | None = None
    four_eyes: bool | None = None
    """Default: as in the round that is rolled forward."""


class Restatement(Deadline, NewName):
    reason: Text
    """Only the group risk team and auditors read it."""
    four_eyes: bool = False
    """It is always on if the restated round had it."""


def _described(call: RouteCall, round: Round) -> Facts:
    found = rounds.describe(round, call.user) | {"four_eyes": rounds.needs_four_eyes(round, call.platform.settings)}
    twin = None if call.user.entity else rounds.namesake(call.db, round.name, round)
    return found | {"same_name_as": twin and twin.id}


def _changed(call: RouteCall, round: Round, status: int = 200) -> Done:
    return Done(f"/rounds/{round.id}", _described(call, round), status)


def _four_eyes(call: RouteCall, asked: bool | None) -> bool:
    return bool(asked) or call.platform.settings.require_four_eyes


def _extra(call: RouteCall) -> Facts:
    required, team = call.platform.settings.require_four_eyes, notices.users_in(call.db, GROUP_RISK)
    return NOT_REFUSED | {"four_eyes_required": required, "team_size": len(team)}


def _rounds_page(call: RouteCall) -> Page:
    found = rounds.all_visible(call.db, call.user)
    dates = (rolling.latest_figures(call.db, each) for each in found if each.definition and not each.restates)
    extra = _extra(call) | {"last": next((each.fields("id", "name") for each in dates), None)}
    return Page("rounds.html", {"rounds": [_described(call, round) for round in found]}, extra)


@route("GET /rounds", MEMBERS)
def list_rounds(call: RouteCall) -> Page:
    """The rounds, newest first."""
    return _rounds_page(call)


@route("POST /rounds", TEAM)
def open_round(call: RouteCall, body: NewRound) -> Page | Done:
    """Open a round. Its state is `preparing` without a group file, and `checking` until that has been checked.

    If another round has its name, `same_name_as` gives that one's id.
    """

    def act() -> Done:
        # Programs written for the first release may reuse a name, so they are told and not refused.
        if not guards.is_api(call.request):
            rounds.refuse_taken_name(call.db, body.name)
        round = rounds.open_round(call.db, call.user, body.name, body.deadline, _four_eyes(call, body.four_eyes))
        if not (body.group or body.scenarios):
            return _changed(call, round, 201)
        rounds.define(call.db, call.store, call.user, round, body.group, body.scenarios)
        return _changed(call, round, 202)

    return or_again(call, "open", body, act, lambda: _rounds_page(call))


def round_page(call: RouteCall, round_id: int) -> Page:
    round, user = rounds.visible(call.db, call.user, round_id), call.user
    entities = dict.fromkeys([*rounds.entities_of(round, user), *(each.entity for each in round.submissions)])
    data = {
        "round": _described(call, round),
        "deliveries": [_delivery(call, round, entity) for entity in entities if user.entity in (None, entity)],
        "runs": [runs.describe(call.db, run, user) for run in reversed(round.runs) if runs.may_see(user, run)],
        "definitions": [rounds.describe_definition(each) for each in reversed(round.definitions) if not user.entity],
    }
    later = [each for each in rounds.all_visible(call.db, user) if each.rolled_from == round.id]
    prepares = round.definition is None and user.role == GROUP_RISK
    extra = _extra(call) | {
        "rolled_to": [each.fields("id", "name") for each in later],
        "chosen_set": scenario_drafts.upload(call.db, round) if prepares else None,
    }
    return Page("round.html", data if user.entity else data | _for_insiders(call, round), extra)


def _for_insiders(call: RouteCall, round: Round) -> Facts:
    missing = [entity for entity in rounds.entities_of(round, call.user) if not rounds.approved(round, entity)]
    return {
        "entity_warnings": [asdict(warning) for warning in entity_warnings(call.db, round)],
        "stand_ins": stand_ins.on_offer(call.db, round, missing),
        "misfits": [each.submission.fields("id", "entity", "version") for each in trials.misfits(call.db, round)],
        "reason": rolling.reason_for(round),
    }


@route("GET /rounds/{round_id}", MEMBERS)
def show_round(call: RouteCall, round_id: int) -> Page:
    """Who has delivered what, who is late, and the round's runs."""
    return round_page(call, round_id)


def _delivery(call: RouteCall, round: Round, entity: str) -> Facts:
    versions, approved = rounds.versions(round, entity), rounds.approved(round, entity)
    valid = next((each for each in reversed(versions) if each.state in submissions.VALID), None)
    changes = submissions.changes(call.db, call.store, versions[-1]) if versions else None
    return {
        "entity": entity,
        "name": valid.findings["name"] if valid else None,
        "state": versions[-1].state if versions else "missing",
        "late": rounds.is_late(round, entity),
        "approved_version": approved and approved.version,
        "changed": changes and f"{changes.facts['summary']} since {changes.facts['since']}",
        "versions": [submissions.describe(each) for each in reversed(versions)],
    }


def _on_round(
    call: RouteCall, round_id: int, form: str, body: Model, change: Callable[[Round], object], status: int = 200
) -> Page | Done:
    """Make a change that a form of the round's page asks for. If that returns a round, go on to it."""
    round = rounds.visible(call.db, call.user, round_id)

    def act() -> Done:
        result = change(round)
        return _changed(call, result if isinstance(result, Round) else round, status)

    return or_again(call, form, body, act, lambda: round_page(call, round_id))


@route("POST /rounds/{round_id}/deadline", TEAM)
def move_deadline(call: RouteCall, round_id: int, body: Deadline) -> Page | Done:
    """Move the deadline."""
    move = partial(rounds.move_deadline, call.db, call.user, deadline=body.deadline)
    return _on_round(call, round_id, "deadline", body, move)


@route("POST /rounds/{round_id}/name", TEAM)
def rename_round(call: RouteCall, round_id: int, body: NewName) -> Page | Done:
    """Rename the round. No other may have the name."""
    return _on_round(call, round_id, "name", body, partial(rounds.rename, call.db, call.user, name=body.name))


@route("POST /rounds/{round_id}/four-eyes", TEAM)
def require_four_eyes(call: RouteCall, round_id: int) -> Done:
    """Require four eyes for this round's sign-off. That cannot be undone."""
    round = rounds.visible(call.db, call.user, round_id)
    rounds.require_four_eyes(call.db, call.user, round)
    return _changed(call, round)


@route("POST /rounds/{round_id}/definitions", TEAM)
def replace_group_file(call: RouteCall, round_id: int, body: NewGroupFiles) -> Page | Done:
    """Upload another group file. A scenario set is taken only until the round is open."""

    def define(round: Round) -> None:
        scenario_drafts.define(call.db, call.store, call.user, round, body.group, body.scenarios, body.rerun)

    return _on_round(call, round_id, "definition", body, define, 202)


@route("POST /rounds/{round_id}/roll-forward", TEAM)
def roll_forward(call: RouteCall, round_id: int, body: NextRound) -> Page | Done:
    """Open the next round with this one's group file, and with the same scenario set or a new one."""

    def roll(source: Round) -> Round:
        if body.scenarios and body.scenario_set == "same":
            raise InputError(Problem("A scenario set is given, but the same one is asked for.", "Choose one of them."))
        # A browser says nothing of a box that is not ticked.
        inherits = body.four_eyes is None and guards.is_api(call.request)
        scenarios = body.scenarios or body.scenario_set or "same"
        four_eyes = _four_eyes(call, source.four_eyes if inherits else body.four_eyes)
        return rolling.roll_forward(
            call.db, call.store, call.user, source, body.name, body.deadline, four_eyes, scenarios
        )

    return _on_round(call, round_id, "roll-forward", body, roll, 202)


@route("POST /rounds/{round_id}/restate", TEAM)
def restate(call: RouteCall, round_id: int, body: Restatement) -> Page | Done:
    """Open a linked round that replaces a frozen one's figures. It begins with all that the signed-off run used."""

    def open_restatement(source: Round) -> Round:
        four_eyes = _four_eyes(call, body.four_eyes)
        return rolling.restate(call.db, call.user, source, body.name, body.deadline, body.reason, four_eyes)

    return _on_round(call, round_id, "restate", body, open_restatement, 201)


@route("GET /rounds/{round_id}/definitions/{version}/{part}", INSIDERS)
def download_definition(call: RouteCall, round_id: int, version: int, part: Literal["group", "scenarios"]) -> Response:
    """The group file or the scenario set, as uploaded."""
    uploads = {each.version: each.uploads for each in rounds.visible(call.db, call.user, round_id).definitions}
    if part not in uploads.get(version, {}):
        raise NotFound
    return stored_download(call.store, uploads[version][part])


@route("GET /rounds/{round_id}/scenarios.zip", MEMBERS)
def download_scenarios(call: RouteCall, round_id: int) -> Response:
    """The scenario set, with the public part of the group file to validate against."""
    tree = rounds.public_files(rounds.definition_of(rounds.visible(call.db, call.user, round_id)))

    def write(out: Path) -> None:
        with zipfile.ZipFile(out, "w", strict_timestamps=False) as archive:
            for name, sha256 in tree.items():
                stored = call.store.checked(sha256, name)
                with stored.open("rb") as source, archive.open(name, "w", force_zip64=True) as to:
                    shutil.copyfileobj(source, to)

    return made_download(call.store, f"round-{round_id}-scenarios.zip", write)


@route("GET /templates/entity.zip", MEMBERS)
def download_entity_template(call: RouteCall) -> Response:
    """A small submission to adapt."""
    from collector.example.templates import write_entity_template

    def write(out: Path) -> None:
        folder = out.parent / "template" / (call.user.entity or "my_company")
        write_entity_template(folder)
        shutil.make_archive(str(out.with_suffix("")), "zip", folder.parent)

    return made_download(call.store, "entity.zip", write)


@route("GET /rounds/{round_id}/base-model.xlsx", MEMBERS)
def download_base_model(call: RouteCall, round_id: int) -> Response:
    """The workbook for a company without a model of its own."""
    from collector.api.models import write_workbook

    tree = rounds.public_files(rounds.definition_of(rounds.visible(call.db, call.user, round_id)))
    parameters = call.store.checked(tree[PARAMETERS_NAME], PARAMETERS_NAME) if PARAMETERS_NAME in tree else None
    return made_download(call.store, "base-model.xlsx", lambda out: write_workbook(out, parameters))
