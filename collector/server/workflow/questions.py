"""Which questions are open, whose turn it is, and who hears of them.

A question has two sides, each a role. The side that asked closes it, so nobody can close a question put to them.
"""

from typing import Any

from sqlalchemy import or_, select
from sqlalchemy.orm import Session

from collector.errors import Problem
from collector.server.db.models import Comment, Facts, Round, RunRecord, SubmissionRecord, User, find
from collector.server.errors import Forbidden
from collector.server.workflow import notices
from collector.server.workflow.accounts import AUDITOR, GROUP_RISK, SUBSIDIARY

_SIDES = {GROUP_RISK: "the group risk team", AUDITOR: "an auditor", SUBSIDIARY: "the subsidiary"}


def _open(db: Session, *conditions: Any) -> list[Comment]:
    query = select(Comment).where(Comment.is_question, Comment.closed.is_(None), *conditions)
    return list(db.scalars(query.order_by(Comment.created)))


def open_in(db: Session, round: Round) -> list[Comment]:
    """Return the open questions on all the round's runs and submissions, oldest first.

    They all bear on a run of that round: running or uploading again answers none.
    """
    on_run = Comment.run_id.in_([run.id for run in round.runs])
    on_submission = Comment.run_id.is_(None) & Comment.submission_id.in_([each.id for each in round.submissions])
    return _open(db, or_(on_run, on_submission))


def open_for(db: Session, user: User) -> list[Comment]:
    """Return the open questions that a user may read, oldest first."""
    if user.role != SUBSIDIARY:
        return _open(db) if user.role in _SIDES else []
    own = select(SubmissionRecord.id).where(SubmissionRecord.entity == user.entity)
    return _open(db, Comment.submission_id.in_(own))


def _submission(db: Session, question: Comment) -> SubmissionRecord | None:
    return find(db, SubmissionRecord, question.submission_id) if question.submission_id else None


def asking_side(db: Session, question: Comment) -> str:
    """Return the asker's role. If that role has changed to one that cannot ask here, the team takes over."""
    role = find(db, User, question.author).role
    return role if role == (AUDITOR if question.run_id else SUBSIDIARY) else GROUP_RISK


def require_asking_side(db: Session, user: User, question: Comment) -> None:
    if user.role != (side := asking_side(db, question)):
        raise Forbidden(Problem(f"Only {_SIDES[side]} can close or reopen this question.", "Answer it instead."))


def _comments(db: Session, first: Comment) -> list[Comment]:
    return list(db.scalars(select(Comment).where(Comment.thread == first.thread).order_by(Comment.created)))


def turn(db: Session, user: User, question: Comment) -> str | None:
    """Return "answer" or "close" if an open question waits for this user, who may read it."""
    side, last = asking_side(db, question), find(db, User, _comments(db, question)[-1].author)
    asked = SUBSIDIARY if question.submission_id and side != SUBSIDIARY else GROUP_RISK
    if side == asked:
        if last.name == question.author:
            return "answer" if user.role == side and user.name != last.name else None
        return "close" if user.name == question.author else None
    if last.role == side:
        return "answer" if user.role == asked else None
    return "close" if user.role == side else None


def state(db: Session, first: Comment) -> Facts:
    """Return what the first comment of a thread says of the whole."""
    if not first.is_question:
        return {"state": None, "closed": None, "closed_by": None, "asked_by_role": None}
    found = {"state": "closed" if first.closed else "open", "asked_by_role": asking_side(db, first)}
    return found | first.fields("closed", "closed_by")


def link(question: Comment, user: User) -> str:
    on_run = question.run_id and not user.entity
    page = f"/runs/{question.run_id}" if on_run else f"/submissions/{question.submission_id}"
    return f"{page}#thread-{question.thread}"


def about(db: Session, question: Comment) -> str:
    """Say what a question is on, in words that all its readers may see."""
    if question.run_id:
        run = find(db, RunRecord, question.run_id)
        parts = (f"run {run.id} of {run.round.name}", question.path and f"path {question.path}", question.entry)
        return ", ".join(part for part in parts if part)
    submission = find(db, SubmissionRecord, question.submission_id or "")
    return f"version {submission.version} of {submission.entity} in {submission.round.name}"


def describe(db: Session, user: User, question: Comment) -> Facts:
    found = question.fields("id", "author", "created", "text")
    return found | {"about": about(db, question), "link": link(question, user), "turn": turn(db, user, question)}


def announce(db: Session, actor: User, first: Comment, verb: str) -> None:
    """Tell the thread's readers: the team, the subsidiary if it reads it, and the auditors who take part."""
    submission, writers = _submission(db, first), {each.author for each in _comments(db, first)}
    readers = notices.users_in(db, GROUP_RISK)
    readers += notices.users_in(db, SUBSIDIARY, submission.entity) if submission else []
    readers += [each for each in notices.users_in(db, AUDITOR) if each.name in writers]
    text = f"{actor.name} {verb} a {'question' if first.is_question else 'comment'} on {about(db, first)}."
    for reader in readers:
        if reader.name != actor.name:
            notices.tell(db, [reader], text, link(first, reader))
