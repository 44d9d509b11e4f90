"""Take jobs from the queue, have them done, and record what came of them."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from collector.interface.problems import pluralise
from collector.server.db.models import Facts, Job, now
from collector.server.jobs import queue, sandbox
from collector.server.platform import Platform
from collector.server.workflow import quota, runs, submissions
from collector.server.workflow.approval import trials

_RECORDERS: dict[str, Callable[[Session, Job], None]] = {
    "definition": runs.record_definition,
    "submission": submissions.record_check,
    "run": runs.record_run,
    "verification": runs.record_verification,
}
_IDLE_SECONDS = 0.2


@dataclass
class Worker:
    platform: Platform
    stop: threading.Event = field(default_factory=threading.Event)

    def serve(self) -> None:
        """Work until `stop` is set. Jobs in hand then go back to the queue."""
        limits = self.platform.limits
        self.platform.store.sweep(2 * max(limits.run_seconds, limits.check_seconds))
        lanes = [threading.Thread(target=self._serve_lane, args=(lane,)) for lane in queue.LANES]
        for lane in lanes:
            lane.start()
        for lane in lanes:
            lane.join()

    def drain(self) -> None:
        """Work until nothing is due."""
        while any(self.step(lane) for lane in queue.LANES):
            pass

    def _serve_lane(self, lane: str) -> None:
        while not self.stop.is_set():
            try:
                pause = 0.0 if self.step(lane) else _IDLE_SECONDS
            except Exception:
                logging.getLogger(__name__).exception("The queue of %s cannot be served. Trying again.", lane)
                pause = 5.0
            self.stop.wait(pause)

    def step(self, lane: str) -> bool:
        """Make one attempt at the lane's oldest job. Return whether there was one."""
        platform = self.platform
        with platform.reading() as db:
            if queue.next_due(db, lane) is None:
                return False
        with platform.writing() as db:
            if (job := queue.next_due(db, lane)) is None:
                return False
            if job.attempts >= platform.limits.attempts:
                cause = f"The work was interrupted {pluralise(job.attempts, 'time')}, and has been given up."
                _settle(db, job, queue.failure(cause, "Start it again. If that fails too, tell the administrator."))
                return True
            job.state, job.attempts, job.progress = "running", job.attempts + 1, {}
            job.lease_ends = now(seconds=platform.limits.lease_seconds)
            arguments = job.arguments
        self._attempt(job, arguments)
        return True

    def _attempt(self, job: Job, arguments: Facts) -> None:
        platform, limits, renewed = self.platform, self.platform.limits, time.monotonic()

        def renew_lease(progress: Facts) -> bool:
            nonlocal renewed
            if time.monotonic() - renewed > min(0.5, limits.lease_seconds / 4):
                renewed = time.monotonic()
                try:
                    with platform.writing() as db:
                        if (held := queue.held(db, job.id, job.attempts)) is None:
                            return False
                        held.lease_ends, held.progress = now(seconds=limits.lease_seconds), progress
                except SQLAlchemyError as error:
                    logging.getLogger(__name__).warning("The lease of job %s was not renewed: %s", job.id, error)
            return not self.stop.is_set()

        is_check = job.lane == queue.CHECKS
        store = quota.store_for_check(platform, arguments) if is_check else platform.store
        try:
            result = sandbox.perform(store, limits, job.kind, arguments, is_check, renew_lease)
        except sandbox.Interrupted:
            result = None
        with platform.writing() as db:
            if (held := queue.held(db, job.id, job.attempts)) is None:
                return
            if result is not None:
                _settle(db, held, result)
            else:
                held.state, held.progress = "queued", {}
                held.attempts -= self.stop.is_set()


def _settle(db: Session, job: Job, result: Facts) -> None:
    job.state, job.result = "failed" if result.get("problems") else "done", result
    if job.kind in _RECORDERS:
        _RECORDERS[job.kind](db, job)
    trials.follow(db, job)
