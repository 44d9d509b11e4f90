"""One submission by itself: its balance sheet, what it takes from outside, and how it differs from another version."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from collector.analysis.labels import unit_name
from collector.analysis.results.balance_sheet import sheet_labels, sheet_order
from collector.engine.ledger import Line
from collector.interface.problems import join_first, pluralise
from collector.measures.tail import sample_mean
from collector.views import captions
from collector.views.abridge import sum_of
from collector.views.view import Column, Figure, Row, View

if TYPE_CHECKING:
    from collector.engine.simulation.simulation import Simulation

_AMOUNTS = {"fair_value": "fair value", "latent_tax": "latent tax", "contribution": "part of capital", "sd": "sd"}


def preview_submission(simulation: "Simulation") -> View:
    """Return the mean of each entry of a group of one. What needs the rest of the group stays empty."""
    ((entity, submission),) = simulation.plan.group.submissions.items()
    scope, spec = simulation.plan.ledger.scopes[entity], submission.spec
    rows = [_row(line, simulation) for line in sorted(scope.lines, key=sheet_order)]
    capital = sum_of(rows, ["contribution"])["contribution"]
    notes = [
        "The part of capital is signed and after tax; sd is the standard deviation of the fair value.",
        "Participations, internal reinsurance and the group's other rules are added in the group's run.",
    ]
    if lacking := [row["entry"] for row in rows if row["fair_value"] is None]:
        notes.append(f"These need the rest of the group, and so does the total: {join_first(lacking)}.")
    columns = [Column(key, key, "text") for key in ("business", "category", "line", "entry", "name")]
    columns = [column for column in columns if any(row[column.key] for row in rows)]
    shown = [row | {"business": (row["business"] or "").replace("_", " ")} for row in rows]
    declared = spec.model_dump(mode="json", exclude_defaults=True)
    entries = {entry["id"]: entry for entry in declared.pop("entries", [])}
    return View(
        captions.title("Balance sheet by itself", scope),
        [*columns, *(Column(key, title) for key, title in _AMOUNTS.items())],
        rows,
        f"{unit_name(scope.currency, scope.unit)}; means over {simulation.paths:,} trial paths",
        [Figure("economic_capital", "Mean economic capital, before the group's rules", capital)] * (not lacking),
        notes,
        {"currency": scope.currency, "unit": scope.unit, "settings": declared, "entries": entries},
        display=[*shown, {"name": "Economic capital", "contribution": capital, "total": True}],
    )


def _row(line: Line, simulation: "Simulation") -> Row:
    row = {**sheet_labels(line), "entry": line.key.partition(".")[2], "name": line.name}
    if (column := simulation.columns([line.node]).get(line.node)) is None:
        return row | dict.fromkeys(_AMOUNTS)
    values = column.in_any_order(simulation.paths)
    mean = sample_mean(values)
    sd = float((values - mean).std(ddof=1)) * abs(line.scale) if len(values) > 1 else 0.0
    return row | dict(
        zip(_AMOUNTS, (line.fair_value(mean), line.latent_tax(mean), line.contribution(mean), sd), strict=True)
    )


def find_links(simulation: "Simulation") -> View:
    """Return every name that a submission uses and does not hold."""
    origins = simulation.plan.ledger.origins
    rows: list[Row] = []
    for name in (key for key, origin in origins.items() if origin.kind == "unknown"):
        spellings = {
            name,
            *(key for key, origin in origins.items() if (origin.kind, origin.text) == ("previous", name)),
        }
        users = [origin for origin in origins.values() if spellings.intersection(origin.inputs)]
        rows += [{"reads": name, "place": user.place, "formula": user.text} for user in users]
        rows += [] if users else [{"reads": name, "place": None, "formula": None}]
    columns = [Column("reads", "reads", "text"), Column("place", "in", "text"), Column("formula", "formula", "text")]
    return View("Links outside the submission", columns, rows)


def changes_view(before: View, after: View, files_before: Mapping[str, str], files_after: Mapping[str, str]) -> View:
    """Compare two previews, and the hashes of their files."""
    money_before, money = (unit_name(view.facts["currency"], view.facts["unit"]) for view in (before, after))
    rows = _changed_entries(before, after, comparable=money == money_before)
    settings = _other_keys(before.facts["settings"], after.facts["settings"])
    files = _other_keys(files_before, files_after)
    columns = [Column("entry", "entry", "text"), Column("what", "what changed", "text")]
    columns += [Column("fair_value_before", "mean before"), Column("fair_value_after", "mean now")]
    columns += [Column("change", "change"), Column("sd_before", "sd before"), Column("sd_after", "sd now")]
    figures = [
        Figure(f"capital_{when}", f"Mean economic capital {when}", view.summary.get("economic_capital"))
        for when, view in (("before", before), ("now", after))
    ]
    notes = [f"Settings that changed: {join_first(settings)}."] * bool(settings)
    notes.append(f"Files that changed: {join_first(files, 20)}." if files else "No file changed.")
    counts = ((rows, "entry", "entries"), (settings, "setting", ""), (files, "file", ""))
    summary = ", ".join(pluralise(len(items), *nouns) for items, *nouns in counts if items) or "nothing"
    subtitle = money + f"; before, {money_before}" * (money != money_before) + "; entries at fair value"
    shown = figures if files and any(figure.value is not None for figure in figures) else []
    return View("What changed", columns, rows, subtitle, shown, notes, {"summary": summary, "files": files})


def _changed_entries(before: View, after: View, comparable: bool) -> list[Row]:
    old, new = ({row["entry"]: row for row in view.rows} for view in (before, after))
    was, now = before.facts["entries"], after.facts["entries"]
    rows = []
    first: Row
    last: Row
    for entry in dict.fromkeys([*new, *now, *old, *was]):
        first, last = ({key: side.get(entry, {}).get(key) for key in ("fair_value", "sd")} for side in (old, new))
        keys = _other_keys(was.get(entry, {}), now.get(entry, {}))
        if what := _difference(entry in was or entry in old, entry in now or entry in new, keys, first != last):
            known = comparable and None not in (first["fair_value"], last["fair_value"])
            row = {"entry": entry, "what": what, "change": last["fair_value"] - first["fair_value"] if known else None}
            rows.append(row | {f"{k}_before": v for k, v in first.items()} | {f"{k}_after": v for k, v in last.items()})
    return rows


def _other_keys(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    return sorted(key for key in first.keys() | second.keys() if first.get(key) != second.get(key))


def _difference(was_there: bool, is_there: bool, keys: list[str], moved: bool) -> str:
    if was_there != is_there:
        return "added" if is_there else "removed"
    return ", ".join([*keys, *["values"] * moved])
