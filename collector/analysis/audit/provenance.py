"""Say where a value on a path comes from: a file's row, a formula with its inputs, or a rule."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from collector.analysis.selection import Selection
from collector.arrays import Integers
from collector.engine.ledger import Ledger
from collector.runs.files import Trace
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
