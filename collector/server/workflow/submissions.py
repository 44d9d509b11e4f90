"""The versions that an entity delivers, and what is decided about them."""

from dataclasses import asdict

from sqlalchemy.orm import Session

from collector.errors import InputError, Problem
from collector.interface.problems import join_first, pluralise
from collector.server.db.models import Document, Facts, Job, Round, SubmissionRecord, User, find, now
from collector.server.errors import Conflict, Forbidden, NotFound
from collector.server.jobs import queue
from collector.server.store import Store, Upload, read_views
from collector.server.workflow import audit, notices, rounds
from collector.server.workflow.accounts import GROUP_RISK, SUBSIDIARY
from collector.server.workflow.approval import baselines, trials
from collector.views.view import View

VALID = baselines.VALID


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
        "earlier": baselines.for_check(db, submission),
        "last_date": baselines.of_last_date(db, round, entity),
        "others": _approved_others(submission),
    }
    queue.enqueue(db, user, "submission", queue.CHECKS, submission.id, arguments)
    return submission


def _approved_others(submission: SubmissionRecord) -> Facts:
    arguments = trials.of_approved(submission.round).with_version(submission.entity, None).arguments
    return arguments | {"versions": arguments["versions"] | {submission.entity: submission.id}}


def record_check(db: Session, job: Job) -> None:
    submission, problems = find(db, SubmissionRecord, job.key), job.result.get("problems")
    submission.state, submission.findings = "invalid" if problems else "delivered", job.result
    action = f"found {pluralise(len(problems), 'problem')}" if problems else "found it valid"
    _record(db, audit.WORKER, action, submission)
    if problems:
        _tell(db, _deliverers(db, submission), submission, "did not pass its check")
    else:
        team = [each for each in notices.users_in(db, GROUP_RISK) if each.name != submission.author]
        _tell(db, team, submission, "was delivered, and awaits approval")
        trials.refresh(db, find(db, User, job.owner), submission.round)


def _deliverers(db: Session, submission: SubmissionRecord) -> list[User]:
    """Return the entity's users, and the author if a member of the team uploaded it for them."""
    authors = [each for each in notices.users_in(db, GROUP_RISK) if each.name == submission.author]
    return notices.users_in(db, SUBSIDIARY, submission.entity) + authors


def _tell(db: Session, recipients: list[User], submission: SubmissionRecord, what: str) -> None:
    text = f"{submission.round.name}: version {submission.version} of {submission.entity} {what}."
    notices.tell(db, recipients, text, f"/submissions/{submission.id}")


def attach(db: Session, store: Store, user: User, submission: SubmissionRecord, upload: Upload) -> None:
    rounds.refuse_if_frozen(submission.round)
    submission.documents.append(Document(upload=store.keep(upload), author=user.name))
    audit.record(db, user.name, "attached a document", subject(submission), upload.sha256)


def approve(
    db: Session,
    user: User,
    submission: SubmissionRecord,
    links_accepted: bool,
    despite: str = "",
    may_misfit: bool = False,
) -> None:
    """The version takes the place of the one that was approved before. `despite` is why its objections may stand.

    With `may_misfit`, what would fail the run needs no reason. It gives no number, and stays listed as a misfit.
    """
    _check_decidable(submission, ("delivered", "superseded", "returned"), "approved")
    # Otherwise one could upload a file, have a colleague upload it again, and approve that.
    same = [each for each in submission.round.submissions if each.upload["sha256"] == submission.upload["sha256"]]
    if any(user.name in (each.author, *each.upload.get("suppliers", ())) for each in same):
        raise Forbidden(Problem("You uploaded this file yourself.", "Ask a colleague to approve it."))
    if (links := submission.findings["links"]) and not links_accepted:
        cause = f"The submission reads {join_first(links)}. Its users will see values that are computed from these."
        raise Conflict(Problem(cause, "Accept the links, or return the submission."))
    standing, reason = objections(db, submission), despite.strip()
    if may_misfit and not reason:
        failures = trials.failures(db, submission)
        standing = [each for each in standing if each not in failures]
    if standing and not reason:
        remedy = 'Return it, or approve it and give the reason in the field "despite".'
        raise Conflict([Problem("There are objections to this version.", remedy), *standing])
    accepted = {"objections": [asdict(each) for each in standing], "reason": reason if standing else ""}
    submission.findings = submission.findings | {"approval": accepted | {"trials": trials.seen(db, submission)}}
    if standing:
        audit.record(db, user.name, "overruled objections", subject(submission), audit.text_hash(reason))
    if earlier := rounds.approved(submission.round, submission.entity):
        earlier.state = "superseded"
    _decide(db, user, submission, "approved")


def objections(db: Session, submission: SubmissionRecord) -> list[Problem]:
    """Return what stands against approving a valid version. It may name other entities and the group's rules."""
    doubts = list(map(trials.problem_of, submission.findings.get("doubts", ())))
    return trials.failures(db, submission) + trials.other_parameters(submission) + doubts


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
    _tell(db, [each for each in _deliverers(db, submission) if each.name != user.name], submission, f"was {decision}")
    trials.refresh(db, user, submission.round)


def previews(store: Store, submission: SubmissionRecord) -> list[View]:
    """Return the balance sheet, the links and any workings of the base model. A version with problems has none."""
    return read_views(store, submission.findings["preview"]) if submission.state in VALID else []


def changes(db: Session, store: Store, submission: SubmissionRecord) -> View | None:
    """Compare with the first of the version's baselines: the approved one, where there is one."""
    found = baselines.of(db, submission)
    return baselines.changes(store, submission, found[0]) if found else None


def describe(submission: SubmissionRecord) -> Facts:
    """Return what pages and the API show. Whatever is not listed here stays inside."""
    names = ("id", "round_id", "entity", "version", "state", "upload", "note", "author", "created")
    return submission.fields(*names, "decided_by", "decided")
