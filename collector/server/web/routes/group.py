"""The group in forms: its overview, a form for each item, the review of a draft, and saving it."""

import re
from dataclasses import asdict
from typing import Annotated, Literal
from urllib.parse import urlencode

from pydantic import BeforeValidator, Field

from collector.errors import InputError, Problem, from_json
from collector.interface.problems import join_first
from collector.interface.specs.documents import singular
from collector.interface.specs.fields import Model
from collector.server.db.models import Facts, Round
from collector.server.errors import Conflict, NotFound
from collector.server.forms import group_drafts, prepared, scenario_drafts
from collector.server.forms.acknowledgements import AcknowledgementsEditor
from collector.server.forms.correlations import CorrelationsEditor
from collector.server.forms.editors import Editor, EntitiesEditor, OwnershipEditor, RatesEditor, SettingsEditor
from collector.server.forms.group_drafts import Editing
from collector.server.forms.group_jobs import READING, REVIEW
from collector.server.forms.treaties import TreatiesEditor
from collector.server.forms.typed import Texts
from collector.server.jobs import queue
from collector.server.store import GROUP_FOLDER, GROUP_NAME
from collector.server.web.bodies import FileText
from collector.server.web.routing import INSIDERS, TEAM, Done, Page, RouteCall, route
from collector.server.workflow import notices, rounds
from collector.server.workflow.accounts import GROUP_RISK, SUBSIDIARY

EDITORS: dict[str, Editor] = {
    "settings": SettingsEditor(),
    "entities": EntitiesEditor(),
    "rates": RatesEditor(),
    "ownership": OwnershipEditor(),
    "treaties": TreatiesEditor(),
    "correlations": CorrelationsEditor(),
    "acknowledgements": AcknowledgementsEditor(),
}
Answer = Annotated[
    FileText,
    Field(max_length=5_000),
    BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value),
]


class ItemEdit(Model):
    item: FileText | None = None
    """The item's key. Absent: a new one."""
    seen: FileText | None = None
    """As the form's GET gave it. The edit is refused if the item has changed since."""
    version: int | None = None
    """That of the group file when the form was opened, or 0 for none. A draft begins on it. Absent: the present one."""
    action: Literal["keep", "remove", "redraw"] = "keep"
    answers: dict[FileText, Answer] = {}
    """The whole form, as it would be typed."""


class Saving(Model):
    reviewed: FileText
    """The SHA-256 of the review's `upload`."""
    run: bool = False


def prepare(call: RouteCall, kind: str, arguments: Facts, lane: str) -> Facts:
    """Return a job's result, or its progress under `job`. The job is started if need be."""
    if call.request.method == "POST":
        return prepared.start(call.db, call.user, kind, arguments, lane)
    return prepared.prepare(call.platform, call.db, call.user, kind, arguments, lane)


def waiting(call: RouteCall, round: Round, found: Facts, what: str) -> Page:
    data = {"round": rounds.describe(round, call.user), "job": found["job"]}
    return Page("group/waiting.html", data, {"what": what}, 202)


def _read(call: RouteCall, round: Round, version: int | None = None) -> Facts:
    definition = group_drafts.starting_point(round)
    if version is not None:
        definition = next((each for each in round.definitions if each.version == version), None)
    if definition is None:
        return group_drafts.NOTHING | {"version": 0}
    found = prepare(call, READING, {"upload": definition.uploads["group"]}, queue.LOOKUPS)
    if found.get("problems") and (definition.state == "valid" or found.get("broken")):
        raise Conflict(map(from_json, found["problems"]))
    return (group_drafts.NOTHING if found.get("problems") else found) | {"version": definition.version}


def _editing(call: RouteCall, round_id: int) -> Editing | Page:
    round = rounds.visible(call.db, call.user, round_id)
    if "job" in (read := _read(call, round)):
        return waiting(call, round, read, "Reading the group file")
    return Editing(call.db, call.store, call.user, round, read)


def _for_change(call: RouteCall, round_id: int, version: int | None = None) -> Editing:
    round = rounds.visible(call.db, call.user, round_id)
    rounds.refuse_if_frozen(round)
    if "job" in (read := _read(call, round, version)):
        cause = "Another version of the group file has come."
        raise Conflict(Problem(cause, "Open the group's page again. Your unsaved edits are kept."))
    return Editing(call.db, call.store, call.user, round, read)


def _facts(editing: Editing) -> Facts:
    start, user = group_drafts.starting_point(editing.round), editing.user
    return {
        "round": rounds.describe(editing.round, user),
        "version": start and start.fields("version", "state", "author", "created"),
        "is_read": bool(editing.read["files"]),
        "has_draft": editing.draft is not None,
        "is_stale": editing.is_stale,
        "others_editing": group_drafts.others_editing(editing.db, user, editing.round),
        "may_edit": user.role == GROUP_RISK and not editing.round.frozen,
    }


def _address(round_id: int, form: str, item: str | None = None) -> str:
    return f"/rounds/{round_id}/group/{form}" + (f"?{urlencode({'item': item})}" if item else "")


@route("GET /rounds/{round_id}/group", INSIDERS)
def show_group(call: RouteCall, round_id: int) -> Page:
    """The round's group with the user's unsaved edits, and what the forms leave as it is."""
    if isinstance(editing := _editing(call, round_id), Page):
        return editing
    group, sections = editing.group, {}
    for form, editor in EDITORS.items():
        sections[form] = [
            {
                "item": editor.key(item),
                "shown": editor.row(group, item),
                "kept": editor.kept(item),
                "is_editable": editor.is_editable(group, item),
                "seen": _seen(item),
            }
            for item in editor.items(group.content)
        ]
    data = _facts(editing) | {"sections": sections, "kept": _kept(editing), "scenario_set": group.scenario_set}
    without = [entity for entity in group.entities if not notices.users_in(call.db, SUBSIDIARY, entity)]
    extra = {"editors": EDITORS, "has_warnings": bool(group.warnings)}
    return Page("group/overview.html", data | {"without_users": without}, extra)


def _kept(editing: Editing) -> list[str]:
    """Return what the file holds beyond the forms."""
    content, kept = editing.content, []
    covered = {
        "format",
        "scenarios",
        "reporting",
        *SettingsEditor.covered,
        *(editor.section for editor in EDITORS.values()),
    }
    for key, value in (content | content.get("reporting", {})).items():
        if key not in covered and isinstance(value, list) and all(isinstance(each, dict) for each in value):
            names = [str(each.get("id") or each.get("line") or each.get("entity")) for each in value]
            kept += [f"{key.replace('_', ' ').capitalize()}: {join_first(names, 12)}"] * bool(names)
        elif key not in covered:
            kept.append(f"{key.replace('_', ' ').capitalize()}: {value}")
    files = [name.removeprefix(f"{GROUP_FOLDER}/") for name in editing.read["files"] if name != GROUP_NAME]
    return kept + [f"Side files: {join_first(files, 12)}"] * bool(files)


def _seen(item: Facts | None) -> str:
    return prepared.fingerprint(item)[:16]


def _review(call: RouteCall, editing: Editing) -> Facts:
    if editing.draft is None or editing.is_stale or editing.lacking():
        return {}
    found = prepare(call, REVIEW, editing.review_arguments(), queue.CHECKS)
    return {"faults": found["problems"]} if found.get("problems") else found


@route("GET /rounds/{round_id}/group/review", TEAM)
def review_group(call: RouteCall, round_id: int) -> Page:
    """What the user's edits would change, in words and as the file's diff, and what is wrong with the result."""
    if isinstance(editing := _editing(call, round_id), Page):
        return editing
    if "job" in (review := _review(call, editing)):
        return waiting(call, editing.round, review, "Checking your edits")
    data: Facts = (
        {"upload": None} | {key: [] for key in ("changes", "diff", "faults", "obstacles", "warnings")} | review
    )
    for key in ("faults", "obstacles", "warnings"):
        data[key] = [problem | {"form": _form_of(editing, problem)} for problem in data[key]]
    zipped = scenario_drafts.upload(call.db, editing.round)
    more: Facts = {"lacking": editing.lacking(), "unapproved": editing.unapproved()}
    more["scenario_set"] = editing.group.scenario_set or (zipped and {"id": zipped["name"]})
    return Page("group/review.html", _facts(editing) | data | more)


def _form_of(editing: Editing, problem: Facts) -> str | None:
    """Return the address of the form in which a problem of the group file is put right."""
    place, round_id = problem["place"] if problem["file"] == GROUP_NAME else "", editing.round.id
    if place == "scenarios":
        return f"/rounds/{round_id}/scenario-set"
    if re.split(r"\W", place)[0] in (*SettingsEditor.covered, "reporting"):
        return _address(round_id, "settings")
    for form, editor in EDITORS.items():
        for item in editor.items(editing.content):
            places = (f'{singular(editor.section)} "{editor.key(item)}"', f"{editor.section}.{editor.key(item)}")
            if place.startswith(places) and editor.is_editable(editing.group, item):
                return _address(round_id, form, editor.key(item))
    return None


@route("POST /rounds/{round_id}/group/save", TEAM)
def save_group(call: RouteCall, round_id: int, body: Saving) -> Done:
    """Make the reviewed file the next version of the group file. With `run`, a run starts once it is found valid."""
    editing = _for_change(call, round_id)
    if editing.draft is None:
        return Done(f"/rounds/{round_id}/group", {"version": None})
    if editing.is_stale:
        cause = "Another version of the group file has come since you began."
        raise Conflict(Problem(cause, "Open the group's page, and carry your edits over to it. They are kept."))
    review = _review(call, editing)
    if review.get("faults"):
        raise InputError(map(from_json, review["faults"]))
    if review.get("upload", {}).get("sha256") != body.reviewed:
        raise Conflict(Problem("Your edits or the submissions have changed since this review.", "Review again."))
    return Done(f"/rounds/{round_id}", {"version": editing.save(review["upload"], body.run).version}, 202)


@route("POST /rounds/{round_id}/group/discard", TEAM)
def discard_edits(call: RouteCall, round_id: int) -> Done:
    """Forget the user's unsaved edits."""
    group_drafts.discard(call.db, call.user, rounds.visible(call.db, call.user, round_id))
    return Done(f"/rounds/{round_id}/group")


@route("POST /rounds/{round_id}/group/carry-over", TEAM)
def carry_edits_over(call: RouteCall, round_id: int) -> Done:
    """Apply the user's edits to the version that has come since they were begun."""
    _for_change(call, round_id).carry_over()
    return Done(f"/rounds/{round_id}/group/review")


def _editor(form: str) -> Editor:
    if form not in EDITORS:
        raise NotFound
    return EDITORS[form]


def _form(editing: Editing, form: str, item: Facts | None, texts: Texts, refusal: InputError | None = None) -> Page:
    editor, group = EDITORS[form], editing.group
    data = {
        "round": rounds.describe(editing.round, editing.user),
        "item": item and editor.key(item),
        "seen": _seen(item),
        "version": editing.read["version"],
        "questions": {key: asdict(question) for key, question in editor.questions(group, item, texts).items()},
        "answers": dict(texts),
        "kept": editor.kept(item or {}),
        "problems": [asdict(problem) for problem in refusal.problems] if refusal else [],
    }
    extra = {"editor": editor, "form": form, "layout": editor.layout(group, item, texts)}
    return Page("group/form.html", data, extra, getattr(refusal, "status", 400) if refusal else 200)


@route("GET /rounds/{round_id}/group/{section}", TEAM)
def show_form(call: RouteCall, round_id: int, section: str, item: str | None = None, cedant: str | None = None) -> Page:
    """The questions on one item, with its answers.

    The sections are settings, entities, rates, ownership, treaties, correlations and acknowledgements.
    Without `item`, it is a new one.
    """
    editor = _editor(section)
    if isinstance(editing := _editing(call, round_id), Page):
        return editing
    rounds.refuse_if_frozen(editing.round)
    found = editor.find(editing.content, item)
    if (item and found is None) or (found and not editor.is_editable(editing.group, found)):
        raise NotFound
    texts = editor.texts(editing.group, found) | ({"cedant": cedant} if cedant and found is None else {})
    return _form(editing, section, found, texts)


@route("POST /rounds/{round_id}/group/{section}", TEAM)
def edit_item(call: RouteCall, round_id: int, section: str, body: ItemEdit) -> Page | Done:
    """Add, change or remove one item in the user's draft. The place of a problem is the key of its question."""
    editor, editing = _editor(section), _for_change(call, round_id, body.version)
    item, back = editor.find(editing.content, body.item), Done(f"/rounds/{round_id}/group#{section}")
    is_overtaken = (body.item and item is None) or body.seen not in (None, _seen(item))
    if body.action == "remove":
        if item is None or is_overtaken:
            raise Conflict(Problem("This has changed since you opened the page.", "Open the group's page again."))
        editing.keep(editor.removed(editing.group, item))
        return back
    if item and not editor.is_editable(editing.group, item):
        raise Conflict(Problem("The forms cannot change this.", "Remove it and add another, or edit the file."))
    try:
        if is_overtaken:
            cause = (
                f"This has been {'changed' if item else 'removed'} since you opened the form, and nothing is kept yet."
            )
            raise Conflict(Problem(cause, "Look at the group in another tab, and send this again if it is to hold."))
        if body.action == "redraw":
            return _form(editing, section, item, body.answers)
        editing.keep(editor.edited(editing.group, item, body.answers))
    except InputError as refusal:
        return _form(editing, section, item, body.answers, refusal)
    return back
