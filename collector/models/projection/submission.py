"""A projection as an ordinary submission: its economic balance sheet, in a table by path and period."""

import numpy as np

from collector.interface.problems import Place, did_you_mean
from collector.models.draft import Content, Draft, provenance
from collector.models.projection.accounts import ASSETS, LIABILITIES, NAMES
from collector.models.projection.cash_flows import CashFlowItem, Underwriter
from collector.models.projection.draws import EXPECTED_INFLATION
from collector.models.projection.run import Projector

_ITEMS = (*ASSETS, *LIABILITIES)
_TABLE = "projection.parquet"


def draft_submission(projector: Projector) -> Draft:
    company, scenarios = projector.company, projector.scenarios
    if unknown := [key for key in company.accounts if key not in _ITEMS]:
        remedy = did_you_mean(unknown[0], _ITEMS, f"The items are: {', '.join(_ITEMS)}.")
        raise Place(projector.file, "accounts").refuse(f'the balance sheet has no item "{unknown[0]}".', remedy)
    sheet, underwriter = projector.run().balance_sheet("economic"), Underwriter(company, projector.draws)
    columns = {key: sheet[key][1:].ravel() for key in _ITEMS if key != "reserves" and sheet[key][1:].any()}
    entries = [_entry(key, key, NAMES[key], "market" if key == "investments" else None, projector) for key in columns]
    for line in company.lines:
        key = f"reserves_{line.id}"
        columns[key] = underwriter.book(line)[CashFlowItem.DISCOUNTED, 1:].flatten()
        entries.append(_entry(key, "reserves", f"Claims reserves: {line.name or line.id}", line.risk_type, projector))
    keys = {
        "path": np.tile(np.arange(1, scenarios.size + 1), company.years),
        "period": np.repeat(np.arange(1, company.years + 1), scenarios.size),
    }
    content: Content = company.model_dump(include={"format", "id", "name", "currency", "unit"})
    content |= {"scenario_set": scenarios.id, "scenario_hash": scenarios.content_hash}
    doubts = [each for each in projector.warnings if each.place.endswith(EXPECTED_INFLATION)]
    content["provenance"] = provenance(company.model_dump(exclude={"scenarios"}), doubts)
    content["tables"] = [{"id": "projection", "file": _TABLE, "key": "path", "period_column": "period"}]
    remarks = [f"Made from {projector.file} by `collector project`. The entries are after the company's own tax."]
    return Draft(content | {"entries": entries}, remarks, {_TABLE: keys | columns})


def _entry(key: str, item: str, name: str, risk_type: str | None, projector: Projector) -> Content:
    category = "asset" if item in ASSETS else "liability"
    entry = {"id": key, "name": name, "category": category, "line": projector.company.accounts.get(item)}
    return entry | {"risk_type": risk_type, "table": "projection"}
