"""The templates S.23.01, S.25.05 and S.25.01 of the group or of an entity, as far as a run can fill them."""

from collections.abc import Mapping
from dataclasses import dataclass

from collector.analysis.own_funds.own_funds_template import OwnFundsTemplate
from collector.analysis.own_funds.scr import ScrFigures, compute_scr
from collector.analysis.own_funds.scr_templates import internal_model, risk_list, risks_before_tax, standard_formula
from collector.analysis.own_funds.template_rows import Template
from collector.interface.specs.standard_formula import StandardFormula
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class FilledTemplates:
    solvency: ScrFigures
    templates: tuple[Template, ...]
    charges_given: bool
    notes: tuple[str, ...]


def fill_templates(
    run: StoredRun, entity: str | None, formula: StandardFormula, charges: Mapping[str, float]
) -> FilledTemplates:
    """An entity's are in its own currency and unit, and so are the `charges`."""
    solvency = compute_scr(run, entity, local=True)
    funds, risks = OwnFundsTemplate(solvency), risks_before_tax(solvency, formula)
    templates = (
        funds.own_funds(),
        funds.reserve(),
        internal_model(solvency, risks),
        risk_list(risks),
        standard_formula(solvency, formula, charges),
    )
    return FilledTemplates(solvency, templates, bool(charges), solvency.notes)
