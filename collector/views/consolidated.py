"""The consolidated balance sheet: the group on each basis side by side, and then each basis by entity."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from collector.analysis.labels import measure_name
from collector.interface.problems import join_first
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.layout import layout
from collector.views.tables import columns
from collector.views.view import Column, Row, View

if TYPE_CHECKING:
    from collector.analysis.results.consolidated import ConsolidatedSheet, RowHeading

_BASES = ("opening", "mean", "tail")
_SECTIONS = {
    "asset": "Assets",
    "liability": "Liabilities",
    "netted": "Netted (+ is an asset)",
    "tax": "Deferred tax (+ is an asset)",
}
_ITEMISED = "opening_itemised"
_ENTITIES_ON_A_PAGE = 8
_NOTES = {
    "currency_translation": (
        "A foreign entity's own entries and their tax stand at the opening rate. Currency translation is the move to "
        "the closing rate."
    ),
    "earlier_differences": (
        "Internal amounts of earlier periods are eliminated too. The differences are what exchange rates, or a "
        "position's mismatch, have left between their two sides."
    ),
    "limited_liability": (
        "The group counts a subsidiary's deficit in full. What its parent need not bear is beyond limited liability."
    ),
    "mismatch": "Both sides of a position are eliminated in full. The mismatch is the debtor's less the creditor's.",
}
"""For the rows that need a word, if the sheet has them."""


@layout
def consolidated_view(sheet: "ConsolidatedSheet") -> View:
    run, scope = sheet.run, sheet.run.scope()
    details = {basis: [_across(sheet, basis, heading) for heading in sheet.headings] for basis in sheet.bases}
    rows = [_labels(heading) | dict.fromkeys(_BASES) for heading in sheet.headings]
    for detail in details.values():
        rows = [row | across for row, across in zip(rows, detail, strict=True)]
    table = _label_columns(sheet) + [column for basis in sheet.bases for column in _group_columns(sheet, basis, basis)]
    net = next(row for row in rows if row["section"] == "total")
    facts = captions.scope_facts(run, scope) | {"entities": run.entities}
    facts["assets_less_liabilities"] = {basis: net[basis] for basis in _BASES}
    facts |= {"why_no_opening": sheet.why_no_opening, "selected_paths": sheet.selected_paths}
    facts |= {} if sheet.selection else captions.measure_facts(run, scope, run.settings.risk_measure)
    return captions.scope_view(
        "Consolidated balance sheet",
        run,
        scope,
        table,
        rows,
        f"tail: {_tail_in_words(sheet)}",
        facts=facts,
        notes=_notes(sheet),
        display=_in_sections([row for row in rows if row["key"] != "held_within"]),
        appendices={f"{basis}_by_entity": _by_entity(sheet, basis, detail) for basis, detail in details.items()},
    )


def consolidated_appendix(run: StoredRun) -> View:
    """Return the group's sheet for a printed report: with the tables by entity only if they fit across a page."""
    from collector.analysis.results.consolidated import compute_consolidated

    view = consolidated_view(compute_consolidated(run))
    return view if 1 < len(run.entities) <= _ENTITIES_ON_A_PAGE else replace(view, appendices={})


def _labels(heading: "RowHeading") -> Row:
    labels = {"key": heading.key, "section": heading.section, "line": heading.line, "name": heading.name}
    return labels | {"total": heading.is_total}


def _across(sheet: "ConsolidatedSheet", basis: str, heading: "RowHeading") -> Row:
    """An entity's column has a dot in its key, so that no id can clash with another column."""
    row = sheet.bases[basis][heading]
    cells = _labels(heading) | {f"{basis}.{entity}": amount for entity, amount in row.entities.items()}
    cells |= {f"{basis}_eliminations": row.eliminations, basis: row.group}
    return cells | ({_ITEMISED: None if row.is_whole else row.itemised} if basis == "opening" else {})


def _label_columns(sheet: "ConsolidatedSheet") -> list[Column]:
    return columns("text", line="line") * any(heading.line for heading in sheet.headings) + columns("text", name="")


def _group_columns(sheet: "ConsolidatedSheet", basis: str, title: str) -> list[Column]:
    has_parts = any(row.itemised and not row.is_whole for row in sheet.bases[basis].values())
    return [Column(basis, title)] + [Column(_ITEMISED, "known part")] * has_parts


def _by_entity(sheet: "ConsolidatedSheet", basis: str, rows: list[Row]) -> View:
    table = _label_columns(sheet) + [Column(f"{basis}.{entity}", entity) for entity in sheet.run.entities]
    table += [Column(f"{basis}_eliminations", "eliminations"), *_group_columns(sheet, basis, "group")]
    about = {"opening": "at the valuation date", "mean": "means over all paths", "tail": _tail_in_words(sheet)}
    subtitle = f"{captions.money_of(sheet.run.scope())}; {about[basis]}"
    return View(f"{basis.capitalize()} by entity", table, rows, subtitle, display=_in_sections(rows))


def _tail_in_words(sheet: "ConsolidatedSheet") -> str:
    if sheet.selection:
        return f"means over the group's {sheet.selected_paths:,} {sheet.selection}"
    return f"means at the group's {measure_name(sheet.run.settings.risk_measure)}"


def _in_sections(rows: Sequence[Row]) -> list[Row]:
    shown: list[Row] = []
    for section, part in itertools.groupby(rows, lambda row: row["section"]):
        shown += [{"name": _SECTIONS[section], "total": True}] if section in _SECTIONS else []
        shown += part
    return shown


def _notes(sheet: "ConsolidatedSheet") -> list[str]:
    notes = [f"There is no opening column. {sheet.why_no_opening}"] if sheet.why_no_opening else []
    opening = sheet.bases.get("opening", {}).values()
    if blank := [entity for entity in sheet.run.entities if any(row.entities[entity] is None for row in opening)]:
        notes.append(
            f"The opening of {join_first(blank, 5)} is stated as one figure. A blank is not known, and lies in "
            '"Not itemised". The known part of a row is not the group\'s amount.'
        )
    notes += [_NOTES[heading.key] for heading in sheet.headings if heading.key in _NOTES]
    if any(booking.kind == "dividend" for booking in sheet.run.ledger.bookings.values()):
        notes.append("What is left of a dividend after the eliminations goes to owners outside the group.")
    lines = sheet.run.scope().lines
    if any(line.tax_slope and line.kind in ("participation", "reinsurance") for line in lines):
        notes.append("Tax is not eliminated: each entity still owes its own on what lies within the group.")
    return [*notes, *sheet.notes]
