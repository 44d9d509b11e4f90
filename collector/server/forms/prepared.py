"""Results that a page needs of a job. The first request starts the job, and later ones find its result."""

import json
from importlib.metadata import version

from sqlalchemy.orm import Session

from collector.server.db.models import Facts, Job, User, now
from collector.server.jobs import queue
from collector.server.platform import Platform
from collector.server.workflow.audit import text_hash

_RETRY_MINUTES = 1


def fingerprint(value: object) -> str:
    return text_hash(json.dumps(value, sort_keys=True))


def _key(arguments: Facts) -> str:
    return fingerprint([version("risk-collector"), arguments])


def job_for(db: Session, kind: str, arguments: Facts) -> Job | None:
    """A job that broke off is shown for a while, and is then tried again."""
    job = queue.latest(db, kind, _key(arguments))
    is_stale = job and job.result.get("broken") and (job.lease_ends or "") < now(minutes=-_RETRY_MINUTES)
    return None if is_stale else job


def outcome(job: Job) -> Facts:
    """Return the result, or the progress under `job`."""
    return {"job": queue.describe(job)} if job.state in queue.PENDING else job.result


def start(db: Session, user: User, kind: str, arguments: Facts, lane: str = queue.CHECKS) -> Facts:
    """For a transaction that writes."""
    return outcome(job_for(db, kind, arguments) or queue.enqueue(db, user, kind, lane, _key(arguments), arguments))


def prepare(
    platform: Platform, db: Session, user: User, kind: str, arguments: Facts, lane: str = queue.CHECKS
) -> Facts:
    """For a transaction that only reads."""
    if job := job_for(db, kind, arguments):
        return outcome(job)
    with platform.writing() as writer:
        return start(writer, user, kind, arguments, lane)
