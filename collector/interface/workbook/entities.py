"""Turn the sheets Entities, Tables and Entries into what each entity's `entity.toml` would hold."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import InputError
from collector.interface.doubts import doubt
from collector.interface.formula_parser import KEYWORDS
from collector.interface.loading.scenario_tables import variable_name
from collector.interface.problems import did_you_mean, join_first
from collector.interface.reading import Sheet, open_table
from collector.interface.reading.sheet import fold
from collector.interface.specs.documents import parse_document, parse_settings
from collector.interface.specs.entity import COMPUTED_IDS
from collector.interface.specs.fields import RESERVED_IDS, ReadOptions
from collector.interface.storage.files import Files, beside
from collector.interface.workbook.answers import Answers
from collector.interface.workbook.locator import Locator

T = TypeVar("T")
Content = dict[str, Any]
OPENING_ENTRY = "opening_own_funds"
SIGNS = {"loss": -1, "gain": 1, "asset": 1, "liability": -1}
_SOME_LOSSES = 0.005
_CATEGORIES = {"loss": "liability", "gain": "netted", "asset": "asset", "liability": "liability", "total": "memo"}


def new_id(text: str, taken: Iterable[str] = ()) -> str:
    """Return an id made from a name, which is neither reserved nor taken."""
    stem, used = variable_name(text), {*taken, *RESERVED_IDS, *COMPUTED_IDS, *KEYWORDS, OPENING_ENTRY}
    return next(each for n in range(1, len(used) + 2) if (each := f"{stem}_{n}" if n > 1 else stem) not in used)


def stated(**values: Any) -> Content:
    return {key: value for key, value in values.items() if value is not None}


def places_of(row: Answers) -> dict[str, Any]:
    return {key: cell.place for key, cell in row.cells.items()}


def named(text: str, items: Sequence[T]) -> list[T]:
    """Return the items that go by `text`. An id comes before a name."""
    spellings: list[Sequence[str]] = [item.spellings for item in items]  # type: ignore[attr-defined]
    by_id = [item for item, names in zip(items, spellings, strict=True) if fold(names[0]) == fold(text)]
    return by_id or [item for item, names in zip(items, spellings, strict=True) if fold(text) in map(fold, names)]


def look_up(
    row: Answers, key: str, items: Sequence[T], noun: str, text: str | None = None, owner: str = ""
) -> T | None:
    """Return the one item that a cell names. `owner` is the entity whose items they are."""
    if (text := text or row.text(key)) is None:
        return None
    if len(found := named(text, items)) == 1:
        return found[0]
    known = [name for item in items for name in item.spellings if name]  # type: ignore[attr-defined]
    if found:
        row.refuse(key, f'more than one {noun} is called "{text}".', "Use its id, and give each its own.")
    else:
        names = [next(filter(None, item.spellings[1:]), item.spellings[0]) for item in items]  # type: ignore[attr-defined]
        listing = f"There are: {join_first(names, 12) or 'none'}."
        lack = f'"{owner}" has' if owner else "there is"
        row.refuse(key, f'{lack} no {noun} "{text}".', did_you_mean(text, known, listing))
    return None


@dataclass(eq=False)
class TableRow:
    row: Answers
    id: str
    key: str | None
    settings: Content
    sheet: Sheet | None = None
    keys: Integers | None = None
    unused: list[str] = field(default_factory=list)
    """The columns that are answered with Not used."""

    @property
    def spellings(self) -> tuple[str, ...]:
        return self.id, self.row.cells["id"].text


@dataclass(eq=False)
class EntryRow:
    row: Answers
    meaning: str | None
    table: TableRow | None
    content: Content
    owner: str = ""
    is_negated: bool = False
    """A loss that is mostly a profit. A liability is positive, so the entry is the netted result."""
    parts: list["EntryRow"] = field(default_factory=list)
    """Of a total that adds up, if all of them are counted."""

    @property
    def key(self) -> str:
        return f"{self.owner}.{self.content['id']}"

    @property
    def spellings(self) -> tuple[str, ...]:
        return self.content["id"], self.content.get("name", ""), self.content.get("column", "")

    def values(self) -> Floats:
        if self.table is None or self.table.sheet is None:
            return np.array([self.content.get("value", 0.0)])
        return self.table.sheet.numbers([self.content["column"]])[self.content["column"]]


@dataclass(eq=False)
class EntityRow:
    row: Answers
    content: Content
    file: str = ""
    """What its problems are filed under until they are located."""
    submission: str | None = None
    opening: float = 0.0
    entries: list[EntryRow] = field(default_factory=list)

    @property
    def id(self) -> str:
        return str(self.content["id"])

    @property
    def spellings(self) -> tuple[str, ...]:
        return self.id, self.content.get("name", ""), self.row.cells["id"].text

    @property
    def tables(self) -> list[TableRow]:
        return sorted({each.table for each in self.entries if each.table}, key=lambda table: table.id)


def _id(row: Answers, *others: str) -> str:
    """Return the row's id, which may be typed as a name or left to follow from one."""
    given = next((row.text(key) for key in ("id", *others) if row.has(key)), None) or row.text("id")
    return variable_name(given) if given else ""


def read_entity(row: Answers) -> EntityRow:
    content = {"format": 1, "id": _id(row, "name")}
    content["name"] = row.text("name", required=False) or row.cells["id"].text
    if submission := row.text("submission", required=False):
        unused = ("currency", "unit", "figures", "opening", "rate", "recoverable", "scenario_set")
        row.forbid(unused, "the entity's submission states it")
        return EntityRow(row, content, submission=submission)
    content |= stated(currency=row.text("currency"), unit=row.unit(), scenario_set=row.text("scenario_set", False))
    row.choice("figures")
    if rate := row.number("rate", required=False):
        content["tax"] = stated(rate=rate, recoverable=row.limit("recoverable"))
    elif not row.has("rate"):
        row.forbid(["recoverable"], "there is no tax rate")
    return EntityRow(row, content, opening=row.number("opening") or 0.0)


def read_table(row: Answers) -> TableRow:
    settings = stated(file=row.text("file"), sheet=row.text("sheet", required=False))
    try:
        texts = re.split(r"(?<!=);", re.sub(r"\s*=\s*", "=", row.text("reading", required=False) or ""))
        given = parse_settings(filter(None, map(str.strip, texts)), "the setting")
        settings |= parse_document(ReadOptions, given, "").model_dump(exclude_unset=True)
    except InputError as error:
        row.refuse("reading", error.problems[0].cause, error.problems[0].remedy)
    return TableRow(row, _id(row), None, settings)


def read_entry(row: Answers, entities: Sequence[EntityRow], tables: Sequence[TableRow]) -> None:
    """Add the row to its entity."""
    if (meaning := row.choice("category")) == "unused":
        for unread in named(row.cells["table"].text, tables) if row.has("column") else ():
            unread.unused.append(row.cells["column"].text)
        return
    table, source = None, {}
    if row.has("value"):
        row.forbid(("table", "column"), "the entry has a fixed amount")
        source = stated(value=row.number("value"))
    elif table := look_up(row, "table", tables, "table"):
        source = stated(table=table.id, column=row.text("column"))
    if (entity := look_up(row, "entity", entities, "entity")) is None:
        return
    if entity.submission:
        row.refuse("entity", "this entity's entries are in its own submission.", "Add it there, and remove this row.")
    content = stated(id=_id(row, "name", "column"), name=row.text("name", False), **source)
    content |= stated(category=_CATEGORIES.get(meaning or ""), risk_type=row.text("risk_type", False))
    if "tax" in entity.content and meaning in SIGNS:
        content["tax_base"] = row.number("tax_base", required=meaning in ("asset", "liability")) or 0.0
    elif meaning:
        row.forbid(["tax_base"], "the entry is not taxed")
    entity.entries.append(EntryRow(row, meaning, table, content, entity.id))


def read_acknowledgements(rows: Sequence[Answers], content: Content, file: str, locator: Locator) -> None:
    given = [stated(id=row.text("id"), reason=row.text("reason")) for row in rows]
    for row, each in zip(rows, given, strict=True):
        locator.add(file, f'acknowledgement "{each.get("id", "").lower()}"', row.at("id"), places_of(row))
    content |= stated(acknowledgements=given or None)


def check_figures(entity: EntityRow) -> None:
    """The answers on the entity and on its entries must tell the same story."""
    figures, meanings = entity.row.choice("figures"), [entry.meaning for entry in entity.entries]
    for entry in entity.entries:
        if figures == "results" and entry.meaning in ("asset", "liability"):
            cause = f'this is a closing value, but the figures of "{entity.id}" are said to be the year\'s results.'
            entry.row.refuse("category", cause, "Choose Loss or Gain, or change the answer on the sheet Entities.")
    if figures == "closing" and "asset" not in meanings and None not in meanings:
        cause = "no entry of this closing balance sheet is an asset, so the opening own funds would count as lost."
        remedy = "If the columns are gains and losses, choose The year's results. Closing own funds are an Asset."
        entity.row.refuse("figures", cause, remedy)


def open_tables(tables: Sequence[TableRow], entities: Sequence[EntityRow], files: Files, workbook: str) -> None:
    """Open each table that is used, and check the answers on it against what it holds."""
    for table in tables:
        owners = [entity for entity in entities if table in entity.tables]
        if not owners:
            continue
        row, entries = table.row, [entry for owner in owners for entry in owner.entries if entry.table is table]
        table.key = row.choice("key")
        if len(owners) > 1 and table.key in ("none", "entity"):
            cause = f"{join_first([owner.id for owner in owners])} share this table, whose rows would be torn apart."
            row.refuse("key", cause, "Choose Same scenarios across the group, or give each a row of its own here.")
        if "file" in table.settings and all("column" in entry.content for entry in entries):
            with row.problems.gathering():
                _open(table, entries, files, beside(workbook, table.settings["file"]))


def _open(table: TableRow, entries: Sequence[EntryRow], files: Files, name: str) -> None:
    row, key_column = table.row, table.row.text("key_column", required=False)
    if not files.exists(name) and not files.is_folder(name):
        raise row.at("file").refuse(f"{name} does not exist.", "Put it into the workbook's folder.")
    options = ReadOptions(**{key: value for key, value in table.settings.items() if key != "file"})
    wanted = [(entry.row, "column", entry.content["column"]) for entry in entries]
    wanted += [(row, "key_column", key_column)] if key_column else []
    try:
        is_keyed = table.key not in ("none", "entity")
        sheet = open_table(files, name, options, [h for *_, h in wanted], contents="keyed" if is_keyed else "sample")
    except InputError as error:
        if not error.problems[0].cause.startswith("there is no sheet"):
            raise
        raise row.at("sheet").refuse(f"in {name}, {error.problems[0].cause}", error.problems[0].remedy) from None
    seen: dict[str, Answers] = {}
    for asker, key, header in wanted:
        if (found := sheet.find(header)) is None:
            remedy = did_you_mean(header, sheet.columns, f"The columns are: {join_first(sheet.columns, 12)}.")
            asker.refuse(key, f'{sheet.label} has no column "{header}".', remedy)
        elif (first := seen.setdefault(found, asker)) is not asker:
            first.refuse("column", f'"{header}" is also read in {asker.at(key).place}.', "List each column once.")
    if len(seen) < len(wanted):
        return
    table.sheet = sheet
    if key_column:
        table.keys = sheet.keys(key_column)
        _check_keys(table, table.keys, entries[0].owner)
    elif table.key not in ("none", None):
        cause = "rows are matched by their simulation's number, and no column is named for it."
        row.refuse("key_column", cause, "Name that column. If the file has none, add one that counts from 1.")
    for entry in (entry for entry in entries if entry.meaning == "loss"):
        values = entry.values()
        entry.is_negated = bool((values < 0).sum() > (values > 0).sum())
        if entry.is_negated and (values > 0).mean() < _SOME_LOSSES:
            cause = "this loss is hardly ever positive, so it adds to the capital."
            remedy = "If losses are written as negative numbers, choose Gain."
            row.problems.warn(
                doubt("negative-liability", entry.row.at("category").problem(cause, remedy), subject=entry.key)
            )


def _check_keys(table: TableRow, keys: Integers, owner: str) -> None:
    count = len(np.unique(keys))
    if count < len(keys):
        cause = f"the {len(keys):,} rows have only {count:,} different keys, so a row is not a simulated year."
        table.row.refuse("key_column", cause, "Add up each year's rows, or declare the table's layout in a TOML file.")
    elif count and table.key in ("none", "entity") and (span := int(np.ptp(keys)) + 1) > count:
        cause = f"the keys span {span:,} simulations, but the sample is only the {count:,} that have a row."
        remedy = "If the others are years without loss, add them with 0. If not, empty this cell."
        table.row.problems.warn(
            doubt("absent-keys", table.row.at("key_column").problem(cause, remedy), subject=f"{owner}.{table.id}")
        )


def complete(entity: EntityRow, locator: Locator) -> None:
    """Put the entity's tables, entries and own funds into its content."""
    row, content = entity.row, entity.content
    listed = [entry for entry in entity.entries if entry.meaning != "weight"]
    content["own_funds"] = {"opening": entity.opening}
    content["tables"] = [_table_content(table, entity, locator) for table in entity.tables]
    content["entries"] = [entry.content for entry in listed]
    locator.add(entity.file, "", row.place, places_of(row) | {"own_funds": row.at("opening")})
    locator.add(entity.file, "tax", row.at("rate"), places_of(row))
    for entry in listed:
        locator.add(entity.file, f'entry "{entry.content["id"]}"', entry.row.at("category"), places_of(entry.row))
    for entry in (entry for entry in listed if entry.is_negated):
        given = {"id": new_id(f"{entry.content['id']}_as_loss", [each["id"] for each in content["entries"]])}
        given |= {"category": "memo", "table": entry.content.pop("table"), "column": entry.content.pop("column")}
        entry.content |= {"category": "netted", "formula": f"-{given['id']}"}
        content["entries"].append(given)
    if row.choice("figures") == "results":
        # The year's results are changes, so the closing capital needs what they are added to.
        carried = {"id": OPENING_ENTRY, "name": "Opening own funds", "category": "netted", "value": entity.opening}
        content["entries"].insert(0, carried | ({"tax_exempt": True} if "tax" in content else {}))
        locator.add(entity.file, f'entry "{OPENING_ENTRY}"', row.at("opening"))
    _join(entity, locator)


def _table_content(table: TableRow, entity: EntityRow, locator: Locator) -> Content:
    locator.add(entity.file, f'table "{table.id}"', table.row.at("key"), places_of(table.row))
    if table.sheet is not None:
        locator.tables.add(table.sheet.label)
    content = {"id": table.id, **table.settings, "key": "none" if table.key == "entity" else table.key}
    numbering = [table.row.cells["key_column"].text] if table.key == "none" and table.row.has("key_column") else []
    if unused := [*table.unused, *numbering]:
        content["unused_columns"] = unused
    if content["key"] != "none":
        content["key_column"] = table.row.text("key_column")
        if table.key == "path" and table.keys is not None and table.keys.min(initial=1) == 0:
            content["first_key"] = 0
    for entry in (entry for entry in entity.entries if entry.table is table and entry.meaning == "weight"):
        if table.key != "none" or "weight_column" in content:
            entry.row.refuse("category", "only an own sample has weights, in one column.", "Choose Not used.")
        content["weight_column"] = entry.content["column"]
    return content


def joined_tables(entity: EntityRow) -> list[TableRow]:
    joined = [table for table in entity.tables if table.key == "entity"]
    return joined if len(joined) > 1 else []


def _join(entity: EntityRow, locator: Locator) -> None:
    """Keep equal keys on one path by a comonotone copula between them, which leaves the entity free to move."""
    content, members = entity.content, []
    for table in (joined := joined_tables(entity)):
        assert table.keys is not None and joined[0].keys is not None
        if not np.array_equal(np.sort(table.keys), np.sort(joined[0].keys)):
            cause = f'this table and "{joined[0].id}" do not have the same keys.'
            table.row.refuse("key", cause, "Deliver the same simulations in both. Own sample would unlink them.")
        members.append(new_id(f"{table.id}_key", [entry["id"] for entry in content["entries"]]))
        source = {"table": table.id, "column": table.row.text("key_column")}
        content["entries"].append({"id": members[-1], "category": "memo", **source, "monetary": False})
    if members:
        content["copulas"] = [{"id": "same_scenarios", "family": "comonotone", "members": members}]
        locator.add(entity.file, 'copula "same_scenarios"', joined[0].row.at("key"))
    elif len(entity.tables) > 1:
        for table in (table for table in entity.tables if table.key == "entity"):
            cause = f'no other table of "{entity.id}" says that it shares these scenarios.'
            table.row.refuse("key", cause, "Give the same answer for the other. Own sample makes the two independent.")


def refuse_repeated_ids(items: Mapping[str, Sequence[tuple[str, Answers]]]) -> None:
    for noun, rows in items.items():
        seen: dict[str, Answers] = {}
        for name, row in rows:
            if name and (first := seen.setdefault(name, row)) is not row:
                row.refuse("id", f'the {noun} in {first.place.place} has the id "{name}" too.', "Give each its own.")
