"""One path: every entry against its mean, its scenario, and where each number comes from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from collector.analysis.audit.provenance import DerivationStep, PathRecord, ValueOrigin
from collector.engine.ledger import Ledger, Line, Scope
from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean
from collector.runs.groupings import grouped
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class EntryEffect:
    key: str
    name: str
    category: str
    value: float
    mean: float
    latent_tax: float
    effect: float
    """On capital, against the mean: signed and after tax."""
    local_value: float | None
    provenance: ValueOrigin | None
    """None where the corrected method has no such entry."""


@dataclass(frozen=True)
class PathValue:
    key: str
    value: float
    mean: float | None
    name: str
    provenance: ValueOrigin


@dataclass(frozen=True)
class PathEvent:
    table: str
    column: str
    natcat: int
    event: int
    row: int
    loss: float
    peril: str | None
    region: str | None
    file: str | None = None


@dataclass(frozen=True)
class PathExplanation:
    run: StoredRun
    scope: Scope
    path: int
    capital: float
    mean: float
    rank: int
    scenario_path: int
    economic: int
    natcat: int
    entries: tuple[EntryEffect, ...]
    memos: tuple[PathValue, ...]
    scenario: tuple[PathValue, ...]
    events: tuple[PathEvent, ...]
    notes: tuple[str, ...]

    @property
    def total_effect(self) -> float:
        """The path's capital less the mean, as the entries add up to it."""
        return sum(entry.effect for entry in self.entries)


@dataclass(frozen=True)
class EntryDerivation:
    run: StoredRun
    path: int
    entry: str
    steps: tuple[DerivationStep, ...]
    notes: tuple[str, ...]


def explain_path(run: StoredRun, scope: Scope, path: int) -> PathExplanation:
    record, capital = PathRecord.of(run, path, scope.entity), run.on_paths(scope.capital)
    memos = [b for b in record.ledger.bookings.values() if b.category == "memo" and scope.entity in ("group", b.entity)]
    variables = [key for key, origin in record.ledger.origins.items() if origin.kind == "scenario"]
    return PathExplanation(
        run,
        scope,
        path,
        capital=float(capital[path - 1]),
        mean=float(capital.mean()),
        rank=int((capital < capital[path - 1]).sum()) + 1,
        scenario_path=record.key("path"),
        economic=record.key("economic"),
        natcat=record.key("natcat"),
        entries=tuple(sorted(_entry_effects(record, scope), key=lambda entry: (-abs(entry.effect), entry.key))),
        memos=tuple(_against_mean(record, memo.key, memo.name, memo.amount) for memo in memos),
        scenario=tuple(_against_mean(record, node, node) for node in variables),
        events=tuple(sorted(_events(record, scope), key=lambda event: event.event)),
        notes=record.notes,
    )


def _entry_effects(record: PathRecord, scope: Scope) -> Iterator[EntryEffect]:
    """A recomputed path of an older run may have a sum of earlier flows that the run has not, or lack one."""
    ledger, statistics = record.ledger, record.run.summary.statistics
    stored, present = grouped(scope.lines, "entry"), grouped(ledger.scopes[scope.id].lines, "entry")
    for key, lines in (stored | present).items():
        values = [(line, record.value(line.node)) for line in present.get(key, ())]
        means = [(line, statistics[line.node].mean) for line in stored.get(key, ())]
        if key in stored and key in present:
            effect = sum(line.slope * (v - mean) for (line, v), (_, mean) in zip(values, means, strict=True))
        else:
            effect = sum(line.contribution(v) for line, v in values) - sum(line.contribution(m) for line, m in means)
        yield EntryEffect(
            key,
            lines[0].name,
            lines[0].category,
            value=float(sum(line.fair_value(value) for line, value in values)),
            mean=float(sum(line.fair_value(mean) for line, mean in means)),
            latent_tax=float(sum(line.latent_tax(value) for line, value in values)),
            effect=effect,
            local_value=record.value(key) if key in ledger.origins else None,
            provenance=_entry_origin(record, lines[0]) if values else None,
        )


def _entry_origin(record: PathRecord, line: Line) -> ValueOrigin:
    booking = record.ledger.bookings.get(line.key)
    found = record.origin((booking.amount or line.key) if booking else line.node)
    if booking and not booking.amount and line.scale != 1:
        conversion = f"{record.value(line.key):,.8g} as submitted, times {line.scale:.8g}"
        return replace(found, origin=f"{found.origin}; {conversion}")
    return found


def _against_mean(record: PathRecord, node: str, name: str, source: str | None = None) -> PathValue:
    stored = record.run.summary.statistics.get(node)
    return PathValue(node, record.value(node), stored.mean if stored else None, name, record.origin(source or node))


def _events(record: PathRecord, scope: Scope) -> Iterator[PathEvent]:
    events, year = record.trace.events, record.key("natcat")
    years = {table: record.key(table) for table in set(events["table"]) - {"scenario"}}
    listed = [
        PathEvent(**{name: column[i] for name, column in events.items()})
        for i, (table, key) in enumerate(zip(events["table"], events["natcat"], strict=True))
        if key == years.get(table, year)
    ]
    shared = {event.event: event for event in listed if event.table == "scenario"}
    for event in listed:
        known = shared.get(event.event, event)
        located = replace(event, peril=known.peril, region=known.region)
        if event.table == "scenario":
            yield replace(located, table="market")
        elif scope.entity in ("group", event.table.partition("/")[0]):
            yield replace(located, file=record.run.manifest.table_files[event.table])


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


def derive_entry(run: StoredRun, path: int, entry: str) -> EntryDerivation:
    """Follow one entry, or `pc.economic_capital`, down to submitted rows."""
    record, node = find_entry(run, path, entry)
    return EntryDerivation(run, path, node, tuple(record.tree(node)), record.notes)
