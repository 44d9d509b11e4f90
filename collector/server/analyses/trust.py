"""How far to trust a run's figures."""

from pydantic import Field

from collector.analysis.steering.bounds import bounds_view
from collector.analysis.steering.stability import stability_view
from collector.analysis.steering.trust import convergence_view, trust_view
from collector.analysis.view import View
from collector.runs.groupings import Grouping
from collector.server.analyses.registry import analysis
from collector.server.questions import Asked, MeasuredScopeQuestion


class RowsQuestion(MeasuredScopeQuestion):
    by: Grouping = "entity"


class ConvergenceQuestion(MeasuredScopeQuestion):
    confidence: float = 0.95


class TrustQuestion(RowsQuestion, ConvergenceQuestion):
    pass


class StabilityQuestion(RowsQuestion):
    seeds: int = Field(default=5, ge=2, le=20)
    """How many, the run's own included."""


@analysis("trust", "Intervals", heavy=True)
def _trust(asked: Asked, question: TrustQuestion) -> list[View]:
    """Confidence intervals that allow for reused scenarios, and what the tail rests on."""
    return [trust_view(*question.put_to(asked), question.by, question.confidence)]


@analysis("convergence", "Convergence", heavy=True)
def _convergence(asked: Asked, question: ConvergenceQuestion) -> list[View]:
    """How required capital settles as paths are added."""
    return [convergence_view(*question.put_to(asked), question.confidence)]


@analysis("stability", "Stability", heavy=True)
def _stability(asked: Asked, question: StabilityQuestion) -> list[View]:
    """The same inputs, run again under other seeds."""
    return [stability_view(*question.put_to(asked), question.by, question.seeds, asked.workers)]


@analysis("bounds", "Bounds", heavy=True)
def _bounds(asked: Asked, question: RowsQuestion) -> list[View]:
    """Required capital under independence, comonotonicity, and the best and worst dependence."""
    return [bounds_view(*question.put_to(asked), question.by)]
