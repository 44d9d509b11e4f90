"""Rank values quickly and repeatably: equal values keep their order, on every processor."""

import numpy as np

from collector.arrays import Floats, Index
from collector.engine.kernels import loops


def rank_order(values: Floats) -> Index:
    """Return the positions from the smallest value to the largest, as a stable argsort does.

    Sorting integers is several times quicker than an argsort, so each position rides in the low bits of its value.
    Values that differ only in those bits then get an exact second look.
    """
    values = np.ascontiguousarray(values)
    mask = np.uint64((1 << (len(values) - 1).bit_length()) - 1)
    keys, order = np.empty(len(values), dtype=np.uint64), np.empty(len(values), dtype=np.int32)
    loops.pack_keys(values.view(np.uint64), mask, keys)
    keys.sort()
    loops.unpack_keys(keys, mask, values, order)
    if (doubtful := np.unique(keys[order < 0] & ~mask)).size:
        starts, stops = np.searchsorted(keys, doubtful), np.searchsorted(keys, doubtful | mask, side="right")
        lengths = stops - starts
        near = np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
        positions = (keys[near] & mask).astype(np.int32)
        order[near] = positions[np.argsort(values[positions], kind="stable")]
    return order


def order_within(keys: Index, values: Floats) -> Index:
    """Return the positions by key, and within each key from the smallest value to the largest."""
    order = rank_order(values)
    return order[np.argsort(keys[order], kind="stable")]


def sort_with_order(values: Floats) -> tuple[Floats, Index]:
    order, ordered = rank_order(values), np.empty(len(values))
    loops.gather(np.ascontiguousarray(values), order, ordered)
    return ordered, order
