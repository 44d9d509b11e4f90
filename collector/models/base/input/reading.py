"""Read a company's data from TOML or from its workbook, into rows of plain values that remember their cells."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

from collector.errors import InputError, Problem
from collector.interface.problems import Problems, did_you_mean
from collector.interface.reading import Sheet, open_table, read_toml, sheet_names
from collector.interface.specs.documents import parse_document, singular
from collector.interface.specs.entity import OwnFunds
from collector.interface.specs.fields import Model, ReadOptions
from collector.interface.storage.files import Files
from collector.interface.workbook.form import header_key, match_headers, sheet_called
from collector.models.base.input.company import (
    OWN_FUNDS,
    OWN_FUNDS_ITEMS,
    PERCENTAGES,
    SECTIONS,
    SHEETS,
    TEXTS,
    Company,
    RawRow,
    Row,
    Statement,
    label,
)

_TOTAL = re.compile(r"(?i)\b((sub-?)?totals?|sum|summe|gesamt|somme)\b|합계|^(ifrs |shareholders\W* )?equity$")
_NOTHING = ("-", "–", "—", "n/a", "n.a.", "na")
_EMPTY_IS_NOT_ZERO = ("market_value", "tax_base", "share", "reinstatement_price", "value")
"""Here a dash could mean zero or the default, so it is refused."""
_MODELS: dict[str, type[Model]] = {"company": Company, OWN_FUNDS: OwnFunds, **SECTIONS}


def read_sheet(files: Files, name: str, section: str, problems: Problems) -> dict[str, list[RawRow]]:
    """Return a sheet's rows by section. The company's sheet holds the own funds too."""
    fields = SECTIONS[section].model_fields if section in SECTIONS else {}
    keys = list(fields) or ["item", "value"]
    required = [key for key in keys if not fields or fields[key].is_required()]
    sheet = open_table(files, name, ReadOptions(sheet=_sheet_name(files, name, section)), [*map(label, keys), *keys])
    problems.extend([], sheet.warnings)
    headers = match_headers(sheet.columns, {key: label(key) for key in keys}, required, sheet.label, problems)
    found = Problems()
    texts = {}
    for key, header in headers.items():
        with found.gathering():
            texts[key] = sheet.text(header)
    found.stop_on_errors()
    cells = _Cells(sheet, headers, texts, problems)
    if section == "company":
        return cells.company()
    return {section: [cells.row(at) for at in range(len(sheet)) if cells.is_data(at, required[0])]}


def _sheet_name(files: Files, name: str, section: str) -> str:
    if (found := sheet_called(wanted := SHEETS[section], sheet_names(files, name))) is None:
        remedy = "Start from `collector new base-model`, and keep its sheets and their names, even if they stay empty."
        raise InputError(Problem(f'there is no sheet "{wanted}".', remedy, name))
    return found


@dataclass(frozen=True)
class _Cells:
    sheet: Sheet
    headers: dict[str, str]
    texts: dict[str, list[str]]
    problems: Problems

    def problem(self, at: int, key: str, cause: str, remedy: str) -> Problem:
        sheet, header = self.sheet, self.headers.get(key)
        if header is None:
            return Problem(cause, remedy, sheet.label, row=int(sheet.row_numbers[at]), column=label(key) or None)
        return Problem(cause, remedy, sheet.label, sheet.place_of(at, sheet.columns.index(header)), column=header)

    def filled(self, at: int) -> dict[str, str]:
        cells = {key: texts[at] for key, texts in self.texts.items() if texts[at]}
        return {key: text for key, text in cells.items() if key in _EMPTY_IS_NOT_ZERO or text.lower() not in _NOTHING}

    def is_data(self, at: int, identifying: str) -> bool:
        """Tell data from the headings, notes and totals that people put between it."""
        filled = self.filled(at)
        first = filled.get(next(iter(self.texts)), "")
        if set(filled) <= {"name"} or (len(filled) == 1 and (len(first.split()) > 3 or ":" in first)):
            return False
        if _TOTAL.search(first) and filled.get(identifying, first) == first and identifying != "parameter":
            if "name" in filled and identifying in filled:
                return True
            cause = f'"{first}" is taken for a total, and left out.'
            self.problems.warn(Problem(cause, file=self.sheet.label, row=int(self.sheet.row_numbers[at])))
            return False
        return True

    def row(self, at: int) -> RawRow:
        return self._values(self.filled(at), Row({}, partial(self.problem, at)))

    def company(self) -> dict[str, list[RawRow]]:
        """Read the sheet that has one item in each row. Own funds count only below their heading."""
        general = {key: label(key) for key in Company.model_fields}
        funds = {key: title for key, (title, _) in OWN_FUNDS_ITEMS.items()}
        spelt = {header_key(spelling): key for key, title in funds.items() for spelling in (key, title)}
        rows: dict[str, int] = {}
        below_heading = False
        for at, item in enumerate(self.texts["item"]):
            key = spelt.get(header_key(item), header_key(item))
            if key in rows:
                self.problems.error(self.problem(at, "item", f'"{item}" is there twice.', "Keep one."))
            elif key in general or (below_heading and key in funds):
                rows[key] = at
            elif "value" not in self.filled(at):
                below_heading |= key == OWN_FUNDS
            elif key in funds:
                cause = f'"{item}" does not stand below the heading "{label(OWN_FUNDS)}", and is ignored.'
                self.problems.warn(self.problem(at, "item", cause, "Add that heading above it, without a value."))
            else:
                near = did_you_mean(item, [*general.values(), *(funds.values() if below_heading else ())], cutoff=0.7)
                note = self.problems.error if near else self.problems.warn
                note(self.problem(at, "item", f'the model has no item "{item}".', near or "It is ignored."))
        return {"company": [self._items(general, rows)], OWN_FUNDS: [self._items(funds, rows)]}

    def _items(self, labels: dict[str, str], rows: dict[str, int]) -> RawRow:
        def problem(key: str, cause: str, remedy: str) -> Problem:
            if key not in labels:
                return Problem(cause, remedy, self.sheet.label)
            if key not in rows:
                return Problem(f'there is no row "{labels[key]}".', "Restore it from the template.", self.sheet.label)
            place = self.problem(rows[key], "value", cause, remedy).place
            return Problem(cause, remedy, self.sheet.label, f'{place}, item "{labels[key]}"')

        texts = {key: self.filled(at).get("value", "") for key, at in rows.items() if key in labels}
        dashed = {key for key in OWN_FUNDS_ITEMS if texts.get(key, "").lower() in _NOTHING} - {"deferred_tax_asset"}
        return self._values({key: text for key, text in texts.items() if text and key not in dashed}, Row({}, problem))

    def _values(self, given: dict[str, str], blank: RawRow) -> RawRow:
        values = {}
        for key, text in given.items():
            try:
                values[key] = text if key in TEXTS else self._any(text) if key == "value" else self._number(text)
            except InputError as error:
                remedy = "Enter it as a number, without words, or leave the cell empty."
                self.problems.extend(blank.problem(key, problem.cause, remedy) for problem in error.problems)
        return Row(values, blank.problem, frozenset(given.keys() - values.keys()))

    def _number(self, text: str) -> float | int:
        number = self.sheet.number_or_none(text)
        if number is None:
            raise InputError(f'"{text}" is not a number.')
        return int(number) if number.is_integer() and abs(number) < 1e15 else number

    def _any(self, text: str) -> Any:
        """Return an override's value: a pattern, a name or a number."""
        if ";" in text:
            return [self._number(part.strip()) for part in text.split(";") if part.strip()]
        return text if text[0].isalpha() else self._number(text)


def read_statement(files: Files, name: str, problems: Problems) -> Statement:
    """Return the sound rows, and note the faults of the others."""
    if name.lower().endswith(".toml"):
        sections = _from_toml(files, name, problems)
    else:
        sections = {}
        for section in SHEETS:
            with problems.gathering():
                sections |= read_sheet(files, name, section, problems)
    statement = Statement(name, incomplete=SHEETS.keys() - sections.keys())
    for section, raw in sections.items():
        rows = [row for each in raw if (row := _parsed(_MODELS[section], each, problems))]
        setattr(statement, section, rows if section in SECTIONS else next(iter(rows), None))
        if len(rows) < len(raw):
            statement.incomplete.add(section)
    return statement


def _from_toml(files: Files, name: str, problems: Problems) -> dict[str, list[RawRow]]:
    content = read_toml(files, name, problems)
    sections = {}
    for section in SECTIONS:
        listed = content.pop(section, [])
        if isinstance(listed, list) and all(isinstance(item, dict) for item in listed):
            places = (f"{singular(section)} {number}" for number in range(1, len(listed) + 1))
            sections[section] = [_row(item, name, place) for item, place in zip(listed, places, strict=True)]
        else:
            problems.error(Problem("this is not a list.", f"Write [[{section}]] above each item.", name, section))
    if isinstance(funds := content.pop(OWN_FUNDS, {}), dict):
        sections[OWN_FUNDS] = [_row(funds, name, OWN_FUNDS)]
    else:
        problems.error(Problem("this is not a table.", f"Write [{OWN_FUNDS}] above its items.", name, OWN_FUNDS))
    return {"company": [_row(content, name, "")], **sections}


def _row(content: dict[str, Any], file: str, place: str) -> RawRow:
    if place and (title := content.get("name") or content.get("line") or content.get("kind")):
        place += f' ("{title}")'

    def problem(key: str, cause: str, remedy: str) -> Problem:
        return Problem(cause, remedy, file, ", ".join(filter(None, (place, key))))

    return Row(content, problem)


def _parsed(kind: type[Model], row: RawRow, problems: Problems) -> Row[Model] | None:
    """Return the row as its model, or note what is wrong with it."""
    try:
        model = parse_document(kind, row.data, "")
    except InputError as error:
        for problem in error.problems:
            missing = re.fullmatch(r'"(\w+)" is missing\.', problem.cause)
            key = missing[1] if missing else problem.place
            if missing and key != "format" and key not in row.unreadable:
                problems.error(row.problem(key, "this is missing.", str(kind.model_fields[key].description)))
            elif key not in row.unreadable:
                problems.error(row.problem(key, problem.cause, _remedy(key, row.data.get(key), problem.remedy)))
        return None
    return None if row.unreadable else Row(model, row.problem)


def _remedy(key: str, given: Any, general: str) -> str:
    if not isinstance(given, int | float):
        return general
    if key in PERCENTAGES and given > 1:
        return f"If {given:g}% is meant, write {given / 100:g}."
    return "Write it without a sign: liabilities and costs are positive too." if given < 0 else general
