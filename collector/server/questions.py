"""What can be asked of a run, and how it is answered: at once from the stored results, or by a job."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from pydantic import Field

from collector.analysis.view import Row, View
from collector.engine.ledger import Scope
from collector.engine.workers import SERIAL, Workers
from collector.interface.fields import Model
from collector.runs.stored import StoredRun, read_manifest
from collector.server import jobs
from collector.server.audit import text_hash
from collector.server.confinement import confine
from collector.server.store import Store
from collector.server.tables import Facts

if TYPE_CHECKING:
    from collector.runs.replay import Replay


class Question(Model):
    """The fields become the page's form and the route's query. A field `other` names a second run."""


class PeriodQuestion(Question):
    period: int | None = None
    """In a run of several periods. Default: the first."""


class ScopeQuestion(PeriodQuestion):
    entity: str | None = None
    """An entity's id. Default: the group, or a subsidiary's own entity."""
    local: bool = Field(default=False, title="Own currency")
    """Show an entity in its own currency and unit."""


@dataclass(frozen=True)
class Asked:
    """What an analysis is given. For a subsidiary, `run` and `scope` hold its own entity and nothing else."""

    run: StoredRun
    scope: Scope
    whole: StoredRun
    """The unconfined run. An analysis that uses it must itself remove what a subsidiary may not see."""
    other: StoredRun | None
    workers: Workers

    @property
    def confined(self) -> bool:
        return self.run is not self.whole


Target = tuple[str, Facts]
"""An analysis's slug, and the question to put to it."""


@dataclass(frozen=True)
class Analysis:
    slug: str
    title: str
    about: str
    question: type[Question]
    compute: Callable[[Asked, Any], Sequence[View]]
    for_subsidiaries: bool = False
    heavy: bool = False
    """Always a job. Without this, it becomes one only when it reaches for `run.replay`."""
    lane: str = jobs.ANALYSES
    in_menu: bool = True
    link: Callable[[Row, str, Any], Target | None] | None = None
    """Given a row, a column's key and the question: where that cell leads."""


class NeedsJob(Exception):
    """The answer has to be computed from the inputs, which is not done while a page waits."""


class _StoredOnly(StoredRun):
    @cached_property
    def replay(self) -> "Replay":
        raise NeedsJob


def open_run(store: Store, run: Facts, stored_only: bool = False) -> StoredRun:
    """`run` has the run's `id` and its `files`."""
    folder, label = store.as_folder(run["files"]), f"run {run['id']}"
    return (_StoredOnly if stored_only else StoredRun)(folder, label, read_manifest(folder, label))


def answer(
    analysis: Analysis,
    question: Question,
    runs: Sequence[StoredRun],
    confined_to: str | None,
    workers: Workers = SERIAL,
) -> Sequence[View]:
    whole, *others = (run.in_period(getattr(question, "period", None) or 1) for run in runs)
    run = confine(whole, confined_to) if confined_to else whole
    scope = run.scope(getattr(question, "entity", None) or confined_to, getattr(question, "local", False))
    return analysis.compute(Asked(run, scope, whole, others[0] if others else None, workers), question)


def job_key(arguments: Facts) -> str:
    """The same question of the same runs is answered once for each audience and release."""
    return text_hash(json.dumps([version("risk-collector"), arguments], sort_keys=True))
