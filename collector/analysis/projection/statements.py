"""A projection's surplus, balance sheets and income statements, each beside the plan."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from collector.analysis.projection.surplus import ProjectionOnBasis
from collector.analysis.results.risk import PERCENTILES, PeriodDistribution, compute_fan
from collector.arrays import Floats
from collector.measures.tail import Tail, sample_mean
from collector.measures.variance_decomposition import Dispersion
from collector.models.projection.accounts import BASES, Basis, ProjectedAccounts
from collector.models.projection.cash_flows import reserve_duration

TOTALS = ("surplus", "net_income")


@dataclass(frozen=True)
class ProjectedAmount:
    plan: float
    mean: float
    sd: float
    p5: float
    p50: float
    p95: float


@dataclass(frozen=True)
class ProjectedSurplus(PeriodDistribution):
    plan: float
    sd: float
    below_plan: float
    """The share of the paths."""


ByYearAndItem = dict[int, dict[str, ProjectedAmount]]


@dataclass(frozen=True)
class ProjectedStatements:
    """Items that are 0 on every path and in every year are left out, unless they are totals."""

    projection: ProjectionOnBasis
    surplus: tuple[ProjectedSurplus, ...]
    net_income: tuple[PeriodDistribution, ...]
    balance_sheets: ByYearAndItem
    income_statements: ByYearAndItem
    opening_surplus: dict[Basis, float]
    ending_surplus: dict[Basis, ProjectedAmount]
    asset_duration: float
    reserve_duration: float | None
    notes: tuple[str, ...]


def compute_statements(projection: ProjectionOnBasis) -> ProjectedStatements:
    company, basis = projection.company, projection.basis
    accounts, plan = projection.projector.run(), projection.projector.plan()
    surplus, income = accounts.surplus(basis)[1:], accounts.income_statement(basis)
    planned = {each: plan.surplus(each)[:, 0] for each in BASES}
    return ProjectedStatements(
        projection,
        tuple(map(_against_plan, compute_fan(surplus), surplus, planned[basis][1:])),
        compute_fan(income["net_income"][1:]),
        _statement(accounts.balance_sheet(basis), plan.balance_sheet(basis), range(company.years + 1)),
        _statement(income, plan.income_statement(basis), range(1, company.years + 1)),
        {each: float(planned[each][0]) for each in BASES},
        {each: _amount(accounts.surplus(each)[-1], planned[each][-1]) for each in BASES},
        company.duration,
        reserve_duration(company, projection.projector.draws),
        tuple(_notes(accounts)),
    )


def _notes(accounts: ProjectedAccounts) -> list[str]:
    company, notes = accounts.company, []
    if closing := [line.name or line.id for line in company.lines if 0 < len(line.premiums) < company.years]:
        notes.append(f"These lines stop writing before the last year, and run off: {', '.join(closing)}.")
    if short := (accounts.investments < 0).any(axis=0).mean():
        notes.append(f"On {short:.2%} of the paths the investments run out; the company borrows at the one-year rate.")
    return notes


def _against_plan(year: PeriodDistribution, values: Floats, planned: float) -> ProjectedSurplus:
    below = (values < planned) & ~np.isclose(values, planned, rtol=1e-12, atol=0)
    return ProjectedSurplus(**vars(year), plan=float(planned), sd=_sd(values), below_plan=float(below.mean()))


def _statement(items: dict[str, Floats], plan: dict[str, Floats], years: range) -> ByYearAndItem:
    keys = [key for key, values in items.items() if key in TOTALS or values.any()]
    return {year: {key: _amount(items[key][year], plan[key][year, 0]) for key in keys} for year in years}


def _amount(values: Floats, planned: float) -> ProjectedAmount:
    ordered = Tail.of(values, Fraction(1))
    percentiles = (ordered.var(PERCENTILES[key]) for key in ("p5", "p50", "p95"))
    return ProjectedAmount(float(planned) + 0.0, sample_mean(values) + 0.0, _sd(values), *percentiles)


def _sd(values: Floats) -> float:
    return float(Dispersion.of(values).variance ** 0.5)
