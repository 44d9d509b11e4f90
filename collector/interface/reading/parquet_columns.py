"""Turn Parquet's column types into cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from collector.interface import limits
from collector.interface.reading.arrow import Column, from_numpy, from_texts, to_flags, to_numpy
from collector.interface.reading.cells import Cells
from collector.interface.reading.sizes import check_bytes

_EXACT_BELOW = {16: 2.0**11, 32: 2.0**24, 64: 2.0**53}


def holds_text(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary())


def to_cells(parts: Sequence[Column], file: str) -> Cells:
    """Join one column of several files, which need not agree on its type."""
    pieces = [_convert(_without_dictionary(part, file)) for part in parts]
    if len(pieces) == 1:
        return pieces[0]
    stored = [np.full(len(piece), np.nan) if piece.stored is None else piece.stored for piece in pieces]
    wholes = [piece.whole for piece in pieces if piece.whole is not None]
    text = None
    if any(piece.text is not None for piece in pieces):
        texts = [_repeated("", len(piece)) if piece.text is None else piece.text for piece in pieces]
        text = pa.chunked_array([chunk for part in texts for chunk in getattr(part, "chunks", [part])])
    whole = np.concatenate([np.empty(0, np.int64), *wholes]) if len(wholes) == len(pieces) else None
    exact_below = min((piece.exact_below for piece in pieces), default=_EXACT_BELOW[64])
    return Cells(np.concatenate([np.empty(0), *stored]), text, whole, exact_below)


def _without_dictionary(column: Column, file: str) -> Column:
    if not pa.types.is_dictionary(column.type):
        return column
    chunks = getattr(column, "chunks", [column])
    if not holds_text(column.type):
        return pa.chunked_array([chunk.dictionary_decode() for chunk in chunks], column.type.value_type)
    size = sum(pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0 for chunk in chunks)
    check_bytes(size, limits.TEXT_BYTES, file, "Shorten its text.", "once decoded, a column of text")
    texts = [chunk.dictionary.cast(pa.large_string()).take(chunk.indices) for chunk in chunks]
    return pa.chunked_array(texts, pa.large_string())


def _convert(column: Column) -> Cells:
    kind = column.type
    if pa.types.is_floating(kind):
        return _numeric(column.cast(pa.float64()) if kind.bit_width < 64 else column, _EXACT_BELOW[kind.bit_width])
    if pa.types.is_decimal(kind):
        # The direct cast is not rounded correctly.
        return _numeric(column.cast(pa.large_string()).cast(pa.float64()), _EXACT_BELOW[64])
    if pa.types.is_integer(kind):
        if column.null_count or (kind == pa.uint64() and pc.max(column).as_py() >= 2**63):
            return _numeric(column.cast(pa.float64(), safe=False), _EXACT_BELOW[64])
        whole = to_numpy(column.cast(pa.int64()), np.int64)
        return Cells(whole.astype(np.float64), whole=whole, complete=True)
    if holds_text(kind) or pa.types.is_boolean(kind) or pa.types.is_date(kind) or pa.types.is_null(kind):
        return Cells(text=pc.coalesce(column.cast(pa.large_string()), from_texts([""])[0]))
    # A duration cast to text would pass for a number.
    return Cells(text=_repeated(f"<{kind}>", len(column)))


def _numeric(column: Column, exact_below: float) -> Cells:
    values = to_numpy(column, np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        if not column.null_count and np.isfinite(values.sum()):
            return Cells(values, exact_below=exact_below, complete=True)
    finite = np.isfinite(values)
    null = to_flags(column.is_null())
    spelling = np.select([null | finite, np.isnan(values), values > 0], [0, 1, 2], 3)
    text = from_texts(["", "NaN", "inf", "-inf"]).take(from_numpy(spelling)) if spelling.any() else None
    return Cells(np.where(finite & ~null, values, np.nan), text, exact_below=exact_below)


def _repeated(text: str, times: int) -> Column:
    return from_texts([text]).take(from_numpy(np.zeros(times, np.int32)))
