"""The rows that the balance sheet and the allocation share: business, business period, category and line."""

from collections.abc import Iterable, Sequence

from collector.analysis import captions
from collector.analysis.view import Row
from collector.engine.ledger import NON_LINEAR_TAX, Ledger, Line
from collector.runs.groupings import line_of

_ORDER = ("old", "new", "not_assigned", "asset", "netted", "liability")


def sheet_order(line: Line) -> tuple[bool, int, str, int, bool, str]:
    is_tax, business, category = line.kind == NON_LINEAR_TAX, _ORDER.index(line.business), _ORDER.index(line.category)
    return is_tax, business, line.business_period or "", category, line.line is None, line_of(line)


def line_name(lines: Sequence[Line], ledger: Ledger) -> str:
    """Return the chart of accounts' name for a line, or else that of its entries."""
    first, names = lines[0], list(dict.fromkeys(line.name for line in lines))
    if first.line in ledger.line_names:
        return ledger.line_names[first.line]
    if len(names) == 1:
        return names[0]
    return captions.in_words(first.kind) if first.line is None else f"{names[0]} and others"


def sheet_labels(line: Line) -> Row:
    if line.kind == NON_LINEAR_TAX:
        return dict.fromkeys(("business", "business_period", "category", "line"))
    return {
        "business": line.business,
        "business_period": line.business_period,
        "category": line.category,
        "line": line.line,
    }


def sum_of(rows: Iterable[Row], keys: Sequence[str]) -> Row:
    rows = list(rows)
    return {key: None if any(row[key] is None for row in rows) else sum(row[key] for row in rows) for key in keys}
