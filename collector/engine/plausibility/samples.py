"""The small samples and the few figures of a run's values that the checks for slips work on."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from collector.arrays import Floats, Index, Integers
from collector.engine.simulation.resampling import PathColumn
from collector.interface.tables.table import Table

SAMPLE = 8_192
_BLOCKS = 16
_KEPT_COLUMNS = 8
_GOLDEN = 0.6180339887498949


class Profile(NamedTuple):
    """An amount as a sample shows it."""

    mean: float
    sd: float
    skewness: float
    least: float
    most: float
    size: float
    """The mean absolute value where it is not 0, so that a rare loss does not look small."""
    positive: float
    """The share of the values other than 0 that are above 0."""

    @property
    def varies(self) -> bool:
        return self.most > self.least


def profile_of(values: Floats) -> Profile:
    if not (count := np.count_nonzero(values)):
        return Profile(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    with np.errstate(all="ignore"):
        deviations = values - (mean := values.mean())
        sd = np.sqrt((squares := deviations * deviations).mean())
        skewness = (squares * deviations).mean() / sd**3 if sd else 0.0
        size, positive = np.abs(values).sum() / count, np.count_nonzero(values > 0) / count
    return Profile(*map(float, (mean, sd, skewness, values.min(), values.max(), size, positive)))


def scattered(count: int) -> Integers:
    """Return positions that are spread evenly, and follow no period that the rows may have."""
    if count <= SAMPLE:
        return np.arange(count)
    return np.unique((np.arange(SAMPLE) * _GOLDEN % 1 * count).astype(np.int64))


def in_runs(count: int) -> Integers:
    """Return positions in a few unbroken runs, so that nearly each stands beside its neighbours."""
    if count <= SAMPLE:
        return np.arange(count)
    length = SAMPLE // _BLOCKS
    return (np.arange(_BLOCKS)[:, np.newaxis] * (count - length) // (_BLOCKS - 1) + np.arange(length)).ravel()


def profile_on_paths(column: PathColumn, paths: Integers) -> Profile:
    return profile_of(column.values if column.is_constant else column.values[column.rows_at(paths)])


@dataclass
class TableSample:
    rows: int = 0
    """The number of keys, or of rows in a free table."""
    profiles: dict[str, Profile] = field(default_factory=dict)
    leading: dict[str, Floats] = field(default_factory=dict)
    """The columns that vary most, at the positions `in_runs(rows)`. A nested table has each key's mean."""


class TableSampler:
    """Takes a table's sample while its columns pass by."""

    def __init__(self, table: Table, index: Index | None) -> None:
        """`index` has the row of each path, which reflects the weights."""
        self._offsets = table.offsets
        self.sample = TableSample(len(table) if table.offsets is None else len(table.offsets) - 1)
        is_weighted = table.weights is not None and index is not None
        self._scattered = index[:SAMPLE] if is_weighted and index is not None else scattered(len(table))
        self._runs = in_runs(self.sample.rows)

    def note(self, column: str, values: Floats) -> None:
        profiles, leading = self.sample.profiles, self.sample.leading
        profile = profiles[column] = profile_of(values[self._scattered])
        least = min(leading, key=lambda name: profiles[name].sd) if len(leading) == _KEPT_COLUMNS else None
        if not profile.varies or (least is not None and profiles[least].sd >= profile.sd):
            return
        if least is not None:
            del leading[least]
        if self._offsets is not None:
            values = np.add.reduceat(values, self._offsets[:-1]) / np.diff(self._offsets)
        leading[column] = values[self._runs]
