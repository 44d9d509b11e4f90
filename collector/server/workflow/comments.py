"""Comments and questions on submissions, and questions on a run's paths and entries."""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.server.db.models import Comment, Facts, RunRecord, SubmissionRecord, User, find, now, random_id
from collector.server.errors import Conflict, Forbidden, NotFound
from collector.server.workflow import audit, questions, runs, submissions
from collector.server.workflow.accounts import AUDITOR


def _add(db: Session, user: User, action: str, subject: str, text: str, thread: str = "", **about: Any) -> Comment:
    own = random_id()
    comment = Comment(id=own, thread=thread or own, text=text, author=user.name, **about)
    db.add(comment)
    audit.record(db, user.name, action, subject, audit.text_hash(text))
    return comment


def comment_on(db: Session, user: User, submission: SubmissionRecord, text: str) -> None:
    _add(db, user, "commented", submissions.subject(submission), text, submission_id=submission.id)


def ask_on(db: Session, user: User, submission: SubmissionRecord, text: str) -> Comment:
    """The group risk team asks the subsidiary, or the subsidiary asks the team."""
    subject = submissions.subject(submission)
    question = _add(db, user, "asked a question", subject, text, submission_id=submission.id, is_question=True)
    questions.announce(db, user, question, "asked")
    return question


def ask(
    db: Session, user: User, run: RunRecord, text: str, path: int | None, entry: str | None, to: str | None
) -> None:
    """A question put `to` an entity also stands on its submission, where the subsidiary reads it."""
    subject = ", ".join(part for part in (runs.subject(run), path and f"path {path}", entry) if part)
    about: Facts = {
        "run_id": run.id,
        "path": path,
        "entry": entry,
        "submission_id": run.submissions[to] if to else None,
    }
    questions.announce(db, user, _add(db, user, "asked a question", subject, text, is_question=True, **about), "asked")


def _first(db: Session, user: User, comment_id: str) -> tuple[Comment, str]:
    """Return what begins a comment's thread, if the user may read it, and its subject in the audit log."""
    first = find(db, Comment, find(db, Comment, comment_id).thread)
    if first.submission_id:
        return first, submissions.subject(submissions.visible(db, user, first.submission_id))
    if user.entity:
        raise NotFound
    return first, runs.subject(find(db, RunRecord, first.run_id or 0))


def reply(db: Session, user: User, comment_id: str, text: str) -> Comment:
    """The answer has the same readers as what it answers. It neither closes a question nor reopens it."""
    first, subject = _first(db, user, comment_id)
    if user.role == AUDITOR and first.run_id is None:
        raise Forbidden("An auditor takes part in questions on a run only.")
    about = first.fields("submission_id", "run_id", "path", "entry")
    answer = _add(db, user, "answered", subject, text, first.thread, **about)
    questions.announce(db, user, first, "answered")
    return answer


def set_closed(db: Session, user: User, comment_id: str, closed: bool) -> Comment:
    """Close a question, or reopen it. Only the side that asked can say that it is answered."""
    first, subject = _first(db, user, comment_id)
    if not first.is_question:
        raise Conflict("This is a comment, which is neither open nor closed.")
    questions.require_asking_side(db, user, first)
    if closed == bool(first.closed):
        raise Conflict(f"This question is already {'closed' if closed else 'open'}.")
    first.closed, first.closed_by = (now(), user.name) if closed else (None, None)
    verb = "closed" if closed else "reopened"
    audit.record(db, user.name, f"{verb} a question", f"{subject}, question {first.id}", audit.text_hash(first.text))
    questions.announce(db, user, first, verb)
    return first


def threads(db: Session, *conditions: Any) -> list[Facts]:
    found: dict[str, Facts] = {}
    query = select(Comment, User.role).join(User).where(*conditions).order_by(Comment.created)
    for comment, role in db.execute(query):
        about = {"id": comment.thread, "run": comment.run_id, "path": comment.path, "entry": comment.entry}
        thread = found.setdefault(comment.thread, {**about, "shared": bool(comment.submission_id), "comments": []})
        if comment.id == comment.thread:
            thread |= questions.state(db, comment)
        remark = {"author": comment.author, "role": role, "time": comment.created, "text": comment.text}
        thread["comments"].append(remark)
    return list(found.values())
