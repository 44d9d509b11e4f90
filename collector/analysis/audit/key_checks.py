"""Tell whether submitted values stand on the right scenarios: by fingerprints of columns, and by lagged correlation."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from collector.arrays import Floats
from collector.errors import Problem
from collector.interface.loading.scenario_set import ScenarioSet
from collector.interface.tables.source import column_key, column_of
from collector.interface.tables.table import Table

if TYPE_CHECKING:
    from collector.engine.simulation.simulation import Simulation

NATCAT_LOSS, NATCAT_COUNT = "nat-cat market loss", "number of nat-cat events"
_KEYS_CORRELATED = 5_000
_CONVINCING = 6.0
"""Standard errors by which the neighbouring key must fit better. It allows for trying thousands of pairs."""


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


@dataclass(frozen=True)
class KeyFindings:
    prints: dict[str, ColumnPrint]
    """By entry. A column that is the same on every row has none."""
    doubts: list[Problem]


def scenario_drivers(scenarios: ScenarioSet, key: str) -> dict[str, Floats]:
    """Return what varies in the scenario set, with a value for each key of one kind."""
    by_space: dict[str, dict[str, Floats]] = {"economic": scenarios.variables, "natcat": {}}
    if (events := scenarios.events) is not None:
        totals = np.bincount(events.year - 1, events.loss, len(scenarios.spaces["natcat"].keys))
        by_space["natcat"] = {NATCAT_COUNT if events.loss is None else NATCAT_LOSS: totals.astype(np.float64)}
    by_space["path"] = {
        name: values[scenarios.spaces[space].of_path] for space in by_space for name, values in by_space[space].items()
    }
    return {name: values for name, values in by_space[key].items() if np.ptp(values)}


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


def check_keys(simulation: "Simulation") -> KeyFindings:
    """Read each table of a group of one."""
    group, prints, doubts = simulation.plan.group, {}, []
    for source in group.tables.values():
        table, spec = simulation.tables.table(source.key), source.spec
        readers = {e.id: column_key(column_of(e, spec), e.statistic) for e in source.readers}
        by_key = {}
        for entry, column in sorted(readers.items(), key=lambda reader: reader[1]):
            if np.ptp(values := _by_key(table, table.columns[column])):
                parts = (values, np.sort(values), values[1:], values[:-1])
                prints[entry] = ColumnPrint(table.label, spec.id, spec.key, *map(_digest, parts))
                by_key[column] = values[:_KEYS_CORRELATED].copy()
        if group.scenarios and spec.key != "none":
            doubts += _doubt_shift(table.label, by_key, scenario_drivers(group.scenarios, spec.key))
    return KeyFindings(prints, doubts)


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


def _doubt_shift(label: str, columns: Mapping[str, Floats], drivers: Mapping[str, Floats]) -> Iterator[Problem]:
    """Look for a column that follows the neighbouring key's scenario far better than its own."""
    size = len(next(iter(columns.values()), ()))
    if size < 10 or not drivers:
        return
    values = _scores([column[1:-1] for column in columns.values()])
    own, *beside = (values @ _scores([d[k : k + size - 2] for d in drivers.values()]).T for k in (1, 0, 2))

    def strength(correlation: Floats) -> Floats:
        return np.arctanh(np.minimum(np.abs(correlation), 0.999)) * np.sqrt(size - 5)

    # A column is judged by the variable that it follows best on its own keys, not by each variable in turn.
    gains = np.array([strength(each) - strength(own).max(axis=1, keepdims=True) for each in beside])
    side, column, driver = np.unravel_index(gains.argmax(), gains.shape)
    if gains[side, column, driver] > _CONVINCING:
        cause = f"the keys look shifted by one. The values follow {list(drivers)[driver]} of the "
        cause += f"{'next' if side else 'previous'} key (rank correlation {beside[side][column, driver]:.2f}) "
        cause += f"far more closely than that of their own ({own[column, driver]:z.2f})."
        remedy = "Deliver each result with the key of the scenario that produced it."
        yield Problem(cause, remedy, label, column=list(columns)[column])


def _scores(rows: list[Floats]) -> Floats:
    """Return centred ranks of length 1, whose products are rank correlations. Loading scipy's takes a second."""
    distinct = (np.unique(row, return_inverse=True, return_counts=True) for row in rows)
    ranks = np.array([(np.cumsum(ties) - ties / 2)[position] for _, position, ties in distinct])
    ranks -= ranks.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(ranks, axis=1, keepdims=True)
    return ranks / np.where(lengths > 0, lengths, 1.0)
