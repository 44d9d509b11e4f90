"""Write a group's or an entity's workbook, with the answers that are known."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from collector.interface.reading.cells import address
from collector.interface.storage.table_writer import text_safe_workbook
from collector.interface.workbook import questions as q
from collector.interface.workbook.form import HEADER, FormWriter

Known = dict[str, Any]
"""Answers by the question's key. None marks a question that has to be answered, and "note" says what was found."""
_SPARE_ROWS = 12
_WIDTHS = {"category": 44, "key": 44, "figures": 36, "included": 44, "name": 26, "column": 26, "file": 26, "id": 20}
_WIDTHS_ON = {q.ACKNOWLEDGEMENTS.name: {"id": 48, "reason": 80}}
_ENTITY_KEYS = {"entity": (), "subsidiary": (), "cedant": (), "parent": (q.NOBODY,), "reinsurer": (q.EXTERNAL,)}
_NAMED_CELLS = {"family": "ChosenCopula", "currency": "GroupCurrency"}
"""Settings that other sheets' colours depend on. A conditional format reaches another sheet only by a name."""
_WITH_COPULA = 'ChosenCopula<>"",ChosenCopula<>"None"'
_WITH_PARENT = f'{{parent}}<>"",{{parent}}<>"{q.NOBODY}"'
_FOREIGN = 'GroupCurrency<>"",{currency}<>GroupCurrency'
_FOLLOW_UPS = {
    (q.SETTINGS.name, "correlation_measure"): _WITH_COPULA,
    (q.OWNERSHIP.name, "share"): _WITH_PARENT,
    (q.OWNERSHIP.name, "included"): _WITH_PARENT,
    (q.RATES.name, "opening"): _FOREIGN,
    (q.RATES.name, "closing"): _FOREIGN,
}
"""The questions that only another answer raises, with the conditions. Braces stand for a cell of the same row."""


@dataclass
class DraftWorkbook:
    subject: q.Subject
    settings: Known
    rows: dict[str, list[Known]] = field(default_factory=dict)
    """By the sheet's name."""
    labels: list[str] = field(default_factory=list)
    matrix: list[list[float | None]] = field(default_factory=list)

    @property
    def open_questions(self) -> dict[str, int]:
        """The number of cells that have to be answered whatever the other answers are, by sheet."""
        sheets = {q.SETTINGS.name: [self.settings], **self.rows}
        counts = {
            name: sum(v is None and (name, key) not in _FOLLOW_UPS for row in rows for key, v in row.items())
            for name, rows in sheets.items()
        }
        return {name: count for name, count in counts.items() if count}


def write_draft(path: Path, draft: DraftWorkbook) -> None:
    with text_safe_workbook(path) as book:
        writer = _DraftWriter(book, draft)
        writer.settings()
        for form in q.LISTS:
            if draft.subject == "group" or not form.group_only:
                writer.rows(form, draft.rows.get(form.name, []))
        if draft.subject == "group":
            writer.matrix()
        writer.choices()


class _DraftWriter(FormWriter):
    def __init__(self, book: Any, draft: DraftWorkbook) -> None:
        super().__init__(book, draft.subject.capitalize())
        self.draft, self.lists = draft, dict[str, Sequence[Any]]()
        self.help = book.add_format({"font_color": "#555555", "font_size": 9, "text_wrap": True, "valign": "top"})
        self.unanswered = book.add_format({"bg_color": "#FFC77D"})

    def settings(self) -> None:
        sheet = self.sheet(q.SETTINGS.name, q.SETTINGS.about, ("Item", "Value", "Explanation"), (22, 26, 100))
        for row, (key, question) in enumerate(q.SETTINGS.asked_of(self.draft.subject).items(), start=HEADER + 1):
            sheet.write(row, 0, question.title)
            self.answer(sheet, row, 1, self.draft.settings, key, question)
            if key in _NAMED_CELLS:
                self.book.define_name(_NAMED_CELLS[key], f"={q.SETTINGS.name}!$B${row + 1}")
            sheet.write(row, 2, question.help, self.help)
            sheet.set_row(row, 27 if len(question.help) > 115 else 18)
            self.guide(sheet, (row, 1, row, 1), key, question)

    def rows(self, form: q.Form, rows: Sequence[Known]) -> None:
        questions = form.asked_of(self.draft.subject)
        titles = [*(question.title for question in questions.values()), "Note"]
        widths = _WIDTHS_ON.get(form.name, _WIDTHS)
        sheet = self.sheet(form.name, form.about, titles, [*(widths.get(key, 21) for key in questions), 90])
        last = HEADER + len(rows) + _SPARE_ROWS
        sheet.set_row(HEADER - 1, 66)
        sheet.autofilter(HEADER, 0, last, len(questions))
        for column, (key, question) in enumerate(questions.items()):
            sheet.write(HEADER - 1, column, question.help, self.help)
            for row, known in enumerate([*rows, *[{}] * _SPARE_ROWS], start=HEADER + 1):
                self.answer(sheet, row, column, known, key, question, list(questions))
            self.guide(sheet, (HEADER + 1, column, last, column), key, question)
        sheet.write_column(HEADER + 1, len(questions), [known.get("note") for known in rows], self.quiet)

    def matrix(self) -> None:
        labels = self.draft.labels
        sheet = self.sheet(q.CORRELATION, q.CORRELATION_ABOUT, [q.CORNER, *labels], [22] + [16] * len(labels))
        for i, (label, values) in enumerate(zip(labels, self.draft.matrix, strict=True)):
            sheet.write(HEADER + 1 + i, 0, label, self.header)
            sheet.write_row(HEADER + 1 + i, 1, values, self.inputs["word"])
            for j in (j for j in range(i) if values[j] is None and self.draft.matrix[j][i] is None):
                self.mark_open(sheet, HEADER + 1 + i, 1 + j, f'{_WITH_COPULA},{address(HEADER + 2 + j, 2 + i)}=""')

    def choices(self) -> None:
        sheet = self.sheet("Choices", "What the drop-downs offer.", list(self.lists), [32] * len(self.lists))
        for column, values in enumerate(self.lists.values()):
            sheet.write_column(HEADER + 1, column, values)

    def answer(
        self, sheet: Any, row: int, column: int, known: Known, key: str, asked: q.FormQuestion, keys: Sequence[str] = ()
    ) -> None:
        """`keys` are those of the row's cells."""
        value = known.get(key)
        sheet.write(row, column, asked.choices.get(value, value), self.inputs[asked.shape])  # type: ignore[arg-type]
        if key in known and value is None:
            beside = {each: address(row + 1, at) for at, each in enumerate(keys, 1)}
            self.mark_open(sheet, row, column, _FOLLOW_UPS.get((sheet.name, key), "").format(**beside))

    def mark_open(self, sheet: Any, row: int, column: int, conditions: str) -> None:
        rule = {"type": "blanks"}
        if conditions:
            rule = {"type": "formula", "criteria": f'=AND({address(row + 1, column + 1)}="",{conditions})'}
        sheet.conditional_format(row, column, row, column, rule | {"format": self.unanswered})

    def guide(self, sheet: Any, cells: tuple[int, int, int, int], key: str, question: q.FormQuestion) -> None:
        """Give cells their help, and their drop-down if they have one."""
        rule = {"validate": "any", "input_title": question.title, "input_message": question.help}
        if offered := list(question.choices.values()) or self.offered(key):
            self.lists[question.title] = offered
            letter = address(1, list(self.lists).index(question.title) + 1)[:-1]
            source = f"=Choices!${letter}${HEADER + 2}:${letter}${HEADER + 1 + len(offered)}"
            rule |= {"validate": "list", "source": source}
        sheet.data_validation(*cells, rule | {"show_error": bool(question.choices)})

    def offered(self, key: str) -> list[Any]:
        """Return suggestions for a cell that takes other answers too."""

        def ids(form: q.Form) -> list[str]:
            return list(dict.fromkeys(row["id"] for row in self.draft.rows.get(form.name, [])))

        if key in _ENTITY_KEYS:
            return [*ids(q.ENTITIES), *_ENTITY_KEYS[key]]
        fixed: dict[str, list[Any]] = {"unit": [1, 1_000, 1_000_000], "currency": ["EUR", "USD", "GBP", "CHF"]}
        return (fixed | {"table": ids(q.TABLES), "covers": ids(q.ENTRIES)}).get(key, [])
