"""One path: every entry against its mean, its scenario, and where each number comes from."""

from collector.analysis.audit.provenance import PathRecord
from collector.engine.ledger import Ledger, Line, Scope
from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean
from collector.runs.groupings import grouped
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.view import Column, Figure, Row, View


def explain_path(run: StoredRun, scope: Scope, path: int) -> View:
    """The rows' effects add up to the path's capital less the mean."""
    record, capital = PathRecord.of(run, path, scope.entity), run.on_paths(scope.capital)
    rows = sorted(_entry_rows(record, scope), key=lambda row: (-abs(row["effect"]), row["key"]))
    figures = [
        Figure("capital", "Economic capital on this path", float(capital[path - 1])),
        Figure("mean", "Mean", float(capital.mean())),
        Figure("rank", "Rank from the worst", int((capital < capital[path - 1]).sum()) + 1, "count"),
    ]
    keys = {name: record.key(name) for name in ("path", "economic", "natcat")}
    if scenarios := run.manifest.scenarios:
        figures.append(Figure("scenario_path", f'Path of scenario set "{scenarios.id}"', keys["path"], "id"))
        figures += [
            Figure("economic", "Economic scenario", keys["economic"], "id"),
            Figure("natcat", "Nat-cat year", keys["natcat"], "id"),
        ]
    columns = [Column("key", "entry", "text"), Column("value", "fair value"), Column("mean", "mean")]
    columns += [Column("effect", "effect on capital"), Column("origin", "origin", "text")]
    notes = [
        "The effect is signed and after tax. A formula's inputs are in their own currency "
        "and unit. --entry follows one entry to its rows.",
        *record.notes,
    ]
    appendices = {
        "memos": _memo_view(record, scope),
        "scenario": _scenario_view(record),
        "events": _events_view(record, scope),
    }
    facts = captions.scope_facts(run, scope) | {"path": path}
    subtitle = captions.subtitle(run, scope, "largest effect first")
    return View(
        captions.title(f"Path {path}", scope), columns, rows, subtitle, figures, notes, facts, appendices=appendices
    )


def _entry_rows(record: PathRecord, scope: Scope) -> list[Row]:
    """A recomputed path of an older run may have a sum of earlier flows that the run has not, or lack one."""
    ledger, statistics = record.ledger, record.run.summary.statistics
    stored, present = grouped(scope.lines, "entry"), grouped(ledger.scopes[scope.id].lines, "entry")
    rows = []
    for key, lines in (stored | present).items():
        values = [(line, record.value(line.node)) for line in present.get(key, ())]
        means = [(line, statistics[line.node].mean) for line in stored.get(key, ())]
        if key in stored and key in present:
            effect = sum(line.slope * (v - mean) for (line, v), (_, mean) in zip(values, means, strict=True))
        else:
            effect = sum(line.contribution(v) for line, v in values) - sum(line.contribution(m) for line, m in means)
        figures = {
            "value": float(sum(line.fair_value(value) for line, value in values)),
            "mean": float(sum(line.fair_value(mean) for line, mean in means)),
            "latent_tax": float(sum(line.latent_tax(value) for line, value in values)),
            "effect": effect,
            "local_value": record.value(key) if key in ledger.origins else None,
        }
        origin = _entry_origin(record, lines[0]) if values else {"origin": "the corrected method has no such entry"}
        rows.append({"key": key, "name": lines[0].name, "category": lines[0].category} | figures | origin)
    return rows


def _entry_origin(record: PathRecord, line: Line) -> Row:
    booking = record.ledger.bookings.get(line.key)
    origin = record.origin((booking.amount or line.key) if booking else line.node)
    if booking and not booking.amount and line.scale != 1:
        origin["origin"] += f"; {record.value(line.key):,.8g} as submitted, times {line.scale:.8g}"
    return origin


def _against_mean(record: PathRecord, node: str) -> Row:
    stored = record.run.summary.statistics.get(node)
    return {"key": node, "value": record.value(node), "mean": stored.mean if stored else None}


def _memo_view(record: PathRecord, scope: Scope) -> View:
    memos = [b for b in record.ledger.bookings.values() if b.category == "memo" and scope.entity in ("group", b.entity)]
    rows = [_against_mean(record, b.key) | {"name": b.name} | record.origin(b.amount or b.key) for b in memos]
    columns = [Column("key", "entry", "text"), Column("value", "value", "number"), Column("mean", "mean", "number")]
    return View("Off the balance sheet", [*columns, Column("origin", "origin", "text")], rows, "As submitted")


def _scenario_view(record: PathRecord) -> View:
    run = record.run
    nodes = [key for key, origin in record.ledger.origins.items() if origin.kind == "scenario"]
    rows = [
        _against_mean(record, node) | {k: v for k, v in record.origin(node).items() if k in ("file", "column", "row")}
        for node in nodes
    ]
    curves = (
        {f"scenario.{name}" for name in run.manifest.scenarios.curve_variables} if run.manifest.scenarios else set()
    )
    columns = [Column("key", "variable", "text"), Column("value", "value", "number"), Column("mean", "mean", "number")]
    source = f"{rows[0]['file']}, row {rows[0]['row']}" if rows else ""
    return View(
        "The economic scenario", columns, rows, source, display=[row for row in rows if row["key"] not in curves]
    )


def _events_view(record: PathRecord, scope: Scope) -> View:
    run, events, year = record.run, record.trace.events, record.key("natcat")
    years = {table: record.key(table) for table in set(events["table"]) - {"scenario"}}
    listed = [
        {name: column[i] for name, column in events.items()}
        for i, (table, key) in enumerate(zip(events["table"], events["natcat"], strict=True))
        if key == years.get(table, year)
    ]
    shared = {event["event"]: event for event in listed if event["table"] == "scenario"}
    rows: list[Row] = []
    for event in listed:
        known = shared.get(event["event"], event)
        market = event["table"] == "scenario"
        if market or scope.entity in ("group", event["table"].partition("/")[0]):
            source = {"table": "market", "file": None} if market else {"file": run.manifest.table_files[event["table"]]}
            rows.append(event | source | {"peril": known["peril"], "region": known["region"]})
    rows.sort(key=lambda row: row["event"])
    columns = [
        Column("event", "event", "id"),
        *(Column(key, key, "text") for key in ("peril", "region", "table", "column")),
    ]
    columns += [Column("natcat", "its own year", "id")] * any(row["natcat"] != year for row in rows)
    columns += [Column("loss", "loss", "number"), Column("file", "file", "text"), Column("row", "row", "id")]
    columns = [column for column in columns if any(row[column.key] is not None for row in rows)]
    return View(
        f"The events of nat-cat year {year}", columns, rows, "Losses as submitted; the market's in currency units"
    )


def find_entry(run: StoredRun, path: int, entry: str) -> tuple[PathRecord, str]:
    """Return a path, and the node that the user's name for an entry or a step stands for."""

    def node_in(ledger: Ledger) -> str | None:
        return next((key for key in (entry, entry.lower(), entry.replace(".", ":")) if key in ledger.origins), None)

    # A recomputed path of an older run has the steps of today's method.
    if (stored := node_in(run.ledger)) or run.is_older:
        record = PathRecord.of(run, path, run.ledger.origins[stored].owner if stored else "group")
        if node := node_in(record.ledger):
            return record, node
        if stored:
            cause = f'Path {path} is computed again by a later revision of the method, which has no step "{stored}".'
            raise InputError(Problem(cause, "Follow the entry that it belongs to."))
    remedy = did_you_mean(entry, [key for key in run.ledger.origins if ":" not in key], "Write entity.entry.")
    raise InputError(Problem(f'The run has no entry "{entry}".', remedy))


def derive_entry(run: StoredRun, path: int, entry: str) -> View:
    """Follow one entry, or `pc.economic_capital`, down to submitted rows."""
    record, node = find_entry(run, path, entry)
    rows = list(record.tree(node))
    columns = [
        Column("key", "entry or step", "text"),
        Column("value", "value", "number"),
        Column("origin", "origin", "text"),
    ]
    display = [row | {"key": "  " * min(row["depth"], 12) + row["key"]} for row in rows]
    subtitle = "An entity's entries are in its own currency and unit; the steps of group rules are in the group's"
    subtitle = "; ".join((subtitle, *captions.later_corrections(run, next(iter(run.ledger.scopes.values())))))
    facts = {"path": path, "entry": node}
    return View(f"Path {path}: {node}", columns, rows, subtitle, notes=record.notes, facts=facts, display=display)
