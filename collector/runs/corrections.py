"""The corrections of the method. `docs/upgrading.md` has a section for each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from collector.engine.ledger import (
    Scope,
)
from collector.runs import correction_reach as reach
from collector.runs.correction_reach import Evidence
from collector.runs.event_corrections import drawn_together, regrouped
from collector.runs.folder import RunFolder

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class Correction:
    revision: int
    """The first revision of the method that has it."""
    id: str
    sentence: str
    test: Callable[[Evidence], set[str]]
    """Return the nodes that it may change in the first place. It reaches all that is computed from them."""
    reaches: Literal["paths", "allocation"] = "paths"
    """With `allocation`, it changes the stored allocation and no path."""
    rewrites: bool = True
    """It changes formulas, so it accounts for nothing where the stored formulas are today's."""
    refusal: str = ""
    """A pattern for the causes with which it refuses inputs that used to run."""


CORRECTIONS = (
    Correction(
        2,
        "odd-rows",
        "Rows of a free sample that are unlike its simulations, such as a total and a VaR, are no longer drawn.",
        reach.by_odd_rows,
        rewrites=False,
        refusal="statistic",
    ),
    Correction(
        2,
        "foreign-members",
        "A copula's member that is a formula over foreign amounts is ranked without the move in the exchange rate.",
        reach.by_foreign_members,
        rewrites=False,
        refusal="copula",
    ),
    Correction(
        2,
        "own-copulas",
        "An entity's copula is refused if it names or would move the entries of another entity.",
        reach.by_own_copulas,
        rewrites=False,
        refusal="this copula of",
    ),
    Correction(
        2,
        "settled-members",
        "In later periods, a copula arranges what is redrawn even in a member that also reads an earlier period.",
        reach.by_settled_members,
        rewrites=False,
        refusal="copula",
    ),
    Correction(
        2,
        "natcat-years",
        "Later nat-cat years are independent of earlier ones, and a table with periods keeps its simulations whole.",
        reach.by_natcat_years,
        rewrites=False,
        refusal="nat-?cat|period",
    ),
    Correction(
        2,
        "event-rows",
        "Rows of one occurrence are added, alternatives are not, and unrelated catalogues share no events.",
        lambda case: regrouped(case.run, case.group),
        rewrites=False,
        refusal="event|weight|SampleId",
    ),
    Correction(
        2,
        "event-draws",
        "Gross and net of an event share their draw, and RMS tables together have the sd of RMS's rule.",
        lambda case: drawn_together(case.run, case.group),
        rewrites=False,
    ),
    Correction(
        2,
        "flows",
        "Whether an amount is a flow or a value follows through formulas, treaty covers, shared losses and positions.",
        reach.by_flows,
        refusal="flow",
    ),
    Correction(
        2,
        "taxed-stakes",
        "A payer's means leave out its stake in the receiver with the tax on it.",
        reach.by_taxed_stakes,
    ),
    Correction(2, "buffers", "Each policyholders' buffer is used up by itself.", reach.by_buffers, refusal="buffer"),
    Correction(
        2,
        "circles",
        "A circle of guarantees or defaults takes the solution with the least payments, whatever the ids.",
        reach.by_cycles,
        rewrites=False,
        refusal="converge",
    ),
    Correction(
        2,
        "rounding",
        "Rounding that sums, rules or circles leave of an exact 0 is neither ruin nor a payment.",
        reach.by_rounding,
        rewrites=False,
    ),
    Correction(
        2, "fungibility", "No kind of support is paid out of capital that cannot be handed up.", reach.by_fungibility
    ),
    Correction(
        2,
        "guarantees",
        "A guarantee answers for the shortfall that is left after the defaults of others.",
        reach.by_guarantees,
        refusal="converge|circular",
    ),
    Correction(2, "hybrid-triggers", "Hybrid triggers are ranked in the group's currency.", reach.by_hybrid_triggers),
    Correction(
        2, "tax-groups", "A tax group pools its members' income and tax losses in every year.", reach.by_tax_groups
    ),
    Correction(
        2,
        "euler-ties",
        "Where paths are tied or clustered at the VaR, its Euler allocation is taken from those paths.",
        reach.by_euler_ties,
        "allocation",
        rewrites=False,
    ),
)


def in_words(corrections: Sequence[Correction]) -> str:
    return " ".join(f"{correction.sentence[:-1]} ({correction.id})." for correction in corrections)


def since(revision: int) -> list[Correction]:
    return [correction for correction in CORRECTIONS if correction.revision > revision]


def suspected(run: RunFolder, scope: Scope) -> list[Correction]:
    """Return the corrections that may change an older run's paths, as far as it shows without its inputs."""
    # The periods after the second are planned as that is.
    periods = [run.in_period(period) for period in sorted({min(2, run.settings.periods), run.period})]
    cases = [Evidence(each, [each.ledger.scopes.get(scope.id, scope)]) for each in periods]
    corrections = [each for each in since(run.manifest.method_revision) if each.reaches != "allocation"]
    return [correction for correction in corrections if any(map(correction.test, cases))]
