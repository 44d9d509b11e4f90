"""Move arrays between numpy and pyarrow through their buffers.

pyarrow's own converters (`array`, `scalar`, `to_numpy`, and any compute function that is given a Python value)
import pandas, which takes longer than most runs.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from collector.arrays import Flags

Column: TypeAlias = Any
"""A pyarrow array, chunked or not."""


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


def _bits(flags: Flags) -> Any:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _chunks(column: Column) -> list[Column]:
    return column.chunks if isinstance(column, pa.ChunkedArray) else [column]
