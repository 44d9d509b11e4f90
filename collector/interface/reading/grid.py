"""Turn the cells of a CSV file or a worksheet into a table: its header below any titles, and its data rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median_low

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import InputError, Problem
from collector.interface.problems import join_first, pluralise
from collector.interface.reading.cells import Cells, address, empty_rows
from collector.interface.reading.heading import read_heading
from collector.interface.reading.numbers import is_number
from collector.interface.reading.sheet import Sheet, fold
from collector.interface.reading.total_rows import NonDataRows, find_non_data_rows
from collector.interface.specs.fields import ReadOptions

HEAD_ROWS = 120
"""How many rows are searched."""
_JUDGED_COLUMNS = 24
Rows = Sequence[Sequence[str]]


def best_hits(rows: Rows, expect: Sequence[str]) -> int:
    """Count the expected names in the row that holds most of them."""
    return max(_hits_per_row(rows, expect), default=0)


def _hits_per_row(rows: Rows, expect: Sequence[str]) -> list[int]:
    wanted = {fold(name) for name in expect}
    return [len(wanted.intersection(map(fold, filter(None, row)))) if wanted else 0 for row in rows]


def find_header(rows: Rows, expect: Sequence[str]) -> int | None:
    """Return the position of the header among a table's first rows, or None if they are all empty."""
    widths = {i: sum(map(bool, row)) for i, row in enumerate(rows) if any(row)}
    if not widths:
        return None
    by_shape = _by_shape(rows, widths)
    found = _hits_per_row(rows, expect)
    # One expected name alone may be a title, or an entry of a table in long form.
    named = [i for i in widths if found[i] > 1 or (found[i] and widths[i] >= widths[by_shape] and _all_words(rows[i]))]
    return max([by_shape, *named], key=lambda i: (found[i], i == by_shape, -i))


def _all_words(row: Sequence[str]) -> bool:
    return not any(map(is_number, row))


def _by_shape(rows: Rows, widths: dict[int, int]) -> int:
    """Choose the first row that is as wide as the table and has words where the rows below have numbers."""
    filled = [i for i in widths if not rows[i][0].startswith("# ")] or list(widths)
    lower = filled[len(filled) // 2 :]
    usual = median_low(widths[i] for i in lower)
    wide = [i for i in filled if widths[i] >= max(usual - 1, min(usual, 2)) or _lacks_only_first(rows[i], usual)]
    wide = [i for i in wide if not next(filter(None, rows[i])).endswith(":")] or wide
    sample = lower[:9]
    counts = Counter(p for i in sample for p, cell in enumerate(rows[i][:_JUDGED_COLUMNS]) if is_number(cell))
    numeric = sorted(position for position, count in counts.items() if 2 * count >= len(sample))
    chosen = None
    for i in wide if numeric else ():
        cells = [rows[i][position] for position in numeric if position < len(rows[i])]
        if _all_words(cells):
            if chosen is None or widths[i] > widths[chosen] or (i - 1 not in widths and widths[i] == widths[chosen]):
                chosen = i
        elif widths[i] >= usual and is_number(cells[0]):
            break
    return wide[0] if chosen is None else chosen


def _lacks_only_first(row: Sequence[str], usual: int) -> bool:
    return usual == 2 and len(row) > 1 and not row[0] and bool(row[1])


UNNAMED = "(column "


@dataclass(frozen=True)
class Grid:
    """A header and everything below it."""

    label: str
    header: list[str]
    header_row: int
    columns: list[Cells]
    """As many as `header` has names."""
    first_column: int | None = None
    """In a workbook, the number of the sheet's column that comes first."""
    point_is_usual: bool = False
    """Whoever separates fields with commas or spaces does not group digits with points."""
    missing_word: str | None = None
    """What the program that wrote the file puts for nothing."""
    cut_short: Mapping[int, Problem] = field(default_factory=dict)
    """By position, the rows that lack fields."""
    warnings: Sequence[Problem] = ()
    above: Rows = ()
    """The rows above the header."""


def locate_header(rows: Rows, first_row: int, options: ReadOptions, expect: Sequence[str], label: str) -> int:
    """Return the position of the header among the first rows, of which `first_row` is the first one's number."""
    if options.header_row is not None:
        position = options.header_row - first_row
        if not 0 <= position < len(rows) or not any(rows[position]):
            remedy = "Set header_row to the row that holds the column names."
            raise InputError(Problem("this row is empty.", remedy, label, row=options.header_row))
        return position
    found = find_header(rows, expect)
    if found is None and len(rows) >= HEAD_ROWS:
        raise InputError(Problem(f"the first {HEAD_ROWS} rows are empty.", "Set header_row.", label))
    if found is None:
        raise InputError(Problem("there is no table: it is empty.", "Export it again.", label))
    if rows[found][0] and all(is_number(cell) for cell in rows[found] if cell) and rows[found][0] not in expect:
        cause = "the table starts with numbers instead of column names."
        remedy = "Add a header row, or set header_row if these are the names."
        raise InputError(Problem(cause, remedy, label, row=first_row + found))
    above = rows[max(0, found - 2) : found]
    if len(above) == 2 and all(sum(map(is_number, row)) >= sum(map(bool, rows[found])) for row in above):
        remedy = "Move the header to the top, or set header_row if those rows are not part of the table."
        raise InputError(Problem("there are rows of numbers above the header.", remedy, label, row=first_row + found))
    return found


class GridSheet(Sheet):
    """A table whose cells are all in memory. Columns without a name are not among `columns`."""

    def __init__(self, grid: Grid, decimal: str | None, *, matrix: bool = False) -> None:
        """A matrix has no totals, and keeps its unnamed columns as "(column 1)": one may hold the labels."""
        height = len(grid.columns[0])
        rows = np.delete(np.arange(height), empty_rows(grid.columns, height))
        heading = read_heading(grid.above, grid.header, grid.columns, rows)
        rows = rows[heading.rows_below :]
        used = [p for p, name in enumerate(grid.header) if name or not grid.columns[p].empty().all()]
        columns, names = [grid.columns[p].take(rows) for p in used], [grid.header[p] for p in used]
        extras = NonDataRows() if matrix or not rows.size else find_non_data_rows(columns, names, decimal)
        kept = np.delete(np.arange(len(rows)), list(extras.left_out))
        shown = [i for i, name in enumerate(names) if name or matrix]
        super().__init__(grid.label, [names[i] or f"{UNNAMED}{used[i] + 1})" for i in shown], decimal)

        self.titles = heading.titles
        self.captions = {name: heading.captions[used[i]] for name, i in zip(self.columns, shown, strict=True)}
        numbers = rows + grid.header_row + 1
        self._grid_columns = [columns[i].take(kept) for i in shown]
        self._row_numbers = numbers[kept]
        self._sheet_columns = None if grid.first_column is None else [grid.first_column + used[i] for i in shown]
        self._point_is_usual, self._missing_word = grid.point_is_usual, grid.missing_word
        self._doubts = [_doubt(grid.label, int(numbers[row])) for row in extras.doubtful if row not in extras.left_out]
        self.warnings += [*grid.warnings, *_left_out(grid.label, extras, numbers)]
        if len(used) == 1 and rows.size and rows[-1] - rows[0] >= len(rows):
            self.warnings.append(_gaps(grid.label, numbers))
        if grid.cut_short and not matrix:
            _refuse_short_rows(grid, rows[kept])

    def __len__(self) -> int:
        return len(self._row_numbers)

    @property
    def row_numbers(self) -> Integers:
        return self._row_numbers

    def text(self, column: str) -> list[str]:
        return ["" if text == self._missing_word else text for text in super().text(column)]

    def _cells(self, positions: Sequence[int]) -> list[Cells]:
        return [self._grid_columns[position] for position in positions]

    def place_of(self, row: int, position: int) -> str:
        if self._sheet_columns is None:
            return ""
        return f"cell {address(int(self._row_numbers[row]), self._sheet_columns[position])}"

    def _check_rows(self, values: Mapping[str, Floats]) -> list[Problem]:
        return self._doubts


def _refuse_short_rows(grid: Grid, rows: Integers) -> None:
    short = np.intersect1d(rows, list(grid.cut_short))
    if short.size:
        problems = [grid.cut_short[row] for row in short[:3].tolist()]
        if len(short) > 3:
            problems.append(Problem(f"{pluralise(len(short) - 3, 'more row')} lack fields.", file=grid.label))
        raise InputError(problems)


def _doubt(label: str, row: int) -> Problem:
    cause = "this row may be a total of the other rows, but that cannot be told for certain."
    remedy = "If it is a total, delete it. If it is data, give every row a key, or move it between the others."
    return Problem(cause, remedy, label, row=row)


def _left_out(label: str, extras: NonDataRows, numbers: Integers) -> list[Problem]:
    rows = sorted(extras.left_out)
    if len(rows) > 5:
        listed = join_first(numbers[rows].tolist())
        return [Problem(f"{len(rows):,} summary rows or notes were left out: rows {listed}.", file=label)]
    return [Problem(f"this is {extras.left_out[r]}, and was left out.", file=label, row=int(numbers[r])) for r in rows]


def _gaps(label: str, numbers: Integers) -> Problem:
    """In a table of one column, an empty row may be a missing value."""
    first = int(numbers[np.argmax(np.diff(numbers) > 1)]) + 1
    count = pluralise(int(numbers[-1] - numbers[0]) + 1 - len(numbers), "empty row")
    return Problem(f"the only column has {count}, left out.", "Write 0 where zero is meant.", label, row=first)
