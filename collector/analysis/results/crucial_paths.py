"""The paths on which capital is low, with the capital of each linked entity on the same path."""

import numpy as np

from collector.analysis.labels import unit_name
from collector.analysis.selection import Selection
from collector.engine.ledger import Ledger, Scope
from collector.measures.tail import worst_paths
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.view import Column, Figure, View

SHOWN = 50


def linked_entities(ledger: Ledger, entity: str) -> set[str]:
    """Return the entities that a participation, a rule or a formula links to this one."""
    linked = {
        other for parent, child, _ in ledger.participations if entity in (parent, child) for other in (parent, child)
    }
    rules = {
        (b.kind, b.rule)
        for b in ledger.bookings.values()
        if b.entity == entity and b.amount and b.kind != "participation"
    }
    linked |= {b.entity for b in ledger.bookings.values() if (b.kind, b.rule) in rules}
    for origin in ledger.origins.values():
        owners = {ledger.origins[name].owner for name in origin.inputs} if origin.kind == "formula" else set()
        linked |= owners if origin.owner == entity else {origin.owner} if entity in owners else set()
    return linked - {entity, "group"}


def find_crucial_paths(run: StoredRun, scope: Scope, selection: Selection) -> View:
    """Without a selection: the paths of ruin."""
    selection = selection or Selection(below=0.0)
    capital = run.on_paths(scope.capital)
    paths = selection.of(capital)
    reach = int((capital <= capital[paths].max()).sum()) if paths.size else 0
    rank = np.zeros(len(capital), dtype=np.int64)
    rank[worst_paths(capital, reach)] = np.arange(1, reach + 1)
    others = run.entities if scope.entity == "group" else [*sorted(linked_entities(run.ledger, scope.entity)), "group"]
    values = {"number": rank[paths], "path": paths + 1}
    columns = [Column("number", "no.", "count"), Column("path", "path", "id")]
    if run.manifest.scenarios:
        values |= {name: run.keys(name)[paths] for name in ("economic", "natcat")}
        columns += [Column("economic", "economic scenario", "id"), Column("natcat", "nat-cat year", "id")]
    cells = {key: column.tolist() for key, column in values.items()} | {"capital": capital[paths].tolist()}
    columns.append(Column("capital", scope.entity))
    for entity in others:
        key = f"{entity}.capital" if entity in ("number", "economic", "natcat", "capital", "total") else entity
        cells[key] = run.on_paths(run.scope(entity).capital)[paths].tolist()
        columns.append(Column(key, entity))
    rows = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
    shown = rows[:SHOWN] if selection.below is not None else rows
    notes = [f"The worst {SHOWN} are shown; --json and --csv give all {len(rows):,}."] * (len(shown) < len(rows))
    notes += [] if rows else ["There is no such path. --worst 10 shows the ten worst."]
    if scope.id.endswith(":local"):
        notes.append(f"The other entities are in {unit_name(run.settings.currency, run.settings.unit)}.")
    figures = [
        Figure("count", str(selection).capitalize(), len(rows), "count"),
        Figure("probability", "Their share", len(rows) / len(capital), "percent"),
    ]
    subtitle = captions.subtitle(run, scope, "economic capital, worst first")
    return View(
        captions.title("Crucial paths", scope),
        columns,
        rows,
        subtitle,
        figures,
        notes,
        captions.scope_facts(run, scope),
        display=shown,
    )
