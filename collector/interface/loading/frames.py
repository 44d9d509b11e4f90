"""Turn a table in memory into Arrow columns with one name each. The readers judge its cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from collector.errors import ArgumentError
from collector.interface.problems import Place

Columns = list[tuple[str, Any]]
"""Each header, with its chunked Arrow array."""
_TABLES = "Give a pandas or Polars frame, an Arrow table, a numpy array, or a dict of columns."


@dataclass(frozen=True)
class Frame:
    columns: Columns
    index: "pd.Index | None" = None
    """Only what pandas holds has one."""


def header(label: object, separator: str = " ") -> str:
    """Return a column's label as text: `loss motor` for `("loss", "motor")`."""
    parts = label if isinstance(label, tuple) else (label,)
    return separator.join(filter(None, (str(part).strip() for part in parts)))


def read_frame(data: Any, place: Place, separator: str = " ") -> Frame:
    """`separator` joins the levels of a column's label."""
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):
        data = data.collect()
    elif hasattr(data, "to_table"):
        data = data.to_table()
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray | Mapping | list | tuple | range):
        frame = _as_pandas(data, place)
        return Frame([(header(label, separator), arrow_column(each)) for label, each in frame.items()], frame.index)
    if not hasattr(data, "__arrow_c_stream__") and not isinstance(data, pa.Array):
        raise ArgumentError(place.problem(f"this {type(data).__name__} is not a table.", _TABLES))
    try:
        stream = pa.chunked_array([data] if isinstance(data, pa.Array) else data)
    except pa.ArrowException as error:
        remedy = "Cast its amounts to Float64, and drop the columns that are not needed."
        raise place.refuse(f"a column has a type that Arrow does not know ({error}).", remedy) from None
    if not pa.types.is_struct(stream.type):
        return Frame([(header(getattr(data, "name", "") or 0), _storable(stream))])
    named = zip(stream.type, stream.flatten(), strict=True)
    return Frame([(header(field.name), _storable(column)) for field, column in named])


def _as_pandas(data: Any, place: Place) -> "pd.DataFrame":
    if isinstance(data, Mapping):
        data = {label: _from_arrow(column) for label, column in data.items()}
        indices = [each.index for each in data.values() if isinstance(each, pd.Series)]
        by_position = [each for each in data.values() if np.ndim(each) and not isinstance(each, pd.Series)]
        if by_position and not all(index.equals(indices[0]) for index in indices):
            cause = "the Series have different indices, so it is not known which rows the other columns belong to."
            raise place.refuse(cause, "Make each column a Series, or give all one index.")
    try:
        return pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        remedy = "Give columns of one length, with a row for each simulation."
        raise place.refuse(f"this is not a table ({str(error).rstrip('.')}).", remedy) from None


def _from_arrow(column: Any) -> Any:
    if isinstance(column, pd.Series | pd.DataFrame) or not hasattr(column, "__arrow_c_stream__"):
        return pd.arrays.ArrowExtensionArray(column) if isinstance(column, pa.Array) else column
    return pd.arrays.ArrowExtensionArray(_storable(pa.chunked_array(column)))


def arrow_column(values: "pd.Series | pd.Index") -> Any:
    if isinstance(values.dtype, pd.SparseDtype):
        values = pd.Series(values.to_numpy())
    if pd.api.types.is_object_dtype(values) and "mixed" in (kind := pd.api.types.infer_dtype(values)):
        values = values.astype(float) if kind == "mixed-integer-float" and not values.hasnans else values.map(_text)
    try:
        column = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):
        column = pa.array(list(map(_text, values)), pa.large_string())
    return _storable(column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column]))


def _text(cell: Any) -> str | None:
    """Spell a cell of a column that mixes types. With an exponent, 1.234 cannot pass for a thousand."""
    if pd.isna(cell) is True:
        return None
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and np.isfinite(float(cell)):
        return str(int(float(cell))) if float(cell).is_integer() else f"{float(cell):.17e}"
    return str(cell)


def _storable(column: Any) -> Any:
    """Categories become their values. Polars keeps text as views, which older releases of pyarrow cannot write."""
    is_categorical = pa.types.is_dictionary(column.type)
    kind = column.type.value_type if is_categorical else column.type
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType) or pa.types.is_interval(kind):
        return pa.chunked_array([pa.repeat(f"<{kind}>", len(column))])
    kind = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}.get(kind, kind)
    if is_categorical:
        return pa.chunked_array([_cast(chunk.dictionary, kind).take(chunk.indices) for chunk in column.chunks], kind)
    return pa.chunked_array([_cast(chunk, kind) for chunk in column.chunks], kind)


def _cast(values: Any, kind: Any) -> Any:
    try:
        return values if values.type == kind else values.cast(kind)
    except pa.ArrowNotImplementedError:
        return pa.array(values.to_pylist(), kind)
