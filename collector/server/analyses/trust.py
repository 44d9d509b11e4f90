"""How far to trust a run's figures."""

from pydantic import Field

from collector.analysis.uncertainty.bounds import compute_bounds
from collector.analysis.uncertainty.intervals import compute_convergence, compute_intervals
from collector.analysis.uncertainty.stability import compute_stability
from collector.runs.groupings import Grouping
from collector.server.analyses.registry import analysis
from collector.server.questions import Asked, MeasuredScopeQuestion
from collector.views.layout import lay_out
from collector.views.view import View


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
    return [lay_out(compute_intervals(*question.put_to(asked), question.by, question.confidence))]


@analysis("convergence", "Convergence", heavy=True)
def _convergence(asked: Asked, question: ConvergenceQuestion) -> list[View]:
    """How required capital settles as paths are added."""
    return [lay_out(compute_convergence(*question.put_to(asked), question.confidence))]


@analysis("stability", "Stability", heavy=True)
def _stability(asked: Asked, question: StabilityQuestion) -> list[View]:
    """The same inputs, run again under other seeds."""
    return [lay_out(compute_stability(*question.put_to(asked), question.by, question.seeds, asked.workers))]


@analysis("bounds", "Bounds", heavy=True)
def _bounds(asked: Asked, question: RowsQuestion) -> list[View]:
    """Required capital under independence, comonotonicity, and the best and worst dependence."""
    return [lay_out(compute_bounds(*question.put_to(asked), question.by))]
