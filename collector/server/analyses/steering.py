"""Solvency, limits, performance, and other ways to allocate and to aggregate."""

from typing import Annotated

from pydantic import Field

from collector.analysis.allocation.methods import METHODS, Options
from collector.analysis.steering.limits import check_limits, compute_solvency
from collector.analysis.steering.performance import compute_performance
from collector.analysis.steering.steering_file import Steering
from collector.api.arguments import choice
from collector.api.steering import allocated, formula_view, method_name, steering_file
from collector.interface.specs.standard_formula import PUBLISHED
from collector.runs.groupings import Grouping
from collector.server.analyses.registry import analysis
from collector.server.questions import Asked, Given, MeasuredScopeQuestion, MeasureQuestion
from collector.views.layout import lay_out
from collector.views.view import View

Method = Annotated[str, Field(json_schema_extra={"enum": [*METHODS]})]


class SolvencyQuestion(MeasureQuestion):
    steering: Given | None = None


class LimitsQuestion(MeasureQuestion):
    method: Method = "euler"
    """For the limits on allocated capital."""
    steering: Given


class PerformanceQuestion(MeasuredScopeQuestion):
    by: Grouping = "entity"
    method: Method = "euler"
    required_return: float | None = Field(default=None, title="Required return")
    """Such as 0.08. Default: the steering file's, or 0.1."""
    capital: float | None = None
    """Charge for this amount. Default: the required capital."""
    steering: Given | None = None


class MethodsQuestion(MeasuredScopeQuestion):
    by: Grouping = "entity"
    method: str = Field(default="all", json_schema_extra={"enum": ["all", *METHODS]})
    """Several, with commas between them, stand side by side."""
    capital: float | None = None
    """Scale the shares to this amount. Default: the required capital."""
    parameter: float | None = None
    """A distortion's. Default: calibrated to the capital."""
    default_below: float | None = Field(default=None, title="Default below")
    """For default-value: the capital that means default."""


class FormulaQuestion(MeasuredScopeQuestion):
    formula: str = Field(default="qis4", json_schema_extra={"enum": [*PUBLISHED]})
    """A file of matrices takes its place."""
    matrices: Given | None = None
    charges: Given | None = None


def _steering(asked: Asked) -> Steering:
    return steering_file(asked.files.get("steering"))


@analysis("solvency", "Solvency")
def _solvency(asked: Asked, question: SolvencyQuestion) -> list[View]:
    """Each solvency ratio against its target and the action levels."""
    return [lay_out(compute_solvency(asked.run, question.risk_measure(asked.run), _steering(asked)))]


@analysis("limits", "Limits", heavy=True)
def _limits(asked: Asked, question: LimitsQuestion) -> list[View]:
    """The use of a steering file's limits, with breaches flagged."""
    return [
        lay_out(
            check_limits(asked.run, _steering(asked), question.risk_measure(asked.run), method_name(question.method))
        )
    ]


@analysis("performance", "Performance", heavy=True)
def _performance(asked: Asked, question: PerformanceQuestion) -> list[View]:
    """RAROC and shareholder value added, under any allocation method."""
    (run, scope, measured), method = question.put_to(asked), method_name(question.method)
    plan, options = _steering(asked), Options(question.capital)
    return [
        lay_out(compute_performance(run, scope, measured, question.by, method, plan, question.required_return, options))
    ]


@analysis("methods", "Allocation methods", heavy=True)
def _methods(asked: Asked, question: MethodsQuestion) -> list[View]:
    """Required capital allocated by any method, or by all side by side."""
    options = Options(question.capital, question.parameter, default_below=question.default_below)
    return [allocated(*question.put_to(asked), question.by, question.method, options, False)]


@analysis("formula", "Standard formula", heavy=True)
def _formula(asked: Asked, question: FormulaQuestion) -> list[View]:
    """Stand-alone charges joined by correlation matrices, beside the simulated figure."""
    # Any other name would be taken for the path of a file on the server.
    matrices = asked.files.get("matrices") or choice(question.formula, list(PUBLISHED), "formula")
    return [formula_view(matrices, asked.files.get("charges"), question.put_to(asked))]
