"""A company's data, row by row, with the place that each value came from."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from collector.errors import InputError, Problem
from collector.interface.problems import Problems
from collector.interface.specs.documents import parse_document
from collector.interface.specs.fields import Model
from collector.models.base.input.company import PERCENTAGES, Company, Contract, Item, NatcatShare, Override, PlanLine

T = TypeVar("T")
M = TypeVar("M", bound=Model)
Locate = Callable[[str, str, str], Problem]
"""Takes a key, a cause and a remedy, and returns the problem at that key's cell or line."""


@dataclass(frozen=True)
class Row(Generic[T]):
    data: T
    problem: Locate
    unreadable: frozenset[str] = frozenset()
    """Keys whose fault has been reported already."""


RawRow = Row[dict[str, Any]]


@dataclass
class Statement:
    """All that a company has stated. While there are problems, it holds the rows that were sound."""

    file: str
    company: Row[Company] | None = None
    balance_sheet: list[Row[Item]] = field(default_factory=list)
    plan: list[Row[PlanLine]] = field(default_factory=list)
    reinsurance: list[Row[Contract]] = field(default_factory=list)
    natcat: list[Row[NatcatShare]] = field(default_factory=list)
    overrides: list[Row[Override]] = field(default_factory=list)
    incomplete: set[str] = field(default_factory=set)
    """The sections that lack faulty rows, and so cannot be judged as a whole."""


def parsed(kind: type[M], row: RawRow, problems: Problems) -> Row[M] | None:
    """Return the row as its model, or note what is wrong with it."""
    try:
        model = parse_document(kind, row.data, "")
    except InputError as error:
        for problem in error.problems:
            missing = re.fullmatch(r'"(\w+)" is missing\.', problem.cause)
            key = missing[1] if missing else problem.place
            if missing and key != "format" and key not in row.unreadable:
                problems.error(row.problem(key, "this is missing.", str(kind.model_fields[key].description)))
            elif key not in row.unreadable:
                problems.error(row.problem(key, problem.cause, _remedy(key, row.data.get(key), problem.remedy)))
        return None
    return None if row.unreadable else Row(model, row.problem)


def _remedy(key: str, given: Any, general: str) -> str:
    if not isinstance(given, int | float):
        return general
    if key in PERCENTAGES and given > 1:
        return f"If {given:g}% is meant, write {given / 100:g}."
    return "Write it without a sign: liabilities and costs are positive too." if given < 0 else general
