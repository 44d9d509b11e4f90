"""Read a company and its scenarios, project it, and write the projection as an ordinary submission."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from collector.arrays import Floats
from collector.errors import Problem
from collector.interface.loading.scenario_set import ScenarioSet, load_scenario_set
from collector.interface.problems import Place, Problems, did_you_mean
from collector.interface.specs.documents import load_document
from collector.interface.specs.entity import PATTERN_ROUNDING
from collector.interface.specs.scenario import SET_FILE
from collector.interface.storage.files import Files, beside
from collector.models.draft import Content, SubmissionDraft, provenance
from collector.models.market import Market
from collector.models.projection.accounts import ASSETS, LIABILITIES, NAMES, ProjectedAccounts, keep_accounts
from collector.models.projection.cash_flows import CashFlowItem, Underwriter
from collector.models.projection.company import ProjectedCompany
from collector.models.projection.draws import EXPECTED_INFLATION, Draws, draw
from collector.scenarios.generate import DEFINITION_FILE, generate_scenarios

_ITEMS = (*ASSETS, *LIABILITIES)
_TABLE = "projection.parquet"


@dataclass(frozen=True)
class Projector:
    """A company with its random numbers."""

    company: ProjectedCompany
    draws: Draws
    file: str
    scenarios: ScenarioSet
    published: Path | None
    """Where the scenario set lies; None if it was generated from its definition."""
    warnings: tuple[Problem, ...]

    def book(self) -> Floats:
        underwriter = Underwriter(self.company, self.draws)
        book = underwriter.empty()
        for line in self.company.lines:
            book += underwriter.book(line)
        return book

    def run(self) -> ProjectedAccounts:
        return keep_accounts(self.company, self.book(), self.draws)

    def until(self, year: int) -> "Projector":
        return replace(self, company=self.company.model_copy(update={"years": year}), draws=self.draws.until(year))

    def plan(self) -> ProjectedAccounts:
        return replace(self, draws=self.draws.plan()).run()


def load_projector(files: Files, name: str, scenarios: Path | None = None) -> Projector:
    """`scenarios` takes the place of the set that the file names."""
    company, problems = load_document(ProjectedCompany, files, name), Problems()
    if abs((total := sum(each.share for each in company.assets)) - 1) > PATTERN_ROUNDING:
        cause = f"the shares of the asset classes sum to {total:g}."
        problems.error(Place(name, "assets").problem(cause, "Make them sum to 1."))
    if scenarios is None:
        scenarios = files.root / beside(name, company.scenarios or "")
        if not company.scenarios or not scenarios.exists():
            cause = f'"{company.scenarios}" does not exist.' if company.scenarios else "no scenario set is named."
            raise Place(name, "scenarios").refuse(cause, "Name a set's folder or definition, or pass --scenarios.")
    is_published = not _is_definition(scenarios)
    if is_published:
        source = Files(scenarios.parent)
        market = Market.of(load_scenario_set(source, scenarios.name), source)
    else:
        with tempfile.TemporaryDirectory() as folder:
            made = Path(folder) / "set"
            market = Market.of(generate_scenarios(scenarios, made), Files(made))
    loaded = market.scenarios
    problems.extend((), loaded.warnings)
    draws = draw(company, market, name, problems)
    return Projector(company, draws, name, loaded, scenarios if is_published else None, tuple(problems.warnings))


def _is_definition(path: Path) -> bool:
    if path.is_dir():
        return (path / DEFINITION_FILE).is_file() and not (path / SET_FILE).is_file()
    return path.name != SET_FILE


def draft_submission(projector: Projector) -> SubmissionDraft:
    """Return the economic balance sheet, in a table by path and period."""
    company, scenarios = projector.company, projector.scenarios
    if unknown := [key for key in company.accounts if key not in _ITEMS]:
        remedy = did_you_mean(unknown[0], _ITEMS, f"The items are: {', '.join(_ITEMS)}.")
        raise Place(projector.file, "accounts").refuse(f'the balance sheet has no item "{unknown[0]}".', remedy)
    sheet = projector.run().balance_sheet("economic")
    entries, columns = _entries(sheet, projector)
    keys = {
        "path": np.tile(np.arange(1, scenarios.size + 1), company.years),
        "period": np.repeat(np.arange(1, company.years + 1), scenarios.size),
    }
    content: Content = company.model_dump(include={"format", "id", "name", "currency", "unit"})
    content |= {"scenario_set": scenarios.id, "scenario_hash": scenarios.content_hash}
    doubts = [each for each in projector.warnings if each.place.endswith(EXPECTED_INFLATION)]
    content["provenance"] = provenance(company.model_dump(exclude={"scenarios"}), doubts)
    if (tax_asset := -float(sheet["deferred_tax"][0, 0])) > 0:
        content["own_funds"] = {"deferred_tax_asset": tax_asset}
    content["tables"] = [{"id": "projection", "file": _TABLE, "key": "path", "period_column": "period"}]
    remarks = [f"Made from {projector.file} by `collector project`. The entries are after the company's own tax."]
    return SubmissionDraft(content | {"entries": entries}, remarks, {_TABLE: keys | columns})


def _entries(sheet: dict[str, Floats], projector: Projector) -> tuple[list[Content], dict[str, Floats]]:
    """Return the entries, which open with year 0, and their columns, which hold the later years."""
    company, underwriter = projector.company, Underwriter(projector.company, projector.draws)
    values = {key: sheet[key] for key in _ITEMS if key != "reserves" and sheet[key].any()}
    # An item that is settled in the first year needs no line in a chart of accounts: it opens within the investments.
    settled = [key for key in values if not values[key][1:].any() and key not in (*company.accounts, "investments")]
    if company.accounts and settled:
        moved = (values.pop(key) * (1 if key in ASSETS else -1) for key in settled)
        values["investments"] = sum(moved, sheet["investments"])
    entries = [_entry(key, key, NAMES[key], "market" if key == "investments" else None, projector) for key in values]
    for line in company.lines:
        key = f"reserves_{line.id}"
        values[key] = underwriter.book(line)[CashFlowItem.DISCOUNTED].copy()
        entries.append(_entry(key, "reserves", f"Claims reserves: {line.name or line.id}", line.risk_type, projector))
    opened = [entry | {"opening": float(values[entry["id"]][0, 0])} for entry in entries]
    return opened, {key: each[1:].ravel() for key, each in values.items()}


def _entry(key: str, item: str, name: str, risk_type: str | None, projector: Projector) -> Content:
    category = "asset" if item in ASSETS else "liability"
    entry = {"id": key, "name": name, "category": category, "line": projector.company.accounts.get(item)}
    return entry | {"risk_type": risk_type, "table": "projection"}
