"""Uploads, their documentation, decisions and comments."""

from starlette.responses import Response

from collector.errors import InputError, Problem, without_id
from collector.interface.specs.fields import Model
from collector.server.db.models import Comment, Document, SubmissionRecord, find
from collector.server.jobs import queue
from collector.server.web.bodies import File, Name, Text
from collector.server.web.routing import DELIVERERS, MEMBERS, TEAM, Done, Page, RouteCall, route, stored_download
from collector.server.workflow import comments, quota, rounds, submissions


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
def show_submission(call: RouteCall, submission_id: str) -> Page:
    """One version: its problems, its balance sheet, its links, what changed, its documents and its comments."""
    submission = submissions.visible(call.db, call.user, submission_id)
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
        "changes": submissions.changes(call.db, call.store, submission),
        "documents": documents,
        "threads": comments.threads(call.db, Comment.submission_id == submission.id),
        "versions": [submissions.describe(each) for each in reversed(versions)],
    }
    warnings = queue.findings(submission.findings)["warnings"]
    data |= {"warnings": list(map(without_id, warnings)), "warning_details": warnings}
    return Page("submission.html", data, {"views": workings, "warnings": warnings})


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
def approve(call: RouteCall, submission_id: str, body: Approval) -> Done:
    """Approve a version that somebody else uploaded."""
    submission = submissions.visible(call.db, call.user, submission_id)
    submissions.approve(call.db, call.user, submission, body.accept_links)
    if body.text:
        comments.comment_on(call.db, call.user, submission, body.text)
    return _changed(submission)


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
