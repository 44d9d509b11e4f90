"""Choose, for every table and distribution, the row that each group path stands on."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from collector.arrays import Floats, Index, Integers
from collector.engine.kernels import loops
from collector.engine.kernels.loops import rank_order
from collector.interface.specs.table import TableSpec
from collector.interface.tables.keys import KeySpace
from collector.interface.tables.table import Table
from collector.measures.sampling import stream, systematic_counts

Placement = tuple[Index | None, bool]
"""A source's index, and whether that uses every row exactly once."""

FIRST_YEARS = "natcat:first"
"""The key that holds each path's nat-cat year of the first period."""


@dataclass(frozen=True, eq=False)
class PathColumn:
    """A value on every path, held as rows and an index from path to row."""

    values: Floats
    """A single value without an index is a constant."""
    index: Index | None = None
    """None: path i stands on row i."""
    each_once: bool = False
    """The index uses every row exactly once, so the rows have the distribution of the paths."""
    row_numbers: Integers | None = None
    """For a submitted column: the row of its file that each value comes from."""

    @property
    def is_constant(self) -> bool:
        return len(self.values) == 1

    def rows_at(self, paths: Integers | Index) -> Index:
        if self.index is not None:
            return self.index[paths]
        return np.zeros(len(paths), dtype=np.int32) if self.is_constant else paths.astype(np.int32, copy=False)

    def copy_part(self, part: slice, out: Floats) -> None:
        if self.is_constant:
            out[:] = self.values[0]
        elif self.index is None:
            out[:] = self.values[part]
        else:
            loops.gather(self.values, self.index[part], out)

    def on_paths(self, paths: int) -> Floats:
        if self.index is None and len(self.values) == paths:
            return self.values
        out = np.empty(paths)
        self.copy_part(slice(0, paths), out)
        return out

    def in_any_order(self, paths: int) -> Floats:
        """Return the paths' values without the cost of gathering them, where their order does not matter."""
        return self.values if self.each_once or self.is_constant else self.on_paths(paths)


def key_of(spec: TableSpec) -> str:
    """Return the name under which `Placements` has the keys of a table's rows."""
    return FIRST_YEARS if spec.key == "natcat" and not spec.takes_new_years else spec.key


def equal_use(rows: int, paths: int, random: np.random.Generator) -> Index:
    """Return rows in random order, each used equally often to within one."""
    repeats, extra = divmod(paths, rows)
    more = random.choice(rows, extra, replace=False).astype(np.int32)
    order = rank_order(random.random(paths))
    return order if rows == paths else np.concatenate((np.tile(np.arange(rows, dtype=np.int32), repeats), more))[order]


def equal_use_within(keys: Index, offsets: Integers, random: np.random.Generator) -> Index:
    """Do the same within each key, whose rows run from `offsets[key]` to `offsets[key + 1]`."""
    sizes = np.diff(offsets)
    rows = np.lexsort((random.random(offsets[-1]), np.repeat(np.arange(len(sizes)), sizes)))
    paths = np.lexsort((random.random(len(keys)), keys))
    key = keys[paths]
    turn = np.arange(len(keys)) - np.searchsorted(key, key)
    index = np.empty(len(keys), dtype=np.int32)
    index[paths] = rows[offsets[key] + turn % sizes[key]]
    return index


def weighted_use(weights: Floats, paths: int, random: np.random.Generator) -> Index:
    """Return rows in random order, each used weight x paths times to within one."""
    index = np.repeat(np.arange(len(weights), dtype=np.int32), systematic_counts(weights, paths, random.random()))
    return index[rank_order(random.random(paths))]


@dataclass
class Placements:
    """The indices of a run. They are all that resampling and copulas change, and they are its audit trail."""

    paths: int
    seed: int
    spaces: dict[str, KeySpace]
    kept: Mapping[str, Placement] = field(default_factory=dict)
    """The sources that an earlier period has placed."""
    new_years: bool = False
    """The nat-cat years are dealt to the paths afresh."""
    _indices: dict[str, Placement] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._indices.update(self.kept)
        for name, space in self.spaces.items():
            each_once = len(space.keys) == self.paths and bool(np.bincount(space.of_path, minlength=self.paths).all())
            in_order = each_once and bool((np.diff(space.of_path) > 0).all())
            index = None if in_order else np.tile(space.of_path, self.paths // len(space.of_path))
            self._indices[name] = index, each_once
        if "natcat" in self.spaces:
            first = self._indices[FIRST_YEARS] = self._indices["natcat"]
            if self.new_years:
                # Group paths are shuffled, not scenario paths, so that more of them give more sequences of years.
                order = rank_order(stream(self.seed, "nat-cat years").random(self.paths))
                self._indices["natcat"] = self.keys_on_paths(FIRST_YEARS)[order], first[1]

    def keys_on_paths(self, key: str) -> Index:
        """Return each path's position among the keys of that name."""
        index = self._indices[key][0]
        return np.arange(self.paths, dtype=np.int32) if index is None else index

    def bare(self) -> "Placements":
        """Return a copy that can draw placements, and holds none of the tables' own."""
        copied = copy.copy(self)
        copied._indices = {name: self._indices[name] for name in (*self.spaces, FIRST_YEARS) if name in self}
        copied.kept = dict.fromkeys(self.kept, (None, False))
        return copied

    def draw(self, source: str, key: str, table: Table) -> Placement | None:
        """Return where a free or nested table's rows go, before any copula."""
        if source in self.kept:
            return None
        if key == "none":
            return self.scattered(source, len(table), table.weights)
        if key in self and table.offsets is not None:
            random = stream(self.seed, "resampling", source)
            return equal_use_within(self.keys_on_paths(key), table.offsets, random), False
        return None

    def scattered(self, source: str, rows: int, weights: Floats | None = None) -> Placement:
        random = stream(self.seed, "resampling", source)
        index = equal_use(rows, self.paths, random) if weights is None else weighted_use(weights, self.paths, random)
        return index, weights is None and rows == self.paths

    def place(self, source: str, key: str, drawn: Placement | None) -> None:
        """Without a drawn placement, the source is tied to its key."""
        if source not in self.kept and (placement := drawn or self._indices.get(key)):
            self._indices[source] = placement

    def move(self, sources: Iterable[str], origins: Index, destinations: Index) -> None:
        """Give path `destinations[i]` the rows that path `origins[i]` had."""
        for source in sources:
            index, each_once = self._indices[source]
            assert index is not None
            self._indices[source] = (moved := np.empty_like(index)), each_once
            loops.move_rows(index, origins, destinations, moved)

    def column(self, source: str, values: Floats, row_numbers: Integers | None = None) -> PathColumn:
        return PathColumn(values, *self._indices[source], row_numbers)

    def __getitem__(self, source: str) -> Placement:
        return self._indices[source]

    def __contains__(self, source: str) -> bool:
        return source in self._indices
