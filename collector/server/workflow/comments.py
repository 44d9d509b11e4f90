"""Comments on submissions, and questions on a run's paths and entries."""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.server.db.models import Comment, Facts, RunRecord, SubmissionRecord, User, find, random_id
from collector.server.errors import Forbidden, NotFound
from collector.server.workflow import audit, runs, submissions
from collector.server.workflow.accounts import AUDITOR


def _add(db: Session, user: User, action: str, subject: str, text: str, thread: str = "", **about: Any) -> Comment:
    own = random_id()
    comment = Comment(id=own, thread=thread or own, text=text, author=user.name, **about)
    db.add(comment)
    audit.record(db, user.name, action, subject, audit.text_hash(text))
    return comment


def comment_on(db: Session, user: User, submission: SubmissionRecord, text: str) -> None:
    _add(db, user, "commented", submissions.subject(submission), text, submission_id=submission.id)


def ask(
    db: Session, user: User, run: RunRecord, text: str, path: int | None, entry: str | None, to: str | None
) -> None:
    """A question put `to` an entity also stands on its submission, where the subsidiary reads it."""
    subject = ", ".join(part for part in (runs.subject(run), path and f"path {path}", entry) if part)
    shared_on = run.submissions[to] if to else None
    _add(db, user, "asked a question", subject, text, run_id=run.id, path=path, entry=entry, submission_id=shared_on)


def reply(db: Session, user: User, comment_id: str, text: str) -> Comment:
    """The answer has the same readers as what it answers."""
    first = find(db, Comment, comment_id)
    if user.entity and first.submission_id is None:
        raise NotFound
    submission = submissions.visible(db, user, first.submission_id) if first.submission_id else None
    if user.role == AUDITOR and first.run_id is None:
        raise Forbidden("An auditor takes part in questions on a run only.")
    subject = submissions.subject(submission) if submission else runs.subject(find(db, RunRecord, first.run_id or 0))
    about = first.fields("submission_id", "run_id", "path", "entry")
    return _add(db, user, "answered", subject, text, first.thread, **about)


def threads(db: Session, *conditions: Any) -> list[Facts]:
    found: dict[str, Facts] = {}
    query = select(Comment, User.role).join(User).where(*conditions).order_by(Comment.created)
    for comment, role in db.execute(query):
        about = {"id": comment.thread, "run": comment.run_id, "path": comment.path, "entry": comment.entry}
        thread = found.setdefault(comment.thread, {**about, "shared": bool(comment.submission_id), "comments": []})
        remark = {"author": comment.author, "role": role, "time": comment.created, "text": comment.text}
        thread["comments"].append(remark)
    return list(found.values())
