"""The sampling error of a run's ratio: from its stored results where they suffice, and else from a job."""

from dataclasses import asdict
from functools import lru_cache

from sqlalchemy.orm import Session

from collector.api.hosting import NeedsInputs
from collector.api.run import Run
from collector.api.run_basis import precision_of
from collector.errors import InputError
from collector.server import answers
from collector.server.db.models import Facts, RunRecord, User
from collector.server.jobs import queue
from collector.server.store import Store
from collector.server.workflow import runs

_KIND = "precision"


@lru_cache(maxsize=8)
def _at_once(stored: Run) -> Facts | None:
    try:
        return asdict(precision_of(stored))
    except NeedsInputs:
        return None
    except InputError as error:
        return {"problems": [asdict(problem) for problem in error.problems]}


def of_run(db: Session, store: Store, run: RunRecord) -> Facts | None:
    """Return the fields of a `RatioPrecision`, or the `problems` that kept it from being found. None means not yet."""
    if found := _at_once(answers.stored(store, run)):
        return found
    job = queue.latest(db, _KIND, str(run.id))
    return job.result if job and job.state not in queue.PENDING else None


def is_unrequested(db: Session, store: Store, run: RunRecord) -> bool:
    return _at_once(answers.stored(store, run)) is None and queue.latest(db, _KIND, str(run.id)) is None


def request(db: Session, store: Store, user: User, run: RunRecord) -> None:
    """The job computes the run again, so it is asked for only once somebody reads the checklist."""
    if is_unrequested(db, store, run):
        queue.enqueue(db, user, _KIND, queue.ANALYSES, str(run.id), {"run": runs.for_job(run)})
