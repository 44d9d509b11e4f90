"""The compiled inner loops. Each is serial, writes into an array that its caller owns, and sums in a fixed order.

The ranking built on them is repeatable: equal values keep their order, on every processor.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from collector.arrays import Floats, Index, Integers
from collector.engine.kernels import F4, F8, I4, I8, U8, given, kernel, owned


@kernel(given(F8), F8, owned(F8))
def add_scaled(values: Floats, weight: float, out: Floats) -> None:
    for i in range(len(out)):
        out[i] += weight * values[i]


@kernel(given(F8), given(I4), owned(F8))
def gather(values: Floats, index: Index, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = values[index[i]]


@kernel(given(F8), given(I4), given(F8), given(I8), owned(F8))
def weighted_sums(values: Floats, rows: Index, weights: Floats, offsets: Integers, out: Floats) -> None:
    """out[k] = the sum of weights[i] x values[rows[i]] from offsets[k] to offsets[k + 1], for weights that sum to 1."""
    for k in range(len(out)):
        # Measured from the first value, a constant comes out exactly.
        first = values[rows[offsets[k]]]
        rest = 0.0
        for i in range(offsets[k], offsets[k + 1]):
            rest += weights[i] * (values[rows[i]] - first)
        out[k] = first + rest


@kernel(given(F8), F8, F8, owned(F8), owned(I8))
def keep_lowest(values: Floats, sign: float, bound: float, out: Floats, count: Integers) -> None:
    """Write each sign x value up to `bound` into `out`, as far as there is room, and their number into `count`."""
    found, last = 0, len(out) - 1
    for i in range(len(values)):
        out[min(found, last)] = sign * values[i]
        found += sign * values[i] <= bound
    count[0] = found


@kernel(given(F8, 2), owned(F8, 2), given(F8), I8, I8)
def mix(factor: Floats, draws: Floats, scale: Floats, start: int, stop: int) -> None:
    """draws[:, start:stop] = factor @ draws[:, start:stop] x scale, in place."""
    size, width = len(factor), 256
    block, mixed = np.zeros((size + 3, width)), np.empty(width)
    weights = np.zeros((size, size + 3))
    weights[:, :size] = factor
    for first in range(start, stop, width):
        count = min(width, stop - first)
        for j in range(size):
            source, row = draws[j, first : first + count], block[j]
            for p in range(count):
                row[p] = source[p]
        for i in range(size):
            mixed[:] = 0.0
            # Four terms at a time spare loads and stores. They are still added one by one, in order.
            for j in range(0, size, 4):
                w0, w1, w2, w3 = weights[i, j], weights[i, j + 1], weights[i, j + 2], weights[i, j + 3]
                if w0 != 0.0 or w1 != 0.0 or w2 != 0.0 or w3 != 0.0:
                    b0, b1, b2, b3 = block[j], block[j + 1], block[j + 2], block[j + 3]
                    for p in range(width):
                        mixed[p] = mixed[p] + w0 * b0[p] + w1 * b1[p] + w2 * b2[p] + w3 * b3[p]
            target, scales = draws[i, first : first + count], scale[first : first + count]
            for p in range(count):
                target[p] = mixed[p] * scales[p]


@kernel(given(U8), U8, owned(U8))
def pack_keys(bits: Any, mask: np.uint64, out: Any) -> None:
    """Turn floats' bits into integers of the same order, with each one's position in the bits under `mask`."""
    top = np.uint64(1) << np.uint64(63)
    for i in range(len(out)):
        ordered = ~bits[i] if bits[i] > top else bits[i] | top
        out[i] = (ordered & ~mask) | np.uint64(i)


@kernel(given(U8), U8, given(F8), owned(I4))
def unpack_keys(keys: Any, mask: np.uint64, values: Floats, out: Index) -> None:
    """Take the positions from sorted keys. Write -1 where the value is in truth below the one before it."""
    for i in range(len(out)):
        out[i] = keys[i] & mask
        if i and (keys[i] ^ keys[i - 1]) <= mask and values[keys[i] & mask] < values[keys[i - 1] & mask]:
            out[i] = -1


@kernel(given(I4), given(I4), given(I4), owned(I4))
def move_rows(index: Index, origins: Index, destinations: Index, out: Index) -> None:
    """Give each destination the row that its origin has in `index`."""
    for i in range(len(out)):
        out[destinations[i]] = index[origins[i]]


@kernel(given(F8), given(I4), owned(F4))
def scatter_ranks(ordered: Floats, paths: Index, out: Any) -> None:
    """out[paths[i]] = the rank of sorted value i less the mean rank. Equal values share their average rank."""
    size, first = len(out), 0
    for stop in range(1, size + 1):
        if stop == size or ordered[stop] > ordered[first]:
            for i in range(first, stop):
                out[paths[i]] = (first + stop - size) / 2
            first = stop


@register_jitable  # type: ignore[untyped-decorator]
def layer(loss: Any, attachment: float, limit: float) -> Any:
    """Return min(max(loss - attachment, 0), limit), of an array or, within a kernel, of a number."""
    return np.minimum(np.maximum(loss - attachment, 0.0), limit)


@kernel(given(F8), given(I8), given(I4), given(F8), F8, F8, owned(F8))
def event_layer(
    losses: Floats, offsets: Integers, years: Index, rates: Floats, attachment: float, limit: float, out: Floats
) -> None:
    """out[p] = the sum over the events of path p's year of the layer's part of rate x loss."""
    for p in range(len(out)):
        ceded = 0.0
        for i in range(offsets[years[p]], offsets[years[p] + 1]):
            ceded += layer(rates[p] * losses[i], attachment, limit)
        out[p] = ceded


def rank_order(values: Floats) -> Index:
    """Return the positions from the smallest value to the largest, as a stable argsort does.

    Sorting integers is several times quicker than an argsort, so each position rides in the low bits of its value.
    Values that differ only in those bits then get an exact second look.
    """
    values = np.ascontiguousarray(values)
    mask = np.uint64((1 << (len(values) - 1).bit_length()) - 1)
    keys, order = np.empty(len(values), dtype=np.uint64), np.empty(len(values), dtype=np.int32)
    pack_keys(values.view(np.uint64), mask, keys)
    keys.sort()
    unpack_keys(keys, mask, values, order)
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
    gather(np.ascontiguousarray(values), order, ordered)
    return ordered, order
