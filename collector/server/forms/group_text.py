"""Write edited content into the text of a group file, and leave every comment and all else as it stands."""

import difflib
import json
import re
import tomllib
from typing import Any

import tomlkit
from tomlkit.container import OutOfOrderTableProxy
from tomlkit.items import AoT, Array, Comment, Table, Whitespace

from collector.errors import InputError, Problem
from collector.server.db.models import Facts

_FIRST = ("format", "name", "currency", "unit", "paths", "seed", "scenarios", "entities", "reporting", "fx")


def identity(item: Any) -> str:
    """Return what tells an item of a list from the others while its settings change."""
    if isinstance(item, dict):
        for keys in (("id",), ("parent", "subsidiary")):
            if all(key in item for key in keys):
                return " in ".join(item[key] for key in keys)
    return json.dumps(item, sort_keys=True)


def rewritten(text: str, content: Facts) -> str:
    """Return the text with this content. It keeps its kind of line ends."""
    plain = re.sub(r"\r*\n|\r", "\n", text).rstrip("\x1a")
    if (old := tomllib.loads(plain)) == content:
        return text
    document = tomlkit.parse(plain if plain.endswith("\n") or not plain else plain + "\n")
    _patch_table(document, old, {key: content[key] for key in _FIRST if key in content} | content)
    new = tomlkit.dumps(document)
    if tomllib.loads(new) != content:
        cause = "The edits cannot be written into this group file without changing something else."
        raise InputError(Problem(cause, "Download the file, edit it, and upload it on the round's page."))
    return new.replace("\n", "\r\n") if "\r\n" in text else new


def _patch_table(table: Any, old: Facts, new: Facts) -> None:
    for key in [key for key in old if key not in new]:
        _remove(table, key)
    for key, value in new.items():
        if key not in old:
            # Comments at a table's end stand above the next one, and stay there.
            closing = _take_closing(table) if isinstance(table, Table) else []
            table[key] = _item(value) if _takes_headers(table) else _inline(value)
            if closing:
                _last_table(table).value.body.extend(closing)
        elif old[key] == value:
            continue
        elif isinstance(table[key], OutOfOrderTableProxy) and old[key].keys() - value.keys():
            # tomlkit cannot remove a key from a table whose parts lie apart.
            del table[key]
            table[key] = _item(value) if _takes_headers(table) else _inline(value)
        elif isinstance(value, dict):
            _patch_table(table[key], old[key], value)
        elif _has_items(value) and _has_items(old[key]):
            _patch_items(table, key, old[key], value)
        elif isinstance(value, list) and isinstance(table[key], Array) and not _has_items(value):
            _patch_array(table[key], old[key], value)
        else:
            table[key] = _item(value)


def _has_items(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def _patch_array(array: Array, old: list[Any], new: list[Any]) -> None:
    """Comments within an array stay with the values that stay."""
    matcher = difflib.SequenceMatcher(None, list(map(identity, old)), list(map(identity, new)), autojunk=False)
    for kind, first, last, start, end in reversed(matcher.get_opcodes()):
        if kind == "replace" and last - first == end - start:
            for position, value in enumerate(new[start:end], first):
                array[position] = value
        elif kind != "equal":
            for position in reversed(range(first, last)):
                del array[position]
            for position, value in enumerate(new[start:end], first):
                array.insert(position, value)


def _patch_items(table: Any, key: str, old: list[Facts], new: list[Facts]) -> None:
    """The forms change items in place, remove them, and add them at the end."""
    items, position = table[key], 0
    wanted, kept = list(map(identity, new)), list(map(identity, old))
    for item in old:
        is_renamed = identity(item) not in wanted and wanted[position:] and wanted[position] not in kept
        if wanted[position : position + 1] == [identity(item)] or is_renamed:
            _patch_table(items[position], item, new[position])
            position += 1
        else:
            _remove_item(table, key, position)
    for item in new[position:]:
        if isinstance(items, AoT):
            closing = _take_closing(items[-1]) if items else []
            items.append(_item(item))
            _last_table(items[-1]).value.body.extend(closing)
        else:
            items.append(_inline(item))


def _takes_headers(table: Any) -> bool:
    """A table that is spelt inline or with dotted keys can have no [header] below it."""
    if isinstance(table, Table):
        return not table.is_super_table() or table.as_string().lstrip().startswith("[")
    return isinstance(table, tomlkit.TOMLDocument)


def _inline(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(each) for key, each in value.items()})
    return table


def _item(value: Any) -> Any:
    if _has_items(value):
        tables = tomlkit.aot()
        for each in value:
            tables.append(_item(each))
        return tables
    if isinstance(value, dict):
        table = tomlkit.table(all(isinstance(each, dict) for each in value.values()))
        table.update({key: _item(each) for key, each in value.items()})
        return table
    is_matrix = isinstance(value, list) and any(isinstance(row, list) for row in value)
    return tomlkit.item(value).multiline(True) if is_matrix else value


def _last_table(part: Any) -> Any:
    """Return the table that holds the last lines of a table or a list of tables."""
    if isinstance(part, AoT):
        return _last_table(part[-1])
    last = part.value.body[-1][1] if part.value.body else None
    return _last_table(last) if isinstance(last, Table | AoT) and len(last) else part


def _take_closing(part: Any) -> list[Any]:
    body = _last_table(part).value.body
    closing: list[Any] = []
    while body and isinstance(body[-1][1], Comment | Whitespace):
        closing.insert(0, body.pop())
    return closing


def _comments(part: Any) -> list[Any]:
    closing = _take_closing(part) if isinstance(part, Table | AoT) and len(part) else []
    return closing if any(isinstance(line, Comment) for _, line in closing) else []


def _remove_item(table: Any, key: str, position: int) -> None:
    items = table[key]
    comments = _comments(items[position])
    del items[position]
    if comments and position:
        _last_table(items[position - 1]).value.body.extend(comments)
    elif comments and items:
        items[0].trivia.indent = "".join(line.as_string() for _, line in comments).lstrip("\n") + items[0].trivia.indent


def _remove(table: Any, key: str) -> None:
    comments, holder = _comments(table[key]), getattr(table, "value", None) if isinstance(table, Table) else table
    body = getattr(holder, "body", [])
    places = [i for i, (name, _) in enumerate(body) if name is not None and name.key == key]
    del table[key]
    if comments and places:
        body[places[-1]] = (None, Whitespace("".join(line.as_string() for _, line in comments).lstrip("\n"), True))


def carried_over(base: Any, mine: Any, theirs: Any) -> Any:
    """Return `theirs` with the edits that made `mine` of `base`. Where both changed one setting or item, mine holds."""
    if base in (mine, theirs):
        return theirs if mine == base else mine
    if all(isinstance(each, dict | None) for each in (base, mine, theirs)):
        sides = [each or {} for each in (base, mine, theirs)]
        merged = {key: carried_over(*(side.get(key) for side in sides)) for key in sides[2] | sides[1]}
        return {key: value for key, value in merged.items() if value is not None} or None
    if all(isinstance(each, list | None) for each in (base, mine, theirs)):
        old, own, other = ({identity(item): item for item in each or []} for each in (base, mine, theirs))
        chosen = (other.get(key) if own.get(key) == old.get(key) else own.get(key) for key in other | own)
        return [item for item in chosen if item is not None] or None
    return mine
