"""Make a submission from a company's data, the group's parameters and the scenario set."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from collector.errors import InputError, Problem
from collector.interface.problems import Problems
from collector.interface.specs.entity import BUSINESSES
from collector.interface.storage.files import Files
from collector.interface.storage.table_writer import Columns
from collector.models.base import investments, natcat, other_risks, own_funds, reinsurance, reserves, underwriting
from collector.models.base.builder import SubmissionBuilder
from collector.models.base.input.checks import check_statement
from collector.models.base.input.company import SECTIONS
from collector.models.base.input.reading import read_statement
from collector.models.base.parameters import Deviation, Standard, overridden
from collector.models.draft import SubmissionDraft, provenance
from collector.models.market import Market

_STEPS: tuple[Callable[[SubmissionBuilder], None], ...] = (
    partial(investments.post_revalued, entry="fixed_income"),
    partial(investments.post_revalued, entry="other_investments"),
    partial(investments.post_revalued, entry="participations"),
    reinsurance.post_ceded_reserves,
    partial(investments.post_revalued, entry="other_assets"),
    reserves.post_reserves,
    investments.post_mismatch,
    own_funds.post_subordinated_result,
    partial(investments.post_revalued, entry="other_liabilities", category="liability"),
    underwriting.post_premiums,
    investments.post_interest,
    investments.post_spreads,
    investments.post_returns,
    underwriting.post_base_losses,
    underwriting.post_major_losses,
    natcat.post_natcat,
    underwriting.post_expenses,
    other_risks.post_asset_default,
    investments.post_currency,
    other_risks.post_debtor_default,
    other_risks.post_operational,
    other_risks.post_liquidity,
)
_SIDES = {"asset": 0, "netted": 0, "liability": 1, "memo": 2}


@dataclass(frozen=True)
class BaseModelResult:
    draft: SubmissionDraft
    builder: SubmissionBuilder
    standard: Standard
    deviations: list[Deviation]
    sha256: str
    """Of the company's file."""


def build_base_model(
    files: Files, name: str, market: Market | None, standard: Standard, volatility: bool = True
) -> BaseModelResult:
    """Raises one `InputError` with every problem. Warnings are in the result's `builder.problems`."""
    problems = Problems()
    statement = read_statement(files, name, problems)
    parameters, deviations = overridden(standard.parameters, statement.overrides, problems)
    check_statement(statement, parameters, problems)
    if market is None:
        cause = "the base model runs on the group's scenario set, and none is given."
        problems.error(Problem(cause, "Give the set that the group has published.", name))
    if market is None or statement.company is None:
        raise InputError(problems.errors, problems.warnings)
    company = statement.company.data
    builder = SubmissionBuilder(statement, company, parameters, standard.file, market, problems, volatility)
    tables: dict[str, Columns] = {}
    with problems.gathering():
        tables = {f"{natcat.TABLE}.parquet": natcat.event_table(builder)} if statement.natcat else {}
    investments.check_currencies(builder)
    problems.stop_on_errors()
    treaties = _post_entries(builder)
    if any(item.best_estimate for item in builder.items("internal_reinsurance")):
        cause = "the internal reinsurance asset moves with the reserves, "
        cause += "and the reinsurer's liability must do the same."
        opening = reserves.discounted(builder.items("internal_reinsurance"), builder)
        remedy = f'It should submit formula = "{company.id}.internal_reinsurance", '
        remedy += f"with an opening value of {opening:.10g} in this company's currency and unit."
        problems.warn(Problem(cause, remedy, name))
    if not volatility:
        builder.doubt(Problem("volatility is off, so the risk is understated.", "Do not submit this.", statement.file))
    sha256 = files.sha256(name)
    remarks = list(_remarks(builder, sha256, standard, deviations))
    draft = SubmissionDraft(_content(builder, treaties, tables), remarks, tables)
    return BaseModelResult(draft, builder, standard, deviations, sha256)


def _post_entries(builder: SubmissionBuilder) -> list[dict[str, Any]]:
    for step in _STEPS:
        with builder.problems.gathering():
            step(builder)
    builder.problems.stop_on_errors()
    programme = reinsurance.post_treaties(builder)
    reinsurance.post_reinsurer_default(builder, programme)
    other_risks.post_hybrid_default(builder, programme)
    builder.entries.sort(key=lambda entry: (BUSINESSES.index(entry["business"]), _SIDES[entry["category"]]))
    return programme.treaties


def _content(builder: SubmissionBuilder, treaties: list[dict[str, Any]], tables: dict[str, Columns]) -> dict[str, Any]:
    company, scenarios = builder.company, builder.market.scenarios
    layout = {"key": "natcat", "layout": "yelt", "years": len(scenarios.spaces["natcat"].keys)}
    rows = [row.data for section in SECTIONS if section != "overrides" for row in getattr(builder.statement, section)]
    inputs = [builder.volatility, *(each.model_dump() for each in (company, builder.parameters, *rows))]
    stated = builder.statement.own_funds
    if stated and stated.data.model_fields_set:
        inputs.append(stated.data.model_dump(exclude_unset=True))
    funds = own_funds.own_funds_section(builder)  # It may add a doubt, which the provenance repeats.
    return {
        **company.model_dump(include={"format", "id", "name", "currency", "unit"}),
        "scenario_set": scenarios.id,
        "scenario_hash": scenarios.content_hash,
        "provenance": provenance(inputs, builder.doubts),
        "tax": {"rate": company.tax_rate, "recoverable": company.tax_recoverable} if company.tax_rate else None,
        "own_funds": funds,
        "tables": [{"id": natcat.TABLE, "file": file, **layout} for file in tables],
        "entries": builder.entries,
        "copulas": underwriting.insurance_copulas(builder),
        "reinsurance": treaties,
    }


def _remarks(builder: SubmissionBuilder, sha256: str, standard: Standard, deviations: list[Deviation]) -> Iterator[str]:
    yield f"Made by `collector base-model` from {builder.statement.file}. Change that file, not this one."
    yield f"Data: SHA-256 {sha256}"
    yield f"Parameters: version {standard.parameters.version}, SHA-256 {standard.sha256}"
    for each in deviations:
        yield f"Override: {each.parameter} = {each.value} in place of {each.standard}. {each.reason}"
    if not builder.volatility:
        yield "Volatility is off: every distribution stands at its mean. Do not submit this."
