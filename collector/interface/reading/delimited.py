"""Read CSV and TSV files into cells of text: find the delimiter, then read with pyarrow or row by row."""

import csv
import io
import itertools
import re
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv

from collector.arrays import Flags, Integers
from collector.errors import InputError, Problem
from collector.interface.limits import check_bytes, check_shape
from collector.interface.problems import pluralise
from collector.interface.reading.arrow import from_texts
from collector.interface.reading.cells import Cells, tidy
from collector.interface.reading.encoding import as_utf8
from collector.interface.reading.grid import HEAD_ROWS, Grid, best_hits, locate_header
from collector.interface.reading.heading import Rows, around_matrix
from collector.interface.reading.numbers import is_number
from collector.interface.specs.fields import ReadOptions

NO_DELIMITER = "\x1f"
"""Stands for the delimiter of a file with one column."""
_CANDIDATES = "\t;,|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
"""A first line `sep=;` names the delimiter."""
_HEAD_BYTES = 2**18
_LINE_BYTES = 2**24
_BATCH_CELLS = 500_000
_ENCODING_REMEDY = 'Save the file as CSV UTF-8, or set encoding, such as encoding = "cp1250".'


def records(lines: Iterator[str], delimiter: str, file: str, first_row: int = 1) -> Iterator[list[str]]:
    """Yield each record's fields. A quote that is never closed is refused."""
    taken: list[str] = []

    def noting() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line
        taken.append("")

    row = first_row
    try:
        for fields in csv.reader(noting(), delimiter=delimiter, skipinitialspace=True):
            # A stray quote swallows the rows below it; only a well-formed record may span lines.
            if len(taken) > 1:
                next(csv.reader(taken, delimiter=delimiter, skipinitialspace=True, strict=True))
            yield fields
            taken.clear()
            row += 1
    except csv.Error:
        cause = "a quotation mark is never closed, or a field is longer than 131,072 characters."
        remedy = "Close or remove the quotation mark. If the file is truncated, export it again."
        raise InputError(Problem(cause, remedy, file, row=row)) from None


def detect_delimiter(head: str, expect: Sequence[str]) -> str:
    """Choose the delimiter that shows most expected names, then a last row of numbers, then most equal rows."""
    candidates = [delimiter for delimiter in _CANDIDATES if delimiter in head]
    if re.match(r'"[^"\n]*"( "[^"\n]*")+\n', head):
        candidates.append(" ")
    samples = {delimiter: _sample(head, delimiter) for delimiter in candidates}
    scores = {delimiter: _score(rows, expect) for delimiter, rows in samples.items()}
    best = max(scores, key=lambda delimiter: scores[delimiter], default=NO_DELIMITER)
    if best == NO_DELIMITER or not samples[best]:
        return best
    lines = _sample(head, NO_DELIMITER)
    if not scores[best][2] or best_hits(lines, expect) > scores[best][0]:
        return NO_DELIMITER
    return NO_DELIMITER if best == "," and _is_one_column(lines, samples[best]) else best


def _sample(head: str, delimiter: str) -> Rows:
    rows = []
    try:
        for fields in itertools.islice(csv.reader(io.StringIO(head), delimiter=delimiter), HEAD_ROWS):
            rows.append([tidy(field) for field in fields])
    except csv.Error:
        pass  # A wrong delimiter can make one huge field; with the right one, reading reports it.
    return [row for row in rows if any(row)]


def _score(rows: Rows, expect: Sequence[str]) -> tuple[int, bool, int, float]:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    cells = [cell for row in rows[len(rows) // 2 :][:5] for cell in row[:20]]
    numbers = sum(map(is_number, cells)) / max(1, len(cells))
    ends_in_numbers = bool(rows) and len(rows[-1]) > 1 and all(map(is_number, rows[-1]))
    return best_hits(rows, expect), ends_in_numbers, max(widths.values(), default=0), numbers


def _is_one_column(lines: Rows, split: Rows) -> bool:
    """Tell `loss / 1,5 / 2,5` from `path,loss / 1,5 / 2,5` by the line above the first number."""
    first = next((i for i, line in enumerate(lines) if is_number(line[0])), 0)
    if not first or len(lines) != len(split) or len(split[first - 1]) > 1:
        return False
    return 2 * sum(is_number(line[0]) for line in lines[first:]) > len(lines) - first


@dataclass(frozen=True)
class _Body:
    """The part of a file below its header."""

    data: bytes
    start: int
    first_row: int
    delimiter: str
    file: str


def read_delimited(data: bytes, file: str, options: ReadOptions, expect: Sequence[str], matrix: bool = False) -> Grid:
    members, expect = expect, () if matrix else expect
    data, warnings = _plain_text(data, file, options)
    head = b"".join(itertools.islice(_head_lines(data, file), HEAD_ROWS)).decode()
    found = _SEP_LINE.match(head)
    stated = found[1] if found and found[1].isascii() and found[1] != '"' else None
    delimiter = options.delimiter or stated or detect_delimiter(head, expect)
    rows, ends = _first_rows(data, delimiter, options.header_row or 0, file)
    if stated:
        rows[0] = []
    options = around_matrix(rows, 1, options, members, file) if matrix else options
    rows = rows[: options.last_row]
    at = locate_header(rows, 1, options, expect, file)
    data = _down_to(data, options.last_row, delimiter, file) if options.last_row else data
    header = rows[at]
    body = _Body(data, ends[at], at + 2, delimiter, file)
    header_line = data[ends[at - 1] if at else 0 : ends[at]].strip()
    quoted_names = header_line.count(b'"') == 2 * len(header)
    if _starts_with_row_names(header, rows[at + 1 :], body, quoted_names):
        header = ["", *header]
    line_count = _count_lines(body, len(header))
    cut_short: dict[int, Problem] = {}
    columns = _read_regular(body, len(header), line_count)
    if columns is None:
        columns, widths = _read_row_by_row(body, len(header))
        cut_short = _check_widths(body, header, columns, widths)
    # R quotes all text, and writes a bare NA for nothing.
    missing_word = "NA" if quoted_names and b'"NA"' not in data else None
    return Grid(file, header, at + 1, columns, None, delimiter in ", ", missing_word, cut_short, warnings, rows[:at])


def _plain_text(data: bytes, file: str, options: ReadOptions) -> tuple[bytes, list[Problem]]:
    """Return UTF-8 whose lines all end in a line feed."""
    data, warnings = as_utf8(data, file, _ENCODING_REMEDY, options.encoding)
    if b"\0" in data:
        cause = "this is not a table that can be read: it holds binary data."
        raise InputError(Problem(cause, "Export it again as Parquet, CSV or xlsx.", file))
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if re.match(rb"\s*<(\?xml|!doctype|html|table)", data[:200], re.IGNORECASE):
        raise InputError(Problem("this is a web page or XML, not a table.", "Save it as xlsx or CSV in Excel.", file))
    data = data.removesuffix(b"\x1a")
    return data.rstrip(b"\n") + b"\n" if data.endswith(b"\n\n") else data, warnings


def _head_lines(data: bytes, file: str) -> Iterator[bytes]:
    """Yield whole lines up to a budget of bytes, but never too few to see a table in."""
    stream = io.BytesIO(data)
    for count in itertools.count():
        line = stream.readline(_LINE_BYTES + 1)
        check_bytes(len(line), _LINE_BYTES, file, "Check that the file is a table.", "a line")
        check_shape(0, max(map(line.count, (b",", b";", b"\t"))) // 2, file)
        if not line or (count > 12 and stream.tell() > _HEAD_BYTES):
            return
        yield line


def _lines(data: bytes, start: int) -> Iterator[str]:
    stream = io.BytesIO(data)
    stream.seek(start)
    return (line.decode() for line in stream)


def _first_rows(data: bytes, delimiter: str, at_least: int, file: str) -> tuple[list[list[str]], list[int]]:
    """Return the first records, and the offset at which each ends."""
    rows: list[list[str]] = []
    ends = []
    stream = io.BytesIO(data)
    for fields in records((line.decode() for line in stream), delimiter, file):
        rows.append([tidy(field) for field in fields])
        ends.append(stream.tell())
        if len(rows) >= at_least + (HEAD_ROWS if stream.tell() < _HEAD_BYTES else 12):
            break
    return rows, ends


def _down_to(data: bytes, last_row: int, delimiter: str, file: str) -> bytes:
    stream = io.BytesIO(data)
    deque(itertools.islice(records((line.decode() for line in stream), delimiter, file), last_row), maxlen=0)
    return data[: stream.tell()]


def _starts_with_row_names(header: list[str], rows: list[list[str]], body: _Body, quoted_names: bool) -> bool:
    """Recognise R's write.table, whose header has no field for the row names."""
    rows = [row for row in rows if row]
    if not rows or any(len(row) != len(header) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    # Without R's quotes, the extra field could be a decimal comma or a last column that lacks its name.
    line = next(_lines(body.data, body.start))
    return quoted_names and line.startswith('"') and line.count('"') < 2 * len(rows[0])


def _count_lines(body: _Body, width: int) -> int:
    data = body.data
    count = data.count(b"\n", body.start) + (len(data) > body.start and not data.endswith(b"\n"))
    check_shape(count, width, body.file)
    # Short rows are padded, which a wide header would multiply far beyond the size of the file.
    if count * width > 4 * len(data) + 10 * _BATCH_CELLS:
        cause = f"the header has {width:,} columns, but nearly all rows are empty or far shorter."
        raise InputError(Problem(cause, "Delete the empty rows and columns.", body.file))
    return count


def _read_regular(body: _Body, width: int, line_count: int) -> list[Cells] | None:
    """Read rows that each take one line and have `width` fields; return None if any does not."""
    data, names = body.data, [str(position) for position in range(width)]
    if data.find(b'"', body.start) >= 0:
        last_line = data[data.rfind(b"\n", 0, len(data) - 1) + 1 :]
        if last_line.count(b'"') % 2 or (body.delimiter != " " and f'{body.delimiter} "'.encode() in data):
            return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(body.start)),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=max(2**22, 2**12 * width)),
            pyarrow.csv.ParseOptions(delimiter=body.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return [Cells(text=column) for column in table.columns] if table.num_rows == line_count else None


def _read_row_by_row(body: _Body, width: int) -> tuple[list[Cells], Integers]:
    """Return the columns, padded where a row is short, and each row's number of fields."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    widths: list[int] = []
    rows = records(_lines(body.data, body.start), body.delimiter, body.file, body.first_row)
    while batch := list(itertools.islice(rows, max(1, _BATCH_CELLS // width))):
        for fields in batch:
            if any(field.strip() for field in fields[width:]):
                raise InputError(_too_many_fields(body, len(widths), len(fields), width))
            widths.append(len(fields))
            fields += [""] * (width - len(fields))
        for chunk, texts in zip(chunks, zip(*batch, strict=False), strict=False):
            chunk.append(from_texts(texts))
    return [Cells(text=pa.chunked_array(chunk, pa.large_string())) for chunk in chunks], np.array(widths, np.int64)


def _check_widths(body: _Body, header: list[str], columns: list[Cells], widths: Integers) -> dict[int, Problem]:
    """Refuse rows whose fields may have moved right, and return those whose fields may have moved left."""
    width = len(header)
    complete = np.flatnonzero((widths >= width) & ~columns[0].empty())
    long = np.flatnonzero(widths > width)
    # An empty field past the end is harmless, unless a stray delimiter could have pushed it there.
    if 0 < len(long) < len(complete) and columns[-1].take(complete).empty().any():
        pushed = long[~columns[-1].take(long).empty()]
        if pushed.size:
            raise InputError(_too_many_fields(body, int(pushed[0]), int(widths[pushed[0]]), width))
    needed = next((p + 1 for p in reversed(range(width)) if header[p] and _is_full(columns[p], widths > p)), 0)
    short = np.flatnonzero((widths < needed) & (widths > 0)).tolist()
    stops_in_line = len(widths) > 1 and not body.data.endswith(b"\n")
    if stops_in_line and widths[-1] < widths[complete].min(initial=width):
        short += [len(widths) - 1] if np.all((widths[:-1] >= width) | (widths[:-1] == 0)) else []
    remedy = "Give every row all its fields, even empty ones. If the file is truncated, export it again."
    causes = {row: f"the row has {pluralise(int(widths[row]), 'field')}, but the header has {width}." for row in short}
    return {row: Problem(cause, remedy, body.file, row=body.first_row + row) for row, cause in causes.items()}


def _is_full(column: Cells, reaches: Flags) -> bool:
    """Tell whether a column holds numbers in nearly all the rows that reach it."""
    filled = np.flatnonzero(~column.empty())
    return len(filled) > 0.5 * reaches.sum() and is_number(column.at(filled[0]))


def _too_many_fields(body: _Body, row: int, count: int, width: int) -> Problem:
    cause = f"the row has {pluralise(count, 'field')}, but the header has {width}."
    remedy = f'Name every column and quote values that contain "{body.delimiter}", or set delimiter or header_row.'
    if body.delimiter == NO_DELIMITER:
        remedy = "Set delimiter."
    return Problem(cause, remedy, body.file, row=body.first_row + row)
