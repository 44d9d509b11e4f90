"""Identify occurrences of events across tables: by year, event id and how often that id came before in the year."""

from collections.abc import Sequence

import numpy as np

from collector.arrays import Integers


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
