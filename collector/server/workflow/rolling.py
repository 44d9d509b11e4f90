"""Open a round from another: roll it forward to the next reporting date, or restate it."""

from typing import Literal

from sqlalchemy.orm import Session

from collector.errors import Problem
from collector.server.db.models import Facts, GroupDefinition, Round, RunRecord, SubmissionRecord, User, find
from collector.server.errors import Conflict
from collector.server.store import Store, Upload
from collector.server.workflow import audit, rounds


def _open(db: Session, user: User, name: str, deadline: str, four_eyes: bool) -> Round:
    rounds.refuse_taken_name(db, name)
    return rounds.open_round(db, user, name, deadline, four_eyes)


def _carry_over(db: Session, user: User, round: Round, source: Round, uploads: Facts) -> None:
    for key, what in (("group", "group file"), ("scenarios", "scenario set")):
        if key in uploads:
            subject = f"round {round.id}, from round {source.id}"
            audit.record(db, user.name, f"carried over a {what}", subject, uploads[key]["sha256"])


def latest_figures(db: Session, round: Round) -> Round:
    """Return the round, or the last of its restatements that is signed off."""
    later = rounds.restatement(db, round)
    return latest_figures(db, later) if later and later.frozen else round


def roll_forward(
    db: Session,
    store: Store,
    user: User,
    source: Round,
    name: str,
    deadline: str,
    four_eyes: bool,
    scenarios: Upload | Literal["same", "new"],
) -> Round:
    """Open a round with the source's group file. With `"new"`, it waits for its scenario set."""
    definition = rounds.definition_of(source)
    if (latest := latest_figures(db, source)) is not source:
        raise Conflict(Problem(f'This round is restated by "{latest.name}".', "Roll that forward."))
    round = _open(db, user, name, deadline, four_eyes)
    round.rolled_from = source.id
    audit.record(db, user.name, "rolled a round forward", f"round {round.id}, from round {source.id}")
    uploads = dict(definition.uploads) if scenarios == "same" else {"group": definition.uploads["group"]}
    _carry_over(db, user, round, source, uploads)
    if isinstance(scenarios, Upload):
        uploads["scenarios"] = store.keep(scenarios)
        audit.record(db, user.name, "uploaded a scenario set", f"round {round.id}", scenarios.sha256)
    if scenarios != "new":
        rounds.queue_check(db, user, round, uploads)
    else:
        round.definitions.append(GroupDefinition(version=1, uploads=uploads, state="waiting", author=user.name))
        audit.record(db, user.name, "left it waiting", f"round {round.id}, group file 1", uploads["group"]["sha256"])
        db.flush()
    return round


def restate(db: Session, user: User, source: Round, name: str, deadline: str, reason: str, four_eyes: bool) -> Round:
    """Open a round with all that the signed-off run was made from, so that only what was wrong is delivered again."""
    if (signed := rounds.signed_off_run(source)) is None:
        raise Conflict(Problem("Only a round that is signed off can be restated.", "This one can still be changed."))
    if later := rounds.restatement(db, source):
        remedy = "Restate that in turn." if later.frozen else "Make the correction there."
        raise Conflict(Problem(f'This round is already restated by "{later.name}".', remedy))
    round = _open(db, user, name, deadline, four_eyes or source.four_eyes)
    round.restates = source.id
    audit.record(
        db, user.name, "restated a round", f"round {round.id}, from round {source.id}", audit.text_hash(reason)
    )
    used = rounds.definition_used(signed)
    findings = {key: value for key, value in used.findings.items() if key != "rerun"} | {"reason": reason}
    definition = GroupDefinition(version=1, uploads=used.uploads, state="valid", findings=findings, author=user.name)
    round.definitions.append(definition)
    _carry_over(db, user, round, source, used.uploads)
    _carry_over_submissions(db, user, round, signed)
    db.flush()
    rounds.announce(db, round, definition)
    return round


def _carry_over_submissions(db: Session, user: User, round: Round, signed: RunRecord) -> None:
    """Each keeps its author and its approval: the file, the group file and the scenario set are the same."""
    for submission in (find(db, SubmissionRecord, id) for id in signed.submissions.values()):
        kept = submission.fields("entity", "upload", "state", "findings", "author", "decided_by", "decided")
        note = f'Carried over from "{signed.round.name}", version {submission.version}.'
        round.submissions.append(SubmissionRecord(version=1, note=note, **kept))
        origin = f"from round {signed.round_id}, version {submission.version}"
        subject = f"round {round.id}, {submission.entity}, version 1, {origin}"
        audit.record(db, user.name, "carried over a submission", subject, submission.upload["sha256"])


def reason_for(round: Round) -> str | None:
    """Return why a restatement was opened. It may hold any entity's figures."""
    return round.definitions[0].findings["reason"] if round.restates else None
