"""Check a table's keys against those that the scenarios have."""

from dataclasses import dataclass, replace

import numpy as np

from collector.arrays import Index, Integers
from collector.errors import Problem
from collector.interface import limits
from collector.interface.doubts import doubt
from collector.interface.problems import join_first, pluralise


@dataclass(frozen=True)
class KeySpace:
    """The values that one kind of key may take, and the one that each scenario path stands on."""

    name: str
    keys: Integers
    """Sorted and distinct."""
    of_path: Index
    """For each scenario path, the position of its key in `keys`."""
    origin: str
    """What defines the keys, for messages: `scenario set "ye2025"`."""

    @classmethod
    def counting(cls, name: str, size: int, origin: str) -> "KeySpace":
        """Return the space in which path i stands on key i."""
        return cls(name, np.arange(1, size + 1), np.arange(size, dtype=np.int32), origin)

    def positions(self, keys: Integers) -> Integers:
        """Return where each key stands in the space, or -1 for a key outside it."""
        if self.keys[0] == 1 and self.keys[-1] == len(self.keys):
            return np.where((keys >= 1) & (keys <= len(self.keys)), keys - 1, -1)
        found = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[found] == keys, found, -1)

    def shifted(self, periods: int) -> "KeySpace":
        """Return the space with every path moved on by 61.8% of the number of keys for each period."""
        step = (len(self.keys) * 618 + 500) // 1_000
        return replace(self, of_path=np.roll(self.of_path, -periods * step))

    def __str__(self) -> str:
        return f"the {len(self.keys):,} {self.name} keys of {self.origin} ({self.keys[0]} to {self.keys[-1]})"


def implied_space(name: str, keys: Integers, declared: int | None) -> KeySpace:
    """Return the keys that a table seems to be made for, when its scenario set is not at hand."""
    distinct = np.unique(keys) if len(keys) else np.ones(1, dtype=np.int64)
    last = declared or int(distinct[-1])
    if (name == "economic" and not declared) or not 1 <= last <= limits.PATHS:
        return KeySpace(name, distinct, np.arange(len(distinct), dtype=np.int32), "this table")
    return KeySpace.counting(name, last, "this table")


@dataclass(frozen=True)
class KeyColumn:
    """A table's keys, with what is needed to point at one of them."""

    keys: Integers
    row_numbers: Integers
    file: str
    column: str

    def take(self, rows: Integers) -> "KeyColumn":
        return replace(self, keys=self.keys[rows], row_numbers=self.row_numbers[rows])

    def outside(self, space: KeySpace, positions: Integers) -> list[Problem]:
        strays = np.flatnonzero(positions < 0)
        if not strays.size:
            return []
        values = np.unique(self.keys[strays])
        remedy = "Run the model on the group's scenarios, and keep their numbers."
        if values.tolist() == [0]:
            remedy = "If the keys are counted from 0, set first_key = 0 for this table."
        cause = f"{_keys(values)} not among {space}."
        return [Problem(cause, remedy, self.file, row=int(self.row_numbers[strays[0]]), column=self.column)]

    def repeated(self, remedy: str) -> list[Problem]:
        if np.all(self.keys[1:] > self.keys[:-1]):
            return []
        order = np.argsort(self.keys, kind="stable")
        again = np.flatnonzero(np.diff(self.keys[order]) == 0)
        if not again.size:
            return []
        first, second = self.row_numbers[order[again[0] : again[0] + 2]]
        values = np.unique(self.keys[order[again]])
        cause = f"{_keys(values)} repeated; {values[0]} is also in row {first}."
        return [Problem(cause, remedy, self.file, row=int(second), column=self.column)]

    def missing(self, space: KeySpace, rows_per_key: Integers, remedy: str) -> list[Problem]:
        if rows_per_key.all():
            return []
        absent = np.unique(space.of_path[rows_per_key[space.of_path] == 0])
        if not absent.size:
            return []
        return [Problem(f"{_keys(space.keys[absent])} missing from {space}.", remedy, self.file, column=self.column)]

    def stops_early(self, space: KeySpace, declared_by: str = "") -> list[Problem]:
        """Warn of a sparse table whose keys end too soon to be chance: it was probably run on fewer years.

        If the setting `declared_by` states their number, it takes much more to doubt it.
        """
        distinct = np.unique(self.keys)
        reached = np.searchsorted(space.keys, distinct[-1], side="right") / len(space.keys) if distinct.size else 1
        if reached ** len(distinct) > (1e-12 if declared_by else 1e-6):
            return []
        cause = f"the last key is {distinct[-1]}, and all later ones of {space} count as years without loss."
        remedy = "If that is right, confirm it with `years`; otherwise run the model on all the years."
        if declared_by:
            remedy = f"Check `{declared_by}`: too many understate every loss."
        return [doubt("stops-early", Problem(cause, remedy, self.file, column=self.column))]


def in_rows(rows: Integers, cause: str, remedy: str, file: str, column: str | None) -> Problem:
    """Return a problem about the first of some faulty rows, with a count of the others."""
    more = f" So it is in {pluralise(len(rows) - 1, 'more row')}." if len(rows) > 1 else ""
    return Problem(cause + more, remedy, file, row=int(rows[0]), column=column)


def _keys(values: Integers) -> str:
    if len(values) == 1:
        return f"key {values[0]} is"
    return f"{pluralise(len(values), 'key')} ({join_first(values.tolist(), 5)}) are"
