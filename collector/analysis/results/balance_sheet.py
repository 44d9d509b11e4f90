"""The economic balance sheet by business, category and line: means over all paths, or over chosen ones."""

import itertools
from collections.abc import Mapping, Sequence

from collector.analysis.labels import in_words
from collector.analysis.selection import Selection
from collector.engine.ledger import NON_LINEAR_TAX, Ledger, Line, Scope
from collector.errors import InputError, Problem
from collector.interface.problems import join_first
from collector.runs.groupings import grouped, line_of, row_key
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.abridge import sum_of
from collector.views.view import Column, Row, View

_ORDER = ("old", "new", "not_assigned", "asset", "netted", "liability")


def sheet_order(line: Line) -> tuple[bool, int, str, int, bool, str]:
    is_tax, business, category = line.kind == NON_LINEAR_TAX, _ORDER.index(line.business), _ORDER.index(line.category)
    return is_tax, business, line.business_period or "", category, line.line is None, line_of(line)


def line_name(lines: Sequence[Line], ledger: Ledger) -> str:
    """Return the chart of accounts' name for a line, or else that of its entries."""
    first, names = lines[0], list(dict.fromkeys(line.name for line in lines))
    if first.line in ledger.line_names:
        return ledger.line_names[first.line]
    if len(names) == 1:
        return names[0]
    return in_words(first.kind) if first.line is None else f"{names[0]} and others"


def sheet_labels(line: Line) -> Row:
    if line.kind == NON_LINEAR_TAX:
        return dict.fromkeys(("business", "business_period", "category", "line"))
    return {
        "business": line.business,
        "business_period": line.business_period,
        "category": line.category,
        "line": line.line,
    }


_FIGURES = {"fair_value": "fair value", "latent_tax": "latent tax", "after_tax": "after tax"}


def node_means(run: StoredRun, scope: Scope, selection: Selection) -> tuple[dict[str, float], int]:
    """Return the mean of each line's node over the chosen paths, and their number."""
    nodes = [line.node for line in scope.lines]
    if not selection:
        return {node: run.summary.statistics[node].mean for node in nodes}, run.settings.paths
    paths = selection.of(run.on_paths(scope.capital))
    if not paths.size:
        raise InputError(Problem(f"There are no {selection}.", "Choose others, such as --worst 100."))
    if run.trace.covers(paths):
        at = run.trace.at(paths)
        return {node: float(run.trace.of(node)[at].mean()) for node in nodes}, len(paths)
    return {node: float(values[paths].mean()) for node, values in run.replay.each(nodes)}, len(paths)


def compute_balance_sheet(run: StoredRun, scope: Scope, selection: Selection, entries: bool = False) -> View:
    """With `entries`, each entry has a row of its own in place of each line."""
    means, count = node_means(run, scope, selection)
    lines = sorted((line for line in scope.lines if line.kind != NON_LINEAR_TAX), key=sheet_order)
    groups = {f"{row_key(line, 'sheet')}/{line.key}": [line] for line in lines} if entries else grouped(lines, "sheet")
    rows, named = [], scope.entity == "group" and len(run.entities) > 1 and not entries
    for members in groups.values():
        keys = list(dict.fromkeys(line.key for line in members))
        name = members[0].name if entries else line_name(members, run.ledger)
        entry = keys[0] if len(keys) == 1 else None
        rows.append(
            {
                **sheet_labels(members[0]),
                "entry": entry,
                "name": name,
                "sign": members[0].sign,
                **_amounts(members, means),
            }
        )
    surplus = {
        business: _surplus(list(part)) for business, part in itertools.groupby(rows, lambda row: row["business"])
    }
    surplus["total"] = _surplus(rows)
    effect = sum(line.fair_value(means[line.node]) for line in scope.lines if line.kind == NON_LINEAR_TAX)
    closing = {"non_linear_tax": float(effect), "economic_capital": surplus["total"]["after_tax"] + effect}
    columns = [
        Column("business", "business", "text"),
        Column("business_period", "period", "text"),
        Column("category", "category", "text"),
    ]
    columns += [
        Column("line", "line", "text"),
        *([Column("entry", "entry", "text")] if entries else []),
        Column("name", "", "text"),
    ]
    columns = [column for column in columns if any(row[column.key] for row in rows) or column.key == "name"]
    for side, heading in (("asset", "asset/netted"), ("liability", "liability/surplus")):
        columns += [
            Column(f"{side}_{key}", f"{heading} {name}" if key == "fair_value" else name)
            for key, name in _FIGURES.items()
        ]
    facts = captions.scope_facts(run, scope) | {"selected_paths": count, "surplus": surplus, **closing}
    subtitle = captions.subtitle(
        run, scope, f"means over {count:,} {selection}" if selection else "means over all of them"
    )
    closing_rows = _closing_rows(surplus, closing)
    shown = [_with_entity(row, members) for row, members in zip(rows, groups.values(), strict=True)] if named else rows
    display = _display(shown, surplus, closing)
    return View(
        captions.title("Economic balance sheet", scope),
        columns,
        rows,
        subtitle,
        facts=facts,
        display=display,
        totals=closing_rows,
    )


def _with_entity(row: Row, lines: list[Line]) -> Row:
    """Without a line code, rows of different entities may have the same name."""
    entities = list(dict.fromkeys(line.entity for line in lines if line.entity != "group"))
    return row | {"name": f"{row['name']} ({join_first(entities, 3)})"} if entities and row["line"] is None else row


def _amounts(lines: list[Line], means: Mapping[str, float]) -> Row:
    fair_value = sum(line.fair_value(means[line.node]) for line in lines)
    latent_tax = sum(line.latent_tax(means[line.node]) for line in lines)
    return {"fair_value": fair_value, "latent_tax": latent_tax, "after_tax": fair_value + latent_tax}


def _surplus(rows: list[Row]) -> Row:
    return sum_of(({key: row["sign"] * row[key] for key in _FIGURES} for row in rows), list(_FIGURES))


def _closing_rows(surplus: dict[str, Row], closing: dict[str, float]) -> list[Row]:
    rows: list[Row] = [
        {
            "business": None if business == "total" else business,
            "category": "surplus",
            "name": "Total surplus" if business == "total" else "Surplus",
            **amounts,
        }
        for business, amounts in surplus.items()
    ]
    return rows + [{"category": key, "name": in_words(key), "after_tax": value} for key, value in closing.items()]


def _display(rows: list[Row], surplus: dict[str, Row], closing: dict[str, float]) -> list[Row]:
    def sided(row: Row) -> Row:
        side = "asset" if row.get("sign") == 1 else "liability"
        labels = {"business": (row.get("business") or "").replace("_", " ")} | (
            {} if "sign" in row else {"category": "", "total": True}
        )
        return row | labels | {f"{side}_{key}": row.get(key) for key in _FIGURES}

    position = {business: number for number, business in enumerate(surplus)}
    ordered = sorted(
        [*rows, *_closing_rows(surplus, closing)], key=lambda row: position[row.get("business") or "total"]
    )
    return [sided(row) for row in ordered]
