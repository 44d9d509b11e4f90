"""The page on which an entity's own files are mapped, previewed and submitted."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator

from collector.errors import InputError, Problem
from collector.interface.mapping.translation import UNANSWERED
from collector.interface.specs.fields import Model
from collector.server.db.models import Facts, Job
from collector.server.errors import Conflict
from collector.server.jobs import queue
from collector.server.mapping.drafts import EntityDraft, Work, zip_folder
from collector.server.mapping.form import MappingForm
from collector.server.store import Upload
from collector.server.web import guards
from collector.server.web.bodies import File, as_printable
from collector.server.web.routing import DELIVERERS, Done, Page, RouteCall, route
from collector.server.workflow import quota, rounds, submissions
from collector.server.workflow.audit import text_hash

_Typed = Annotated[str, AfterValidator(lambda text: as_printable(text)[:2000])]
"""Whatever was typed is taken, so that a fault in one field does not cost the others."""


class FilesChange(Model):
    action: Literal["check", "submit", "discard"] = "check"
    revision: _Typed = ""
    """That of the draft which this changes. Leave it out if there is none."""
    version: _Typed = ""
    """Without a draft: the id of the submission to start from, with its files."""
    files: list[File] = []
    """Excel, CSV or Parquet. One with the name of another takes its place."""
    replace: dict[str, File] = {}
    """By the `field` of the file whose place it takes."""
    remove: _Typed = ""
    reuse: _Typed = ""
    """The `field` of a file to take out, and that of an earlier file to use again."""
    answers: dict[str, _Typed] = {}
    """By the `name` of the field. One that is left out keeps its answer."""
    note: _Typed | None = None


def _field(file: str) -> str:
    return text_hash(file)[:12]


def _open(call: RouteCall, round_id: int, entity: str) -> EntityDraft:
    return EntityDraft(call.db, call.user, rounds.visible(call.db, call.user, round_id), entity)


@route("GET /rounds/{round_id}/entities/{entity}/files", DELIVERERS)
def show_files(call: RouteCall, round_id: int, entity: str) -> Page:
    """An entity's draft: its files, the questions on them, and the balance sheet that would be submitted."""
    draft = _open(call, round_id, entity)
    return _page(call, draft, *draft.load())


@route("POST /rounds/{round_id}/entities/{entity}/files", DELIVERERS)
def change_files(call: RouteCall, round_id: int, entity: str, body: FilesChange) -> Done | Page:
    """Save files and answers and have them checked, or submit what has been checked, or discard it."""
    with call.store.scratch() as scratch:
        folder = _zipped_draft(call, round_id, entity, scratch) if body.action == "submit" else None
        draft = _open(call, round_id, entity)
        rounds.refuse_if_frozen(draft.round)
        work, job = draft.load()
        if body.revision != (work.revision if work else ""):
            return _outdated(call, draft, body)
        if body.action == "discard":
            draft.discard()
            return Done(call.request.url.path)
        work = work or draft.begin(call.store, body.version)
        work.note = body.note or (work.note if guards.is_api(call.request) else "")
        try:
            changed = draft.answer(work, body.answers) | _change_files(call, draft, work, job, body)
            if body.action == "submit":
                return _submit(call, draft, work, None if changed else job, folder)
        except InputError as error:
            draft.save(work)
            return _page(call, draft, work, job, error)
        draft.save(work)
        return Done(call.request.url.path, {"revision": work.revision}, 202)


def _zipped_draft(call: RouteCall, round_id: int, entity: str, scratch: Path) -> tuple[str, Upload] | None:
    """Return the id of the draft's check with its folder. This may be slow, so it precedes the writers' lock."""
    with call.platform.reading() as db:
        _, job = EntityDraft(db, call.user, rounds.visible(db, call.user, round_id), entity).load()
        if job is None or job.state != "done":
            return None
        job_id, folder = job.id, job.result["folder"]
    return job_id, zip_folder(call.store, entity, folder, scratch)


def _submit(
    call: RouteCall, draft: EntityDraft, work: Work, job: Job | None, folder: tuple[str, Upload] | None
) -> Done:
    if job is None:
        cause = "Nothing was submitted, since the preview did not show these changes. They are saved."
        raise Conflict(Problem(cause, "Check the draft, look at its preview, and submit then."))
    if folder is None or folder[0] != job.id:
        raise Conflict(Problem("Nothing was submitted, since the draft has not passed its check."))
    submission = draft.submit(quota.store_of(call.db, call.platform, draft.entity), work, job.result, folder[1])
    return Done(f"/submissions/{submission.id}", submissions.describe(submission), 202)


def _change_files(call: RouteCall, draft: EntityDraft, work: Work, job: Job | None, body: FilesChange) -> bool:
    members, before = list(job.result.get("members", ()) if job else ()), dict(work.files)
    names = {_field(name): name for name in (*members, *work.files)}
    if unknown := body.replace.keys() - names.keys():
        raise InputError(Problem("the draft has no such file.", place=f"replace.{min(unknown)}"))
    if body.files or body.replace:
        store = quota.store_of(call.db, call.platform, draft.entity)
        store.reserve(*body.files, *body.replace.values())
        for key, upload in body.replace.items():
            draft.add(store, work, upload, members, names[key])
        if len({upload.name.casefold() for upload in body.files}) < len(body.files):
            raise InputError(Problem("Two of these files have the same name.", "Rename one."))
        for upload in body.files:
            draft.add(store, work, upload, members)
    work.files = {name: file for name, file in work.files.items() if _field(name) != body.remove}
    work.files |= {name: file for name, file in work.earlier_files.items() if _field(name) == body.reuse}
    if work.files != before:
        work.suppliers.append(call.user.name)
    return work.files != before


def _outdated(call: RouteCall, draft: EntityDraft, body: FilesChange) -> Page:
    """Show what was typed over the draft as it is, and save nothing."""
    work, job = draft.load()
    cause = "Nothing was saved: the draft has been submitted or discarded since this page was opened."
    if work and (record := draft.record):
        cause = f"Nothing was saved: {record.author} has changed the draft since this page was opened."
        draft.answer(work, body.answers)
        work.note = body.note or work.note
    remedy = "Your own answers are shown. Save them to put them in place, and choose any files again." if work else ""
    return _page(call, draft, work, job, Conflict(Problem(cause, remedy)))


def _page(
    call: RouteCall, draft: EntityDraft, work: Work | None, job: Job | None, refusal: InputError | None = None
) -> Page:
    last = draft.last_mapped()
    data: Facts = {
        "round": rounds.describe(draft.round, call.user),
        "entity": draft.entity,
        "kept_mapping": last and draft.in_words(last),
        "versions": [
            submissions.describe(each) | {"title": draft.in_words(each)} for each in draft.changeable(call.store)
        ],
        "draft": work and _described(call, draft, work, job, refusal is not None),
    }
    if refusal is None:
        return Page(
            "files/files.html",
            data | {"problems": []},
            status=202 if job and job.state in queue.PENDING and guards.is_api(call.request) else 200,
        )
    data["problems"] = list(map(asdict, refusal.problems))
    return Page("files/files.html", data, status=getattr(refusal, "status", 400))


def _described(call: RouteCall, draft: EntityDraft, work: Work, job: Job | None, is_refused: bool) -> Facts:
    """After a refusal the form is shown at once, without a preview that its answers may have left behind."""
    checked, record = job.result if job else {}, draft.record
    assert record is not None
    form = work.mapping and MappingForm(
        work.mapping, checked, rounds.definition_of(draft.round).findings["scenario_set"]
    )
    laid_out, found = form and form.lay_out(), queue.findings(checked)
    for each in (*found["problems"], *found["warnings"]):
        each["field"] = each.get("field") if form and each.get("field") in form.shown else None
    files = checked.get("members", {}) | {name: file.model_dump() for name, file in work.files.items()}
    preview, risk = draft.previews(call.store, checked) if "preview" in checked and not is_refused else (None, None)
    return (
        work.model_dump(include={"revision", "origin", "note"})
        | record.fields("author", "changed")
        | {
            "is_zipped": bool(work.zipped),
            "is_overtaken": len(rounds.versions(draft.round, draft.entity)) > work.versions_seen,
            "is_checking": bool(job and job.state in queue.PENDING and not is_refused),
            "job": queue.describe(job),
            "files": [
                {"name": name, "field": _field(name), "is_added": name in work.files, **each}
                for name, each in files.items()
            ],
            "earlier_files": {name: _field(name) for name in work.earlier_files if name not in work.files},
            "form": laid_out,
            "changes": checked.get("changes", []),
            "open_questions": [
                each["field"] for each in found["problems"] if each["cause"] == UNANSWERED and each["field"]
            ],
            "problems": [each for each in found["problems"] if each["cause"] != UNANSWERED or not each["field"]],
            "warnings": found["warnings"],
            "preview": preview,
            "risk": risk,
        }
    )
