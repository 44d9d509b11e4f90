"""A value on every path, held as rows and an index from path to row."""

from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats, Index, Integers
from collector.engine.kernels import loops


@dataclass(frozen=True, eq=False)
class PathColumn:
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
