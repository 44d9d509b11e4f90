"""The ways in which a balance sheet's lines are put together into rows."""

from collections.abc import Iterable
from typing import Literal

from collector.engine.ledger import NON_LINEAR_TAX, PARTICIPATION, Line

Grouping = Literal["entry", "entity", "business", "category", "line", "sheet", "risk_type"]
GROUPINGS: tuple[Grouping, ...] = ("entry", "entity", "business", "category", "line", "sheet", "risk_type")
UNTAGGED = "untagged"
PARTICIPATIONS = "participations"


def line_of(line: Line) -> str:
    """Return the chart-of-accounts code; without one, the kind of rule, or else the entry itself."""
    return line.line or (line.key if line.kind in ("submitted", PARTICIPATION) else line.kind)


def row_key(line: Line, by: Grouping) -> str:
    if by in ("entry", "entity"):
        return line.key if by == "entry" else line.entity
    if line.kind == NON_LINEAR_TAX:
        return NON_LINEAR_TAX
    if by == "risk_type":
        return line.risk_type or (PARTICIPATIONS if line.kind == PARTICIPATION else UNTAGGED)
    if by == "sheet":
        return "/".join((line.business, line.business_period or "", line.category, line_of(line)))
    return line.business if by == "business" else line.category if by == "category" else line_of(line)


def grouped(lines: Iterable[Line], by: Grouping) -> dict[str, list[Line]]:
    rows: dict[str, list[Line]] = {}
    for line in lines:
        rows.setdefault(row_key(line, by), []).append(line)
    return rows
