"""Fingerprints of submitted columns and of a scenario set. They show values that were moved, or delivered before."""

import hashlib
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from collector.arrays import Floats
from collector.interface.loading.scenario_set import ScenarioSet
from collector.interface.tables.source import column_key, column_of
from collector.interface.tables.table import Table

if TYPE_CHECKING:
    from collector.engine.simulation.simulation import Simulation


@dataclass(frozen=True)
class ColumnPrint:
    """Hashes of one entry's submitted values, whatever the file's format and the order of its keyed rows."""

    file: str
    table: str
    key: str
    in_order: str
    as_set: str
    without_first: str
    without_last: str


def scenario_prints(scenarios: ScenarioSet | None) -> dict[str, str]:
    """Return, for each kind of key, a hash of what the keys stand for. A set may change in one part only."""
    if scenarios is None:
        return {}
    economic, events, spaces = scenarios.economic, scenarios.events, scenarios.spaces
    variables = sorted((name, _digest(values)) for name, values in economic.values.items()) if economic else []
    listed = (events.year, events.event, events.loss) if events else ()
    parts = {
        "economic": [len(spaces["economic"].keys), variables],
        "natcat": [len(spaces["natcat"].keys), [_digest(each) for each in listed if each is not None]],
    }
    prints = {key: hashlib.sha256(json.dumps(part).encode()).hexdigest() for key, part in parts.items()}
    return prints | {"path": scenarios.content_hash}


def column_prints(simulation: "Simulation") -> dict[str, ColumnPrint]:
    """Return the prints of a group of one, by entry. A column that is the same on every row has none."""
    prints = {}
    for source in simulation.plan.group.tables.values():
        table, spec = simulation.tables.table(source.key), source.spec
        readers = {e.id: column_key(column_of(e, spec), e.statistic) for e in source.readers}
        for entry, column in sorted(readers.items(), key=lambda reader: reader[1]):
            if np.ptp(values := _by_key(table, table.columns[column])):
                parts = (values, np.sort(values), values[1:], values[:-1])
                prints[entry] = ColumnPrint(table.label, spec.id, spec.key, *map(_digest, parts))
    return prints


def rearrangement(before: ColumnPrint, after: ColumnPrint) -> str | None:
    """Say how a column's values have moved between the keys, if they are the same values."""
    if before.in_order == after.in_order:
        return None
    if after.key != "none" and (
        after.without_first == before.without_last or after.without_last == before.without_first
    ):
        return "keys shifted by one"
    if before.as_set == after.as_set:
        return "same values in other rows" if after.key == "none" else "same values on other keys"
    return None


def _digest(values: np.ndarray) -> str:
    """Single precision hides what saving a file in another format does to the last digits."""
    with np.errstate(over="ignore"):
        plain = np.ascontiguousarray(values + 0, dtype="<f4" if values.dtype.kind == "f" else "<i8")
    return hashlib.sha256(plain.data).hexdigest()[:24]


def _by_key(table: Table, values: Floats) -> Floats:
    """A nested table is taken by the mean of each key's rows."""
    if table.offsets is None:
        return values
    sizes = np.diff(table.offsets)
    return np.bincount(np.repeat(np.arange(len(sizes)), sizes), values, len(sizes)) / np.maximum(sizes, 1)
