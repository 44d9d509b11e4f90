"""Rank values quickly and repeatably: equal values keep their order, on every processor."""

import numpy as np
from numpy.typing import NDArray

from collector.arrays import Floats, Index
from collector.engine import kernels


def rank_order(values: Floats) -> Index:
    """Return the positions from the smallest value to the largest, as a stable argsort does."""
    return sort_with_order(values)[1]


def sort_with_order(values: Floats) -> tuple[Floats, Index]:
    """Return the sorted values and their positions.

    Sorting integers is several times quicker than an argsort, so each position rides in the low bits of its value.
    Values that differ only in those bits then get an exact second look.
    """
    values = np.ascontiguousarray(values)
    mask = np.uint64((1 << (len(values) - 1).bit_length()) - 1)
    keys = np.empty(len(values), dtype=np.uint64)
    kernels.pack_keys(values.view(np.uint64), mask, keys)
    keys.sort()
    order = keys.astype(np.int32)
    order &= np.int32(mask)
    ordered = np.empty(len(values))
    kernels.gather(values, order, ordered)
    if (doubtful := np.unique(keys[:-1][ordered[1:] < ordered[:-1]] & ~mask)).size:
        starts, stops = np.searchsorted(keys, doubtful), np.searchsorted(keys, doubtful | mask, side="right")
        lengths = stops - starts
        near = np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
        exact = near[np.argsort(ordered[near], kind="stable")]
        order[near], ordered[near] = order[exact], ordered[exact]
    return ordered, order


def centred_ranks(ordered: Floats) -> NDArray[np.float32]:
    """Return the ranks of sorted values less their mean. Equal values share their average rank."""
    size = len(ordered)
    rises = ordered[1:] > ordered[:-1]
    if rises.all():
        return np.arange(size, dtype=np.float32) - np.float32((size - 1) / 2)
    edges = np.concatenate(([0], np.flatnonzero(rises) + 1, [size]))
    return np.repeat(((edges[:-1] + edges[1:] - size) / 2).astype(np.float32), np.diff(edges))
