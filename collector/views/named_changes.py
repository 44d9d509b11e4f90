"""Lay out what has changed in the inputs of two runs, step by step."""

from itertools import groupby
from textwrap import shorten
from typing import TYPE_CHECKING

from collector.views.tables import columns
from collector.views.view import Row, View

if TYPE_CHECKING:
    from collector.analysis.what_if.compare import AnalysisOfChange

_SHOWN, _LONGEST = 15, 400


def in_brief(change: str) -> str:
    """A change to cash flows or a curve can list thousands of numbers."""
    return shorten(change, _LONGEST, placeholder=" …")


def named_changes_view(result: "AnalysisOfChange") -> View:
    """A row's `key` is that of its step, and empty for a change without one."""
    steps = {cause: (place, step) for place, step in enumerate(result.steps) for cause in step.causes}
    rows: list[Row] = []
    for change in sorted(result.changes, key=lambda each: steps[each.cause][0] if each.cause in steps else len(steps)):
        step = steps[change.cause][1] if change.cause in steps else None
        named = {"key": "+".join(step.causes), "step": step.name} if step else {"key": "", "step": "No step of its own"}
        rows.append(named | {"owner": change.owner, "change": change.text})
    shown: list[Row] = []
    for (name, owner), block in groupby(rows, lambda row: (row["step"], row["owner"])):
        found = list(block)
        shown += [row | {"change": in_brief(row["change"])} for row in found[:_SHOWN]]
        if more := len(found[_SHOWN:]):
            shown.append({"step": name, "owner": owner, "change": f"{more:,} more, which the JSON output lists"})
    leaving = set(result.first.entities) - set(result.second.entities)
    notes = ["A rule or a copula that names an entity that leaves has its effect in that entity's step."]
    table = columns("text", step="step", owner="in the files of", change="change")
    subtitle = "From the first run to the second; amounts are as written in each file"
    return View("What has changed", table, rows, subtitle, notes=notes * bool(leaving), display=shown)
