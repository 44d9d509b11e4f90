"""Solvency II: the SCR and the own funds that cover it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from collector.analysis import parameters as p
from collector.analysis.registry import WebPage, analysis

if TYPE_CHECKING:
    from collector.runs.stored import StoredRun


@analysis("Results", WebPage("SCR and own funds", for_subsidiaries=True, at_once=True), by_period=False)
def scr(run: "StoredRun", entity: p.Entity = None, *, local: p.Local = False) -> object:
    """The Solvency Capital Requirement, eligible own funds and the solvency ratio. It needs opening values.

    Returns the steps from the opening balance sheet to eligible own funds, whose `amount` adds up to them. `attrs` has
    `opening`, `expected_result` (a gain is positive), `scr`, `eligible`, `ratio` and `eligible_mcr`, the intervals,
    and the tables `by_risk_type`, `by_entity`, `bridge`, `tiers`, `subsidiaries` and `related_undertakings`.

    >>> ratio = run.scr().attrs["ratio"]
    """
    from collector.analysis.own_funds.scr import compute_scr

    return compute_scr(run.in_period(1), entity, local)


@analysis("Results", WebPage("Templates", without=["charges"], for_subsidiaries=True), by_period=False)
def templates(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    matrices: p.Solvency2Formula = "solvency2",
    charges: Annotated[
        p.Document | Mapping[str, float] | None,
        p.file("For S.25.01: a table of risks and charges, in the templates' money. In Python also a dict.", "charges"),
    ] = None,
) -> object:
    """The templates S.23.01, S.25.05 and S.25.01, with codes and sources. They support a filing, and are not XBRL.

    Returns a row for each cell: its `template`, `row` and `column` codes, `value` and `source`. A code that is not
    verified is missing, and so is a value that the run cannot know. An entity's values are in its own currency and
    unit. `attrs` has each template as a table: `s_23_01`, `s_23_01_reserve`, `s_25_05`, `s_25_05_risks` and `s_25_01`.

    >>> reserve = run.templates().query("row == 'R0760'")["value"].item()
    """
    from collector.analysis.arguments import choice, given_charges
    from collector.analysis.own_funds.templates import fill_templates
    from collector.interface.problems import Problems
    from collector.interface.specs.standard_formula import SOLVENCY2, published_formula

    formula, problems = published_formula(choice(matrices, list(SOLVENCY2), "formula for S.25.01")), Problems()
    found = fill_templates(run.in_period(1), entity, formula, given_charges(formula, charges, problems))
    return replace(found, notes=(*found.notes, *(f"Warning: {warning}" for warning in problems.warnings)))
