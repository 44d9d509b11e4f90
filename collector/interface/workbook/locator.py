"""Move a problem from its place in a model, such as `entry "claims"`, to the cell that it came from."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from collector.errors import Problem
from collector.interface.problems import Place

_IN_THE_WORKBOOK = {
    r'key = "none"': '"Rows are" to Own sample',
    r'key = "path"': '"Rows are" to Same scenarios across the group',
    r'category = "liability"': '"Meaning" Loss',
    r'category = "netted"': '"Meaning" Gain',
    r"goes into the table's unused_columns": 'needs a row on the sheet Entries, with "Meaning" Not used',
    r"set weight_column": 'give it a row with "Meaning" Weight',
    r"take those out": 'give their amount under "Stake in opening own funds" on the sheet Ownership',
    r"repair = true": '"Repair the matrix" to Yes',
    r"\b((header|first|last)_row|decimal|encoding|delimiter)\b(?= ?=| to |[.,])": r'\1 (under "Reading")',
}
"""How a workbook spells what remedies say in the words of TOML."""


@dataclass
class Locator:
    tables: set[str] = field(default_factory=set)
    """The labels of the tables that the workbook declares. Their problems stay where they are."""
    _places: dict[tuple[str, str], Place] = field(default_factory=dict)

    def add(self, file: str, place: str, whole: Place, cells: Mapping[str, Place] | None = None) -> None:
        """Note where an item stands, and each of its keys."""
        self._places[file, place] = whole
        for key, cell in (cells or {}).items():
            for separator in (", ", "."):
                self._places[file, f"{place}{separator}{key}" if place else key] = cell

    def __call__(self, problem: Problem) -> Problem:
        if problem.file in self.tables:
            return reworded(problem)
        place = problem.place
        while place and (problem.file, place) not in self._places:
            place = place.rpartition(", ")[0]
        if (found := self._places.get((problem.file, place))) is None:
            return problem
        rest = problem.place.removeprefix(place).removeprefix(", ")
        return replace(reworded(problem), file=found.file, place=", ".join(filter(None, (found.place, rest))))


def reworded(problem: Problem) -> Problem:
    remedy = problem.remedy
    for pattern, spelling in _IN_THE_WORKBOOK.items():
        remedy = re.sub(pattern, spelling, remedy)
    return replace(problem, remedy=remedy)
