"""Lay a mapping over the files as they are. What differs is pointed out, and no answer moves to another column."""

import re
from collections.abc import Sequence

from collector.interface.mapping.inspection import InspectedSheet, inspect_file, inspect_sheet, reading_settings
from collector.interface.mapping.model import (
    LEFT_OUT,
    ColumnFacts,
    EntityMapping,
    MappedColumn,
    MappedTable,
    denomination,
)
from collector.interface.problems import join_first
from collector.interface.reading.sheet import fold
from collector.interface.storage.files import Files
from collector.interface.workbook.entities import new_id
from collector.interface.workbook.form import header_key

_LARGE_FACTOR = 5
_DATES = r"\d+|\b(q|h|v|ye|fy|final|new|rev|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b"


def match_files(mapping: EntityMapping, files: Files, names: Sequence[str]) -> dict[str, InspectedSheet]:
    """Bring `mapping` up to date with the files. Return what each of its tables holds, by the table's id."""
    sheets = [sheet for name in names for sheet in inspect_file(files, name, mapping.tables)]
    places = {(sheet.file, sheet.sheet): sheet for sheet in sheets}
    found = {t.id: places[t.file, t.sheet] for t in mapping.tables if (t.file, t.sheet) in places}
    _move_homeless(mapping, sheets, found, files)
    mapping.tables = [t for t in mapping.tables if t.id in found or (t.is_used and t.is_answered)]
    for sheet in sheets:
        if not any((sheet.file, sheet.sheet) == (each.file, each.sheet) for each in found.values()):
            found[_add_table(mapping, sheet).id] = sheet
    for table in mapping.tables:
        table.is_missing = table.id not in found
        if not table.is_missing and not found[table.id].problems:
            _match_columns(table, found[table.id], mapping)
        if not table.is_missing:
            _match_use(table, found[table.id])
    _match_denomination(mapping)
    return found


def _add_table(mapping: EntityMapping, sheet: InspectedSheet) -> MappedTable:
    stem = _undated(sheet.file) if not sheet.sheet or re.fullmatch(r"\D{3,8} ?\d", sheet.sheet) else sheet.sheet
    table_id = new_id(stem if re.search("[a-zA-Z]", stem) else "results", [each.id for each in mapping.tables])
    table = MappedTable(
        id=table_id, file=sheet.file, sheet=sheet.sheet, answers={"use": "no" if sheet.left_out else "yes"}
    )
    if any(each.is_answered for each in mapping.tables):
        table.changes = ["This table is new."]
    mapping.tables.append(table)
    return table


def _match_use(table: MappedTable, sheet: InspectedSheet) -> None:
    if table.seemed_unfit and not sheet.left_out and not table.is_used:
        table.answers["use"], table.changes = "yes", ["This sheet was left out before, when it held no simulations."]
    table.seemed_unfit = bool(sheet.left_out)


def _undated(name: str) -> str:
    """Return a file's name without what changes from one quarter to the next."""
    words = re.sub(r"[\W_]+|(?<=\D)(?=\d)|(?<=\d)(?=\D)", " ", name.casefold().removesuffix(".gz").rsplit(".", 1)[0])
    return " ".join(re.sub(_DATES, " ", words).split())


def _likeness(table: MappedTable, sheet: InspectedSheet, is_only_sheet: bool) -> tuple[bool, ...] | None:
    """Return what speaks for a sheet being this table, the weightiest first, or None if too little does."""
    old, new = {header_key(column.header) for column in table.columns}, set(map(header_key, sheet.columns))
    same_name, same_sheet = _undated(table.file) == _undated(sheet.file), table.sheet == sheet.sheet
    mostly = 2 * len(old & new) > len(old | new)
    alike_sheet = _undated(f"{table.sheet}.") == _undated(f"{sheet.sheet}.")
    # Sheets such as Gross and Net have the same headers, so one of another name is left to the user.
    if (same_name and same_sheet) or (mostly and (alike_sheet or is_only_sheet or not table.sheet)):
        return same_name and same_sheet, mostly, same_name, same_sheet, alike_sheet, old == new
    return None


def _move_homeless(
    mapping: EntityMapping, sheets: list[InspectedSheet], found: dict[str, InspectedSheet], files: Files
) -> None:
    """Give a table whose file is gone the sheet that is most like it, unless another table or sheet is as like."""
    taken = [found[t.id] for t in mapping.tables if t.id in found and (t.is_answered or not t.is_used)]
    free = [sheet for sheet in sheets if not any(sheet is each for each in taken)]
    pairs = []
    for table in (t for t in mapping.tables if t.id not in found and (t.is_answered or not t.is_used)):
        for sheet in free:
            read = inspect_sheet(files, sheet.file, sheet.sheet, table) if reading_settings(table) else sheet
            if score := _likeness(table, read, sum(each.file == sheet.file for each in sheets) == 1):
                pairs.append((score, table, sheet, read))
    for score, table, sheet, read in pairs:
        if sum(other >= score for other, t, s, _ in pairs if t is table or s is sheet) == 1:
            for stand_in in [key for key, each in found.items() if each is sheet]:
                del found[stand_in]
                mapping.tables = [each for each in mapping.tables if each.id != stand_in]
            read.left_out, found[table.id] = sheet.left_out, read
            table.file, table.sheet = sheet.file, sheet.sheet


def _match_columns(table: MappedTable, sheet: InspectedSheet, mapping: EntityMapping) -> None:
    was_answered, known = table.is_answered, {column.header: column for column in table.columns}
    if table.sha256 and table.sha256 != sheet.sha256:
        before = {column.header: column.facts for column in table.columns if not column.is_missing}
        table.changes = describe_changes(before, table.rows, sheet) if was_answered else []
        mapping.answers.pop("headers", None)
    if was_answered and table.read_from not in ("", table.label):
        table.changes.insert(0, f"The answers on {table.read_from} are offered for this table.")
    if not was_answered and (not known or table.get("key_column") not in ("", *sheet.columns)):
        table.answers = {k: v for k, v in (table.answers | {"key_column": sheet.key or ""}).items() if v}
    columns, ids = [], [row.get("id") for _, row, _ in mapping.named_rows()]
    for header, facts in sheet.columns.items():
        alike = [each for each in known if fold(each) == fold(header) and each not in sheet.columns]
        old = header if header in known or not alike else alike[0]
        if (column := known.pop(old, None)) is None:
            ids.append(new_id(header_key(header), ids))
            column = MappedColumn(header=header, answers={"id": ids[-1]}, is_new=was_answered)
        elif old == table.get("key_column"):
            table.answers["key_column"] = header
        column.header, column.facts, column.is_missing = header, facts, False
        columns.append(column)
    gone = [each for each in known.values() if each.get("category") not in ("", LEFT_OUT)]
    for column in gone:
        column.is_missing = True
    table.columns, table.rows, table.read_from = columns + gone, sheet.rows, table.label
    table.sha256, table.fingerprint = sheet.sha256, sheet.fingerprint


def describe_changes(before: dict[str, ColumnFacts], rows: int, sheet: InspectedSheet) -> list[str]:
    """Return a sentence on each way in which a sheet differs from the one that had these columns."""
    old, new = ({fold(header): header for header in each} for each in (before, sheet.columns))
    changes = [f"It has {sheet.rows:,} rows in place of {rows:,}."] if rows != sheet.rows else []
    for words, these, others in (("New columns", new, old), ("Columns that are gone", old, new)):
        if headers := [f'"{header}"' for key, header in these.items() if key not in others]:
            changes.append(f"{words}: {join_first(headers)}.")
    was, now = (_words(list(each.values())) for each in (before, sheet.columns))
    if was != now:
        changes.append(f"On currency and unit it says {now}, and the file before said {was}.")
    for key in (key for key in new if key in old and new[key] != sheet.key):
        if shift := _shift(before[old[key]], sheet.columns[new[key]]):
            changes.append(f'"{new[key]}" {shift}')
    return changes


def _words(columns: list[ColumnFacts]) -> str:
    stated = dict.fromkeys(filter(None, (denomination(facts.currency, facts.unit) for facts in columns)))
    return " and ".join(sorted(stated)) or "nothing"


def _shift(old: ColumnFacts, new: ColumnFacts) -> str:
    """Another sign or another order of magnitude is how a changed export shows when its headers stay."""
    if old.mean is None or old.sd is None or new.mean is None or new.sd is None:
        return ""
    sizes = abs(old.mean) + old.sd, abs(new.mean) + new.sd
    if old.mean * new.mean < 0 and 4 * abs(old.mean) > old.sd and 4 * abs(new.mean) > new.sd:
        return f"has changed its sign: its mean is {new.mean:,.6g}, and was {old.mean:,.6g}. Check its meaning."
    if min(sizes) and max(sizes) > _LARGE_FACTOR * min(sizes):
        factor = f"{max(sizes) / min(sizes):,.0f} times {'as large as' if sizes[1] > sizes[0] else 'smaller than'}"
        return f"is about {factor} before. Check the unit."
    return ""


def _match_denomination(mapping: EntityMapping) -> None:
    """Fill in what the files state. When they come to state something else, the answer has to be given again."""
    facts = [column.facts for table in mapping.tables if table.is_used for column in table.entries]
    stated = {
        "currency": sorted({each.currency for each in facts if each.currency}),
        "unit": sorted({f"{each.unit:.0f}" for each in facts if each.unit}),
    }
    for key, now in stated.items() if facts else ():
        was, answer = mapping.stated.get(key, []), mapping.get(key).upper()
        if now != was and answer and now != [answer]:
            change = (
                f"The files have changed what they say on currency and unit, to: {_words(facts)}. Give the {key} again"
            )
            mapping.changes.append(f"{change}, and the amounts." if now else f"{change}.")
            if now:
                mapping.withdraw_amounts("Before")
            mapping.earlier[key] = f"Before: {mapping.denomination}"
            del mapping.answers[key]
        elif now != was and not answer and key not in mapping.earlier:
            mapping.answers |= {key: now[0]} if len(now) == 1 else {}
        mapping.stated[key] = now
