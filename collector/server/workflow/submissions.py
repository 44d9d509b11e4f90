"""The versions that an entity delivers, and what is decided about them."""

from dataclasses import replace

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.errors import InputError, Problem
from collector.interface.problems import join_first, pluralise
from collector.server.db.models import Document, Facts, Job, Round, SubmissionRecord, User, find, now
from collector.server.errors import Conflict, Forbidden, NotFound
from collector.server.jobs import queue
from collector.server.store import Store, Upload, read_views
from collector.server.workflow import audit, rounds
from collector.views.audit import changes_view
from collector.views.view import View

VALID = (*rounds.IN_FORCE, "returned")


def visible(db: Session, user: User, submission_id: str) -> SubmissionRecord:
    submission = find(db, SubmissionRecord, submission_id)
    if user.entity not in (None, submission.entity):
        raise NotFound
    return submission


def subject(submission: SubmissionRecord) -> str:
    return f"round {submission.round_id}, {submission.entity}, version {submission.version}"


def _record(db: Session, actor: str, action: str, submission: SubmissionRecord) -> None:
    audit.record(db, actor, action, subject(submission), submission.upload["sha256"])


def submit(
    db: Session, store: Store, user: User, round: Round, entity: str | None, upload: Upload, note: str
) -> SubmissionRecord:
    definition, allowed = rounds.definition_of(round), rounds.entities_of(round, user)
    rounds.refuse_if_frozen(round)
    entity = entity or user.entity or ""
    if entity not in allowed:
        remedy = f"You can deliver for: {join_first(allowed, 20)}."
        raise InputError(Problem("Name the entity that this is for.", remedy))
    version, kept = len(rounds.versions(round, entity)) + 1, store.keep(upload)
    submission = SubmissionRecord(entity=entity, version=version, upload=kept, note=note, author=user.name)
    round.submissions.append(submission)
    db.flush()
    _record(db, user.name, "uploaded a submission", submission)
    arguments = {
        "entity": entity,
        "upload": submission.upload,
        "public": rounds.public_files(definition),
        "currencies": definition.findings["currencies"],
        "rules": definition.findings["rules"][entity],
    }
    queue.enqueue(db, user, "submission", queue.CHECKS, submission.id, arguments)
    return submission


def record_check(db: Session, job: Job) -> None:
    submission, problems = find(db, SubmissionRecord, job.key), job.result.get("problems")
    submission.state, submission.findings = "invalid" if problems else "delivered", job.result
    action = f"found {pluralise(len(problems), 'problem')}" if problems else "found it valid"
    _record(db, audit.WORKER, action, submission)


def attach(db: Session, store: Store, user: User, submission: SubmissionRecord, upload: Upload) -> None:
    rounds.refuse_if_frozen(submission.round)
    submission.documents.append(Document(upload=store.keep(upload), author=user.name))
    audit.record(db, user.name, "attached a document", subject(submission), upload.sha256)


def approve(db: Session, user: User, submission: SubmissionRecord, links_accepted: bool) -> None:
    """The version takes the place of the one that was approved before."""
    _check_decidable(submission, ("delivered", "superseded", "returned"), "approved")
    # Otherwise one could upload a file, have a colleague upload it again, and approve that.
    same = [each for each in submission.round.submissions if each.upload["sha256"] == submission.upload["sha256"]]
    if any(each.author == user.name for each in same):
        raise Forbidden(Problem("You uploaded this file yourself.", "Ask a colleague to approve it."))
    if (links := submission.findings["links"]) and not links_accepted:
        cause = f"The submission reads {join_first(links)}. Its users will see values that are computed from these."
        raise Conflict(Problem(cause, "Accept the links, or return the submission."))
    if earlier := rounds.approved(submission.round, submission.entity):
        earlier.state = "superseded"
    _decide(db, user, submission, "approved")


def send_back(db: Session, user: User, submission: SubmissionRecord) -> None:
    _check_decidable(submission, ("delivered", "approved"), "returned")
    _decide(db, user, submission, "returned")


def _check_decidable(submission: SubmissionRecord, states: tuple[str, ...], decision: str) -> None:
    rounds.refuse_if_frozen(submission.round)
    if submission.state not in states:
        raise Conflict(f"This version cannot be {decision}: its state is {submission.state}.")


def _decide(db: Session, user: User, submission: SubmissionRecord, decision: str) -> None:
    submission.state, submission.decided_by, submission.decided = decision, user.name, now()
    _record(db, user.name, f"{decision} a submission", submission)


def previews(store: Store, submission: SubmissionRecord) -> list[View]:
    """Return the balance sheet, the links and any workings of the base model. A version with problems has none."""
    return read_views(store, submission.findings["preview"]) if submission.state in VALID else []


def changes(db: Session, store: Store, submission: SubmissionRecord) -> View | None:
    """Compare with the entity's last valid version: in this round, or else the one approved in an earlier round."""
    in_round = (SubmissionRecord.round_id == submission.round_id) & (SubmissionRecord.version < submission.version)
    before_it = (SubmissionRecord.round_id < submission.round_id) & (SubmissionRecord.state == "approved")
    valid = (SubmissionRecord.entity == submission.entity) & SubmissionRecord.state.in_(VALID)
    query = select(SubmissionRecord).where(valid, in_round | before_it)
    last = db.scalar(query.order_by(SubmissionRecord.round_id.desc(), SubmissionRecord.version.desc()))
    if last is None or submission.state not in VALID:
        return None
    before, after = (previews(store, each)[0] for each in (last, submission))
    view = changes_view(before, after, last.findings["files"], submission.findings["files"])
    since = f"version {last.version}" if last.round_id == submission.round_id else last.round.name
    return replace(view, title=f"What changed since {since}", facts=view.facts | {"since": since})


def describe(submission: SubmissionRecord) -> Facts:
    """Return what pages and the API show. Whatever is not listed here stays inside."""
    names = ("id", "round_id", "entity", "version", "state", "upload", "note", "author", "created")
    return submission.fields(*names, "decided_by", "decided")
