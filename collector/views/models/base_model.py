"""Lay out a base model for review: its result, its data, its entries and its parameters."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from collector.analysis.labels import in_words, unit_name
from collector.arrays import Floats
from collector.engine.keys import entry_key
from collector.engine.ledger import NON_LINEAR_TAX, Scope
from collector.engine.simulation.simulation import Simulation
from collector.interface.problems import pluralise
from collector.interface.specs.entity import BUSINESSES
from collector.measures.levels import tail_probability
from collector.measures.solvency import solvency_ratio
from collector.measures.tail import RiskMeasure, required_capitals, sample_mean
from collector.models.base.build import BaseModelResult
from collector.models.base.input.company import (
    CLASSES,
    OWN_FUNDS_ITEMS,
    PERCENTAGES,
    SECTIONS,
    SHEETS,
    TEXTS,
    label,
    shown,
)
from collector.models.base.own_funds import opening_capital
from collector.models.base.parameters import load_standard
from collector.views.captions import required_title
from collector.views.tables import columns, sum_of, text_columns
from collector.views.view import Column, Figure, Kind, Row, View

_SOLVENCY = RiskMeasure("var", tail_probability("0.5%"), "linear")
_LONGEST_SOURCE = 420
_METHOD = (
    "Old business is the balance sheet at the valuation date, revalued; reserves are discounted on the opening curve "
    "and vary by line. New business is next year's plan, not discounted, with the year's changes in value.",
    "Investments, defaults of bonds and nat-cat events follow the group's scenarios, path by path. Reserves and base "
    "losses are joined by a Gaussian copula. All other draws are independent.",
    "Major losses are net of excess-of-loss treaties. Then catastrophe treaties, quota shares and stop losses apply.",
)


def base_model_views(model: BaseModelResult, simulation: Simulation) -> list[View]:
    company = model.builder.company
    (scope, *_) = (each for each in simulation.plan.ledger.scopes.values() if each.entity == company.id)
    unit = unit_name(company.currency, company.unit)
    return [
        _summary(model, simulation, scope, unit),
        _balance_sheet(model, simulation, scope, unit),
        *_data(model, unit),
        _entries(model, simulation, scope),
        _parameters(model),
    ]


def _summary(model: BaseModelResult, simulation: Simulation, scope: Scope, unit: str) -> View:
    builder, company = model.builder, model.builder.company
    capital = simulation.columns([scope.capital])[scope.capital].on_paths(simulation.paths)
    mean, (required,) = sample_mean(capital), required_capitals(capital, [_SOLVENCY])
    opening, held = opening_capital(builder), _without_capital_items(capital, model, simulation, scope)
    result, (unexpected,) = sample_mean(held) - opening, required_capitals(held, [_SOLVENCY])
    figures = [
        Figure("ifrs_equity", "IFRS equity", company.ifrs_equity),
        Figure("opening", "Opening capital", opening),
        Figure("expected_result", "Expected result", result),
        Figure("scr", "SCR (opening - VaR 0.5%)", unexpected - result),
        Figure("mean", "Mean economic capital after a year", mean),
        Figure("required", required_title(_SOLVENCY), required),
        Figure("solvency_ratio", "Economic coverage (mean / required)", solvency_ratio(mean, required), "percent"),
        Figure("parameter_version", "Version of the parameters", model.standard.parameters.version, "text"),
        Figure("overridden", "Parameters overridden", len(model.deviations), "count"),
    ]
    rows = [asdict(each) for each in model.deviations]
    display = [row | {key: _parameter(row[key]) for key in ("standard", "value")} for row in rows]
    table = text_columns("parameter", "standard", "value", "reason")
    overrides = View("Overrides, for review", table, rows, display=display)
    left_out = {label(item.kind).lower() for item in builder.items() if CLASSES[item.kind].entry is None}
    notes = [f"Left out, because the group's run works them out: {', '.join(sorted(left_out))}."] if left_out else []
    notes.append("The SCR is not discounted here. The model works out no risk margin.")
    if builder.own_funds_share:
        notes.append("The SCR and the expected result leave out the revaluation and write-down of hybrid own funds.")
    elif builder.value_of("hybrid_capital"):
        notes.append("No hybrid capital is stated as own funds, so its revaluation and write-down count in the SCR.")
    if model.standard.sha256 == load_standard().sha256:
        notes.append("These are the built-in parameters, which are synthetic. A real submission needs the group's.")
    notes += [] if builder.volatility else ["Volatility is off: every distribution stands at its mean."]
    subtitle = f"{unit}; {pluralise(simulation.paths, 'path')}; the company by itself, before the group's rules"
    return View(f"Base model: {company.name}", [], [], subtitle, figures, notes, appendices={"overrides": overrides})


def _without_capital_items(capital: Floats, model: BaseModelResult, simulation: Simulation, scope: Scope) -> Floats:
    """Return the closing capital with the capital items at their opening value of 0, and the tax that is then due."""
    items = (model.draft.content["own_funds"] or {}).get("capital_items")
    if not items:
        return capital
    company, keys = model.builder.company, [entry_key(scope.entity, each) for each in (*items, NON_LINEAR_TAX)]
    lines = [line for line in scope.lines if line.key not in keys]
    by_node, fair, latent = simulation.columns([line.node for line in lines]), *np.zeros((2, simulation.paths))
    for line in lines:
        values = by_node[line.node].on_paths(simulation.paths)
        fair += line.sign * line.scale * values
        latent += line.sign * (line.tax_slope * values + line.tax_offset)
    return fair + np.minimum(latent, np.inf if company.tax_recoverable is None else company.tax_recoverable)


def _balance_sheet(model: BaseModelResult, simulation: Simulation, scope: Scope, unit: str) -> View:
    openings = {entry_key(scope.entity, entry["id"]): entry["opening"] for entry in model.builder.entries}
    by_node = simulation.columns([line.node for line in scope.lines])
    rows: list[Row] = []
    lines = sorted(scope.lines, key=lambda line: (BUSINESSES.index(line.business), line.sign < 0, line.line or "~"))
    for line in lines:
        values = by_node[line.node].on_paths(simulation.paths)
        mean = sample_mean(values)
        fair, tax = line.sign * line.fair_value(mean), line.sign * line.latent_tax(mean)
        names = {"business": in_words(line.business), "line": line.line, "name": line.name, "risk": line.risk_type}
        sd = float(values.std()) if np.ptp(values) else None
        opening = line.sign * openings.get(line.key, 0.0) + 0.0
        rows.append(names | {"opening": opening, "fair": fair, "tax": tax, "after": fair + tax, "sd": sd})
    table = text_columns("business", "line", "name", "risk")
    table += columns(opening="opening", fair="fair value", tax="latent tax", after="after tax", sd="sd")
    total = {"name": "Economic capital", **sum_of(rows, ("opening", "fair", "tax", "after")), "total": True}
    subtitle = f"{unit}; opening values before tax, then means after a year; liabilities are negative"
    return View("Economic balance sheet", table, rows, subtitle, display=[*rows, total])


def _data(model: BaseModelResult, unit: str) -> Iterator[View]:
    statement, company = model.builder.statement, model.builder.company
    scenarios, standard = model.builder.market.scenarios, model.standard
    sources = [
        {"input": "Data", "name": statement.file, "sha256": model.sha256},
        {"input": "Parameters", "name": f"{standard.file}, {standard.parameters.version}", "sha256": standard.sha256},
        {"input": "Scenario set", "name": scenarios.id, "sha256": scenarios.content_hash},
    ]
    figures = [
        Figure("id", "Id", company.id, "text"),
        Figure("tax_rate", "Tax rate", company.tax_rate, "percent"),
        Figure("tax_recoverable", "Most net deferred tax asset that counts", company.tax_recoverable),
    ]
    table = text_columns("input", "name") + columns("text", sha256="SHA-256")
    warnings = [f"Warning: {warning}" for warning in model.builder.problems.warnings]
    yield View("Data: company and sources", table, sources, unit, figures, warnings)
    funds = model.draft.content["own_funds"] or {}
    stated = statement.own_funds.data.model_fields_set if statement.own_funds else set()
    items = [
        {"item": title, "source": "stated" if key in stated else "worked out", "amount": funds[key]}
        for key, (title, _) in OWN_FUNDS_ITEMS.items()
        if funds.get(key) is not None
    ]
    table = text_columns("item", "source") + columns(amount="amount")
    yield View("Data: own funds", table, items, unit if items else "None stated")
    for section in [section for section in SECTIONS if section != "overrides"]:
        given = [row.data.model_dump(exclude_unset=True) for row in getattr(statement, section)]
        keys = [key for key in SECTIONS[section].model_fields if any(key in row for row in given)]
        rows: list[Row] = [{key: shown(key, value) for key, value in row.items()} for row in given]
        table = [Column(key, label(key), _kind(key)) for key in keys]
        yield View(f"Data: {SHEETS[section].lower()}", table, rows, f"{unit}; as stated" if rows else "None stated")


def _kind(key: str) -> Kind:
    if key in ("duration", "reinstatements"):
        return "number"
    return "text" if key in TEXTS else "percent" if key in PERCENTAGES else "amount"


def _entries(model: BaseModelResult, simulation: Simulation, scope: Scope) -> View:
    origins, rows = simulation.plan.ledger.origins, []
    for entry in model.draft.content["entries"]:
        origin = origins[entry_key(scope.entity, entry["id"])]
        source = "the stated share of each event's market loss" if "table" in entry else origin.text
        source = f"{entry['value']:,.10g}" if "value" in entry else source
        if len(source) > _LONGEST_SOURCE:
            source = f"{source[:_LONGEST_SOURCE].rpartition(' ')[0]} ... (in full in entity.toml)"
        rows.append({"entry": entry["id"], "value_on_each_path": source, "note": entry.get("note")})
    return View("Model", text_columns("entry", "value_on_each_path", "note"), rows, "As in entity.toml", notes=_METHOD)


def _parameters(model: BaseModelResult) -> View:
    builder = model.builder
    sections = (getattr(builder.statement, section) for section in ("balance_sheet", "plan", "reinsurance"))
    stated = [row.data for section in sections for row in section]
    used = {f"{key}s.{getattr(each, key, None)}." for each in stated for key in ("line", "rating")}
    changed = {each.parameter: each.standard for each in model.deviations}
    rows = [
        {"parameter": name, "value": _parameter(value), "overrides": _parameter(changed.get(name))}
        | {"total": name in changed}
        for name, value in builder.parameters.by_name().items()
        if name.startswith(tuple(used)) or not name.startswith(("lines.", "ratings.", "accounts."))
    ]
    subtitle = f"Version {builder.parameters.version}; only the lines and ratings that the company has"
    return View("Parameters", text_columns("parameter", "value", "overrides"), rows, subtitle)


def _parameter(value: Any) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, int | float) else shown("value", value)
