"""The audit trail: a path down to its submitted rows, how a run came about, and a submission by itself."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import TYPE_CHECKING, Any

from collector.analysis.audit.explain import DerivationStep, EntryDerivation, EntryEffect, PathExplanation, PathValue
from collector.analysis.audit.preview import PreviewRow, SubmissionVersion, compare_versions
from collector.analysis.audit.run_details import AchievedDependence, GroupStructure, HeldEntity, RuleEffects, RunInputs
from collector.analysis.labels import measure_name, unit_name
from collector.engine.keys import SCENARIO, entry_key
from collector.interface.problems import join_first, pluralise
from collector.views import captions
from collector.views.layout import layout
from collector.views.story import with_story
from collector.views.tables import columns, figures, text_columns
from collector.views.view import Box, Chart, Column, Figure, Row, Series, View
from collector.views.warnings import warnings_view

if TYPE_CHECKING:
    from collector.analysis.audit.preview import OutsideLinks, SubmissionPreview
    from collector.analysis.audit.source_row import SubmittedSource

_SHOWN_PAIRS, _MOST_BOXES, _MOST_LEVELS = 15, 16, 4


def _with_origin(item: EntryEffect | PathValue | DerivationStep, otherwise: str = "") -> Row:
    row = {key: value for key, value in vars(item).items() if key != "provenance"}
    return row | (vars(item.provenance) if item.provenance else {"origin": otherwise})


@layout
def path_view(path: PathExplanation) -> View:
    run, scope = path.run, path.scope
    headline = figures(path, capital="Economic capital on this path", mean="Mean")
    headline += figures(path, "count", rank="Rank from the worst")
    if scenarios := run.manifest.scenarios:
        headline += figures(path, "id", scenario_path=f'Path of scenario set "{scenarios.id}"')
        headline += figures(path, "id", economic="Economic scenario", natcat="Nat-cat year")
    table = columns("text", key="entry") + columns(value="fair value", mean="mean", effect="effect on capital")
    note = (
        "The effect is signed and after tax. A formula's inputs are in their own currency "
        "and unit. --entry follows one entry to its rows."
    )
    memo_table = columns("text", key="entry") + columns("number", value="value", mean="mean") + text_columns("origin")
    memos = View("Off the balance sheet", memo_table, [_with_origin(memo) for memo in path.memos], "As submitted")
    view = View(
        captions.title(f"Path {path.path}", scope),
        table + text_columns("origin"),
        [_with_origin(entry, "the corrected method has no such entry") for entry in path.entries],
        captions.subtitle(run, scope, "largest effect first"),
        headline,
        [note, *path.notes],
        captions.scope_facts(run, scope) | {"path": path.path},
        appendices={"memos": memos, "scenario": _scenario_view(path), "events": _events_view(path)},
    )
    return with_story(view, path)


def _scenario_view(path: PathExplanation) -> View:
    keys, scenarios = ("key", "value", "mean", "file", "column", "row"), path.run.manifest.scenarios
    rows = [{key: row[key] for key in keys} for row in map(_with_origin, path.scenario)]
    curves = {entry_key(SCENARIO, name) for name in scenarios.curve_variables} if scenarios else set()
    table = columns("text", key="variable") + columns("number", value="value", mean="mean")
    source = f"{rows[0]['file']}, row {rows[0]['row']}" if rows else ""
    return View("The economic scenario", table, rows, source, display=[row for row in rows if row["key"] not in curves])


def _events_view(path: PathExplanation) -> View:
    rows, year = [asdict(event) for event in path.events], path.natcat
    table = columns("id", event="event") + text_columns("peril", "region", "table", "column")
    table += columns("id", natcat="its own year") if any(event.natcat != year for event in path.events) else []
    table += columns("number", loss="loss") + text_columns("file") + columns("id", row="row")
    table = [column for column in table if any(row[column.key] is not None for row in rows)]
    subtitle = "Losses as submitted; the market's in currency units"
    return View(f"The events of nat-cat year {year}", table, rows, subtitle)


@layout
def derivation_view(derivation: EntryDerivation) -> View:
    run, path, entry = derivation.run, derivation.path, derivation.entry
    rows = [_with_origin(step, "as above") for step in derivation.steps]
    table = columns("text", key="entry or step") + columns("number", value="value") + text_columns("origin")
    display = [row | {"key": "  " * min(row["depth"], 12) + row["key"]} for row in rows]
    subtitle = "An entity's entries are in its own currency and unit; the steps of group rules are in the group's"
    subtitle = "; ".join((subtitle, *captions.later_corrections(run, next(iter(run.ledger.scopes.values())))))
    facts = {"path": path, "entry": entry}
    return View(f"Path {path}: {entry}", table, rows, subtitle, notes=derivation.notes, facts=facts, display=display)


@layout
def source_view(source: "SubmittedSource") -> View:
    stated = [{"key": key, "value": _in_words(value)} for key, value in source.declaration.items()]
    declaration = View("The entry as declared", text_columns("key", "value"), stated)
    title, value = f"Path {source.path}: {source.entry} as submitted", "Value that the run used"
    facts = {"path": source.path, "entry": source.entry, "owner": source.owner}
    view = View(title, declaration.columns, stated, source.origin, figures(source, "number", value=value), facts=facts)
    if (table := source.table) is None:
        return view
    rows: list[Row] = [{"#row": number, **cells} for number, cells in table.rows.items()]
    notes = [f"Read again from {table.file}, whose hash is the one that the run recorded."]
    notes += [] if rows else ["The table has no row for this path, so the value is 0."]
    facts |= {"file": table.file, "row_numbers": list(table.rows)}
    view = replace(view, rows=rows, notes=notes, facts=facts, appendices={"declaration": declaration})
    if len(rows) != 1:
        keys = rows[0] if rows else ()
        return replace(view, columns=[Column(key, "row" if key == "#row" else key, "text") for key in keys])
    # A single row may have hundreds of cells, so it is turned on its side.
    ((number, cells),) = table.rows.items()
    shown = [{"column": header, "cell": cell, "total": header == table.used_column} for header, cell in cells.items()]
    return replace(view, columns=columns("text", column="column", cell=f"row {number}"), display=shown)


def _in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_in_words(each)}" for key, each in value.items()) + "}"
    return str(value)


@layout
def dependence_view(dependence: AchievedDependence) -> View:
    rows, display = list[Row](), list[Row]()
    notes = [] if dependence.copulas else ["The group has no copulas."]
    for copula in dependence.copulas:
        labels: Row = {"copula": copula.copula, "family": copula.family, "measure": copula.measure}
        pairs = [labels | asdict(pair) for pair in copula.pairs]
        rows += pairs
        if len(pairs) > _SHOWN_PAIRS:
            furthest = f"the {_SHOWN_PAIRS} of {len(pairs):,} pairs that are furthest from their target"
            notes.append(f"{copula.copula}: {furthest}.")
            pairs = sorted(pairs, key=lambda pair: -abs(pair["achieved"] - pair["target"]))[:_SHOWN_PAIRS]
        display += pairs
        if copula.anchors:
            tie = "the scenarios" if dependence.period == 1 else "the scenarios or an earlier period"
            notes.append(f"{copula.copula}: {', '.join(copula.anchors)} stayed in place, being tied to {tie}.")
        if copula.basis:
            notes.append(f"{copula.copula}: {copula.basis}")
    table = text_columns("copula", "family", "first", "second", "measure") + columns("ratio", target="target")
    table += columns("ratio", used="repaired") if any(row["used"] for row in rows) else []
    table += columns("ratio", achieved="achieved")
    if any(row["on_capital"] is not None for row in rows):
        table += columns("ratio", on_capital="effects on capital")
        notes.append("The correlation of the effects on capital is positive where two members do badly together.")
    table += columns("ratio", parameter="solved parameter") if any(row["parameter"] is not None for row in rows) else []
    if any(row["fixed"] for row in rows):
        table += columns("flag", fixed="fixed")
        notes.append(
            "A fixed pair is tied to the scenarios on both sides: its correlation is theirs, whatever the target."
        )
    notes += dependence.notes
    charts = [_target_chart(rows)] if len({r["target"] for r in rows}) > 1 else []
    return View("Target and achieved dependence", table, rows, notes=notes, display=display, charts=charts)


def _target_chart(rows: list[Row]) -> Chart:
    """Plot each pair's achieved correlation over its target. On the diagonal they agree."""
    targets = [row["target"] for row in rows]
    ends = [min(0, *targets), max(0, *targets)]
    series = [Series("Achieved equals target", ends, ends, "line")]
    for fixed, name in ((False, "Pair set by a copula"), (True, "Pair fixed by the scenarios")):
        points = sorted({(round(r["target"], 3), round(r["achieved"], 3)) for r in rows if r["fixed"] == fixed})
        series += [Series(name, [x for x, _ in points], [y for _, y in points], "points")] * bool(points)
    return Chart("Achieved against target", "xy", series, "Target correlation", "Achieved correlation", decimals=3)


@layout
def structure_view(structure: GroupStructure) -> View:
    """A group that fits on a page also gets a diagram."""
    rows, stakes = [_entity_row(entity) for entity in structure.entities], bool(structure.run.ledger.participations)
    table = columns("text", name="entity", entity="id")
    table += columns("text", held_by="held by") + columns("percent", outside="held outside the group") if stakes else []
    drawn = stakes and len(rows) <= _MOST_BOXES and max(row["depth"] for row in rows) < _MOST_LEVELS
    return View(
        captions.title("Structure", structure.run.scope()),
        table + columns("text", money="reports in") + columns("count", entries="entries"),
        rows,
        "Each entity below its largest holder" if stakes else "No entity holds a participation in another",
        display=[row | {"name": "  " * row["depth"] + row["name"]} for row in rows],
        charts=[_diagram(rows)] if drawn else [],
    )


def _entity_row(entity: HeldEntity) -> Row:
    return {
        "entity": entity.scope.entity,
        "name": entity.scope.name,
        "parent": entity.parent,
        "depth": entity.depth,
        "share": entity.holders[0][1] if entity.parent else None,
        "held_by": ", ".join(f"{holder} {_share(share)}" for holder, share in entity.holders),
        "outside": entity.outside,
        "money": captions.money_of(entity.scope),
        "entries": entity.entries,
    }


def _share(share: float) -> str:
    return f"{100 * share:.4g}%"


def _diagram(rows: list[Row]) -> Chart:
    place, boxes = {row["entity"]: number for number, row in enumerate(rows)}, []
    for row in rows:
        edge = _share(row["share"]) if row["parent"] else ""
        boxes.append(Box(row["name"], f"{row['entity']}; {row['money']}", place.get(row["parent"]), edge))
    return Chart("Participations, with the share of the largest holder", "tree", [], boxes=boxes)


@layout
def rules_view(effects: RuleEffects) -> View:
    run, group = effects.run, effects.run.scope()
    rows: list[Row] = [
        {"rule": each.booking.rule, "kind": each.booking.kind, "name": each.booking.name}
        | {"from": each.borne_by, "to": each.in_favour_of, "probability": each.probability}
        | {"mean": each.mean, "in_tail": each.in_tail, "largest": each.largest}
        for each in effects.rules
    ]
    table = [Column("name", "", "text"), Column("from", "borne by", "text"), Column("to", "in favour of", "text")]
    table += columns("percent", probability="paths affected")
    table += columns(mean="mean", in_tail="mean in the group's tail", largest="largest")
    tail = f"The tail is that of {measure_name(effects.risk_measure)}."
    notes = [tail if rows else "The group has no rules between entities."]
    title, subtitle = captions.title("Group rules", group), captions.subtitle(run, group, "before tax")
    return View(title, table, rows, subtitle, notes=notes, appendices={"positions": _positions_view(effects)})


def _positions_view(effects: RuleEffects) -> View:
    table, settings = text_columns("position", "asset", "liability"), effects.run.settings
    table += columns(mean_difference="mean difference", largest_difference="largest")
    table += columns("id", worst_path="on path") + columns("count", paths_beyond_tolerance="paths beyond tolerance")
    subtitle = f"{unit_name(settings.currency, settings.unit)}; asset less liability"
    return View("Reconciled positions", table, [asdict(each) for each in effects.positions], subtitle)


@layout
def inputs_view(inputs: RunInputs) -> View:
    manifest, settings = inputs.manifest, inputs.manifest.settings
    headline = figures(manifest, "text", created="Run at") + figures(settings, "count", paths="Paths")
    headline += figures(settings, "id", seed="Seed") + figures(manifest, "id", method_revision="Revision of the method")
    if used := manifest.scenarios:
        headline.append(Figure("scenario_set", "Scenario set", f"{used.id} ({used.content_hash[:12]})", "text"))
    table = columns("text", name="input") + columns("count", size="bytes") + columns("text", sha256="SHA-256")
    warnings = warnings_view(manifest.warnings)
    notes = [", ".join(f"{name} {number}" for name, number in manifest.versions.items()), *inputs.notes]
    rows, facts = [asdict(file) for file in manifest.inputs], {"format": manifest.format, "versions": manifest.versions}
    return View(f"Inputs: {settings.name}", table, rows, "", headline, notes, facts, appendices={"warnings": warnings})


@layout
def preview_view(preview: "SubmissionPreview") -> View:
    version, rows = preview.version, [asdict(row) for row in preview.version.rows]
    notes = [
        "The part of capital is signed and after tax; sd is the standard deviation of the fair value.",
        "Participations, internal reinsurance and the group's other rules are added in the group's run.",
    ]
    if lacking := [row.entry for row in version.rows if row.fair_value is None]:
        notes.append(f"These need the rest of the group, and so does the total: {join_first(lacking)}.")
    labels = [key for key in ("business", "category", "line", "entry", "name") if any(row[key] for row in rows)]
    amounts = columns(fair_value="fair value", latent_tax="latent tax", contribution="part of capital", sd="sd")
    shown = [row | {"business": (row["business"] or "").replace("_", " ")} for row in rows]
    return View(
        captions.title("Balance sheet by itself", preview.scope),
        text_columns(*labels) + amounts,
        rows,
        f"{captions.money_of(preview.scope)}; means over {preview.paths:,} trial paths",
        [] if lacking else figures(version, economic_capital="Mean economic capital, before the group's rules"),
        notes,
        {"currency": version.currency, "unit": version.unit, "settings": version.settings, "entries": version.entries},
        display=[*shown, {"name": "Economic capital", "contribution": version.economic_capital, "total": True}],
    )


def _stored_version(preview: View) -> SubmissionVersion:
    """Read back what `preview_view` laid out, which is all that the platform keeps of a preview."""
    keys, stated = [field.name for field in fields(PreviewRow)], preview.summary
    rows = tuple(PreviewRow(**{key: row[key] for key in keys if key in row}) for row in preview.rows)
    capital = stated.get("economic_capital")
    return SubmissionVersion(stated["currency"], stated["unit"], stated["settings"], stated["entries"], rows, capital)


@layout
def links_view(found: "OutsideLinks") -> View:
    table = columns("text", reads="reads", place="in", formula="formula")
    return View("Links outside the submission", table, [asdict(link) for link in found.links])


def changes_view(before: View, after: View, files_before: Mapping[str, str], files_after: Mapping[str, str]) -> View:
    """Compare two stored previews, and the hashes of their files."""
    old, new = _stored_version(before), _stored_version(after)
    changes = compare_versions(old, new, files_before, files_after)
    rows, settings, files = [asdict(entry) for entry in changes.entries], changes.settings, changes.files
    table = columns("text", entry="entry", what="what changed")
    table += columns(fair_value_before="mean before", fair_value_after="mean now", change="change")
    table += columns(sd_before="sd before", sd_after="sd now")
    capitals = {"before": old.economic_capital, "now": new.economic_capital}
    headline = [Figure(f"capital_{when}", f"Mean economic capital {when}", value) for when, value in capitals.items()]
    notes = [f"Settings that changed: {join_first(settings)}."] * bool(settings)
    notes.append(f"Files that changed: {join_first(files, 20)}." if files else "No file changed.")
    counts = ((rows, "entry", "entries"), (settings, "setting", ""), (files, "file", ""))
    summary = ", ".join(pluralise(len(items), *nouns) for items, *nouns in counts if items) or "nothing"
    money_before, money = unit_name(old.currency, old.unit), unit_name(new.currency, new.unit)
    subtitle = money + f"; before, {money_before}" * (money != money_before) + "; entries at fair value"
    shown = headline if files and any(value is not None for value in capitals.values()) else []
    return View("What changed", table, rows, subtitle, shown, notes, {"summary": summary, "files": files})
