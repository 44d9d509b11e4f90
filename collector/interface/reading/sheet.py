"""A table that has been opened: its columns as numbers, keys or text."""

import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import InputError, Problem
from collector.interface.problems import Problems, did_you_mean, join_first, pluralise
from collector.interface.reading import decimal_mark
from collector.interface.reading.cells import SPREADSHEET_ERROR, UNCALCULATED, Cells
from collector.interface.reading.numbers import CURRENCY_SIGNS, MARKS, OTHER_MARK, number_text, read_number

_SHOWN_PER_COLUMN = 3
_MARK_NAMES = {".": "point", ",": "comma"}


def fold(name: str) -> str:
    """Return a name as it is compared: without letter case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Sheet(ABC):
    """The data rows of a table. A cell is only judged when its column is asked for."""

    def __init__(self, label: str, columns: Sequence[str], decimal: str | None = None) -> None:
        self.label = label
        self.columns = list(columns)
        self.warnings: list[Problem] = []
        self.titles: list[str] = []
        """The lines above the header."""
        self.captions: dict[str, list[str]] = {}
        """By column, its merged upper header and its cell of a units row."""
        self.has_odd_rows = False
        """Whether rows were left out or doubted because they are unlike the simulations."""
        self._full_names: dict[str, int] = {}
        self._decimal = decimal
        self._point_is_usual = False

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def row_numbers(self) -> Integers:
        """For each data row, the number that the user sees."""

    @abstractmethod
    def _cells(self, positions: Sequence[int]) -> list[Cells]:
        """Return the columns at these positions of `columns`."""

    def _text_positions(self) -> Sequence[int]:
        """Return the positions of the columns that may hold text."""
        return range(len(self.columns))

    def place_of(self, row: int, position: int) -> str:
        """Return what locates a cell beyond its row and column."""
        return ""

    def _check_rows(self, values: Mapping[str, Floats]) -> list[Problem]:
        """Return the reasons to doubt that every row of these numbers is data."""
        return []

    def _names_a_row(self, name: str) -> bool:
        return False

    def decodes_on_demand(self, columns: Sequence[str]) -> bool:
        """Return whether these columns are stored as numbers that can be read one without the others."""
        return False

    def rows_of(self, column: str) -> Integers:
        """Return the row that each value of a column came from."""
        return self.row_numbers

    def find(self, column: str) -> str | None:
        """Return a column's name as the file spells it, or None if there is no such column."""
        position = self._position(column)
        return None if position is None else self.columns[position]

    def numbers(self, columns: Sequence[str], *, blank: float | None = None) -> dict[str, Floats]:
        """Return columns as float64, which may be read-only. `blank` fills empty cells, which are otherwise refused."""
        problems = Problems()
        positions: dict[str, int] = {}
        for column in columns:
            with problems.gathering():
                positions[column] = self._require(column)
        values = {}
        with problems.gathering():
            cells = dict(zip(positions.values(), self._cells(list(positions.values())), strict=True))
            mark = self._mark_for(cells)
            for column, position in positions.items():
                with problems.gathering():
                    values[column] = self._complete(position, cells[position], mark, blank)
        problems.stop_on_errors()
        problems.extend(self._check_rows(values))
        problems.stop_on_errors()
        return values

    def keys(self, column: str) -> Integers:
        """Return a column of whole numbers."""
        position = self._require(column)
        (cells,) = self._cells([position])
        if cells.whole is not None:
            return cells.whole
        remedy = "Every row needs a key. Delete the row if it is a total or a note."
        values = self._complete(position, cells, self._mark_for({position: cells}), None, remedy)

        def fault(text: str, row: int) -> tuple[str, str]:
            if abs(values[row]) < cells.exact_below:
                return f'"{text}" is not a whole number.', "A key is the number of a path or a scenario."
            return f"the key {text} is too large for its type to hold exactly.", "Store the keys as 64-bit integers."

        self._refuse(position, cells, np.flatnonzero((values % 1 != 0) | (abs(values) >= cells.exact_below)), fault)
        return values.astype(np.int64)

    def text(self, column: str) -> list[str]:
        """Return a column as trimmed text, with "" for an empty cell. Error cells are refused."""
        position = self._require(column)
        (cells,) = self._cells([position])
        texts = cells.texts()
        broken = [row for row in cells.matching(r"^\s*(#|Err:)") if SPREADSHEET_ERROR.fullmatch(texts[row])]
        self._refuse(position, cells, np.array(broken, np.int64), lambda text, _: _fault(text, ".", ""))
        return texts

    def number_or_none(self, text: str) -> float | None:
        """Return the number that a cell's text stands for in this file, or None if it is no number."""
        point, comma = (read_number(text, mark) for mark in MARKS)
        if point == comma:
            return point
        stored = point is not None and number_text(point) == text.strip() and point in self._stored_numbers
        if stored and (comma is None or text.strip() not in self._written_texts):
            return point
        mark = self._decimal or self._file_mark
        if mark is None and (point is None or comma is None):
            return comma if point is None else point
        if mark is None and self._point_is_usual and "," not in text:
            return point
        if mark is None or (stored and mark == ","):
            raise InputError(decimal_mark.ambiguity(text, self.label))
        value = point if mark == "." else comma
        if value is None:
            raise InputError(Problem(*_fault(text, mark, ""), self.label))
        return value

    @cached_property
    def _stored_numbers(self) -> set[float]:
        columns = self._cells(range(len(self.columns)))
        return {value for cells in columns if cells.stored is not None for value in cells.stored.tolist()}

    @cached_property
    def _written_texts(self) -> set[str]:
        columns = self._cells(self._text_positions())
        return {text for cells in columns if cells.text is not None for text in Cells(text=cells.text).texts()}

    @cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.columns):
            positions.setdefault(fold(name), []).append(position)
        return positions

    def _position(self, column: str) -> int | None:
        alike = self._by_folded_name.get(fold(column), [])
        found = [position for position in alike if self.columns[position] == column] or alike
        if len(found) > 1:
            names = join_first([f'"{self.columns[position]}"' for position in found])
            cause = f"{len(found)} columns have this name: {names}."
            raise InputError(Problem(cause, "Rename or delete all but one.", self.label, column=column))
        return found[0] if found else self._full_names.get(fold(column.replace("_", " ")))

    def _position_if_one(self, name: str) -> int | None:
        try:
            return self._position(name)
        except InputError:
            return None

    def _require(self, column: str) -> int:
        position = self._position(column)
        if position is None:
            remedy = did_you_mean(column, self.columns[:2000], f"The columns are: {join_first(self.columns, 12)}.")
            if self._names_a_row(column):
                remedy = f'"{column}" is a row, so the table looks transposed. For results, set layout = "transposed".'
            raise InputError(Problem(f'there is no column "{column}".', remedy, self.label))
        return position

    @cached_property
    def _file_mark(self) -> str | None:
        """The decimal mark on which all columns that show one agree."""
        amounts = [p for p in self._text_positions() if not decimal_mark.CODE_WORDS.search(self.columns[p])]
        votes = decimal_mark.votes(filter(decimal_mark.mostly_numbers, self._cells(amounts)))
        return next(iter(votes)) if len(votes) == 1 else None

    def _mark_for(self, asked: Mapping[int, Cells]) -> str:
        """Return one decimal mark for all asked columns. Other columns only have a say if these leave it open."""
        if self._decimal:
            return self._decimal
        votes: Counter[str] = decimal_mark.votes(asked.values())
        if votes:
            return max(MARKS, key=lambda mark: votes[mark])
        for position, cells in asked.items():
            row = decimal_mark.first_ambiguous(cells)
            if row is not None and self._file_mark:
                return self._file_mark
            if row is not None and self._point_is_usual:
                row = decimal_mark.first_ambiguous(cells, ",")
            if row is not None:
                number = int(self.row_numbers[row])
                raise InputError(decimal_mark.ambiguity(cells.at(row), self.label, number, self.columns[position]))
        return "."

    def _complete(
        self, position: int, cells: Cells, mark: str, blank: float | None, remedy: str = "Every row needs a number."
    ) -> Floats:
        values = cells.numbers(mark)
        self._check_one_currency(position, cells)
        if cells.complete or not len(values) or not np.isnan(values.min()):
            return values
        faulty = np.isnan(values)
        if blank is not None:
            empty = cells.empty()
            values, faulty = np.where(empty, blank, values), faulty & ~empty
        self._refuse(position, cells, np.flatnonzero(faulty), lambda text, _: _fault(text, mark, remedy))
        return values

    def _check_one_currency(self, position: int, cells: Cells) -> None:
        signs = cells.signs_among(CURRENCY_SIGNS)
        if len(signs) > 1:
            cause = f"the amounts are in several currencies ({', '.join(signs)})."
            raise InputError(Problem(cause, "Convert them into one.", self.label, column=self.columns[position]))

    def _refuse(
        self, position: int, cells: Cells, rows: Integers, fault: Callable[[str, int], tuple[str, str]]
    ) -> None:
        """Raise the first few faults of a column, if there are any, with a count of the others."""
        if not rows.size:
            return
        column, problems = self.columns[position], []
        for row in rows[:_SHOWN_PER_COLUMN].tolist():
            place, number = self.place_of(row, position), int(self.row_numbers[row])
            problems.append(Problem(*fault(cells.at(row), row), self.label, place, number, column))
        if len(rows) > _SHOWN_PER_COLUMN:
            more = pluralise(len(rows) - _SHOWN_PER_COLUMN, "more cell")
            cause = f"{more} cannot be read either, down to row {self.row_numbers[rows[-1]]}."
            problems.append(Problem(cause, file=self.label, column=column))
        raise InputError(problems)


def _fault(text: str, mark: str, remedy: str) -> tuple[str, str]:
    """Return why a cell is not a number, and what to do."""
    if not text:
        return "the cell is empty.", remedy
    if text == UNCALCULATED:
        return "the formula was saved without its result.", "Open the workbook in Excel, recalculate it and save it."
    if SPREADSHEET_ERROR.fullmatch(text):
        return f"the cell holds the error {text}.", "Correct its formula and save the file again."
    if read_number(text, OTHER_MARK[mark]) is not None:
        cause = f'"{text}" is not a number with a decimal {_MARK_NAMES[mark]}, which this table is read with.'
        return cause, "Write all numbers the same way, and check the table's decimal setting."
    if text.strip(CURRENCY_SIGNS + " ") in ("-", "–", "—"):
        return f'"{text}" is not a number.', "Write 0 if it means zero."
    return f'"{text if len(text) <= 40 else text[:37] + "..."}" is not a number.', remedy
