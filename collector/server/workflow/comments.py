"""Comments on submissions, and questions on a run's paths and entries."""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean
from collector.runs.stored import StoredRun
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
    db: Session,
    user: User,
    run: RunRecord,
    results: StoredRun,
    text: str,
    path: int | None,
    entry: str | None,
    share: bool,
) -> None:
    """With `share`, the question also stands on the submission that holds the entry, where its subsidiary reads it."""
    origins = results.ledger.origins
    if path is not None and not 1 <= path <= results.settings.paths:
        raise InputError(Problem(f"There is no path {path}.", f"The run's paths are 1 to {results.settings.paths:,}."))
    if entry is not None and entry not in origins:
        raise InputError(Problem(f'The run has no entry "{entry}".', did_you_mean(entry, origins)))
    submission_id = run.submissions.get(origins[entry].owner) if share and entry else None
    if share and submission_id is None:
        raise InputError(Problem("Only a question on an entity's entry can be put to its subsidiary."))
    subject = ", ".join(part for part in (runs.subject(run), path and f"path {path}", entry) if part)
    _add(
        db, user, "asked a question", subject, text, run_id=run.id, path=path, entry=entry, submission_id=submission_id
    )


def reply(db: Session, user: User, comment_id: str, text: str) -> Comment:
    """The answer has the same readers as what it answers."""
    first = find(db, Comment, comment_id)
    if user.entity and first.submission_id is None:
        raise NotFound
    submission = submissions.visible(db, user, first.submission_id) if first.submission_id else None
    if user.role == AUDITOR and first.run_id is None:
        raise Forbidden("An auditor takes part in questions on a run only.")
    subject = submissions.subject(submission) if submission else runs.subject(find(db, RunRecord, first.run_id or 0))
    about = {name: getattr(first, name) for name in ("submission_id", "run_id", "path", "entry")}
    return _add(db, user, "answered", subject, text, first.thread, **about)


def threads(db: Session, *conditions: Any) -> list[Facts]:
    found: dict[str, Facts] = {}
    query = select(Comment, User.role).join(User).where(*conditions).order_by(Comment.created)
    for comment, role in db.execute(query):
        about = {"run": comment.run_id, "path": comment.path, "entry": comment.entry}
        thread = found.setdefault(
            comment.thread, {"id": comment.thread, **about, "shared": bool(comment.submission_id), "comments": []}
        )
        thread["comments"].append(
            {"author": comment.author, "role": role, "time": comment.created, "text": comment.text}
        )
    return list(found.values())
