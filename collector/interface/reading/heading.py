"""Read the words around a header: titles, merged headers, a row of units, and the labels that frame a matrix."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from collector.errors import InputError, Problem
from collector.interface.problems import join_first
from collector.interface.reading.cells import SPREADSHEET_ERROR
from collector.interface.reading.money_words import stated_denomination
from collector.interface.reading.numbers import is_number
from collector.interface.reading.sheet import fold
from collector.interface.specs.fields import ReadOptions

Rows = Sequence[Sequence[str]]
ROWS_SEEN = 8
"""How many rows under the header are looked at."""
_MOST_BELOW = 3
_LABEL_COLUMNS = 24
_NO_VALUE = re.compile(r"[-–—?.]+|n\.?/?a\.?|nan|null|none|missing|tbd|[-+]?inf(inity)?|true|false", re.IGNORECASE)
_THOUSANDS = re.compile(r"[^\d.,]{1,4}000")


@dataclass(frozen=True)
class HeaderBlock:
    names: list[str]
    """For each column; "" if it has none. Where a header repeats, the merged header above is put before it."""
    full_names: list[str]
    """With all the headers above them."""
    captions: list[list[str]]
    """For each column, its upper headers and its unit."""
    titles: list[str]
    rows_below: int = 0
    """How many rows under the header belong to it."""
    unit_rows: Sequence[int] = ()
    """Those of them that gave no column its name."""


def plain_header(above: Rows, header: Sequence[str]) -> HeaderBlock:
    return HeaderBlock(list(header), list(header), [[] for _ in header], _titles(above))


def count_text_rows(below: Rows, any_words: bool) -> int:
    """Count the first rows that have words above columns of numbers. Without `any_words`, they must name money."""
    count = next((i for i, row in enumerate(below) if any(map(is_figure, row))), 0)
    if not 0 < count <= _MOST_BELOW:
        return 0
    numeric = [p for p in range(len(below[0])) if all(is_number(row[p]) for row in below[count:])]
    for position, row in enumerate(below[:count]):
        words = [row[p] for p in numeric if row[p]]
        money = bool(stated_denomination(words).words)
        sound = [word for word in words if not (_NO_VALUE.fullmatch(word) or re.match(r"[-+(]?\d", word))]
        if any(map(SPREADSHEET_ERROR.fullmatch, words)) or not (money or (any_words and sound)):
            return position
    return count


def read_heading(above: Rows, header: Sequence[str], below: Rows) -> HeaderBlock:
    """`below` has the rows of text between the header and the data."""
    levels, units, unit_rows = [list(header)], [], []
    has_upper = bool(above) and _is_upper_header(above[-1]) and bool(_repeated(header))
    for position, row in enumerate(below):
        if _tells_apart(levels, row):
            levels.append(list(row))
        elif sum(map(bool, row)) == 1 and row[0] and any(header[1:]) and (levels[1:] or has_upper or not header[0]):
            # pandas writes the name of its index in a row of its own.
            for level in levels:
                level[0] = row[0] if level is levels[-1] else ""
        else:
            units.append(row)
            unit_rows.append(position)
    uppers = 0
    while above and _is_upper_header(above[-1]) and (not uppers or _repeated(_joined(levels))):
        levels.insert(0, [*above[-1], *[""] * len(header)][: len(header)])
        above, uppers = above[:-1], uppers + 1
    paths, full_names = _paths(levels), _joined(levels)
    names = [path[-1] if path else "" for path in paths]
    repeated = _repeated(names)
    upper_names = {
        fold(path[-2]) for path, name in zip(paths, names, strict=True) if fold(name) in repeated and path[1:]
    }
    for position, path in enumerate(paths):
        if fold(names[position]) in repeated or (path[1:] and fold(path[-2]) in upper_names):
            names[position] = full_names[position]
    captions = [[*path[:-1], *filter(None, (row[p] for row in units))] for p, path in enumerate(paths)]
    return HeaderBlock(names, full_names, captions, _titles(above), len(below), unit_rows)


def around_matrix(rows: Rows, first_row: int, options: ReadOptions, expect: Sequence[str], label: str) -> ReadOptions:
    """Return the options with the header and the last row of the matrix, where other tables may share its sheet."""
    found, at = {}, 0
    while at < len(rows):
        stop = _matrix_end(rows, at) if options.header_row in (None, first_row + at) else None
        if stop:
            found[at] = stop
        at = stop or at + 1
    wanted = set(map(_bare_label, expect))
    hits = {at: len(wanted.intersection(map(_bare_label, rows[at]))) for at in found}
    best = [at for at in found if hits[at] == max(hits.values())]
    if len(best) > 1:
        cause = f"there are matrices in the rows {join_first([first_row + at for at in best])}."
        raise InputError(Problem(cause, "Set header_row to the one that is meant.", label))
    if not best:
        return options
    stop = found[best[0]]
    # A row of numbers right below a matrix is a fault in it, and not another table.
    ends = stop < len(rows) and (not any(rows[stop - 1]) or all_words(rows[stop]))
    last_row = options.last_row or (first_row + stop - 1 if ends else None)
    return options.model_copy(update={"header_row": first_row + best[0], "last_row": last_row})


def _bare_label(label: str) -> str:
    return re.sub(r"[\W_]", "", fold(label).rpartition(".")[2])


def _matrix_end(rows: Rows, at: int) -> int | None:
    """Return where the rows end that repeat the labels of row `at`, or None if they do not."""
    labels = list(filter(None, rows[at]))
    if len(labels) > 2 * len(rows) or any(is_number(label) and not label.isdecimal() for label in labels):
        return None
    for side in range(min(len(rows[at]), _LABEL_COLUMNS)):
        unseen, stop, count = set(map(fold, filter(None, rows[at][side + 1 :]))), at + 1, 0
        while stop < len(rows) and (not any(rows[stop]) or fold("".join(rows[stop][side : side + 1])) in unseen):
            count += any(rows[stop])
            unseen.discard(fold("".join(rows[stop][side : side + 1])))
            stop += 1
        if count >= 2 and count > len(unseen) and not all(map(all_words, rows[at + 1 : stop])):
            return stop
    return None


def all_words(row: Sequence[str]) -> bool:
    return not any(map(is_number, row))


def _titles(above: Rows) -> list[str]:
    return [" ".join(filter(None, row)) for row in above if any(row)]


def is_figure(text: str) -> bool:
    return is_number(text) and not _THOUSANDS.fullmatch(text)


def _is_upper_header(row: Sequence[str]) -> bool:
    """Tell it from a title, and from a line such as `Currency: | EUR` or `Paths | 1000`."""
    filled = [cell for cell in row if cell]
    pair = len(filled) == 2 and all(row[:2]) and is_number(row[1])
    return any(row[1:]) and not pair and not filled[0].endswith(":") and not filled[0].startswith("# ")


def _tells_apart(levels: list[list[str]], row: Sequence[str]) -> bool:
    """Tell whether a row is the lower part of the header: it has several names under one."""
    upper = _paths([*levels, ["-" if cell else "" for cell in row]])
    spans: dict[tuple[str, ...], set[str]] = {}
    for path, cell in zip(upper, row, strict=True):
        if cell and path[:-1]:
            spans.setdefault(tuple(path[:-1]), set()).add(cell)
    return any(len(cells) > 1 for cells in spans.values())


def _paths(levels: list[list[str]]) -> list[list[str]]:
    """Return each column's headers from the top. A merged cell is stored in the first of its columns only."""
    paths: list[list[str]] = []
    previous = [""] * len(levels)
    for cells in map(list, zip(*levels, strict=True)):
        first = next((level for level, cell in enumerate(cells) if cell), 0)
        # A cell that is merged downwards, as that of the key often is, does not reach to the right.
        if any(previous[first:]):
            cells[:first] = previous[:first]
        paths.append(list(dict.fromkeys(filter(None, cells))))
        previous = cells
    return paths


def _joined(levels: list[list[str]]) -> list[str]:
    return [" ".join(path) for path in _paths(levels)]


def _repeated(names: Sequence[str]) -> set[str]:
    return {name for name, count in Counter(map(fold, filter(None, names))).items() if count > 1}
