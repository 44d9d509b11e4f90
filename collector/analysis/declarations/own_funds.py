"""Solvency II: the SCR and the own funds that cover it."""

from typing import TYPE_CHECKING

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
