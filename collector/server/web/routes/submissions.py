"""Uploads, their documentation, decisions and comments."""

import shutil
from dataclasses import asdict, replace
from pathlib import Path

from starlette.responses import Response

from collector.errors import InputError, Problem
from collector.interface.reading import read_toml
from collector.interface.specs.documents import parse_document
from collector.interface.specs.fields import Model
from collector.interface.specs.group import GroupSpec
from collector.server.db.models import Comment, Document, SubmissionRecord, find
from collector.server.errors import Conflict, NotFound
from collector.server.jobs import queue
from collector.server.store import GROUP_NAME
from collector.server.web import guards
from collector.server.web.bodies import File, Name, Text
from collector.server.web.routing import (
    DELIVERERS,
    MEMBERS,
    TEAM,
    Done,
    Page,
    RouteCall,
    made_download,
    route,
    stored_download,
)
from collector.server.workflow import comments, quota, rounds, submissions
from collector.server.workflow.approval import baselines, review, trials


class Attachment(Model):
    file: File


class Delivery(Model):
    file: File
    """A zipped folder, a packed file or a base-model workbook."""
    entity: Name | None = None
    """Default: your own."""
    note: Text = ""
    sha256: Name | None = None
    """If it is given, a file with another hash is refused."""
    document: File | None = None


class Remark(Model):
    text: Text


class Approval(Model):
    text: Text = ""
    accept_links: bool = False
    """Needed if the submission reads entries outside it."""
    despite: Text = ""
    """Needed if there are `objections`: why they may stand. The subsidiary does not read it."""
    basis: Name | None = None
    """That of the `trial` you looked at. If it is given, the approval is refused once the group has changed."""


def _changed(submission: SubmissionRecord, status: int = 200) -> Done:
    return Done(f"/submissions/{submission.id}", submissions.describe(submission), status)


@route("POST /rounds/{round_id}/submissions", DELIVERERS)
def upload(call: RouteCall, round_id: int, body: Delivery) -> Done:
    """Deliver a new version. With this answer it is safely stored; its state is `checking` until it is validated."""
    if body.sha256 and body.sha256.lower() != body.file.sha256:
        raise InputError(Problem("The file did not arrive as it was sent.", "Upload it again."))
    round = rounds.visible(call.db, call.user, round_id)
    store = quota.store_of(call.db, call.platform, call.user.entity or body.entity)
    store.reserve(body.file, body.document)
    submission = submissions.submit(call.db, store, call.user, round, body.entity, body.file, body.note)
    if body.document:
        submissions.attach(call.db, store, call.user, submission, body.document)
    return _changed(submission, 202)


@route("GET /submissions/{submission_id}", MEMBERS)
def show_submission(call: RouteCall, submission_id: str, wait: bool = True) -> Page:
    """One version: its problems, its balance sheet, its risk, its links, what changed, its documents and its comments.

    The group risk team and auditors also get its `trial` and the `objections` to approving it.
    """
    submission = submissions.visible(call.db, call.user, submission_id)
    missing = review.missing_trials(call.db, submission) if call.user.role in TEAM else []
    if missing:
        with call.platform.writing() as writer:
            trials.start(writer, call.user, *missing)
    return _page(call, submission, wait, bool(missing))


def _page(call: RouteCall, submission: SubmissionRecord, wait: bool, just_started: bool = False) -> Page:
    compared = baselines.of(call.db, submission)
    comparisons = [baselines.changes(call.store, submission, each) for each in compared]
    preview, links, *workings = submissions.previews(call.store, submission) or (None, None)
    versions = rounds.versions(submission.round, submission.entity)
    documents = [
        {"id": each.id, **each.upload, "author": each.author, "created": each.created} for each in submission.documents
    ]
    data = {
        "submission": submissions.describe(submission) | {"name": submission.findings.get("name")},
        "round": rounds.describe(submission.round, call.user),
        **queue.findings(submission.findings),
        "job": queue.describe(queue.latest(call.db, "submission", submission.id)),
        "preview": preview,
        "links": links,
        "base_model": workings,
        "changes": comparisons[0] if comparisons else None,
        "comparisons": comparisons,
        "same_as_returned": baselines.returned_before(submission),
        "risk": baselines.risk(call.store, submission, compared),
        "documents": documents,
        "threads": comments.threads(call.db, Comment.submission_id == submission.id),
        "versions": [submissions.describe(each) for each in reversed(versions)],
    }
    if not call.user.entity:
        data |= review.describe(call.db, submission, just_started)
    # The first release's client takes a warning with the keys of a problem only.
    warnings, trial = submission.findings.get("warnings", []), data.get("trial") or {}
    data |= {"warnings": [asdict(trials.problem_of(each)) for each in warnings], "warning_details": warnings}
    views = [view for view in (*workings, data["risk"], trial.get("effect")) if view]
    waits = wait and trial.get("state") == "running"
    return Page("submission.html", data, {"views": views, "waits": waits, "refused": [], "typed": Approval()})


@route("POST /submissions/{submission_id}/trial", TEAM)
def try_again(call: RouteCall, submission_id: str) -> Done:
    """Start a version's trial again if it broke off. Trials otherwise start by themselves."""
    submission = submissions.visible(call.db, call.user, submission_id)
    rounds.refuse_if_frozen(submission.round)
    if submission.state not in submissions.VALID or not trials.is_open_for(submission):
        raise Conflict("Only a valid version of one of the group's entities can be tried.")
    trials.start(call.db, call.user, *reversed(trials.around(call.db, submission)), again=True)
    return _changed(submission, 202)


@route("GET /rounds/{round_id}/entity.zip", MEMBERS)
def download_round_template(call: RouteCall, round_id: int, entity: str | None = None) -> Response:
    """A small submission to adapt. It names the round's scenario set and its hash, and passes the round's check."""
    from collector.example.round_template import write_round_template

    round = rounds.visible(call.db, call.user, round_id)
    definition, allowed = rounds.definition_of(round), rounds.entities_of(round, call.user)
    if not allowed or (entity or allowed[0]) not in allowed:
        raise NotFound
    # The platform wrote this file itself.
    public = call.store.files({GROUP_NAME: definition.findings["public_group_file"]})
    group, name = parse_document(GroupSpec, read_toml(public, GROUP_NAME), GROUP_NAME), entity or allowed[0]

    def write(out: Path) -> None:
        write_round_template(out.parent / "template" / name, name, group, definition.findings["scenario_set"])
        shutil.make_archive(str(out.with_suffix("")), "zip", out.parent / "template")

    return made_download(call.store, f"{name}.zip", write)


@route("GET /submissions/{submission_id}/file", MEMBERS)
def download_submission(call: RouteCall, submission_id: str) -> Response:
    """The file as it was uploaded."""
    return stored_download(call.store, submissions.visible(call.db, call.user, submission_id).upload)


@route("POST /submissions/{submission_id}/documents", DELIVERERS)
def attach_document(call: RouteCall, submission_id: str, body: Attachment) -> Done:
    """Attach documentation to a version."""
    submission = submissions.visible(call.db, call.user, submission_id)
    store = quota.store_of(call.db, call.platform, submission.entity)
    submissions.attach(call.db, store, call.user, submission, body.file)
    return _changed(submission, 201)


@route("GET /documents/{document_id}", MEMBERS)
def download_document(call: RouteCall, document_id: str) -> Response:
    """An attached document."""
    document = find(call.db, Document, document_id)
    submissions.visible(call.db, call.user, document.submission_id)
    return stored_download(call.store, document.upload)


@route("POST /submissions/{submission_id}/approve", TEAM)
def approve(call: RouteCall, submission_id: str, body: Approval) -> Done | Page:
    """Approve a version that somebody else uploaded. Objections need a reason in `despite`.

    Without four eyes, what would merely fail the run needs none, and comes back as `objections`.
    """
    submission = submissions.visible(call.db, call.user, submission_id)
    # A program may approve a renamed entry first, and change what reads it afterwards.
    may_misfit = guards.is_api(call.request) and not rounds.needs_four_eyes(submission.round, call.platform.settings)
    try:
        if body.basis and body.basis != review.basis(call.db, submission):
            cause = "The group file or another version has changed since you opened this page."
            raise Conflict(Problem(cause, "Look at the trial again, and then decide."))
        submissions.approve(call.db, call.user, submission, body.accept_links, body.despite, may_misfit)
    except Conflict as refusal:
        if guards.is_api(call.request):
            raise
        trials.start(call.db, call.user, *review.missing_trials(call.db, submission))
        page, typed = _page(call, submission, wait=False), {"refused": refusal.problems[:1], "typed": body}
        return replace(page, extra=page.extra | typed, status=refusal.status)
    if body.text:
        comments.comment_on(call.db, call.user, submission, body.text)
    done, standing = _changed(submission), submissions.objections(call.db, submission)
    return replace(done, data=done.data | {"objections": list(map(asdict, standing))})


@route("POST /submissions/{submission_id}/return", TEAM)
def send_back(call: RouteCall, submission_id: str, body: Remark) -> Done:
    """Return a version, with the reason."""
    submission = submissions.visible(call.db, call.user, submission_id)
    submissions.send_back(call.db, call.user, submission)
    comments.comment_on(call.db, call.user, submission, body.text)
    return _changed(submission)


@route("POST /submissions/{submission_id}/comments", DELIVERERS)
def comment(call: RouteCall, submission_id: str, body: Remark) -> Done:
    """Comment on a version. Its subsidiary, the group risk team and the auditors read it."""
    submission = submissions.visible(call.db, call.user, submission_id)
    comments.comment_on(call.db, call.user, submission, body.text)
    return _changed(submission, 201)


@route("POST /comments/{comment_id}/answers", MEMBERS)
def answer(call: RouteCall, comment_id: str, body: Remark) -> Done:
    """Answer a comment or a question."""
    reply = comments.reply(call.db, call.user, comment_id, body.text)
    on_run = reply.run_id and not call.user.entity
    page = f"/runs/{reply.run_id}" if on_run else f"/submissions/{reply.submission_id}"
    return Done(f"{page}#thread-{reply.thread}", {"id": reply.id}, 201)
