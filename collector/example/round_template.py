"""Write a small submission that fits one group: its currency, its chart of accounts and its scenario set."""

from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.specs.group import Account, GroupSpec
from collector.interface.storage.table_writer import write_table
from collector.measures.sampling import stream

_HEADING = """\
# The submission of {entity}. The amounts are synthetic: replace them, and results.csv, with your own.
# An entry is a fair value at the end of the year. Liabilities are positive.
# Check it with `collector validate FOLDER --group GROUP`, where GROUP is the folder "group" of the scenario download.
"""
_PINNED = "# scenario_hash states that your model was run on this version of the scenario set.\n"
_SIMULATED = {"asset": ("investments", 1_000.0, 0.035), "liability": ("claims", 700.0, 0.1)}
"""For each side: the entry, its mean, and the sd of its logarithm."""


def write_round_template(folder: Path, entity: str, group: GroupSpec, scenarios: dict[str, Any] | None) -> None:
    """`scenarios` holds the set's `id`, `content_hash` and `paths`."""
    content: dict[str, Any] = {
        "format": 1,
        "id": entity,
        "name": entity,
        "currency": group.currency,
        "unit": group.unit,
    }
    content |= {"scenario_set": scenarios["id"], "scenario_hash": scenarios["content_hash"]} if scenarios else {}
    entries = _entries(group.accounts)
    simulated = [entry for entry in entries if "table" in entry]
    folder.mkdir(parents=True)
    sections = [_HEADING.format(entity=entity) + _PINNED * bool(scenarios) + tomli_w.dumps(content)]
    if simulated:
        # Without a scenario set, equal keys in two companies' tables would be taken for one joint simulation.
        table = {"id": "results", "file": "results.csv", "key": "path" if scenarios else "none"}
        sections.append("[[tables]]\n" + tomli_w.dumps(table))
        _write_results(folder / "results.csv", simulated, scenarios, group.paths)
    sections += ["[[entries]]\n" + tomli_w.dumps(entry) for entry in entries]
    (folder / ENTITY_FILE).write_text("\n".join(sections), encoding="utf-8")


def _entries(accounts: list[Account]) -> list[dict[str, Any]]:
    """Return an asset and a liability from the table, and an entry of 0 for each other line that is required."""
    entries, left = [], list(accounts)
    for category, (name, mean, _) in _SIMULATED.items():
        fitting = [each for wanted in (category, None) for each in left if each.category == wanted]
        if fitting or not accounts:
            line = {"name": fitting[0].name, "line": left.pop(left.index(fitting[0])).line} if fitting else {}
            entries.append({"id": name, **line, "category": category, "table": "results", "opening": mean})
    for number, account in enumerate((each for each in left if each.required or not entries), start=1):
        stated = {"name": account.name, "line": account.line, "category": account.category or "netted"}
        entries.append({"id": f"entry_{number}", **stated, "value": 0.0, "opening": 0.0})
    return entries


def _write_results(file: Path, entries: list[dict[str, Any]], scenarios: dict[str, Any] | None, paths: int) -> None:
    rows = scenarios["paths"] if scenarios else min(paths, 2_000)
    random, columns = stream(1, "template", scenarios["content_hash"] if scenarios else ""), {}
    for entry in entries:
        _, mean, spread = _SIMULATED[entry["category"]]
        columns[entry["id"]] = np.round(mean * np.exp(spread * random.standard_normal(rows)), 2)
    write_table(({"path": np.arange(1, rows + 1)} if scenarios else {}) | columns, file)
