"""Draft a workbook from what users' files state. What they cannot state is left as an open question."""

import posixpath
import re
from collections import Counter
from dataclasses import dataclass, field

from collector.errors import InputError, Problem
from collector.interface.problems import Problems, join_first, pluralise
from collector.interface.reading.money_words import column_denomination
from collector.interface.workbook import questions as q
from collector.interface.workbook.entities import new_id
from collector.interface.workbook.form import header_key
from collector.interface.workbook.sums import Parts, spell_sum, totals_among
from collector.interface.workbook.survey import FoundMatrix, FoundTable, Survey
from collector.interface.workbook.writing import DraftWorkbook, Known

_VERSION_WORDS = re.compile(r"results?|output|export|simulations?|sims?|final|draft|copy|(v|ye|fy|q|20)\d+|20\d\dq\d")


@dataclass
class _DraftEntity:
    id: str
    name: str
    tables: list[tuple[FoundTable, list[str]]] = field(default_factory=list)
    """With the columns that are this entity's."""


def draft_workbook(found: Survey, subject: q.Subject, name: str, problems: Problems) -> tuple[DraftWorkbook, list[str]]:
    """Return the draft, and a sentence on each thing that was detected."""
    if not found.tables:
        remedy = "Name files with a header and a row for each simulated year."
        raise InputError(Problem("no table of simulated results was found.", remedy), problems.warnings)
    matrix = found.matrices[0] if found.matrices and subject == "group" else None
    if subject == "group":
        entities = _entities(found.tables, matrix)
    else:
        entities = [_DraftEntity(new_id(name), name, [(table, list(table.values)) for table in found.tables])]
    meant = _match(matrix.labels, entities) if matrix else {}
    if subject == "group":
        _shorten_ids(entities)
    labels = [entity.id for entity in entities]
    if matrix:
        labels = [meant[label].id if label in meant else label for label in matrix.labels]
    draft, said = DraftWorkbook(subject, {"subject": subject, "format": q.FORMAT}), list[str]()
    draft.rows = {form.name: [] for form in q.LISTS}
    for entity in entities:
        _add_entity(draft, entity, len(found.tables) == len(entities) == 1, said, problems)
    if subject == "group":
        _add_group(draft, name, labels, matrix)
    if matrix:
        said.append(f"{matrix.label}: a correlation matrix of {join_first(matrix.labels)}.")
        if strange := [f'"{label}"' for label in labels if label not in [entity.id for entity in entities]]:
            cause = f"it cannot be told which entities are meant by {join_first(strange)}."
            remedy = f"Give the entities these names, or change the labels on the sheet {q.CORRELATION}."
            problems.warn(Problem(cause, remedy, matrix.label))
    for other in found.matrices[1 if matrix else 0 :]:
        cause = "this matrix is not used: a workbook has only the one between a group's entities."
        problems.warn(Problem(cause, "Copy it into the group's workbook if it is that one.", other.label))
    return draft, said + found.left_out


def _stem(file: str) -> str:
    return posixpath.splitext(file.removesuffix(".gz"))[0]


def _words(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"[^\W_]+", text.casefold()))


def _entities(tables: list[FoundTable], matrix: FoundMatrix | None) -> list[_DraftEntity]:
    """A file is an entity, unless the matrix or their equal headers show that its sheets or its columns are."""
    labels = set(map(_words, matrix.labels)) if matrix else set()
    entities: dict[tuple[str, str], _DraftEntity] = {}
    for table in tables:
        siblings = [other for other in tables if other.file == table.file]
        are_alike = len(siblings) == len(tables) and all(other.values.keys() == table.values.keys() for other in tables)
        by_sheet = _words(table.sheet_name or "") in labels or (len(siblings) > 1 and are_alike)
        name = table.sheet_name if by_sheet and table.sheet_name else _stem(table.file)
        parts = {name: list(table.values)}
        if len(tables) == 1 and len(named := [column for column in table.values if _words(column) in labels]) > 1:
            parts = {column: [column] for column in named}
            parts[named[0]] += [column for column in table.values if column not in named]
        for name, columns in parts.items():
            new = _DraftEntity(new_id(name, [entity.id for entity in entities.values()]), name)
            entities.setdefault((table.file, name), new).tables.append((table, columns))
    return list(entities.values())


def _match(labels: list[str], entities: list[_DraftEntity]) -> dict[str, _DraftEntity]:
    """Return the entity of each label by which exactly one is plainly meant. That entity takes the label's name."""

    def meant(label: str) -> list[_DraftEntity]:
        words = _words(label)
        same = [entity for entity in entities if _words(entity.name) == words]
        near = [entity for entity in entities if words <= _words(entity.name) or _words(entity.name) <= words]
        titled = [e for e in entities if any(words <= _words(t) for table, _ in e.tables for t in table.sheet.titles)]
        return same or near or titled

    found = {label: matches[0] for label in labels if len(matches := meant(label)) == 1}
    counts = Counter(entity.id for entity in found.values())
    found = {label: entity for label, entity in found.items() if counts[entity.id] == 1}
    for label, entity in found.items():
        entity.name = label
    return found


def _shorten_ids(entities: list[_DraftEntity]) -> None:
    """An id stands in every warning and outlives the file, so it does without the version in the file's name."""

    def shortest(entity: _DraftEntity) -> str:
        kept = [word for word in entity.id.split("_") if not _VERSION_WORDS.fullmatch(word)]
        return min(new_id("_".join(kept)) if kept else entity.id, new_id(entity.name), key=len)

    ids = [shortest(entity) for entity in entities]
    for entity, short in zip(entities, ids, strict=True):
        if ids.count(short) == 1 and all(other.id != short for other in entities):
            entity.id = short


def _add_entity(draft: DraftWorkbook, entity: _DraftEntity, alone: bool, said: list[str], problems: Problems) -> None:
    stated = [column_denomination(table.sheet, column) for table, columns in entity.tables for column in columns]
    currencies, units = {each.currency for each in stated} - {None}, {each.unit for each in stated} - {None}
    words = "; ".join(dict.fromkeys(part for each in stated for part in each.words.split("; ") if part))
    if len(currencies) > 1 or len(units) > 1:
        cause = f'the columns of "{entity.id}" are in different currencies or units ({words}).'
        problems.warn(Problem(cause, "An entity has one of each. Convert the columns, or make two entities."))
    currency, unit = (next(iter(found)) if len(found) == 1 else None for found in (currencies, units))
    note = f'The files say "{words}".' if words else "The files state no currency or unit."
    row = {"id": entity.id, "name": entity.name, "currency": currency, "unit": unit, "figures": None, "opening": None}
    draft.rows[q.ENTITIES.name].append(row | {"note": note})
    money = f"currency {currency or 'unknown'}, unit {f'{unit:,.0f}' if unit else 'unknown'}"
    said.append(f'Entity "{entity.id}"{f" ({entity.name})" * (entity.name != entity.id)}: {money}. {note}')
    taken: list[str] = []
    for table, columns in entity.tables:
        table_id = _add_table(draft, table, entity, alone)
        key = f'key column "{table.key}"' if table.key else "no key column"
        said.append(f"  {table.sheet.label}: {pluralise(len(table.sheet), 'row')}, {key}, {join_first(columns)}.")
        totals = totals_among({name: each for name, each in table.values.items() if each is not None})
        for column in columns:
            taken.append(new_id(header_key(column), taken))
            entry = {"entity": entity.id, "table": table_id, "column": column, "category": None, "id": taken[-1]}
            draft.rows[q.ENTRIES.name].append(
                entry | {"name": column, "note": _about(table, column, totals.get(column))}
            )


def _add_table(draft: DraftWorkbook, table: FoundTable, entity: _DraftEntity, alone: bool) -> str:
    rows = draft.rows[q.TABLES.name]
    name = f"{entity.id} {table.sheet_name or _stem(table.file)}" if len(entity.tables) > 1 else entity.id
    known: Known = {"id": new_id(name, [row["id"] for row in rows]), "file": table.file}
    known |= {key: value for key, value in (("sheet", table.sheet_name), ("key_column", table.key)) if value}
    key = "none" if alone and draft.subject == "group" else None
    rows.append(known | {"key": key, "note": f"{pluralise(len(table.sheet), 'row')}."})
    return str(known["id"])


def _about(table: FoundTable, column: str, parts: Parts | None) -> str:
    if (values := table.values[column]) is None:
        return "Some of its cells cannot be read as numbers."
    mean, least, most = (
        f"{v:,.0f}" if abs(v) >= 100 else f"{v:.3g}" for v in (values.mean(), min(values), max(values))
    )
    return f"Mean {mean}, from {least} to {most}." + (f" It equals {spell_sum(parts)}." if parts else "")


def _add_group(draft: DraftWorkbook, name: str, labels: list[str], matrix: FoundMatrix | None) -> None:
    entities = draft.rows[q.ENTITIES.name]
    draft.settings |= {"name": name, "measure": "var", "level": 0.995, "seed": 1}
    for key in ("currency", "unit"):
        found = {entity[key] for entity in entities}
        draft.settings[key] = found.pop() if len(found) == 1 else None
    if len(currencies := sorted({entity["currency"] for entity in entities} - {None})) > 1:
        note = "The row of the group's own currency may stay empty."
        draft.rows[q.RATES.name] = [{"currency": c, "opening": None, "closing": None, "note": note} for c in currencies]
    draft.labels = labels
    draft.matrix = [[1.0 if one == other else None for other in labels] for one in labels]
    if matrix:
        draft.matrix = matrix.cells
    if len(entities) > 1 or matrix:
        draft.settings |= {"family": None, "correlation_measure": None}
    if len(entities) > 1:
        asked = dict.fromkeys(("parent", "share", "included")) | {"note": f"With {q.NOBODY}, leave the rest empty."}
        draft.rows[q.OWNERSHIP.name] = [{"subsidiary": entity["id"], **asked} for entity in entities]
