"""Every value on some paths, with the rows and events that it came from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from collector.arrays import Floats, Integers

EVENT_FIELDS = ("table", "column", "natcat", "event", "row", "loss", "peril", "region")


@dataclass(frozen=True)
class Trace:
    paths: Integers
    """Sorted, and counted from 0."""
    nodes: list[str]
    values: Floats
    """Nodes x paths."""
    row_source: dict[str, int]
    """For each node that is read from a file, its line in `rows`."""
    rows: Integers
    """Row numbers in files, by source and path; -1 where there is none."""
    events: dict[str, list[Any]]
    """The events of the paths' nat-cat years, column by column."""

    @cached_property
    def _line_of(self) -> dict[str, int]:
        return {node: line for line, node in enumerate(self.nodes)}

    def covers(self, paths: Integers) -> bool:
        return bool(np.isin(paths, self.paths).all())

    def at(self, paths: Integers) -> Integers:
        """Return the positions of paths that the trace covers."""
        return np.searchsorted(self.paths, paths)

    def of(self, node: str) -> Floats:
        return self.values[self._line_of[node]]
