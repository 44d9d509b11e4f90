"""Find the row that holds the column names, below any title rows."""

from collections import Counter
from collections.abc import Sequence
from statistics import median_low

from collector.interface.reading.notation import is_number
from collector.interface.reading.sheet import fold

HEAD_ROWS = 120
"""How many rows are searched."""
_JUDGED_COLUMNS = 24
Rows = Sequence[Sequence[str]]


def best_hits(rows: Rows, expect: Sequence[str]) -> int:
    """Count the expected names in the row that holds most of them."""
    return max(_hits_per_row(rows, expect), default=0)


def _hits_per_row(rows: Rows, expect: Sequence[str]) -> list[int]:
    wanted = {fold(name) for name in expect}
    return [len(wanted.intersection(map(fold, filter(None, row)))) if wanted else 0 for row in rows]


def find_header(rows: Rows, expect: Sequence[str]) -> int | None:
    """Return the position of the header among a table's first rows, or None if they are all empty."""
    widths = {i: sum(map(bool, row)) for i, row in enumerate(rows) if any(row)}
    if not widths:
        return None
    by_shape = _by_shape(rows, widths)
    found = _hits_per_row(rows, expect)
    # One expected name alone may be a title, or an entry of a table in long form.
    named = [i for i in widths if found[i] > 1 or (found[i] and widths[i] >= widths[by_shape] and _all_words(rows[i]))]
    return max([by_shape, *named], key=lambda i: (found[i], i == by_shape, -i))


def _all_words(row: Sequence[str]) -> bool:
    return not any(map(is_number, row))


def _by_shape(rows: Rows, widths: dict[int, int]) -> int:
    """Choose the first row that is as wide as the table and has words where the rows below have numbers."""
    filled = [i for i in widths if not rows[i][0].startswith("# ")] or list(widths)
    lower = filled[len(filled) // 2 :]
    usual = median_low(widths[i] for i in lower)
    wide = [i for i in filled if widths[i] >= max(usual - 1, min(usual, 2)) or _lacks_only_first(rows[i], usual)]
    wide = [i for i in wide if not next(filter(None, rows[i])).endswith(":")] or wide
    sample = lower[:9]
    counts = Counter(p for i in sample for p, cell in enumerate(rows[i][:_JUDGED_COLUMNS]) if is_number(cell))
    numeric = sorted(position for position, count in counts.items() if 2 * count >= len(sample))
    chosen = None
    for i in wide if numeric else ():
        cells = [rows[i][position] for position in numeric if position < len(rows[i])]
        if _all_words(cells):
            if chosen is None or widths[i] > widths[chosen] or (i - 1 not in widths and widths[i] == widths[chosen]):
                chosen = i
        elif widths[i] >= usual and is_number(cells[0]):
            break
    return wide[0] if chosen is None else chosen


def _lacks_only_first(row: Sequence[str], usual: int) -> bool:
    return usual == 2 and len(row) > 1 and not row[0] and bool(row[1])
