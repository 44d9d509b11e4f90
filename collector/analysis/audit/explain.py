"""One path: every entry against its mean, its scenario, and the row, formula or rule that each number comes from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from collector.analysis.results.crucial_paths import Selection
from collector.analysis.results.entry_values import no_such_entry
from collector.arrays import Integers
from collector.engine.ledger import Ledger, Line, Scope
from collector.errors import InputError, Problem
from collector.runs.files import Trace
from collector.runs.groupings import grouped
from collector.runs.stored import StoredRun

_INPUTS_IN_TEXT = 6


@dataclass(frozen=True)
class ValueOrigin:
    source: str
    """The kind of origin, such as `table` or `formula`."""
    file: str
    column: str | None = None
    row: int | None = None
    formula: str | None = None
    inputs: dict[str, float] = field(default_factory=dict)
    origin: str = ""
    """All of it as a sentence."""


@dataclass(frozen=True)
class DerivationStep:
    key: str
    depth: int
    name: str
    value: float
    provenance: ValueOrigin | None
    """None where an earlier step has opened the same node."""


@dataclass(frozen=True)
class PathRecord:
    """One path of a trace, with the ledger and the keys that belong to that trace."""

    run: StoredRun
    ledger: Ledger
    trace: Trace
    position: int
    keys: Callable[[str], Integers]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, run: StoredRun, path: int, entity: str) -> "PathRecord":
        """Read a path, counted from 1. One that is not stored must recompute to the entity's stored capital."""
        chosen = Selection(paths=[path]).of(np.zeros(run.settings.paths))
        if run.trace.covers(chosen):
            return cls(run, run.ledger, run.trace, int(run.trace.at(chosen)[0]), run.keys)
        again = run.replay.on_path(path - 1, entity)
        note = "This path was computed again by a later revision of the method, and has its stored capital."
        ledger, keys = run.visible(again.ledger), again.keys
        return cls(run, ledger, again.trace, 0, lambda name: keys.get(name, keys["natcat"]), (note,) * run.is_older)

    @property
    def path(self) -> int:
        return int(self.trace.paths[self.position]) + 1

    def key(self, name: str) -> int:
        """Return the scenario `path`, the `economic` scenario or the `natcat` year; or a nat-cat table's year."""
        return int(self.keys(name)[self.path - 1])

    def value(self, node: str) -> float:
        return float(self.trace.of(node)[self.position])

    def origin(self, node: str) -> ValueOrigin:
        origins = self.ledger.origins
        while origins[node].kind == "rule" and (origins[node].text,) == origins[node].inputs:
            node = origins[node].text
        origin = origins[node]
        stated = partial(ValueOrigin, origin.kind, origin.file)
        if origin.kind in ("table", "scenario"):
            row = int(self.trace.rows[self.trace.row_source[node], self.position])
            file = self.run.manifest.table_files[origin.table]
            without_row = (origin.text or "the sum of the year's events") if origin.events else "no row, so 0"
            text = f'{file}, column "{origin.column}", {f"row {row}" if row > 0 else without_row}'
            return ValueOrigin(origin.kind, file, origin.column, row if row > 0 else None, origin=text)
        if origin.kind == "previous":
            period = self.run.period - 1
            return stated(origin=f"{origin.text} in period {period}" if period else "0, as nothing went before")
        declared = ", ".join(part for part in (origin.file, origin.place) if part)
        if origin.kind in ("value", "distribution"):
            return stated(origin=f"{'fixed value' if origin.kind == 'value' else origin.text}, {declared}")
        inputs = {name: self.value(name) for name in origin.inputs}
        shown = [f"{name} = {value:,.8g}" for name, value in list(inputs.items())[:_INPUTS_IN_TEXT]]
        text = f"{origin.place}: " * (origin.kind == "rule" and bool(origin.place)) + origin.text
        text += f", with {', '.join(shown)}" * bool(shown) + ", ..." * (len(inputs) > len(shown))
        return stated(formula=origin.text, inputs=inputs, origin=text)

    def tree(self, node: str) -> Iterator[DerivationStep]:
        """Yield a node and, indented below it, all that it is computed from. Each is opened once."""
        origins, seen = self.ledger.origins, set()
        stack = [(node, 0)]
        while stack:
            key, depth = stack.pop()
            origin, booking = origins[key], self.ledger.bookings.get(key)
            provenance = None
            if key not in seen:
                seen.add(key)
                inputs = (*origin.summed, *origin.inputs)
                provenance = replace(self.origin(key), origin=origin.text) if inputs else self.origin(key)
                stack += [(name, depth + 1) for name in reversed(inputs)]
            yield DerivationStep(key, depth, booking.name if booking else origin.about, self.value(key), provenance)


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
    entity_of: dict[str, str]
    """By entry: whose balance sheet it stands on."""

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
        entity_of={line.key: line.entity for line in (*scope.lines, *record.ledger.scopes[scope.id].lines)},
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
    raise InputError(no_such_entry(run, entry))


def derive_entry(run: StoredRun, path: int, entry: str) -> EntryDerivation:
    """Follow one entry, or `pc.economic_capital`, down to submitted rows."""
    record, node = find_entry(run, path, entry)
    return EntryDerivation(run, path, node, tuple(record.tree(node)), record.notes)
