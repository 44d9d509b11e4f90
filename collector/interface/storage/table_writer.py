"""Write tables as Parquet, CSV or xlsx, so that numbers come back exactly and text is never run as a formula."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from collector.errors import InputError, Problem
from collector.interface.storage.atomic_write import staged

Values: TypeAlias = NDArray[Any] | Sequence[Any]
Columns: TypeAlias = Mapping[str, Values]

_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_TEXT = 1_048_576, 16_384, 32_767
_BATCH_CELLS = 200_000
_FORMULA_START = re.compile(r"\s*'*[=+\-@]|[\t\r]")


def write_table(columns: Columns, path: Path, overwrite: bool = False) -> None:
    """Write columns of equal length in the format that the suffix names. NaN and None become empty cells."""
    writers = {".parquet": _write_parquet, ".csv": _write_csv, ".xlsx": _write_xlsx}
    suffix = path.suffix.lower()
    if suffix not in writers:
        remedy = "End the name in .parquet, .csv or .xlsx."
        raise InputError(Problem("the name does not say which format to write.", remedy, str(path)))
    height = _height(columns)
    if suffix == ".xlsx" and (height >= _EXCEL_ROWS or len(columns) > _EXCEL_COLUMNS):
        cause = (
            f"{height:,} rows by {len(columns):,} columns do not fit in Excel, "
            f"which takes {_EXCEL_ROWS - 1:,} by {_EXCEL_COLUMNS:,}."
        )
        raise InputError(Problem(cause, "Write .parquet or .csv instead.", str(path)))
    with staged(path, overwrite) as draft:
        writers[suffix](columns, draft)


def csv_text(columns: Columns) -> str:
    """Return a table as CSV. Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    stream = io.StringIO()
    _stream_csv(columns, stream)
    return stream.getvalue()


def text_safe_workbook(path: Path, constant_memory: bool = False) -> Any:
    """Return an xlsxwriter workbook whose sheets write all text as text, never as a formula, a link or a number."""
    import xlsxwriter

    options = {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    return xlsxwriter.Workbook(str(path), options | {"constant_memory": constant_memory})


def _height(columns: Columns) -> int:
    heights = {len(values) for values in columns.values()}
    if len(heights) > 1:
        raise ValueError(f"The columns differ in length: {sorted(heights)}.")
    return max(heights, default=0)


def _plain(values: Values) -> list[Any]:
    """Return Python values, with None for NaN."""
    items = values.tolist() if isinstance(values, np.ndarray) else list(values)
    items = [item.item() if isinstance(item, np.generic) else item for item in items]
    return [None if isinstance(item, float) and item != item else item for item in items]


def _rows(columns: Columns) -> Iterator[tuple[Any, ...]]:
    step = max(1, _BATCH_CELLS // max(1, len(columns)))
    for start in range(0, _height(columns), step):
        yield from zip(*(_plain(values[start : start + step]) for values in columns.values()), strict=True)


def _guarded(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    value = value.replace("\r\n", "\n").replace("\r", "\n")
    return "'" + value.lstrip() if _FORMULA_START.match(value) else value


def _stream_csv(columns: Columns, stream: TextIO) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_guarded, columns))
    if all(isinstance(values, np.ndarray) and values.dtype.kind in "fiu" for values in columns.values()):
        writer.writerows(_rows(columns))
    else:
        writer.writerows(map(_guarded, row) for row in _rows(columns))


def _write_csv(columns: Columns, path: Path) -> None:
    texts = (values for values in columns.values() if not isinstance(values, np.ndarray) or values.dtype.kind in "OUT")
    ascii_only = all(str(item).isascii() for values in (list(columns), *texts) for item in values)
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    with path.open("w", encoding="utf-8" if ascii_only else "utf-8-sig", newline="") as stream:
        _stream_csv(columns, stream)


def _write_xlsx(columns: Columns, path: Path) -> None:
    with text_safe_workbook(path, constant_memory=True) as workbook:
        sheet = workbook.add_worksheet()
        sheet.freeze_panes(1, 0)
        sheet.write_row(0, 0, list(columns), workbook.add_format({"bold": True}))
        for number, row in enumerate(_rows(columns), 1):
            cells = [str(cell) if isinstance(cell, float) and math.isinf(cell) else cell for cell in row]
            if sheet.write_row(number, 0, cells):
                cause = f"a text is longer than the {_EXCEL_TEXT:,} characters that Excel takes."
                raise InputError(Problem(cause, "Write .parquet or .csv instead.", path.name, row=number + 1))


def _write_parquet(columns: Columns, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pa.Table.from_arrays([_to_arrow(values) for values in columns.values()], names=list(columns))
    texts = [field.name for field in table.schema if pa.types.is_large_string(field.type)]
    pq.write_table(table, path, use_dictionary=texts, write_page_checksum=True)


def _to_arrow(values: Values) -> Any:
    from collector.interface.reading.arrow import from_numpy, from_texts

    if isinstance(values, np.ndarray) and values.dtype.kind in "fiub":
        return from_numpy(values, np.isnan(values) if values.dtype.kind == "f" else None)
    items = _plain(values)
    missing = np.array([item is None for item in items], bool)
    kinds = set(map(type, items)) - {type(None)}
    if kinds <= {int, float} or kinds == {bool}:
        dtype = bool if kinds == {bool} else np.int64 if kinds == {int} else np.float64
        return from_numpy(np.array([0 if item is None else item for item in items], dtype), missing)
    return from_texts(["" if item is None else str(item) for item in items], missing)
