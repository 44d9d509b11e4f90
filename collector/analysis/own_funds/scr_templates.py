"""The SCR's templates: S.25.05 for the internal model, and S.25.01 for the standard formula."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from collector.analysis.allocation.units import sums_on_paths
from collector.analysis.labels import measure_name, risk_type_name
from collector.analysis.own_funds.position import OwnFundsPosition
from collector.analysis.own_funds.scr import ScrFigures
from collector.analysis.own_funds.template_rows import Template, TemplateRow, related_scr, related_source, scr_command
from collector.analysis.steering.standard_formula import (
    CapitalCharge,
    RiskMapping,
    aggregate_charges,
    compare_with_formula,
)
from collector.arrays import Floats
from collector.engine.ledger import NON_LINEAR_TAX, Line
from collector.interface.problems import join_first
from collector.interface.specs.group import GROUP
from collector.interface.specs.standard_formula import StandardFormula
from collector.measures.tail import required_capitals
from collector.runs.groupings import PARTICIPATIONS, grouped


@dataclass(frozen=True)
class RiskCategory:
    """A pair of rows of S.25.05."""

    key: str
    name: str
    code: str
    diversified_code: str | None
    modules: tuple[str, ...]
    """The standard formula's modules, or a risk type of its own."""


OTHER = RiskCategory("other", "Other risk", "R0500", None, ("other", "intangibles"))
CATEGORIES = (
    RiskCategory("market_credit", "Market and credit risk", "R0070", "R0080", ("market",)),
    RiskCategory("credit_event", "Other credit event risk", "R0190", "R0200", ("default",)),
    RiskCategory("business", "Business risk", "R0270", "R0280", ("business",)),
    RiskCategory("non_life", "Net non-life underwriting risk", "R0310", "R0320", ("non_life",)),
    RiskCategory("life_health", "Life and health underwriting risk", "R0400", "R0410", ("life", "health")),
    RiskCategory("operational", "Operational risk", "R0480", "R0490", ("operational",)),
    OTHER,
)
_MODULES = {
    "market": ("R0010", "Market risk"),
    "default": ("R0020", "Counterparty default risk"),
    "life": ("R0030", "Life underwriting risk"),
    "health": ("R0040", "Health underwriting risk"),
    "non_life": ("R0050", "Non-life underwriting risk"),
}
_SECOND_TABLE = "C0100"
_ROUNDING = 1e-9
_UNKNOWN = "Not known to the run"
_NO_CODE = "Filings disagree on this row's code."


@dataclass(frozen=True)
class StandaloneRisk:
    key: str
    category: RiskCategory
    is_known: bool
    """Otherwise it is among the other risks for want of a better place."""
    standalone: float
    entries: tuple[str, ...]


@dataclass(frozen=True)
class RisksBeforeTax:
    """Unexpected losses: of each risk, of each category's risks together, and of all together."""

    risks: tuple[StandaloneRisk, ...]
    categories: Mapping[RiskCategory, float]
    total: float
    pooled: Mapping[str, Sequence[str]]
    """For a module that is measured as one risk, the run's types within it."""


def risks_before_tax(solvency: ScrFigures, formula: StandardFormula) -> RisksBeforeTax:
    run = solvency.run
    lines = [
        replace(line, tax_slope=0.0, tax_offset=0.0) for line in solvency.scope.lines if line.kind != NON_LINEAR_TAX
    ]
    mapping = RiskMapping(formula, grouped(lines, "risk_type"))
    by_risk = mapping.inside | mapping.outside
    homes = {risk: each for each in CATEGORIES for module in each.modules for risk in formula.below(module)}

    def varies(line: Line) -> bool:
        figures = run.summary.statistics[line.node]
        return figures.least != figures.most

    def unexpected_loss(values: Floats) -> float:
        return required_capitals(values, [run.settings.risk_measure])[0]

    together, risks, ranges = {each: np.zeros(run.settings.paths) for each in CATEGORIES}, [], []
    for key, values in zip(by_risk, sums_on_paths(run, list(by_risk.values())), strict=True):
        category, entries = homes.get(key, OTHER), dict.fromkeys(line.key for line in by_risk[key] if varies(line))
        together[category] += values
        risks.append(StandaloneRisk(key, category, key in homes, unexpected_loss(values), tuple(entries)))
        ranges.append(float(np.ptp(values)))
    # Fixed amounts, and the two sides of a rule within the group, are no risk.
    real = [risk for risk, spread in zip(risks, ranges, strict=True) if spread > _ROUNDING * max(ranges)]
    real.sort(key=lambda risk: (CATEGORIES.index(risk.category), -risk.standalone))
    categories = {each: unexpected_loss(values) for each, values in together.items()}
    total = unexpected_loss(np.sum(list(together.values()), axis=0))
    return RisksBeforeTax(tuple(real), categories, total, mapping.pooled)


def risk_list(found: RisksBeforeTax) -> Template:
    rows = [
        TemplateRow(None, risk.key, f"{risk_type_name(risk.key)} (in {risk.category.code})", risk.standalone, source)
        for risk in found.risks
        for source in [f"The entries {join_first(risk.entries, 8)}"]
    ]
    basis = "the unexpected loss of each risk alone, before tax"
    return Template("s_25_05_risks", "S.25.05 risks", "The risks in each category", tuple(rows), basis=basis)


def _category_rows(found: RisksBeforeTax) -> list[TemplateRow]:
    rows = []
    for each in CATEGORIES:
        risks = [risk for risk in found.risks if risk.category == each]
        keys, alone = [risk.key for risk in risks], sum((risk.standalone for risk in risks), 0.0)
        source = f"Each risk alone: {' + '.join(keys)}" if risks else "No entry bears such a risk"
        rows.append(TemplateRow(each.code, each.key, each.name, alone, source))
        if each.diversified_code:
            source = f"The entries of {each.code} together, path by path" if risks else source
            joint = found.categories[each] if risks else 0.0
            rows.append(TemplateRow(each.diversified_code, f"{each.key}_diversified", "  diversified", joint, source))
    return rows


def _to_the_scr(solvency: ScrFigures, before_tax: float) -> list[TemplateRow]:
    position, command = solvency.position, scr_command(solvency.scope)
    tax, factor = solvency.unexpected_loss - before_tax, solvency.run.settings.discount_factor
    rows = [
        TemplateRow(
            "R0300",
            "absorbed_by_provisions",
            "Loss absorption by technical provisions",
            None,
            "Not known apart: the risks are net of it as far as the entries are",
            _SECOND_TABLE,
        ),
        TemplateRow(
            "R0310", "absorbed_by_tax", "Loss absorption by deferred taxes", tax, "R0040 - R0030", _SECOND_TABLE
        ),
        TemplateRow(
            "R0040",
            "after_tax",
            "Diversified risk after tax",
            solvency.unexpected_loss,
            f"{command}, the unexpected loss",
            is_total=True,
        ),
        TemplateRow(None, "expected_result", "Less the expected result, after tax", -solvency.expected_result, command),
        TemplateRow(None, "discounting", f"Discounting, by {factor:g}", solvency.discounting, command),
        TemplateRow(
            "R0200",
            "modelled",
            "SCR before add-on",
            position.modelled,
            "R0040 + the two rows above",
            _SECOND_TABLE,
            is_total=True,
        ),
        TemplateRow("R0210", "add_on", "Capital add-on", None, f"{_UNKNOWN}: the supervisor sets it", _SECOND_TABLE),
    ]
    if solvency.scope.entity != GROUP:
        return [
            *rows,
            TemplateRow("R0220", "scr", "SCR", position.scr, f"R0200; {command}", _SECOND_TABLE, is_total=True),
        ]
    further = _of_the_group(position, position.modelled, "R0200", "")
    return rows + [
        replace(row, column=_SECOND_TABLE) if row.code == "R0220" else replace(row, code=None) for row in further
    ]


def _of_the_group(position: OwnFundsPosition, diversified: float, its_row: str, by: str) -> list[TemplateRow]:
    """Return the way from the diversified part to the group's SCR, with the codes of S.25.01.22."""
    sectors, stakes, aggregated = (
        TemplateRow(code, key, name, related_scr(position, key), related_source(position, key, "requirement"))
        for code, key, name in (
            ("R0500", "other_financial_sector", "Other financial sectors"),
            ("R0540", "not_controlled", "Insurers that are not controlled"),
            ("R0560", "deduction_aggregation", "Deduction and aggregation"),
        )
    )
    unfloored = diversified + (sectors.amount or 0.0) + (stakes.amount or 0.0)
    raised = 0.0 if position.mcr is None else max(position.mcr - unfloored, 0.0)
    consolidated, formula = (
        unfloored + raised,
        f"{its_row} + other sectors + insurers not controlled + the rise to the floor",
    )
    total = consolidated + (aggregated.amount or 0.0)
    return [
        sectors,
        stakes,
        TemplateRow(None, "floor", "Raised to the group's floor", raised, "What the sum so far lacks to the floor"),
        TemplateRow("R0220", "consolidated", f"Consolidated SCR{by}", consolidated, formula, is_total=True),
        aggregated,
        TemplateRow("R0570", "scr", f"Group SCR{by}", total, "R0220 + deduction and aggregation", is_total=True),
        TemplateRow("R0470", "mcr", "For information: the floor", position.mcr, "S.23.01, R0610"),
    ]


def internal_model(solvency: ScrFigures, found: RisksBeforeTax) -> Template:
    is_group = solvency.scope.entity == GROUP
    undiversified, codes = sum((risk.standalone for risk in found.risks), 0.0), [each.code for each in CATEGORIES]
    rows = [
        *_category_rows(found),
        TemplateRow(
            None,
            "undiversified",
            "Undiversified total",
            undiversified,
            f"{' + '.join(codes)}. {_NO_CODE}",
            is_total=True,
        ),
        TemplateRow(
            "R0020",
            "diversification",
            "Total diversification",
            found.total - undiversified,
            "R0030 - the undiversified total",
        ),
        TemplateRow(
            "R0030",
            "before_tax",
            "Diversified risk before tax",
            found.total,
            "All entries together, path by path",
            is_total=True,
        ),
        *_to_the_scr(solvency, found.total),
    ]
    notes = [
        *_warnings(solvency, found),
        "A diversified row is diversified within its category. These rows are no Euler allocation, and do not add up "
        "to the SCR.",
        f"The rows in column {_SECOND_TABLE} belong to the template's second table, which uses R0200 and R0310 again. "
        "The code of the first table's column was not verified.",
        "The second table repeats the undiversified total and the diversification. One filing has them as R0130 and "
        "R0140, another as R0110 and R0060, so neither code is claimed here.",
        "No verified row takes the expected result or the discounting. Agree with the supervisor where they go.",
    ]
    if is_group:
        notes.append(
            "The codes were verified in the form for an entity, S.25.05.21. A group's further rows get no code."
        )
    basis = f"mean - {measure_name(solvency.run.settings.risk_measure)}, before tax unless stated"
    code = "S.25.05" if is_group else "S.25.05.21"
    return Template("s_25_05", code, "SCR by the internal model", tuple(rows), tuple(notes), basis)


def _warnings(solvency: ScrFigures, found: RisksBeforeTax) -> list[str]:
    notes = []
    if strays := [f"{risk.key} ({join_first(risk.entries, 3)})" for risk in found.risks if not risk.is_known]:
        notes.append(
            f"Warning: S.25.05 has no category for {join_first(strays, 20)}, so that is under other risk, R0500. To "
            "move an entry that you submit, give it a risk_type of the standard formula, or the type business."
        )
    if any(risk.key == PARTICIPATIONS for risk in found.risks):
        notes.append("A stake in a subsidiary is one risk, after that subsidiary's tax. It is not looked through.")
    notes += [
        f"Warning: some entries have the type {key}, and others {join_first(types, 20)}. S.25.05 measures them as one "
        "risk, which changes the undiversified total."
        for key, types in found.pooled.items()
    ]
    if negative := [risk.key for risk in found.risks if risk.standalone < 0]:
        notes.append(
            f"Warning: the unexpected loss of {join_first(negative, 20)} alone is negative, as that of a very rare "
            "loss can be. S.25.05 takes it as it is."
        )
    if solvency.unexpected_loss - found.total > _ROUNDING * (abs(found.total) + abs(solvency.opening)):
        notes.append("Warning: tax raises the loss in this run, so the absorption by tax in S.25.05 is not negative.")
    return notes


def standard_formula(solvency: ScrFigures, formula: StandardFormula, given: Mapping[str, float]) -> Template:
    """Without `given` charges, they are the model's, on the balance sheet that the SCR is measured on."""
    run, scope = solvency.run, solvency.scope
    code, name = "S.25.01.22" if scope.entity == GROUP else "S.25.01", "SCR by the standard formula"
    if given:
        capital = aggregate_charges(formula, given)
        charges, notes, basis = capital.charges, list(capital.notes), f"{formula.name}, on the given charges"
    elif RiskMapping(formula, grouped(scope.lines, "risk_type")).inside:
        compared = compare_with_formula(run, scope, run.settings.risk_measure, formula, {})
        charges, notes = compared.charges, [*_on_the_models_charges(solvency), *compared.notes]
        basis = f"{formula.name} on the model's stand-alone charges after tax, NOT on the formula's shocks"
    else:
        why = "No entry has a risk type of the standard formula. Give the entries a risk_type, or give --charges"
        return Template("s_25_01", code, name, (TemplateRow("R0220", "scr", name, None, why),), basis="not filled")
    rows = _formula_rows(charges, bool(given))
    total = charges[0].charge + sum(each.charge for each in charges if each.outside)
    source = "R0100 + R0130 + R0140 + R0150" if len(charges) > 1 or not given else "As given"
    source += " + the risk outside the formula" * any(each.outside for each in charges)
    if scope.entity == GROUP:
        rows.append(TemplateRow(None, "diversified", "Diversified part", total, source, is_total=True))
        rows += _of_the_group(solvency.position, total, "The diversified part", " by the formula")
        notes.append("The floor and the related undertakings are those of the model's SCR.")
    else:
        rows.append(TemplateRow("R0220", "scr", "SCR by the formula", total, source, is_total=True))
        notes.append("The codes were verified in the group's form, S.25.01.22.")
    notes.append("S.23.01 uses the model's SCR, not this one. No add-on is included. No column's code was verified.")
    return Template("s_25_01", code, name, tuple(rows), tuple(notes), basis)


def _on_the_models_charges(solvency: ScrFigures) -> list[str]:
    scope = solvency.scope
    notes = [
        "Warning: S.25.01 joins the model's own stand-alone charges, after tax, by the formula's matrices. It is a "
        "comparison and cannot be filed. For that, give --charges: those of the prescribed shocks, before absorption."
    ]
    if scope.id != solvency.run.scope(scope.entity, scope.is_local).id:
        notes.append(
            "Like the SCR, the charges leave out movements of capital, hybrid capital and related undertakings. "
            "`collector formula` keeps these in, so its figures can differ."
        )
    return notes


def _formula_rows(charges: Sequence[CapitalCharge], given: bool) -> list[TemplateRow]:
    found = {each.key: each for each in charges if not each.outside}
    origin = "--charges" if given else "The model's stand-alone charges"
    net = "Not known apart: the charges are net of it as far as the model is"

    def charge(code: str | None, key: str, name: str) -> TemplateRow:
        if key not in found:
            return TemplateRow(code, key, name, None, f"{origin}: none apart from the total")
        how = "the risks below, joined by the module's matrix" if found[key].diversification is not None else key
        return TemplateRow(code, key, name, found[key].charge, f"{origin}: {how if found[key].charge else 'none'}")

    def absorbed(code: str, key: str, name: str) -> TemplateRow:
        if key in found and found[key].charge:
            return TemplateRow(code, key, name, -found[key].charge, f"--charges: {key}")
        return TemplateRow(code, key, name, None, f"--charges has no {key}" if given else net)

    def module(key: str) -> list[TemplateRow]:
        """Return a module's row, and below it those of its risks."""
        code, name = _MODULES[key]
        following = charges[charges.index(found[key]) + 1 :] if key in found else ()
        within = takewhile(lambda each: each.depth > found[key].depth, following)
        return [
            charge(code, key, name),
            *(charge(None, c.key, "  " * (c.depth - found[key].depth) + c.name) for c in within if c.charge),
        ]

    benefit = found["bscr"].diversification if "bscr" in found else None
    basic = replace(charge("R0100", "bscr", "Basic SCR"), is_total=True)
    outside = [each for each in charges if each.outside]
    beside = f"Added in full: {', '.join(each.key for each in outside)}"
    return [
        *(row for key in _MODULES for row in module(key)),
        TemplateRow(
            "R0060",
            "diversification",
            "Diversification",
            benefit and -benefit,
            "R0010 to R0050 joined by the matrix, less their sum",
        ),
        charge("R0070", "intangibles", "Intangible asset risk"),
        basic if benefit is None else replace(basic, source="R0010 + R0020 + R0030 + R0040 + R0050 + R0060 + R0070"),
        charge("R0130", "operational", "Operational risk"),
        absorbed("R0140", "profit_sharing", "Loss absorption by technical provisions"),
        absorbed("R0150", "deferred_tax", "Loss absorption by deferred taxes"),
        *[TemplateRow(None, "outside", "Risk outside the formula", sum(each.charge for each in outside), beside)]
        * bool(outside),
    ]
