"""What would be if something were different. Each runs the group again, or reads its inputs."""

from pydantic import Field

from collector.api import what_if
from collector.api.arguments import Batch
from collector.server.analyses.registry import analysis
from collector.server.questions import Asked, Given, MeasureQuestion, PeriodQuestion
from collector.views.view import View


class StressQuestion(MeasureQuestion):
    entity: str | None = None
    only: str | None = Field(default=None, title="Only the case", max_length=200)
    """A case's id. Default: all of them."""
    stress: Given


class ReverseQuestion(PeriodQuestion):
    entity: str | None = None
    worst: int | None = Field(default=None, ge=1, le=10_000, title="Worst paths")
    below: float | None = Field(default=None, title="Capital below")


class DecompositionQuestion(PeriodQuestion):
    entity: str | None = None
    factors: Given | None = None


class CompareQuestion(MeasureQuestion):
    other: int = Field(title="From run")
    entity: str | None = None


def _batch(asked: Asked) -> Batch:
    return Batch(asked.workers.threads, asked.workers.progress)


@analysis("stress", "Stress", heavy=True)
def _stress(asked: Asked, question: StressQuestion) -> list[View]:
    """A file of changes, each applied on the run's own random numbers."""
    how = question.only, question.measure, question.level, _batch(asked)
    return [what_if.stress(asked.run, asked.files["stress"], question.entity, *how)]


@analysis("reverse-stress", "Reverse stress", heavy=True)
def _reverse_stress(asked: Asked, question: ReverseQuestion) -> list[View]:
    """The entries, scenario variables and events that mark the paths of ruin."""
    return [what_if.reverse_stress(asked.run, question.entity, question.below, question.worst)]


@analysis("decomposition", "Decomposition", heavy=True)
def _decomposition(asked: Asked, question: DecompositionQuestion) -> list[View]:
    """The variance of capital by factor: liabilities, capital market and discount rates, or your own sets."""
    return [what_if.decompose(asked.run, question.entity, asked.files.get("factors"), _batch(asked))]


@analysis("compare", "Compare", heavy=True)
def _compare(asked: Asked, question: CompareQuestion) -> list[View]:
    """The walk from another run to this one, cause by cause."""
    assert asked.other is not None
    how = question.measure, question.level, None, _batch(asked)
    return [what_if.compare(asked.other, asked.run, question.entity, *how)]
