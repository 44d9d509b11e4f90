"""What can be asked of a run, and how it is answered: at once from the stored results, or by a job."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from collector.api.arguments import reported
from collector.api.entity_view import Withheld, confine
from collector.engine.ledger import Scope
from collector.engine.workers import SERIAL, Workers
from collector.interface.specs.fields import Model
from collector.interface.storage.files import Files
from collector.measures.tail import Measure, RiskMeasure
from collector.runs.stored import StoredRun, read_manifest
from collector.server.db.models import Facts
from collector.server.errors import NotFound
from collector.server.jobs import queue
from collector.server.storage.store import Store
from collector.server.workflow.audit import text_hash
from collector.views.view import Row, View

if TYPE_CHECKING:
    from collector.runs.replay import Replay


Given = Annotated[str, Field(pattern="^[0-9a-f]{64}$", description="The SHA-256 of a file given for analyses.")]


class Question(Model):
    """The fields become the page's form and the route's query. A field `other` names a second run."""


class PeriodQuestion(Question):
    period: int | None = None
    """In a run of several periods. Default: the first."""


class EntityQuestion(Question):
    entity: str | None = None
    """An entity's id. Default: the group, or a subsidiary's own entity."""
    local: bool = Field(default=False, title="Own currency")
    """Show an entity in its own currency and unit."""


class ScopeQuestion(EntityQuestion, PeriodQuestion):
    pass


class MeasureQuestion(PeriodQuestion):
    measure: Measure | None = None
    """Default: the one that the group reports by."""
    level: str | None = None
    """Such as 0.5%, 99.5% or 1-in-200."""

    def risk_measure(self, run: StoredRun) -> RiskMeasure:
        return reported(run, self.measure, self.level)


class MeasuredScopeQuestion(MeasureQuestion):
    entity: str | None = None
    """An entity's id. Default: the group."""

    def put_to(self, asked: "Asked") -> tuple[StoredRun, Scope, RiskMeasure]:
        return asked.run, asked.scope, self.risk_measure(asked.run)


@dataclass(frozen=True)
class Asked:
    """What an analysis is given. For a subsidiary, `run` and `scope` hold its own entity and nothing else."""

    run: StoredRun
    scope: Scope
    whole: StoredRun
    """The unconfined run. An analysis that uses it must itself remove what a subsidiary may not see."""
    other: StoredRun | None
    workers: Workers
    files: Mapping[str, tuple[Files, str]]
    """Those that the question names, by kind. Each can reach no other file."""

    @property
    def confined(self) -> bool:
        return self.run is not self.whole


Target = tuple[str, Facts]
"""An analysis's slug, and the question to put to it."""


@dataclass(frozen=True)
class Analysis:
    slug: str
    title: str
    topic: str
    about: str
    question: type[Question]
    compute: Callable[[Asked, Any], Sequence[View]]
    for_subsidiaries: bool = False
    heavy: bool = False
    """Always a job. Without this, it becomes one only when it is given a file or reaches for `run.replay`."""
    lane: str = queue.ANALYSES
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
    files: Mapping[str, tuple[Files, str]] = {},
) -> Sequence[View]:
    whole, *others = (run.in_period(getattr(question, "period", None) or 1) for run in runs)
    run = confine(whole, confined_to) if confined_to else whole
    try:
        scope = run.scope(getattr(question, "entity", None) or confined_to, getattr(question, "local", False))
        return analysis.compute(Asked(run, scope, whole, others[0] if others else None, workers, files), question)
    except Withheld:
        raise NotFound from None


def job_key(arguments: Facts) -> str:
    """The same question of the same runs is answered once for each audience and release."""
    return text_hash(json.dumps([version("risk-collector"), arguments], sort_keys=True))
