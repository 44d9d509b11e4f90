"""How a run came about."""

from collector.analysis import workings
from collector.analysis.structure import structure_view
from collector.analysis.view import View
from collector.report import charting
from collector.server.analyses.registry import analysis
from collector.server.questions import Asked, PeriodQuestion, Question


@analysis("dependence", "Dependence")
def _dependence(asked: Asked, question: PeriodQuestion) -> list[View]:
    """Target beside achieved correlation."""
    view = workings.dependence_view(asked.run)
    return [charting.with_targets(view) if view.rows else view]


@analysis("rules", "Structure and rules")
def _rules(asked: Asked, question: PeriodQuestion) -> list[View]:
    """Who holds whom, and what each rule between entities moves."""
    return [structure_view(asked.run), workings.rules_view(asked.run)]


@analysis("inputs", "Inputs")
def _inputs(asked: Asked, question: Question) -> list[View]:
    """The input files with their hashes, and the run's warnings."""
    return [workings.inputs_view(asked.run)]
