"""Work out the delimiter of a CSV file from its first lines."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from collector.errors import InputError, Problem
from collector.interface.reading.cells import tidy
from collector.interface.reading.header import HEAD_ROWS, Rows, best_hits
from collector.interface.reading.notation import is_number

NO_DELIMITER = "\x1f"
"""Stands for the delimiter of a file with one column."""
_CANDIDATES = "\t;,|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)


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


def stated_delimiter(head: str) -> str | None:
    """Return the delimiter that a first line `sep=;` names."""
    found = _SEP_LINE.match(head)
    return found[1] if found and found[1].isascii() and found[1] != '"' else None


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
