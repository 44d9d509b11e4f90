"""The queue. A worker holds a job on a lease; when the lease runs out, the job is started again or given up."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

from sqlalchemy import and_, or_, select
from sqlalchemy.orm import Session

from collector.errors import Problem
from collector.server.db.models import Facts, Job, User, now
from collector.server.platform import Limits
from collector.server.store import Store

CHECKS, RUNS, ANALYSES, LOOKUPS = "checks", "runs", "analyses", "lookups"
LANES = (CHECKS, RUNS, ANALYSES, LOOKUPS)
"""A worker takes one job at a time from each, so that a long run holds up no upload and no drill-down."""
PENDING = ("queued", "running")


@dataclass(frozen=True)
class JobContext:
    store: Store
    limits: Limits
    scratch: Path
    progress: Callable[[str, int, int], None]


def enqueue(db: Session, user: User, kind: str, lane: str, key: str, arguments: Facts) -> Job:
    job = Job(kind=kind, lane=lane, key=key, arguments=arguments, owner=user.name)
    db.add(job)
    db.flush()
    return job


def latest(db: Session, kind: str, key: str) -> Job | None:
    return db.scalar(select(Job).where(Job.kind == kind, Job.key == key).order_by(Job.created.desc()).limit(1))


def next_due(db: Session, lane: str) -> Job | None:
    due = or_(Job.state == "queued", and_(Job.state == "running", Job.lease_ends < now()))
    return db.scalar(select(Job).where(Job.lane == lane, due).order_by(Job.created).limit(1))


def held(db: Session, job_id: str, attempt: int) -> Job | None:
    """Return the job unless another worker has taken it over."""
    return db.scalar(select(Job).where(Job.id == job_id, Job.attempts == attempt, Job.state == "running"))


def cancel(db: Session, kind: str, key: str) -> None:
    """A worker that has the job in hand finds that it is no longer held, and ends its process."""
    if (job := latest(db, kind, key)) and job.state in PENDING:
        job.state = "cancelled"


def describe(job: Job | None) -> Facts | None:
    return {"state": job.state, "attempts": job.attempts, **job.progress} if job else None


def failure(cause: str, remedy: str) -> Facts:
    """Return the result of a job that broke off, as opposed to one that found fault with its input."""
    return {"problems": [asdict(Problem(cause, remedy))], "broken": True}


def findings(found: Facts) -> Facts:
    return {key: found.get(key, []) for key in ("problems", "warnings")}
