"""Read the sheets of a group's or an entity's workbook into answers that remember their cells."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from collector.errors import InputError, Problem
from collector.interface.doubts import doubt
from collector.interface.problems import Place, Problems, did_you_mean
from collector.interface.reading.cells import SPREADSHEET_ERROR, UNCALCULATED, address
from collector.interface.reading.grid import Grid
from collector.interface.reading.numbers import MARKS, is_number, read_number
from collector.interface.reading.sheet import fold
from collector.interface.reading.workbook import Workbook
from collector.interface.specs.fields import ReadOptions
from collector.interface.storage.files import Files
from collector.interface.workbook.form import header_key, match_headers, sheet_called
from collector.interface.workbook.questions import (
    ACKNOWLEDGEMENTS,
    CORNER,
    CORRELATION,
    FORMAT,
    LISTS,
    SETTINGS,
    UNLIMITED,
    Form,
    FormQuestion,
    Subject,
)

_NOTHING = ("-", "–", "—", "n/a", "n.a.")
_NOTE = re.compile(r"(?i)^(#|\*|(notes?|comments?|source|nb)\b.*\s)|:|\S+(\s+\S+){4}|\s\S+\s.*\.$")
_TOTAL = re.compile(r"(?i)(sub-?|grand )?totals?|sum|summe|gesamt|somme")
_UNITS = {"one": 1, "unit": 1, "thousand": 1e3, "k": 1e3, "000": 1e3, "million": 1e6, "m": 1e6, "billion": 1e9}
_SYNONYMS = {
    "true": "yes",
    "false": "no",
    "y": "yes",
    "n": "no",
    "profit": "gain",
    "student_t": "t",
    "normal": "gaussian",
    "independent": "none",
    "qs": "quota_share",
    "xl": "excess_of_loss",
    "stop_loss": "excess_of_loss",
}


@dataclass(frozen=True)
class Cell:
    place: Place
    text: str = ""
    stored: float | None = None
    """The number, if the cell holds it as one."""

    def word(self) -> str:
        if self.text == UNCALCULATED:
            remedy = "Open the workbook in Excel, recalculate it and save it."
            raise self.place.refuse("the formula was saved without its result.", remedy)
        if SPREADSHEET_ERROR.fullmatch(self.text):
            raise self.place.refuse(f"the cell holds the error {self.text}.", "Correct its formula.")
        return self.text

    def number(self) -> float:
        if self.stored is not None:
            return self.stored
        readings = {read_number(self.word(), mark) for mark in MARKS} - {None}
        if len(readings) > 1:
            cause = f'"{self.text}" is text that could have a decimal point or a decimal comma.'
            raise self.place.refuse(cause, "Enter it as a number.")
        if (number := next(iter(readings), None)) is None:
            raise self.place.refuse(f'"{self.text}" is not a number.', "Enter it as a number, without words.")
        return number


@dataclass(frozen=True)
class Answers:
    """One row of a sheet, or all settings. A faulty or lacking answer is noted, and comes back as None."""

    place: Place
    questions: Mapping[str, FormQuestion]
    cells: Mapping[str, Cell]
    problems: Problems

    def has(self, key: str) -> bool:
        return key in self.cells and self.cells[key].text.lower() not in ("", *_NOTHING)

    def at(self, key: str) -> Place:
        return self.cells[key].place if key in self.cells else self.place

    def refuse(self, key: str, cause: str, remedy: str = "") -> None:
        self.problems.error(self.at(key).problem(cause, remedy))

    def forbid(self, keys: Sequence[str], reason: str) -> None:
        for key in filter(self.has, keys):
            self.refuse(key, f"this would not be used: {reason}.", "Empty the cell, or change that answer.")

    def text(self, key: str, required: bool = True) -> str | None:
        if self.has(key):
            with self.problems.gathering():
                return self.cells[key].word()
        elif required:
            question = self.questions[key]
            cause = "this is not answered." if key in self.cells else f'"{question.title}" is needed, and is gone.'
            self.refuse(key, cause, _offer(question) or question.help)
        return None

    def number(self, key: str, required: bool = True) -> float | None:
        if (text := self.text(key, required)) is None:
            return None
        if "%" in text and self.questions[key].shape == "amount":
            self.refuse(key, f'"{text}" is a percentage.', "Give the amount.")
            return None
        with self.problems.gathering():
            return self.cells[key].number()
        return None

    def whole(self, key: str, required: bool = True) -> int | float | None:
        """Return a count, in which a separator can only group the digits."""
        if self.has(key) and self.cells[key].stored is None and re.fullmatch(r"\d+([.,]000)+", self.cells[key].text):
            return int(re.sub(r"\D", "", self.cells[key].text))
        number = self.number(key, required)
        return int(number) if number is not None and number.is_integer() else number

    def unit(self) -> float | None:
        word = self.cells["unit"].text.lower().removesuffix("s") if "unit" in self.cells else ""
        return _UNITS.get(word) or self.whole("unit")

    def limit(self, key: str) -> float | None:
        """Return None for no limit, which has to be said."""
        is_unlimited = self.has(key) and fold(self.cells[key].text) in (fold(UNLIMITED), "none", "no limit")
        return None if is_unlimited else self.number(key)

    def choice(self, key: str, required: bool = True) -> str | None:
        if (text := self.text(key, required)) is None:
            return None
        choices = self.questions[key].choices
        known = {header_key(spelling): each for each, shown in choices.items() for spelling in (each, shown)}
        if (chosen := known.get(header_key(text)) or known.get(_SYNONYMS.get(header_key(text), ""))) is None:
            self.refuse(key, f'"{text}" is not one of the choices.', _offer(self.questions[key]))
        return chosen

    def flag(self, key: str) -> bool | None:
        return None if (chosen := self.choice(key, required=False)) is None else chosen == "yes"


def _offer(question: FormQuestion) -> str:
    return f"Choose one of: {'; '.join(question.choices.values())}." if question.choices else ""


class FilledWorkbook:
    """Finds each sheet by its name, or by its headers if it has been renamed."""

    def __init__(self, files: Files, name: str, problems: Problems) -> None:
        self.file, self.problems, self._book = name, problems, Workbook(files.path(name), name)

    def subject(self) -> Subject | None:
        """Return what the workbook describes, or None if it is some other workbook."""
        with suppress(InputError):
            for row in self._items(Problems()):
                if header_key(row["item"].text) == "workbook":
                    subjects: dict[str, Subject] = {"group": "group", "entity": "entity"}
                    return subjects.get(fold(row["value"].text))
        return None

    def settings(self, subject: Subject) -> Answers:
        questions, cells = SETTINGS.asked_of(subject), {}
        keys = {header_key(question.title): key for key, question in questions.items()}
        rows = self._items(self.problems)
        for item, value in ((row["item"], row["value"]) for row in rows):
            if (key := keys.get(header_key(item.text))) in cells:
                self.problems.error(item.place.problem(f'"{item.text}" is there twice.', "Keep one."))
            elif key:
                cell = value.place.place.partition(",")[0]
                cells[key] = Cell(Place(value.place.file, f"{cell} ({questions[key].title})"), value.text, value.stored)
            elif value.text:
                near = did_you_mean(item.text, [question.title for question in questions.values()])
                remedy = near or "Move notes to the right of the values. Other settings need a TOML file."
                self.problems.error(item.place.problem(f'there is no setting "{item.text}".', remedy))
        settings = Answers(Place(rows[0]["item"].place.file), questions, cells, self.problems)
        if (version := settings.whole("format")) not in (FORMAT, None):
            cause = f"format {version} is unknown to this release, which reads format {FORMAT}."
            raise settings.at("format").refuse(cause, "Upgrade Risk Collector.")
        return settings

    def rows(self, form: Form, subject: Subject) -> list[Answers]:
        questions = form.asked_of(subject)
        titles = {key: question.title for key, question in questions.items()}
        required = [key for key, question in questions.items() if not question.optional]
        try:
            grid = self._grid(form.name, [titles[key] for key in required])
        except InputError:
            if form.optional and not sheet_called(form.name, self._book.names):
                return []
            raise
        rows = _rows(grid, titles, required, self.problems)
        places = {number: Place(grid.label, f"row {number}") for number in rows}
        return [
            Answers(places[n], questions, cells, self.problems)
            for n, cells in rows.items()
            if _is_data(cells) or _has_id(form, cells)
        ]

    def matrix(self, labels: Sequence[str]) -> list[list[Cell]]:
        """Return the rows of the sheet Correlation from its header on."""
        grid = self._grid(CORRELATION, [CORNER], labels)
        left = grid.first_column or 1
        places = (Place(grid.label, f"cell {address(grid.header_row, left + i)}") for i in range(len(grid.header)))
        columns = [_column(grid, position) for position in range(len(grid.header))]
        return [list(map(Cell, places, grid.header)), *map(list, zip(*columns, strict=True))]

    def _items(self, problems: Problems) -> list[dict[str, Cell]]:
        titles = {"item": "Item", "value": "Value"}
        return list(_rows(self._grid(SETTINGS.name, list(titles.values())), titles, list(titles), problems).values())

    def _grid(self, wanted: str, titles: Sequence[str], more: Sequence[str] = ()) -> Grid:
        names, expect = self._book.names, [*titles, *more]
        if name := sheet_called(wanted, names):
            for copy in (each for each in names if re.fullmatch(rf"{re.escape(name)}[ _]\(?\d+\)?", each)):
                cause = f'only the sheet "{name}" is read, and not "{copy}".'
                self.problems.warn(
                    doubt(
                        "unread-sheet", Problem(cause, "Move its rows there, or give it another name.", self.file), copy
                    )
                )
            return self._book.grid(ReadOptions(sheet=name), expect)
        taken, found = {sheet_called(form.name, names) for form in (SETTINGS, *LISTS)}, []
        for name in (each for each in names if each not in taken):
            with suppress(InputError):
                grid = self._book.grid(ReadOptions(sheet=name), expect)
                found += [grid] * (set(map(header_key, titles)) <= set(map(header_key, grid.header)))
        if len(found) != 1:
            cause = f'there is no sheet "{wanted}", and {"several have" if found else "none has"} its headers.'
            raise Place(self.file).refuse(cause, "Restore the sheet and its name, even if it stays empty.")
        return found[0]


def _column(grid: Grid, position: int, title: str = "") -> list[Cell]:
    cells, column = grid.columns[position], (grid.first_column or 1) + position
    stored = [None] * len(cells) if cells.stored is None else [v if v == v else None for v in cells.stored.tolist()]
    places = (f"cell {address(grid.header_row + 1 + at, column)}" for at in range(len(cells)))
    named = (Place(grid.label, f'{place}, column "{title}"' if title else place) for place in places)
    return list(map(Cell, named, cells.texts(), stored))


def _rows(
    grid: Grid, titles: Mapping[str, str], required: Sequence[str], problems: Problems
) -> dict[int, dict[str, Cell]]:
    """Return the cells of each row, by the row's number."""
    headers = match_headers([name for name in grid.header if name], titles, required, grid.label, problems)
    columns = {key: _column(grid, grid.header.index(header), header) for key, header in headers.items()}
    rows = zip(*columns.values(), strict=True)
    return {number: dict(zip(columns, row, strict=True)) for number, row in enumerate(rows, grid.header_row + 1)}


def _has_id(form: Form, cells: Mapping[str, Cell]) -> bool:
    """A warning's id has a colon, as a note may. Without its reason it is to be refused, not passed over."""
    return form is ACKNOWLEDGEMENTS and bool(re.fullmatch(r"\S+:\S+", cells["id"].text))


def _is_data(cells: Mapping[str, Cell]) -> bool:
    """Tell answers from the empty rows, notes and totals that people put between them."""
    filled = [cell.text for cell in cells.values() if cell.text]
    words = [text for text in filled if not is_number(text)]
    if len(words) != 1:
        return bool(filled)
    return not (_TOTAL.fullmatch(words[0]) or (len(filled) == 1 and _NOTE.search(words[0])))
