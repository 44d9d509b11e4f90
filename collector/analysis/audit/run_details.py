"""How a run came about: what its copulas achieved, what its rules did, and what went into it."""

from dataclasses import asdict

from collector.analysis.labels import measure_name, unit_name
from collector.engine.ledger import Booking
from collector.measures.tail import RiskMeasure
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.view import Column, Figure, Row, View

_SHOWN_PAIRS = 15


def list_dependence(run: StoredRun) -> View:
    rows: list[Row] = []
    display: list[Row] = []
    notes = [] if run.facts.dependence else ["The group has no copulas."]
    for copula in run.facts.dependence:
        labels: Row = {"copula": copula.copula, "family": copula.family, "measure": copula.measure}
        pairs = [labels | asdict(pair) for pair in copula.pairs]
        rows += pairs
        if len(pairs) > _SHOWN_PAIRS:
            pairs = sorted(pairs, key=lambda pair: -abs(pair["achieved"] - pair["target"]))[:_SHOWN_PAIRS]
            notes.append(
                f"{copula.copula}: the {_SHOWN_PAIRS} of {len(copula.pairs):,} pairs "
                "that are furthest from their target."
            )
        display += pairs
        if copula.anchors:
            tie = "the scenarios" if run.period == 1 else "the scenarios or an earlier period"
            notes.append(f"{copula.copula}: {', '.join(copula.anchors)} stayed in place, being tied to {tie}.")
        if copula.basis:
            notes.append(f"{copula.copula}: {copula.basis}")
    if any(row["fixed"] for row in rows):
        notes.append(
            "A fixed pair is tied to the scenarios on both sides: its correlation is theirs, whatever the target."
        )
    notes += _later_corrections(run) if rows else []
    columns = [Column(key, key, "text") for key in ("copula", "family", "first", "second", "measure")]
    columns += [
        Column("target", "target", "ratio"),
        Column("used", "repaired", "ratio"),
        Column("achieved", "achieved", "ratio"),
    ]
    columns += [Column("parameter", "solved parameter", "ratio")] * any(row["parameter"] is not None for row in rows)
    columns = [
        c
        for c in (*columns, Column("fixed", "fixed", "flag"))
        if c.key not in ("used", "fixed") or any(row[c.key] for row in rows)
    ]
    return View("Target and achieved dependence", columns, rows, notes=notes, display=display)


def list_rules(run: StoredRun) -> View:
    """Return what each group rule moves, how often, and how much in the group's tail."""
    group, summary = run.scope(), run.summary
    risk_measure = RiskMeasure("tvar", run.settings.risk_measure.tail)
    sides: dict[str, list[Booking]] = {}
    for booking in run.ledger.bookings.values():
        if booking.amount and booking.kind not in ("participation", "fungibility"):
            sides.setdefault(booking.amount, []).append(booking)
    rows = []
    for amount, bookings in sorted(sides.items(), key=lambda item: (item[1][0].stage, item[0])):
        first, statistics = bookings[0], summary.statistics[amount]
        party = {booking.category: booking.entity for booking in bookings}
        row = {
            "rule": first.rule,
            "kind": first.kind,
            "name": first.name,
            "from": party.get("liability"),
            "to": party.get("asset"),
        }
        in_tail = summary.tail_means[group.id][amount][summary.yardsticks.index(risk_measure.key)]
        rows.append(
            row
            | {
                "probability": statistics.share_not_zero,
                "mean": statistics.mean,
                "in_tail": in_tail,
                "largest": statistics.most,
            }
        )
    columns = [Column("name", "", "text"), Column("from", "borne by", "text"), Column("to", "in favour of", "text")]
    columns += [Column("probability", "paths affected", "percent"), Column("mean", "mean")]
    columns += [Column("in_tail", "mean in the group's tail"), Column("largest", "largest")]
    notes = [
        f"The tail is that of {measure_name(risk_measure)}." if rows else "The group has no rules between entities."
    ]
    subtitle = captions.subtitle(run, group, "before tax")
    return View(
        captions.title("Group rules", group),
        columns,
        rows,
        subtitle,
        notes=notes,
        appendices={"positions": _positions_view(run)},
    )


def _positions_view(run: StoredRun) -> View:
    columns = [Column(key, key, "text") for key in ("position", "asset", "liability")]
    columns += [Column("mean_difference", "mean difference"), Column("largest_difference", "largest")]
    columns += [
        Column("worst_path", "on path", "id"),
        Column("paths_beyond_tolerance", "paths beyond tolerance", "count"),
    ]
    subtitle = f"{unit_name(run.settings.currency, run.settings.unit)}; asset less liability"
    return View("Reconciled positions", columns, [asdict(each) for each in run.facts.reconciliations], subtitle)


def _later_corrections(run: StoredRun) -> list[str]:
    """A subsidiary is not shown the group's balance sheet, and so not which rules the group has."""
    group = run.ledger.scopes.get("group") if run.is_older else None
    suspected = run.suspected(group) if group else []
    return [f"A later correction of the method may concern this run ({c.id}): {c.sentence}" for c in suspected]


def list_inputs(run: StoredRun) -> View:
    manifest, settings = run.manifest, run.settings
    figures = [Figure("created", "Run at", manifest.created, "text"), Figure("paths", "Paths", settings.paths, "count")]
    figures.append(Figure("seed", "Seed", settings.seed, "id"))
    figures.append(Figure("method_revision", "Revision of the method", manifest.method_revision, "id"))
    if manifest.scenarios:
        figures.append(
            Figure(
                "scenario_set",
                "Scenario set",
                f"{manifest.scenarios.id} ({manifest.scenarios.content_hash[:12]})",
                "text",
            )
        )
    columns = [Column("name", "input", "text"), Column("size", "bytes", "count"), Column("sha256", "SHA-256", "text")]
    warnings = View(
        "Warnings", [Column("message", "", "text")], [asdict(w) | {"message": str(w)} for w in manifest.warnings]
    )
    notes = [", ".join(f"{name} {number}" for name, number in manifest.versions.items())]
    notes += _later_corrections(run)
    rows, facts = [asdict(file) for file in manifest.inputs], {"format": manifest.format, "versions": manifest.versions}
    return View(f"Inputs: {settings.name}", columns, rows, "", figures, notes, facts, appendices={"warnings": warnings})
