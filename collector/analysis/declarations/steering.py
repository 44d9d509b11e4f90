"""Steering by a run: solvency targets, limits, performance, and standard formulas. Closed forms need no run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from collector.analysis import parameters as p
from collector.analysis.registry import Parameter, SectionHeading, WebPage, analysis
from collector.errors import InputError, Problem
from collector.interface.problems import Problems
from collector.measures.levels import Level, tail_probability

if TYPE_CHECKING:
    from collector.runs.stored import StoredRun

Matrices = Annotated[
    p.Document,
    Parameter(
        "solvency2 (today's standard formula; add -2027, -down or -2027-down), qis4, korean-rbc, us-rbc, us-life-rbc, "
        "or a TOML file of nested correlation matrices.",
        str,
        choices="collector.interface.specs.standard_formula:PUBLISHED",
        file="matrices",
        label="Formula",
    ),
]
_CHARGES = p.file("A table of risks and their charges, or in Python a dict. A risk left out counts as 0.", "charges")
Read = Annotated[
    Sequence[str] | str | None,
    Parameter(
        "How to read a table, such as sheet=Charges or header_row=3; one or several.",
        list[str],
        command={"metavar": "KEY=VALUE"},
        offered="not on pages",
    ),
]


@analysis("Steering", WebPage("Solvency", at_once=True), SectionHeading("Solvency against target", when=["always"]))
def solvency(
    run: "StoredRun", steering: p.Steering = None, *, measure: p.Measure = None, level: p.Level = None
) -> object:
    """Each solvency ratio against its target and the action levels.

    Returns a row for each entity and the group: the solvency `ratio` with `eligible` own funds and the `scr`,
    `target`, `status`, and `headroom`, the funds beyond the target in the group's currency and unit. It is negative
    where they are lacking. Where `requirement` is not "scr", the target is for economic coverage, `solvency_ratio`.

    >>> short = run.solvency("examples/steering.toml").query("headroom < 0")
    """
    from collector.analysis.arguments import risk_measure, steering_file
    from collector.analysis.steering.targets import compute_solvency

    return compute_solvency(run, risk_measure(run, measure, level), steering_file(steering))


@analysis("Steering", WebPage("Limits"), SectionHeading("Limits", when=["limits"]))
def limits(
    run: "StoredRun",
    steering: Annotated[p.Document, p.file("A TOML file with the limits.", "steering")],
    *,
    method: p.Method = "euler",
    measure: p.Measure = None,
    level: p.Level = None,
) -> object:
    """The use of limits by entity and risk type, with breaches flagged.

    Returns a row for each limit: its part of the `scr` and of required `capital`, stand-alone or allocated as its
    `basis` says, and the `limit`, in the group's currency and unit. `requirement` says which of the two is limited:
    the SCR, if there is one. From that follow the `use`, the `headroom` that is left, and whether it is `breached`.

    >>> breaches = run.limits("examples/steering.toml").query("breached")
    """
    from collector.analysis.arguments import method_name, risk_measure, steering_file
    from collector.analysis.steering.targets import check_limits

    measured = risk_measure(run, measure, level)
    return check_limits(run, steering_file(steering), measured, method_name(method))


@analysis("Steering", WebPage("Performance"), SectionHeading("Return on capital", when=["always"]))
def performance(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    by: p.By = "entity",
    method: p.Method = "euler",
    steering: p.Steering = None,
    required_return: Annotated[float | None, Parameter("Such as 0.08. Default: the steering file's, or 0.1.")] = None,
    capital: p.Capital = None,
    measure: p.Measure = None,
    level: p.Level = None,
    local: p.Local = False,
) -> object:
    """RAROC and shareholder value added.

    Returns a row for each part: the expected `result` after tax (positive is a profit), the allocated `capital`, their
    ratio `raroc`, and `sva`, the result less the cost of that capital. `incomplete` says that an opening value is
    missing or in doubt. Dividends and other payments of capital within the group are no result.

    >>> raroc = run.performance(required_return=0.08).set_index("key")["raroc"]
    """
    from collector.analysis.allocation.methods import Options
    from collector.analysis.allocation.units import Units
    from collector.analysis.arguments import grouping, method_name, risk_measure, steering_file
    from collector.analysis.steering.performance import compute_performance

    scope, measured, plan = run.scope(entity, local), risk_measure(run, measure, level), steering_file(steering)
    units, name = Units(run, scope, grouping(by)), method_name(method)
    return compute_performance(units, measured, name, plan, required_return, Options(capital))


@analysis(
    "Steering", WebPage("Standard formula"), SectionHeading("Against a standard formula", when=["full", "matrices"])
)
def formula(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    matrices: Matrices = "qis4",
    charges: Annotated[p.Document | Mapping[str, float] | None, _CHARGES] = None,
    measure: p.Measure = None,
    level: p.Level = None,
    local: p.Local = False,
    read: Read = None,
) -> object:
    """Stand-alone charges joined by correlation matrices, beside the simulated figure.

    Returns a row for each module and risk: its `charge` by the formula, its `simulated` required capital, and their
    `difference`, which is positive where the formula asks for more. `attrs` has the `total` and the `simulated` whole.
    Under Solvency II it also has the `interest_case`, and in `other_interest_case` the total of the other one.
    With opening values it has the run's `scr` too.

    >>> by_formula = run.formula(matrices="solvency2").attrs["total"]
    """
    from collector.analysis.arguments import given_charges, risk_measure, standard_formula
    from collector.analysis.steering.standard_formula import compare_with_formula

    scope, measured, problems = run.scope(entity, local), risk_measure(run, measure, level), Problems()
    chosen = standard_formula(matrices, problems)
    found = compare_with_formula(run, scope, measured, chosen, given_charges(chosen, charges, problems, read))
    return replace(found, notes=(*found.notes, *_warnings(problems)))


@analysis("Steering", has_command=False)
def formula_of_charges(
    charges: Annotated[p.Document | Mapping[str, float] | None, _CHARGES],
    matrices: Matrices = "qis4",
    *,
    read: Read = None,
) -> object:
    """Given charges joined by correlation matrices, without a run.

    Returns a row for each module and risk, with its `charge` and `diversification`, in the unit of the charges. These
    are positive. `attrs["total"]` is the capital by the formula.

    >>> total = collector.formula({"equity": 100, "interest": 50}).attrs["total"]
    """
    from collector.analysis.arguments import given_charges, standard_formula
    from collector.analysis.steering.standard_formula import aggregate_charges

    problems = Problems()
    chosen = standard_formula(matrices, problems)
    if not (given := given_charges(chosen, charges, problems, read)):
        raise InputError(Problem("there is nothing to apply the formula to.", "Give a run, charges or both."))
    found = aggregate_charges(chosen, given)
    return replace(found, notes=(*found.notes, *_warnings(problems)))


@analysis("Steering", WebPage("Partial model"))
def partial_model(
    run: "StoredRun",
    unmodelled: Annotated[
        p.Document | Mapping[str, float],
        p.file(
            "A table of the charges that the run lacks, in its currency and unit. In Python also a dict.", "charges"
        ),
    ],
    *,
    technique: Annotated[
        str | int,
        Parameter(
            "matrices (the standard ones), or technique 1 or 3 of Annex XVIII.",
            str,
            choices="collector.analysis.steering.partial_model:TECHNIQUES",
        ),
    ] = "matrices",
    matrices: p.Solvency2Formula = "solvency2",
    entity: p.Entity = None,
    measure: p.Measure = None,
    level: p.Level = None,
    local: p.Local = False,
    read: Read = None,
) -> object:
    """Standard-formula charges for a risk or an entity without a model, joined to the run.

    Returns a row for each module and risk: the `modelled` and the `unmodelled` charge, and the `charge` of both by the
    standard matrices. All are positive. `attrs` has the `total` by the chosen technique, that of each technique, and
    the terms of technique 3, such as `p`, `ss` and `w1`.

    >>> total = run.partial_model({"health": 40, "concentration": 25}, technique=3).attrs["total"]
    """
    from collector.analysis.arguments import choice, given_charges, risk_measure
    from collector.analysis.steering.partial_model import TECHNIQUES, join_partial_model
    from collector.interface.specs.standard_formula import SOLVENCY2, published_formula

    scope, measured, problems = run.scope(entity, local), risk_measure(run, measure, level), Problems()
    chosen = published_formula(choice(matrices, list(SOLVENCY2), "formula for a partial model"))
    way = choice(str(technique), list(TECHNIQUES), "technique")
    found = join_partial_model(run, scope, measured, chosen, given_charges(chosen, unmodelled, problems, read), way)
    return replace(found, notes=(*found.notes, *_warnings(problems)))


@analysis("Steering")
def allocate_table(
    amounts: Annotated[
        p.Location,
        Parameter("A table of names and amounts. Liabilities are negative.", Path, command={"positional": True}),
    ],
    *,
    covariance: Annotated[
        p.Location | None, Parameter("A labelled matrix of the covariances of returns.", Path)
    ] = None,
    returns: Annotated[
        p.Location | None, Parameter("Or a history of returns, with a column for each name.", Path)
    ] = None,
    per_year: Annotated[float | None, Parameter("Periods in a year: 12 for monthly data. Default: 1.")] = None,
    capital: p.Capital = None,
    measure: Annotated[str, Parameter("var or tvar.")] = "var",
    level: Annotated[Level | None, Parameter("Such as 1% or 1-in-200. Default: 0.5%.", str)] = None,
    z: Annotated[float | None, Parameter("Standard deviations, in place of a level.")] = None,
    read: Read = None,
) -> object:
    """Allocation in closed form, without a run: normal VaR and the lognormal default put.

    Returns a row for each name, and a column of allocated capital for each method, in the unit of the amounts. Each
    adds up to `attrs["total"]`; a negative share is a hedge. `attrs` also has the `sd` and the `default_put`.

    >>> shares = collector.allocate_table("examples/huh/amounts.csv", covariance="examples/huh/covariance.csv")
    """
    from collector.analysis.allocation.comparison import allocate_in_closed_form
    from collector.analysis.arguments import choice, opened, read_options
    from collector.interface.loading.matrices import covariance_of_returns, read_amounts, read_covariance
    from collector.measures.tail import MEASURES, RiskMeasure

    if (covariance is None) == (returns is None):
        raise InputError(Problem("the risk comes from a covariance matrix or from returns.", "Give exactly one."))
    if z is not None and level is not None:
        raise InputError(Problem("level and z each set the number of standard deviations.", "Give one of them."))
    if per_year is not None and not 0 < per_year <= 366:
        raise InputError(Problem(f"{per_year:g} is not a number of periods in a year.", "Give 12 for monthly data."))
    name, tail = choice(measure, MEASURES, "measure"), tail_probability(Fraction(1, 200) if level is None else level)
    problems, notes = Problems(), []
    of_amounts, of_returns, of_covariance = read_options(read, "amounts", "returns", "covariance")
    units = read_amounts(*opened(amounts), problems, of_amounts)
    if returns is not None:
        matrix, count = covariance_of_returns(list(units), *opened(returns), problems, of_returns)
        notes.append(f"The covariances are those of {count:,} rows of returns, taken as {per_year or 1:g} to a year.")
    elif covariance is not None:
        matrix = read_covariance(list(units), *opened(covariance), problems, of_covariance)
    found = allocate_in_closed_form(units, matrix * (per_year or 1), RiskMeasure(name, tail), capital, z)
    return replace(found, notes=(*found.notes, *notes, *_warnings(problems)))


def _warnings(problems: Problems) -> list[str]:
    return [f"Warning: {warning}" for warning in problems.warnings]
