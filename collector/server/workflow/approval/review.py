"""What the group risk team and the auditors see of a version, and a subsidiary does not."""

from dataclasses import asdict

from sqlalchemy.orm import Session

from collector.server.db.models import Facts, Job, SubmissionRecord, find
from collector.server.jobs import queue
from collector.server.workflow import audit, rounds, submissions
from collector.server.workflow.approval import trials
from collector.views.platform.approval import trial_view

_WAITING = {"state": "queued", "attempts": 0}


def missing_trials(db: Session, submission: SubmissionRecord) -> list[trials.Trial]:
    if submission.state not in submissions.VALID or not trials.is_open_for(submission):
        return []
    return [trial for trial in reversed(trials.around(db, submission)) if trial and trial.job(db) is None]


def basis(db: Session, submission: SubmissionRecord) -> str:
    """Return a hash that changes with the group file, and with the versions that this one is tried beside."""
    keys = [trial.key for trial in trials.around(db, submission) if trial] if trials.is_open_for(submission) else []
    return audit.text_hash(" ".join(keys))[:16]


def describe(db: Session, submission: SubmissionRecord, just_started: bool) -> Facts:
    """Return the trial, the objections that stand, and those that were overruled."""
    if submission.state not in submissions.VALID:
        return {"trial": None, "objections": [], "overruled": None}
    approval, is_open = submission.findings.get("approval", {}), trials.is_open_for(submission)
    overruled = {key: approval[key] for key in ("objections", "reason")} if approval.get("objections") else None
    return {
        "trial": _current(db, submission, just_started) if is_open else _at_approval(db, submission),
        "objections": [asdict(each) for each in submissions.objections(db, submission) if is_open],
        "overruled": overruled,
    }


def _current(db: Session, submission: SubmissionRecord, just_started: bool) -> Facts:
    before, after = trials.around(db, submission)
    jobs = [trial.job(db) for trial in (after, before) if trial]
    if jobs[0] and jobs[0].state not in queue.PENDING and "figures" not in jobs[0].result:
        before, jobs = None, jobs[:1]
    stand_ins = {
        entity: each
        for entity, each in after.versions.items()
        if each is not submission and each is not rounds.approved(submission.round, entity)
    }
    shown = {
        "basis": basis(db, submission),
        "absent": after.absent,
        "stand_ins": [_stand_in(each, submission) for each in stand_ins.values()],
    }
    if pending := [queue.describe(job) or _WAITING for job in jobs if _is_pending(job, just_started)]:
        return shown | {"state": "running", "job": pending[0]}
    if jobs[0] is None:
        return shown | {"state": "not made"}
    return shown | _outcome(db, submission, jobs[0], jobs[1] if before else None)


def _is_pending(job: Job | None, just_started: bool) -> bool:
    return job.state in queue.PENDING if job else just_started


def _stand_in(version: SubmissionRecord, submission: SubmissionRecord) -> Facts:
    is_carried_over = version.round_id != submission.round_id
    why = f"signed off in {version.round.name}" if is_carried_over else "not yet approved"
    return version.fields("id", "entity", "version") | {"why": why}


def _at_approval(db: Session, submission: SubmissionRecord) -> Facts | None:
    before, after = (
        each and find(db, Job, each) for each in submission.findings.get("approval", {}).get("trials", [None] * 2)
    )
    if after is None:
        return None
    return {"basis": None, "absent": after.arguments["absent"], "stand_ins": []} | _outcome(
        db, submission, after, before
    )


def _identity(warning: Facts) -> object:
    """A warning keeps its id when its figures change."""
    return warning.get("id") or trials.problem_of(warning)


def _outcome(db: Session, submission: SubmissionRecord, after: Job, before: Job | None) -> Facts:
    """The state is `broken`, `fails`, `incomplete` or `done`. Only the last has figures."""
    found, earlier = after.result, before.result if before and "figures" in before.result else None
    if after.state == "failed":
        return {"state": "broken", "problems": found["problems"]}
    if found["conflicts"] or "figures" not in found:
        return {"state": "fails" if found["conflicts"] else "incomplete", "conflicts": found["conflicts"]}
    since = ""
    if earlier:
        version = find(db, SubmissionRecord, earlier["versions"][submission.entity])
        since = f"version {version.version}" if version.round_id == submission.round_id else version.round.name
    last = rounds.previous_signed_off_run(db, submission.round)
    known = {_identity(each) for each in (*(earlier["warnings"] if earlier else ()), *submission.findings["warnings"])}
    return {
        "state": "done",
        "effect": trial_view(submission.entity, found, earlier, since, last.findings.get("headline") if last else None),
        "has_before": earlier is not None,
        "warnings": [each for each in found["warnings"] if _identity(each) not in known],
    }
