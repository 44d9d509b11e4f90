"""A submitted table in memory, and the occurrences of events that its rows stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from collector.arrays import Floats, Integers


@dataclass(frozen=True)
class Uncertainty:
    """What is known of each event's loss besides its mean."""

    independent_sd: Floats
    correlated_sd: Floats
    most: Floats
    """Infinite where the loss has no bound."""


@dataclass(frozen=True)
class EventList:
    """Sorted by year and event. Items with the same year, event and repeat are the parts of one occurrence."""

    year: Integers
    """The position among the nat-cat keys."""
    event: Integers
    repeat: Integers
    """How often the same event has occurred before in the same year."""
    row_numbers: Integers
    losses: dict[str, Floats]
    uncertainty: Uncertainty | None = None
    """Present while the losses are means that are yet to be drawn from."""


@dataclass(frozen=True)
class Table:
    """Rows in an order that does not depend on the file's, unless the table is a free sample.

    A keyed table has one row for each key of its key space, in order. A nested one has rows
    `offsets[k]` to `offsets[k + 1]` for key k. A table of events has its `events` and, until the
    engine has added them up, no columns.
    """

    label: str
    columns: Mapping[str, Floats]
    row_numbers: Integers
    """The row of the file that each row comes from; -1 where zeros were filled in."""
    row_numbers_by_column: dict[str, Integers] = field(default_factory=dict)
    """In the long layout each value has a row of its own."""
    offsets: Integers | None = None
    weights: Floats | None = None
    events: EventList | None = None

    def __len__(self) -> int:
        return len(self.row_numbers)

    def rows_of(self, column: str) -> Integers:
        return self.row_numbers_by_column.get(column, self.row_numbers)


def labels(columns: Sequence[Integers]) -> Integers:
    """Number the distinct rows of some columns from 0, in sorted order."""
    order = np.lexsort(columns[::-1])
    changes = np.zeros(len(order), dtype=bool)
    for column in columns:
        changes[1:] |= np.diff(column[order]) != 0
    numbered = np.empty(len(order), dtype=np.int64)
    numbered[order] = np.cumsum(changes)
    return numbered


def repeats(year: Integers, event: Integers) -> Integers:
    """Return for each occurrence how many earlier ones have the same year and event."""
    numbered = labels([year, event])
    order = np.argsort(numbered, kind="stable")
    earlier = np.empty_like(numbered)
    earlier[order] = np.arange(len(order)) - np.searchsorted(numbered[order], numbered[order])
    return earlier


def positions_in(known: Sequence[Integers], sought: Sequence[Integers]) -> Integers:
    """Return where each row of `sought` stands among the rows of `known`, or -1."""
    size = len(known[0])
    numbered = labels([np.concatenate(pair) for pair in zip(known, sought, strict=True)])
    position = np.full(len(numbered), -1)
    position[numbered[:size]] = np.arange(size)
    return position[numbered[size:]]
