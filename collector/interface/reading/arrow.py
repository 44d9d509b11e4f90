"""Move arrays between numpy and pyarrow through their buffers.

pyarrow's own converters (`array`, `scalar`, `to_numpy`, and any compute function that is given a Python value)
import pandas, which takes longer than most runs.
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from collector.arrays import Flags

Column: TypeAlias = Any
"""A pyarrow array, chunked or not."""
_COMMA_TO_POINT = bytes.maketrans(b",", b".")


def to_numpy(column: Column, dtype: DTypeLike) -> NDArray[Any]:
    """Return a column whose type is `dtype`, without a copy if it has one chunk. Nulls hold arbitrary values."""
    width = np.dtype(dtype).itemsize
    parts = [np.frombuffer(c.buffers()[1], dtype, len(c), c.offset * width) for c in _chunks(column) if len(c)]
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, dtype), *parts])


def to_flags(column: Column) -> Flags:
    return to_numpy(column.cast(pa.uint8()), np.uint8).astype(bool)


def from_numpy(values: NDArray[Any], missing: Flags | None = None) -> Column:
    valid = None if missing is None or not missing.any() else _bits(~missing)
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, data])


def from_texts(texts: Sequence[str], missing: Flags | None = None) -> Column:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.zeros(len(encoded) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(encoded)), out=offsets[1:])
    buffers = [None if missing is None else _bits(~missing), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(encoded), buffers)


def text_bytes(texts: Column) -> Iterator[NDArray[np.uint8]]:
    """Yield the UTF-8 of a column of large strings, a chunk at a time and without the cells' boundaries."""
    for chunk in filter(len, _chunks(texts)):
        offsets = np.frombuffer(chunk.buffers()[1], np.int64, len(chunk) + 1, 8 * chunk.offset)
        if offsets[-1] > offsets[0]:
            yield np.frombuffer(chunk.buffers()[2], np.uint8)[offsets[0] : offsets[-1]]


def holds_any(texts: Column, letters: str) -> bool:
    """Tell whether any cell has one of some ASCII letters; many times faster than a search cell by cell."""
    return any((data == ord(letter)).any() for data in text_bytes(texts) for letter in letters)


def commas_to_points(texts: Column) -> Column:
    chunks = []
    for chunk in filter(len, _chunks(texts)):
        _, offsets, data = chunk.buffers()
        swapped = pa.py_buffer((data.to_pybytes() if data else b"").translate(_COMMA_TO_POINT))
        chunks.append(pa.Array.from_buffers(chunk.type, len(chunk), [None, offsets, swapped], offset=chunk.offset))
    return pa.chunked_array(chunks, pa.large_string())


def _bits(flags: Flags) -> Any:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _chunks(column: Column) -> list[Column]:
    return column.chunks if isinstance(column, pa.ChunkedArray) else [column]
