"""How a run came about."""

from collector.analysis.audit import run_details
from collector.analysis.results.structure import compute_structure
from collector.server.analyses.registry import analysis
from collector.server.questions import Asked, PeriodQuestion, Question
from collector.views import charts
from collector.views.layout import lay_out
from collector.views.view import View


@analysis("dependence", "Dependence")
def _dependence(asked: Asked, question: PeriodQuestion) -> list[View]:
    """Target beside achieved correlation."""
    view = lay_out(run_details.list_dependence(asked.run))
    return [charts.with_targets(view) if view.rows else view]


@analysis("rules", "Structure and rules")
def _rules(asked: Asked, question: PeriodQuestion) -> list[View]:
    """Who holds whom, and what each rule between entities moves."""
    return [lay_out(compute_structure(asked.run)), lay_out(run_details.list_rules(asked.run))]


@analysis("inputs", "Inputs")
def _inputs(asked: Asked, question: Question) -> list[View]:
    """The input files with their hashes, and the run's warnings."""
    return [lay_out(run_details.list_inputs(asked.run))]
