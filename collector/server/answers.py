"""Put a user's question to a run."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.metadata import version

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from collector.api.hosting import NeedsInputs, open_hosted
from collector.api.run import Run
from collector.errors import InputError, Problem
from collector.server.analyses import AnalysisPage, Question
from collector.server.db.models import Facts, Job, RunRecord, User, now
from collector.server.errors import NotFound, TooMany
from collector.server.jobs import queue
from collector.server.platform import Platform
from collector.server.store import Store, read_views
from collector.server.workflow import given_files, runs
from collector.server.workflow.audit import text_hash
from collector.views.view import View

_MOST_PENDING = 10
_RETRY_MINUTES = 1
_LAYOUT = 2
"""Raise it when answers gain content, so that those that are stored are worked out again."""


@dataclass(frozen=True)
class Answer:
    views: Sequence[View] = field(default_factory=list)
    job: Facts | None = None
    """The progress, while there are no views yet."""


@lru_cache(maxsize=8)
def opened(store: Store, number: int, files: tuple[tuple[str, str], ...]) -> Run:
    return open_hosted(store.as_folder(dict(files)), number, stored_only=True)


def stored(store: Store, run: RunRecord) -> Run:
    """Return the run with its stored results. Its files are checked and read once for many pages."""
    runs.require_results(run)
    return opened(store, run.id, tuple(run.findings["files"].items()))


def ask(
    platform: Platform, db: Session, user: User, run: RunRecord, analysis: AnalysisPage, question: Question
) -> Answer:
    other = getattr(question, "other", None)
    if user.entity and (other is not None or getattr(question, "entity", None) not in (None, user.entity)):
        raise NotFound
    asked = [run] if other is None else [run, runs.visible(db, user, other)]
    read = [stored(platform.store, each) for each in asked]
    files = given_files.named_in(db, question)
    if analysis.page.at_once and not files:
        with suppress(NeedsInputs):
            return Answer(analysis.answer(question, read, user.entity))
    arguments = {
        "slug": analysis.slug,
        "question": question.model_dump(mode="json"),
        "runs": [runs.for_job(each) for each in asked],
        "confined_to": user.entity,
        "files": files,
    }
    job = _usable_job(db, arguments)
    if job is None:
        with platform.writing() as writer:
            return Answer(
                job=queue.describe(_usable_job(writer, arguments) or _start(writer, user, analysis, arguments))
            )
    if job.state == "failed":
        raise InputError(_problems(job, user))
    return (
        Answer(read_views(platform.store, job.result["views"]))
        if job.state == "done"
        else Answer(job=queue.describe(job))
    )


def _usable_job(db: Session, arguments: Facts) -> Job | None:
    """A failure is shown for a while, and then the question is tried again."""
    job = queue.latest(db, "analysis", _job_key(arguments))
    return None if job and job.state == "failed" and (job.lease_ends or "") < now(minutes=-_RETRY_MINUTES) else job


def _start(db: Session, user: User, analysis: AnalysisPage, arguments: Facts) -> Job:
    pending = select(func.count()).where(Job.owner == user.name, Job.kind == "analysis", Job.state.in_(queue.PENDING))
    if (db.scalar(pending) or 0) >= _MOST_PENDING:
        raise TooMany(Problem(f"{_MOST_PENDING} of your questions are being computed.", "Wait for them first."))
    lane = queue.LOOKUPS if analysis.slug == "source" else queue.ANALYSES
    return queue.enqueue(db, user, "analysis", lane, _job_key(arguments), arguments)


def _job_key(arguments: Facts) -> str:
    """The same question of the same runs is answered once for each audience and release."""
    return text_hash(json.dumps([version("risk-collector"), _LAYOUT, arguments], sort_keys=True))


def _problems(job: Job, user: User) -> list[Problem]:
    problems = [Problem(**problem) for problem in job.result["problems"]]
    # The job read the whole group's files. What it says of any file is not for a subsidiary.
    if user.entity and any(problem.file for problem in problems):
        return [Problem("This cannot be computed at present.", "Tell the group risk team.")]
    return problems
