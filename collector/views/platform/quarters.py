"""Lay out a ratio over the reporting dates, and a comparison of two runs in brief."""

from collections.abc import Sequence

from collector.analysis.labels import unit_name
from collector.views.named_changes import in_brief
from collector.views.tables import columns
from collector.views.view import Chart, Row, Series, View

_PLAIN = "Signed off"
_TERMS = {
    "Solvency ratio": "A solvency ratio is eligible own funds over the SCR.",
    "Economic coverage": "Economic coverage is mean capital over required capital. It is not the Solvency II ratio.",
}
_NAMED = 3


def _basis(date: Row) -> str:
    return f"{date['kind']}, {date['measure']}" if date["kind"] else "Not readable: open the run"


def quarters_view(dates: Sequence[Row]) -> View:
    """Each kind of ratio, measure and level has a line of its own. `dates` come oldest first."""
    rows: list[Row] = [
        date
        | {"name": date["round"] + " (restated)" * date["restated"], "basis": _basis(date)}
        | {"money": date["currency"] and unit_name(date["currency"], date["unit"])}
        for date in dates
    ]
    bases = list(dict.fromkeys(row["basis"] for row in rows if row["ratio"] is not None))
    steps = list(range(len(rows)))
    series = [Series(b, steps, [row["ratio"] if row["basis"] == b else None for row in rows], "line") for b in bases]
    labels = [row["name"] + "*" * (row["sign_off"] != _PLAIN) for row in rows]
    axis = bases[0] if len(bases) == 1 else "Each line on its own basis"
    chart = Chart("The ratio at each date", "xy", series, "Round", axis, True, decimals=0, x_labels=labels)
    table = columns("text", name="round", basis="basis") + columns("percent", ratio="ratio", change="change, points")
    kinds = {row["kind"] for row in rows if row["kind"]}
    funds, needed = ("eligible own funds", "SCR") if "Solvency ratio" in kinds else ("mean capital", "required capital")
    if len(kinds) > 1:
        funds, needed = f"{funds}, or mean capital", f"{needed}, or required capital"
    table += columns(funds=funds, requirement=needed) + columns("text", money="in", sign_off="sign-off")
    notes = [text for kind, text in _TERMS.items() if kind in kinds]
    notes += ["Ratios on different bases cannot be compared, so no line or change joins them."] * (len(bases) > 1)
    marked = dict.fromkeys(row["sign_off"] for row in rows if row["sign_off"] != _PLAIN)
    notes += [f"* {'; or '.join(marked)}."] * (len(rows) > 1 and bool(marked))
    notes += [f"{row['round']} is being restated. It stands until then." for row in rows if row["being_restated"]]
    for row in (row for row in rows if row["may_be_corrected"]):
        notes.append(f"A later correction of the method may concern the run of {row['round']}.")
    title, subtitle = (
        "The ratio over the quarters",
        "Signed-off runs; a restatement takes the place of what it restates",
    )
    return View(title, table, rows, subtitle, notes=notes, display=rows[::-1], charts=[chart] * (len(rows) > 1))


def movement_view(comparison: View) -> View:
    """Keep each step's effect on the ratio, beside the first changes that it holds."""
    start, end, changes = comparison.facts["start"], comparison.facts["end"], comparison.appendices["changes"].rows
    key, name = ("ratio", "Solvency ratio") if end["scr"] is not None else ("solvency_ratio", "Economic coverage")
    rows: list[Row] = []
    for step in comparison.rows:
        named = [_with_owner(each, step) for each in changes if each["key"] == step["key"]]
        named[_NAMED:] = [f"And {len(named) - _NAMED:,} more"] * (len(named) > _NAMED)
        rows.append(
            {"name": step["name"], "change": step[f"{key}_change"], "ratio": step[key], "what": ". ".join(named)}
        )
    first, last = (
        {"name": f"{name} {when}", "ratio": at[key], "total": True} for when, at in (("before", start), ("after", end))
    )
    # The steps start from 0: beside the levels they would be too small to see.
    labels, values = (
        [*(row["name"] for row in rows), "Total"],
        [*(row["change"] for row in rows), comparison.totals[-1][f"{key}_change"]],
    )
    series, title = [Series("Change", labels, values)], f"{name}: the change by step"
    chart = Chart(title, "waterfall", series, y_title="Percentage points", y_percent=True, totals=["Total"])
    table = columns("text", name="step") + columns("percent", change="change, points", ratio=name.lower())
    return View(
        comparison.title,
        table + columns("text", what="what has changed"),
        rows,
        comparison.subtitle,
        notes=comparison.notes,
        facts={"kind": name, "start": start[key], "end": end[key]},
        display=[first, *rows, last],
        charts=[chart] if rows and None not in values else [],
    )


def _with_owner(change: Row, step: Row) -> str:
    is_plain = change["owner"] == "group" or step["key"] == f"entity.{change['owner']}"
    return in_brief(change["change"] if is_plain else f"{change['owner']}: {change['change']}")
