"""Translate a workbook into the contents of the TOML files that say the same. All else is loaded from those."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from collector.interface.doubts import doubt
from collector.interface.problems import Place, Problems
from collector.interface.reading.numbers import is_number
from collector.interface.specs.entity import EntitySpec
from collector.interface.storage.files import Files, beside
from collector.interface.workbook import entities as e
from collector.interface.workbook import questions as q
from collector.interface.workbook.answers import Answers, FilledWorkbook
from collector.interface.workbook.entities import Content, EntityRow, EntryRow, places_of, stated
from collector.interface.workbook.locator import Locator, reworded
from collector.interface.workbook.other_matrix import check_other_matrices
from collector.interface.workbook.rules import read_copula, read_ownership, read_treaties
from collector.interface.workbook.totals import check_totals

_USUAL_PATHS = 100_000
_MOST_PATHS = 1_000_000
"""Unless the workbook asks for more."""


@dataclass(frozen=True)
class Translation:
    group: Content
    """Empty for an entity's workbook. Its `entities` are the keys of `entities`, and the names of submissions."""
    entities: dict[str, Content]
    """By the name that their problems are filed under."""


def translate(
    files: Files,
    name: str,
    subject: q.Subject,
    problems: Problems,
    load: Callable[[str], EntitySpec],
    paths: int | None = None,
) -> Translation:
    """Raise an `InputError` with every faulty cell. Later problems are moved to their cells as `problems` gets them.

    `load` reads a submission that the workbook names, and `paths` replaces the workbook's.
    """
    found, locator = Problems(), Locator()
    book = FilledWorkbook(files, name, found)
    if book.subject() != subject:
        remedy = f"Start from `collector new {subject} FOLDER --from FILE...`, and keep its sheet Settings."
        raise Place(name).refuse(
            f"this is not the workbook of {'a' if subject == 'group' else 'an'} {subject}.", remedy
        )
    settings, sheets = book.settings(subject), {}
    for form in (form for form in q.LISTS if subject == "group" or not form.group_only):
        with found.gathering():
            sheets[form.name] = book.rows(form, subject)
    found.stop_on_errors()
    group = _settings(settings, name, locator) if subject == "group" else {}
    entities = read_entities(sheets, subject, files, name, load)
    if subject == "group":
        group["fx"] = _rates(sheets[q.RATES.name], group, entities, name, locator)
        group["participations"] = read_ownership(sheets[q.OWNERSHIP.name], entities, name, locator)
        with found.gathering():
            cells = book.matrix([spelling for entity in entities for spelling in entity.spellings])
            group["copulas"] = read_copula(settings, cells, entities, name, locator)
    stating = (group, name) if subject == "group" else (entities[0].content, entities[0].file)
    e.read_acknowledgements(sheets.get(q.ACKNOWLEDGEMENTS.name, []), *stating, locator)
    internal = read_treaties(sheets[q.TREATIES.name], entities, group, name, locator)
    _stop_on_errors(found)
    for copula in group.get("copulas", []):
        check_other_matrices(copula, entities, files, name, found)
    own = [entity for entity in entities if not entity.submission]
    for entity in own:
        e.complete(entity, locator)
    if subject == "group":
        group |= {"paths": _paths(settings, entities, paths), "reinsurance": internal}
        group["entities"] = [entity.submission or entity.file for entity in entities]
    elif internal:
        sheets[q.TREATIES.name][0].refuse("reinsurer", "the group declares its own treaties.", f"Write {q.EXTERNAL}.")
    _stop_on_errors(found)
    problems.extend([], found.warnings)
    problems.locators.append(locator)
    return Translation(_without_empty(group), {entity.file: _without_empty(entity.content) for entity in own})


def translate_entity(entity: EntityRow, treaties: Sequence[Answers], locator: Locator) -> Content:
    """Return the content of one entity's file, from answers that were not given in a workbook."""
    read_treaties(treaties, [entity], {}, entity.file, locator)
    _stop_on_errors(entity.row.problems)
    e.complete(entity, locator)
    _stop_on_errors(entity.row.problems)
    return _without_empty(entity.content)


def _without_empty(content: Content) -> Content:
    return {key: value for key, value in content.items() if value not in ([], {})}


def _stop_on_errors(found: Problems) -> None:
    """Raise the errors sheet by sheet, in the order in which the workbook is filled in."""
    order = [f'sheet "{form.name}"' for form in (q.SETTINGS, *q.LISTS)]
    ranked = sorted(found.errors, key=lambda p: next((i for i, end in enumerate(order) if p.file.endswith(end)), 99))
    ordered = Problems()
    ordered.extend(map(reworded, ranked), found.warnings)
    ordered.stop_on_errors()


def _settings(row: Answers, file: str, locator: Locator) -> Content:
    level = row.number("level") if row.has("level") and is_number(row.cells["level"].text) else row.text("level")
    group = stated(format=1, name=row.text("name"), currency=row.text("currency"), unit=row.unit())
    group |= stated(seed=row.whole("seed"), scenarios=row.text("scenarios", required=False))
    row.whole("paths", required="scenarios" in group)
    locator.add(file, "", Place(file), places_of(row))
    locator.add(file, "reporting", row.at("level"), places_of(row))
    return group | {"reporting": stated(measure=row.choice("measure"), level=level)}


def read_entities(
    sheets: dict[str, list[Answers]], subject: q.Subject, files: Files, name: str, load: Callable[[str], EntitySpec]
) -> list[EntityRow]:
    entities = list(map(e.read_entity, sheets[q.ENTITIES.name]))
    tables = list(map(e.read_table, sheets[q.TABLES.name]))
    if not entities or (subject == "entity" and len(entities) > 1):
        cause = f'the sheet "{q.ENTITIES.name}" has {len(entities)} rows.'
        raise Place(name).refuse(cause, "Give each entity one. An entity's own workbook has exactly one.")
    for entity in entities:
        entity.file = f'{name}, entity "{entity.id}"' if subject == "group" else name
    for row in sheets[q.ENTRIES.name]:
        e.read_entry(row, entities, tables)
    ids = {"entity": [(each.id, each.row) for each in entities], "table": [(each.id, each.row) for each in tables]}
    for entity in entities:
        ids[f'entry of "{entity.id}"'] = [(entry.content["id"], entry.row) for entry in entity.entries]
        if entity.submission:
            with entity.row.problems.gathering():
                _adopt(entity, files, beside(name, entity.submission), load)
        else:
            e.check_figures(entity)
    e.refuse_repeated_ids(ids)
    e.open_tables(tables, entities, files, name)
    check_totals(tables, entities)
    for table in tables:
        if not any(e.named(row.cells["table"].text, [table]) for row in sheets[q.ENTRIES.name]):
            cause, remedy = "no entry reads this table, so it plays no part.", "List its columns on the sheet Entries."
            table.row.problems.warn(
                doubt("unread-table", table.row.at("id").problem(cause, remedy), subject=f"group.{table.id}")
            )
    return entities


def _adopt(entity: EntityRow, files: Files, name: str, load: Callable[[str], EntitySpec]) -> None:
    """Learn from an entity's own submission what the other sheets need of it."""
    if not files.exists(name) and not files.is_folder(name):
        raise entity.row.at("submission").refuse(f"{name} does not exist.", "The path starts at the workbook's folder.")
    spec = load(name)
    if spec.id != entity.id:
        entity.row.refuse("id", f'the submission has the id "{spec.id}".', "Use that, or name another submission.")
    entity.content |= {"currency": spec.currency, "unit": spec.unit}
    if not entity.row.has("name"):
        entity.content["name"] = spec.name
    for entry in spec.entries:
        content = stated(id=entry.id, name=entry.name, column=entry.column)
        meaning = "gain" if entry.category in ("asset", "netted") else "loss"
        # Its values are not read here, so it may have either sign.
        entity.entries.append(EntryRow(entity.row, meaning, None, content | {"value": float(meaning == "gain")}))


def _rates(rows: Sequence[Answers], group: Content, entities: list[EntityRow], file: str, locator: Locator) -> Content:
    rates: Content = {}
    own = group.get("currency", "").upper()
    for row in rows:
        currency = (row.text("currency") or "").upper()
        if currency == own and {row.number(key, required=False) for key in ("opening", "closing")} <= {None, 1}:
            continue
        if currency in rates:
            row.refuse("currency", f"{currency} is there twice.", "Keep one row.")
        if own or row.has("opening"):
            is_formula = "scenario." in row.cells["closing"].text.lower()
            closing = row.text("closing") if is_formula else row.number("closing")
            rates[currency] = stated(opening=row.number("opening"), closing=closing)
            locator.add(file, f"fx.{currency}", row.place, places_of(row))
    for entity in entities:
        if own and (currency := entity.content.get("currency", own).upper()) not in (own, *rates):
            remedy = f'Add a row for it on the sheet "{q.RATES.name}", or correct the currency.'
            entity.row.refuse("currency", f"the group is in {own}, and has no exchange rate for {currency}.", remedy)
    return rates


def _paths(settings: Answers, entities: list[EntityRow], override: int | None) -> int | float:
    """Return the workbook's number of paths, or the one that its tables call for."""
    tables = [(table, len(table.sheet)) for entity in entities for table in entity.tables if table.sheet is not None]
    shared = [(table, rows) for table, rows in tables if table.key in ("path", "economic", "natcat")]
    joined = [(table, rows) for table, rows in tables if any(table in e.joined_tables(each) for each in entities)]
    steps = (math.lcm(*(max(rows, 1) for _, rows in some)) for some in (tables, joined))
    step = next((step for step in steps if step <= _MOST_PATHS), max((rows for _, rows in tables), default=1))
    paths = settings.whole("paths", required=False)
    if paths is None:
        paths = shared[0][1] if shared else step * math.ceil(_USUAL_PATHS / step)
    used = override or paths
    for table, rows in [] if settings.has("scenarios") else shared:
        if rows != used:
            cause = f"the table has {rows:,} scenarios, but the group has {used:,} paths, one for each scenario."
            remedy = "Tables on the same scenarios need the same keys. Leave Paths empty. Own sample would unlink them."
            table.row.refuse("key", cause, remedy)
    for table, rows in joined:
        if rows and used % rows:
            cause = f'{used:,} paths are no multiple of the {rows:,} rows of "{table.id}", which must stay matched.'
            settings.refuse("paths", cause, f"Use a multiple, such as {rows * math.ceil(used / rows)}.")
    return paths
