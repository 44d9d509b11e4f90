"""A company over several years: its statements, the sources of its risk, and its efficient frontier."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from collector.analysis import parameters as p
from collector.analysis.registry import Parameter, analysis
from collector.errors import InputError, Problem
from collector.measures.levels import Level, tail_probability

if TYPE_CHECKING:
    from collector.analysis.projection.surplus import ProjectionOnBasis
    from collector.models.projection.run import Projector

Basis = Annotated[str, Parameter("The basis of the accounts: economic, gaap or statutory.")]
Year = Annotated[int | None, Parameter("The year whose closing surplus counts. Default: the last.", spelled="period")]


@analysis("Years ahead")
def project(projection: "Projector", basis: Basis = "economic") -> object:
    """A company's balance sheets and income statements year by year, beside its plan.

    Returns a row for each `period`, in the company's currency and unit: the `plan`, `mean`, `sd` and percentiles of the
    surplus, and the probabilities of ruin. `attrs` has the `balance_sheet`, the `income_statement` and the `bases`.

    >>> surplus = projection.summary("gaap").set_index("period")["mean"]
    """
    from collector.analysis.projection.statements import compute_statements

    return compute_statements(_on_basis(projection, basis, None))


@analysis("Years ahead", has_command=False)
def decompose_projection(
    projection: "Projector", basis: Basis = "economic", *, factors: p.Factors = None, year: Year = None
) -> object:
    """The variance of a company's closing surplus, split among sets of risk factors.

    Returns a row for each set and a last for what is left over: `sd` alone, in the company's currency and unit, the
    `contribution` to the variance, in that unit squared, and its `share`. A set that hedges the others has less than 0.

    >>> shares = projection.decompose(year=1).set_index("key")["share"]
    """
    from collector.analysis.arguments import document, existing, opened
    from collector.analysis.projection.surplus import decompose_surplus, default_factors, users_factors
    from collector.interface.specs.documents import load_document
    from collector.interface.specs.what_if import FactorFile

    surplus = _on_basis(projection, basis, year)
    if factors is None:
        return decompose_surplus(surplus, default_factors(surplus))
    files, name = opened(factors if isinstance(factors, tuple) else document(existing(factors), ("factors.toml",)))
    return decompose_surplus(surplus, users_factors(surplus, load_document(FactorFile, files, name), name))


@analysis("Years ahead")
def frontier(
    projection: "Projector",
    over: Annotated[str, Parameter("What to vary: assets, business or reinsurance.")] = "assets",
    *,
    basis: Basis = "economic",
    measure: Annotated[str, Parameter("The measure of risk: sd, tvar or downside.")] = "sd",
    level: Annotated[Level | None, Parameter("For tvar, such as 5% or 1-in-200. Default: 1%.", str)] = None,
    below: Annotated[float | None, Parameter("For downside: the surplus to measure from. Default: the mean.")] = None,
    points: Annotated[int, Parameter("How many points of the frontier to find.")] = 11,
    year: Year = None,
) -> object:
    """The mixes that give the highest mean closing surplus for their risk.

    Returns rows for the marked mixes, such as the `current` one, and then for each point: the `mean` surplus and its
    `risk`, in the company's currency and unit, and a column for each decision. More risk is worse. `attrs["reruns"]`
    has the marked mixes, each confirmed by a whole projection.

    >>> points = projection.frontier("reinsurance", points=3, year=1)[["mean", "risk"]]
    """
    from collector.analysis.arguments import choice
    from collector.analysis.projection.frontier import OVER, find_frontier
    from collector.measures.frontier import RISK_MEASURES, Risk

    risk = Risk(choice(measure, RISK_MEASURES, "measure"), below=below)
    for option, value, needed in (("level", level, "tvar"), ("below", below, "downside")):
        if value is not None and risk.measure != needed:
            raise InputError(Problem(f"--{option} goes with --measure {needed}.", "Add that, or leave it out."))
    if below is not None and not math.isfinite(below):
        raise InputError(Problem(f"{below} is not an amount.", "Give --below a surplus."))
    if not 2 <= points <= 200:
        raise InputError(Problem(f"{points} is not a number of points.", "Give 2 to 200."))
    risk = risk if level is None else replace(risk, tail=tail_probability(level))
    return find_frontier(_on_basis(projection, basis, year), choice(over, OVER, "thing to vary"), risk, points)


def _on_basis(projection: "Projector", basis: str, year: int | None) -> "ProjectionOnBasis":
    from collector.analysis.arguments import choice
    from collector.analysis.projection.surplus import ProjectionOnBasis
    from collector.models.projection.accounts import BASES

    if year is not None and not 1 <= year <= projection.company.years:
        raise InputError(Problem(f"the projection has no year {year}.", f"Give 1 to {projection.company.years}."))
    return ProjectionOnBasis(projection if year is None else projection.until(year), choice(basis, BASES, "basis"))
