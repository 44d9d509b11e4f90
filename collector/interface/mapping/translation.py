"""Turn a mapping into the content of `entity.toml`, by the code that translates a workbook."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from collector.errors import Problem
from collector.interface.doubts import as_provenance
from collector.interface.mapping import questions as q
from collector.interface.mapping.inspection import InspectedSheet, reading_settings
from collector.interface.mapping.model import AnswerRow, EntityMapping, MappedTable, denomination
from collector.interface.problems import Place, Problems, did_you_mean, join_first
from collector.interface.specs.entity import EntitySpec
from collector.interface.storage.files import Files
from collector.interface.workbook import questions as workbook
from collector.interface.workbook.answers import Answers, Cell
from collector.interface.workbook.entities import OPENING_ENTRY, SIGNS, Content, EntityRow, joined_tables
from collector.interface.workbook.form import header_key
from collector.interface.workbook.locator import Locator
from collector.interface.workbook.translation import read_entities, translate_entity

FORM = "the mapping"
"""What problems with answers are filed under."""
UNANSWERED = "this is not answered."
_ON_THE_PAGE = {
    r"the answer on the sheet Entities": 'the answer to "Figures are"',
    r"[Ee]mpty (the|this) cell": "leave this empty",
    r"^Enter it as a number\.$": "Leave out separators between thousands. If these are decimals, add a 0 at the end.",
    r'set missing = "zero"': "add them with 0",
    r"set first_key = 0 for this table": "add 1 to each",
    r"Set decimal .* for this table\.": 'Choose the decimal mark under "Reading".',
    r"\b(header|first|last)_row\b": r"the \1 row",
    r" If that gives the same values, state scenario_hash.*": "",
    r", such as encoding .*": ", such as cp1250.",
    r"Use lower-case letters, digits and _, and start": "Use letters, digits and _, and start",
}


@dataclass(frozen=True)
class EarlierDelivery:
    """An earlier round, for which a file or its numbers were delivered."""

    round: str
    scenario_hash: str | None
    same_date: bool


@dataclass(frozen=True)
class Destination:
    """What the mapping is translated for."""

    entity: str
    paths: int
    scenario_set: str | None = None
    scenario_hash: str | None = None
    delivered: Mapping[str, EarlierDelivery] = field(default_factory=dict)
    """By a file's hash, or a table's fingerprint."""
    has_accounts: bool = False

    def admits(self, hashes: Iterable[str], key: str, place: Place, problems: Problems) -> bool:
        """Point out numbers that were delivered before. Return False if they are older than the scenario set."""
        if (earlier := next((self.delivered[each] for each in hashes if each in self.delivered), None)) is None:
            return True
        cause = f"these are the numbers that were delivered for {earlier.round}"
        if key not in q.KEYED or self.scenario_hash in (None, earlier.scenario_hash):
            if not earlier.same_date:
                problems.warn(place.problem(f"{cause}.", "If there are newer ones, replace the file."))
            return True
        remedy = "They hold only if their scenarios are unchanged. Otherwise run your model on this round's set."
        problems.warn(place.problem(f"{cause}, on another scenario set.", remedy))
        return False


@dataclass
class FormFields:
    """Hands answers to the workbook's code as cells, and finds the field that a later problem is about."""

    problems: Problems
    _fields: dict[str, str] = field(default_factory=dict)

    def place(self, label: str, name: str) -> Place:
        self._fields[label] = name
        return Place(FORM, label)

    def answers(
        self, label: str, name: str, row: AnswerRow, asked: q.Questions, sheet: workbook.Form, /, **known: str
    ) -> Answers:
        """`known` holds the cells of the workbook's sheet that the form need not ask for."""
        whole = self.place(label, name)
        cells = {
            key: Cell(self.place(f"{label}, {each.title}", f"{name}.{key}"), row.get(key))
            for key, each in asked.items()
        }
        cells |= {key: replace(cells.get(key, Cell(whole)), text=text) for key, text in known.items()}
        return Answers(whole, {**sheet.questions, **asked}, cells, self.problems)

    def field_of(self, problem: Problem) -> str | None:
        place = problem.place if problem.file == FORM else ""
        while place and place not in self._fields:
            place = place.rpartition(", ")[0]
        return self._fields.get(place)


def in_page_words(problem: Problem) -> Problem:
    remedy = problem.remedy
    for pattern, words in _ON_THE_PAGE.items():
        remedy = re.sub(pattern, words, remedy)
    return replace(problem, remedy=remedy[:1].upper() + remedy[1:])


def translate_mapping(
    mapping: EntityMapping,
    sheets: Mapping[str, InspectedSheet],
    files: Files,
    name: str,
    to: Destination,
    form: FormFields,
) -> Content:
    """Return the content of the file `name`, or raise an `InputError`. Later problems are moved to their fields.

    The warnings on the answers go into the content, so that the approver and every run see them too.
    """
    problems, locator = form.problems, Locator()
    tables = [table for table in mapping.used if not sheets[table.id].problems]
    _check_complete(mapping, sheets, form)
    _check_every_file_counts(mapping, problems)
    rows = _as_sheets(mapping, tables, to, form)
    (entity,) = read_entities(rows, "entity", files, name, _no_submission)
    entity.content["id"] = to.entity
    _check_denomination(mapping, entity.row, form)
    _check_scenarios(mapping, entity, to, form)
    _check_joined(entity, to.paths)
    for entry in (entry for entry in entity.entries if entry.meaning in SIGNS and to.has_accounts):
        entry.content["line"] = entry.row.text("line")
    opening_line = entity.row.text("line") if to.has_accounts and mapping.get("figures") == "results" else None
    content = translate_entity(entity, rows[workbook.TREATIES.name], locator)
    for opening in (each for each in content["entries"] if each["id"] == OPENING_ENTRY and opening_line):
        opening["line"] = opening_line
    problems.locators.append(locator)
    doubts = [in_page_words(replace(each, file="")) for each in problems.warnings if each.file == FORM]
    return content | ({"provenance": as_provenance({str(each): each for each in doubts})} if doubts else {})


def _no_submission(name: str) -> EntitySpec:
    raise AssertionError(f"A mapping names no other submission, such as {name}.")


def _as_sheets(
    mapping: EntityMapping, tables: list[MappedTable], to: Destination, form: FormFields
) -> dict[str, list[Answers]]:
    confirmed = to.scenario_set if mapping.get("scenario_set") == to.scenario_hash else None
    is_keyed = any(table.get("key") in q.KEYED for table in tables)
    known = {"id": to.entity, "scenario_set": confirmed if confirmed and is_keyed else ""}
    rows: dict[str, list[Answers]] = {sheet.name: [] for sheet in workbook.LISTS}

    def add(
        sheet: workbook.Form, label: str, name: str, row: AnswerRow, asked: q.Questions, /, **cells: str
    ) -> Answers:
        rows[sheet.name].append(form.answers(label, name, row, asked, sheet, **cells))
        return rows[sheet.name][-1]

    add(workbook.ENTITIES, "The entity", "entity", mapping, q.ENTITY, **known)
    for table in tables:
        source = {"file": table.file, "sheet": table.sheet or "", "reading": ";".join(reading_settings(table))}
        add(workbook.TABLES, table.label, table.name, table, q.TABLE, id=table.id, **source)
        for column in table.entries:
            label, source = f'{table.label}, column "{column.header}"', {"table": table.id, "column": column.header}
            named = column.model_copy(update={"answers": {"name": column.header} | column.answers})
            add(workbook.ENTRIES, label, table.name_of(column), named, q.COLUMN, entity=to.entity, **source)
    for number, row in enumerate(mapping.amounts, 1):
        answers = add(workbook.ENTRIES, f"Fixed amount {number}", f"amount.{number}", row, q.AMOUNT, entity=to.entity)
        if None in [answers.text("name"), answers.text("value")]:
            answers.choice("category")
            rows[workbook.ENTRIES.name].pop()
    for number, row in enumerate(mapping.treaties, 1):
        parties = {"cedant": to.entity, "reinsurer": workbook.EXTERNAL}
        add(workbook.TREATIES, f"Treaty {number}", f"treaty.{number}", row, q.TREATY, **parties)
    return rows


def _check_complete(mapping: EntityMapping, sheets: Mapping[str, InspectedSheet], form: FormFields) -> None:
    """Nothing that was mapped may drop out unasked, and no file may be counted twice."""
    seen: dict[str, MappedTable] = {}
    for table in (table for table in mapping.tables if table.is_used):
        if table.is_missing:
            place = form.place(f"{table.label}, {q.SUCCESSOR['successor'].title}", f"{table.name}.successor")
            remedy = "Add its file, choose the table that takes its place, or leave it out."
            form.problems.error(place.problem("none of the files has this table.", remedy))
            continue
        form.problems.extend(sheets[table.id].problems)
        new = [column.header for column in table.entries if not column.get("category")]
        for column in (each for each in table.columns if each.is_missing and not sheets[table.id].problems):
            place = form.place(f'{table.label}, column "{column.header}"', f"{table.name_of(column)}.successor")
            alike = [header for header in new if header_key(header) == header_key(column.header)]
            near = did_you_mean(column.header, alike or new, cutoff=0 if alike else 0.5).replace(
                "Did you mean", "Is it"
            )
            what = "holds no numbers" if column.header in sheets[table.id].text_columns else "is no longer in the file"
            remedy = f"{near} Choose the column that takes its place, or leave it out.".strip()
            form.problems.error(place.problem(f"this column {what}.", remedy))
        if table.fingerprint and (twin := seen.setdefault(table.fingerprint, table)) is not table:
            place = form.place(f"{table.label}, {q.TABLE['use'].title}", f"{table.name}.use")
            cause = f"this table has the same numbers as {twin.label}, and both are counted."
            form.problems.warn(place.problem(cause, "If one is a copy, remove it or do not use it."))


def _check_denomination(mapping: EntityMapping, entity: Answers, form: FormFields) -> None:
    counted = [(t, c) for t in mapping.used for c in t.entries if c.get("category") in SIGNS]
    currency, unit = mapping.get("currency").upper(), entity.unit()
    now = denomination(currency, unit)
    for table in mapping.used if currency and unit else ():
        if table.submitted_in not in ("", now) and not any(each.facts.unit for each in table.entries):
            cause = (
                f"{table.label} states no unit. It was last submitted in {table.submitted_in}, and is read as {now}."
            )
            form.problems.warn(entity.at("unit").problem(cause, "Check that it has been converted."))
    for key, answer in (("currency", currency), ("unit", unit)):
        others = [(t, c) for t, c in counted if answer and getattr(c.facts, key) not in (None, answer)]
        if others:
            listed = [f'"{c.header}" of {t.label} ({denomination(c.facts.currency, c.facts.unit)})' for t, c in others]
            cause = f"the files state another {key} for {join_first(listed, 3)}."
            if entity.has("headers"):
                form.problems.warn(entity.at(key).problem(cause, f"They are read as {now}."))
            else:
                remedy = f'Correct this, convert those columns, or answer "{q.ENTITY["headers"].title}".'
                entity.refuse(key, cause, remedy)


def _check_scenarios(mapping: EntityMapping, entity: EntityRow, to: Destination, form: FormFields) -> None:
    """Pin the round's scenario set, unless that would vouch for numbers which are older than it."""
    may_pin = "scenario_set" in entity.content
    for table in mapping.used:
        place = form.place(f"{table.label}, {q.TABLE['key'].title}", f"{table.name}.key")
        may_pin &= to.admits((table.fingerprint, table.sha256), table.get("key"), place, form.problems)
    if to.scenario_set and any(table.get("key") in q.KEYED for table in mapping.used):
        entity.row.text("scenario_set")
        entity.content |= {"scenario_hash": to.scenario_hash} if may_pin else {}


def _check_joined(entity: EntityRow, paths: int) -> None:
    for table in joined_tables(entity)[:1]:
        if table.sheet and paths % len(table.sheet):
            cause = f"the group's {paths:,} paths are no multiple of these {len(table.sheet):,} rows, "
            cause += "so equal keys would not stay on one path."
            table.row.refuse(
                "key", cause, "Put the columns into one table, or ask the group risk team for other paths."
            )


def _check_every_file_counts(mapping: EntityMapping, problems: Problems) -> None:
    for file in dict.fromkeys(table.file for table in mapping.tables if not table.is_missing):
        tables = [table for table in mapping.used if table.file == file]
        meanings = {column.get("category") for table in tables for column in table.entries}
        if all(table.columns for table in tables) and not meanings & {"", *SIGNS}:
            remedy = "Use one of its tables, and give a column a meaning that counts. Or remove the file."
            problems.error(Problem("nothing in this file counts towards the capital.", remedy, file))
