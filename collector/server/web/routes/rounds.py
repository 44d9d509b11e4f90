"""Reporting rounds, and what subsidiaries download to start."""

import shutil
import zipfile
from pathlib import Path
from typing import Literal

from starlette.responses import Response

from collector.interface.specs.fields import Model
from collector.server.db.models import Facts, Round
from collector.server.errors import NotFound
from collector.server.store import PARAMETERS_NAME
from collector.server.web.bodies import File, Name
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
from collector.server.workflow import rounds, runs, submissions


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


class NewRound(GroupFiles, Deadline):
    name: Name


def _changed(call: RouteCall, round: Round, status: int = 200) -> Done:
    return Done(f"/rounds/{round.id}", rounds.describe(round, call.user), status)


@route("GET /rounds", MEMBERS)
def list_rounds(call: RouteCall) -> Page:
    """The rounds, newest first."""
    found = [rounds.describe(round, call.user) for round in rounds.all_visible(call.db, call.user)]
    return Page("rounds.html", {"rounds": found})


@route("POST /rounds", TEAM)
def open_round(call: RouteCall, body: NewRound) -> Done:
    """Open a round. Its state is `preparing` without a group file, and `checking` until that has been checked."""
    round = rounds.open_round(call.db, call.user, body.name, body.deadline)
    if not (body.group or body.scenarios):
        return _changed(call, round, 201)
    rounds.define(call.db, call.store, call.user, round, body.group, body.scenarios)
    return _changed(call, round, 202)


@route("GET /rounds/{round_id}", MEMBERS)
def show_round(call: RouteCall, round_id: int) -> Page:
    """Who has delivered what, who is late, and the round's runs."""
    round, user = rounds.visible(call.db, call.user, round_id), call.user
    entities = dict.fromkeys([*rounds.entities_of(round, user), *(each.entity for each in round.submissions)])
    data = {
        "round": rounds.describe(round, user),
        "deliveries": [_delivery(call, round, entity) for entity in entities if user.entity in (None, entity)],
        "runs": [runs.describe(call.db, run, user) for run in reversed(round.runs) if runs.may_see(user, run)],
        "definitions": [rounds.describe_definition(each) for each in reversed(round.definitions) if not user.entity],
    }
    return Page("round.html", data)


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


@route("POST /rounds/{round_id}/deadline", TEAM)
def move_deadline(call: RouteCall, round_id: int, body: Deadline) -> Done:
    """Move the deadline."""
    round = rounds.visible(call.db, call.user, round_id)
    rounds.move_deadline(call.db, call.user, round, body.deadline)
    return _changed(call, round)


@route("POST /rounds/{round_id}/definitions", TEAM)
def replace_group_file(call: RouteCall, round_id: int, body: NewGroupFiles) -> Done:
    """Upload another group file. A scenario set is taken only until the round is open."""
    round = rounds.visible(call.db, call.user, round_id)
    rounds.define(call.db, call.store, call.user, round, body.group, body.scenarios, body.rerun)
    return _changed(call, round, 202)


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
