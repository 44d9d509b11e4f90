"""Turn the cells of a CSV file or a worksheet into a table: its header below any titles, and its data rows."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from statistics import median_low
from typing import Literal

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import InputError, Problem
from collector.interface.doubts import doubt
from collector.interface.problems import join_first, pluralise
from collector.interface.reading.cells import Cells, address, empty_rows
from collector.interface.reading.heading import (
    ROWS_SEEN,
    HeaderBlock,
    Rows,
    all_words,
    count_text_rows,
    is_figure,
    plain_header,
    read_heading,
)
from collector.interface.reading.numbers import MARKS, is_number
from collector.interface.reading.odd_rows import find_odd_rows, sample_rows, worded_ends
from collector.interface.reading.sheet import Sheet, fold
from collector.interface.reading.total_rows import NonDataRows, find_non_data_rows
from collector.interface.specs.fields import ReadOptions

HEAD_ROWS = 120
"""How many rows are searched."""
_JUDGED_COLUMNS = 24
_SET_LAST_ROW = "Set last_row to the last row that holds a simulation."
Contents = Literal["items", "figures", "keyed", "sample"]
"""What a table's rows are: named items, of which each may differ from the others; figures, such as a time series;
simulations with a key, which is the first expected name; or a free sample, whose rows nothing else checks."""


class NoHeaderError(InputError):
    """A table starts with numbers."""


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
    named = [i for i in widths if found[i] > 1 or (found[i] and widths[i] >= widths[by_shape] and all_words(rows[i]))]
    return max([by_shape, *named], key=lambda i: (found[i], i == by_shape, -i))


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
        if all_words(cells):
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
        raise NoHeaderError(Problem(cause, remedy, label, row=first_row + found))
    above = rows[max(0, found - 2) : found]
    if len(above) == 2 and all(sum(map(is_number, row)) >= sum(map(bool, rows[found])) for row in above):
        remedy = "Move the header to the top, or set header_row if those rows are not part of the table."
        raise InputError(Problem("there are rows of numbers above the header.", remedy, label, row=first_row + found))
    return found


class GridSheet(Sheet):
    """A table whose cells are all in memory. Columns without a name are not among `columns`."""

    def __init__(
        self,
        grid: Grid,
        options: ReadOptions,
        expect: Sequence[str] = (),
        contents: Contents | None = "items",
        unnamed: bool = False,
    ) -> None:
        """A matrix has no `contents`, and so no totals. With `unnamed`, or if expected, "(column 1)" is a column."""
        height = len(grid.columns[0])
        rows = np.delete(np.arange(height), empty_rows(grid.columns, height))
        heading, notes = _heading(grid, options, contents, rows)
        rows = rows[heading.rows_below :]
        rows = rows[rows + grid.header_row + 1 >= (options.first_row or 0)]
        filled = {p: column.take(rows) for p, column in enumerate(grid.columns)}
        filled = {p: column for p, column in filled.items() if grid.header[p] or not column.empty().all()}
        filled = _without_copies(filled, heading.names) if contents else filled
        labels = {p: heading.names[p] or f"{UNNAMED}{p + 1})" for p in filled}
        shown = [p for p in filled if heading.names[p] or unnamed or labels[p] in expect]
        super().__init__(grid.label, [labels[p] for p in shown], options.decimal)
        self.titles, self.captions = heading.titles, {labels[p]: heading.captions[p] for p in shown}
        merged = {i: fold(heading.full_names[p].replace("_", " ")) for i, p in enumerate(shown) if heading.captions[p]}
        counts = Counter(merged.values())
        self._full_names = {name: i for i, name in merged.items() if counts[name] == 1}
        self.warnings += [*grid.warnings, *notes]

        numbers, extras = rows + grid.header_row + 1, NonDataRows()
        if contents and rows.size:
            read = [shown[i] for name in expect if (i := self._position_if_one(name)) is not None]
            odd_rows = (
                partial(self._odd_rows, filled, read, numbers, contents, options) if contents != "items" else None
            )
            ends = [end for end, stated in ((-1, options.last_row), (0, options.first_row)) if not stated]
            names = [heading.names[p] for p in filled]
            extras = find_non_data_rows(list(filled.values()), names, options.decimal, odd_rows, ends)
        kept = np.delete(np.arange(len(rows)), list(extras.left_out))
        self._grid_columns, self._first_columns = [filled[p].take(kept) for p in shown], list(filled.values())[:2]
        self._row_numbers, self.has_odd_rows = numbers[kept], bool(extras.odd)
        self._sheet_columns = None if grid.first_column is None else [grid.first_column + p for p in shown]
        self._point_is_usual, self._missing_word = grid.point_is_usual, grid.missing_word
        doubtful = [row for row in extras.doubtful if row not in extras.left_out]
        self._doubts = [_doubt(grid.label, int(numbers[row])) for row in doubtful[:5]]
        self.warnings += _left_out(grid.label, extras, numbers)
        if len(filled) == 1 and kept.size and rows[kept[-1]] - rows[kept[0]] > kept[-1] - kept[0]:
            self.warnings.append(doubt("empty-rows", _gaps(grid.label, numbers[kept[0] : kept[-1] + 1])))
        if grid.cut_short and contents:
            _refuse_short_rows(grid, rows[kept])

    def _odd_rows(
        self,
        columns: dict[int, Cells],
        read: list[int],
        numbers: Integers,
        contents: Contents,
        options: ReadOptions,
        rows: Integers,
    ) -> NonDataRows:
        """Judge the rows at the positions `rows`. `read` has the positions of the columns that are asked for."""
        out, doubtful = set(), set[int]()
        for position in range(len(rows) - 1, max(len(rows) - 6, 1), -1):
            texts = [column.at(rows[position]) for column in list(columns.values())[:_JUDGED_COLUMNS]]
            if not all_words(texts) or not any(text.count(" ") >= 2 for text in texts):
                break
            out.add(position)
        if len(out) > 3 or (out and all_words([c.at(rows[min(out) - 1]) for c in columns.values()])):
            out = set()
        body = rows[: len(rows) - len(out)]
        if read and contents == "keyed":
            out.update(worded_ends(columns[read[0]].take(body)))
        elif read and contents == "sample":
            gaps = np.flatnonzero(np.diff(numbers[body]) > np.diff(body)) + 1
            cells = [column.take(body) for column in columns.values()]
            found = find_odd_rows(sample_rows(cells, [p in read for p in columns], options.decimal, gaps.tolist()))
            out, doubtful = out | found.left_out, found.doubtful
            if found.apart and not options.last_row and len(columns) > 1:
                cause = "the rows from here on stand apart from those above, but were read as simulations."
                self.warnings.append(
                    doubt("rows-apart", Problem(cause, _SET_LAST_ROW, self.label, row=int(numbers[body[found.apart]])))
                )
        for stated, ends in ((options.last_row, range(len(rows))[::-1]), (options.first_row, range(len(rows)))):
            confirmed = set(takewhile((out | doubtful).__contains__, ends)) if stated else set()
            out, doubtful = out - confirmed, doubtful - confirmed
        left_out = dict.fromkeys(rows[sorted(out)].tolist(), "unlike the other rows")
        for row in list(left_out)[:5]:
            label = next(filter(None, (column.at(row) for column in columns.values())))
            left_out[row] += f' ("{label[:40]}")'
        return NonDataRows(left_out, rows[sorted(doubtful)].tolist())

    def _names_a_row(self, name: str) -> bool:
        texts = (column.take(np.arange(min(len(column), 2000))).texts() for column in self._first_columns)
        counts = [[fold(text) for text in column].count(fold(name)) for column in texts]
        return 1 in counts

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


def _heading(
    grid: Grid, options: ReadOptions, contents: Contents | None, rows: Integers
) -> tuple[HeaderBlock, list[Problem]]:
    """Return the whole header, and a warning for each row of it that might have been meant as data."""
    if contents is None:
        return plain_header(grid.above, grid.header), []
    numbers, first = rows[:ROWS_SEEN] + grid.header_row + 1, rows[:ROWS_SEEN]
    below: Rows = []
    # Most tables start with a number, and need no closer look.
    if rows.size and (options.first_row or not any(is_figure(c.at(rows[0])) for c in grid.columns[:_JUDGED_COLUMNS])):
        below = list(zip(*(column.take(first).texts() for column in grid.columns), strict=True))
    count = count_text_rows(below, any_words=contents != "items")
    if options.first_row:
        count = int(np.count_nonzero(numbers < options.first_row))
        words = [row for row in below[:count] if not any(map(is_figure, row))]
        return replace(read_heading(grid.above, grid.header, words), rows_below=count), []
    heading, notes = read_heading(grid.above, grid.header, below[:count]), []
    for position in heading.unit_rows:
        cause = f'this row has no numbers ("{[*filter(None, below[position])][-1][:40]}"), so it was left out as units.'
        remedy = f"If the data starts below it, first_row = {numbers[count]} says so."
        notes.append(doubt("units-row", Problem(cause, remedy, grid.label, row=int(numbers[position]))))
    return heading, notes


def _without_copies(columns: dict[int, Cells], names: Sequence[str]) -> dict[int, Cells]:
    """Leave out a column that repeats an earlier one, in its name and in every cell."""
    first: dict[str, Cells] = {}
    kept = {}
    for position, column in columns.items():
        earlier = first.setdefault(fold(names[position]), column)
        if not names[position] or earlier is column or not _are_equal(earlier, column):
            kept[position] = column
    return kept


def _are_equal(one: Cells, other: Cells) -> bool:
    numbers = [(one.numbers(mark), other.numbers(mark)) for mark in MARKS]
    return any(np.array_equal(*pair) for pair in numbers) or one.texts() == other.texts()


def _refuse_short_rows(grid: Grid, rows: Integers) -> None:
    short = np.intersect1d(rows, list(grid.cut_short))
    if short.size:
        problems = [grid.cut_short[row] for row in short[:3].tolist()]
        if len(short) > 3:
            problems.append(Problem(f"{pluralise(len(short) - 3, 'more row')} lack fields.", file=grid.label))
        raise InputError(problems)


def _doubt(label: str, row: int) -> Problem:
    cause = "this row may be a total or another statistic of the other rows, but that cannot be told for certain."
    remedy = "If it is, delete it. If it is data, give every row a key. Or set last_row to the last row of data."
    return Problem(cause, remedy, label, row=row)


def _left_out(label: str, extras: NonDataRows, numbers: Integers) -> list[Problem]:
    rows = sorted(extras.left_out)
    if len(rows) > 5:
        listed = join_first(numbers[rows].tolist())
        return [
            doubt(
                "left-out-row",
                Problem(f"{len(rows):,} summary rows or notes were left out: rows {listed}.", file=label),
                *map(str, numbers[rows].tolist()),
            )
        ]
    return [
        doubt(
            "left-out-row", Problem(f"this is {extras.left_out[r]}, and was left out.", file=label, row=int(numbers[r]))
        )
        for r in rows
    ]


def _gaps(label: str, numbers: Integers) -> Problem:
    """In a table of one column, an empty row may be a missing value."""
    first = int(numbers[np.argmax(np.diff(numbers) > 1)]) + 1
    count = pluralise(int(numbers[-1] - numbers[0]) + 1 - len(numbers), "empty row")
    return Problem(f"the only column has {count}, left out.", "Write 0 where zero is meant.", label, row=first)
