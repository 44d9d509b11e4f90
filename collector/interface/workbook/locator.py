"""Move a problem from its place in a model, such as `entry "claims"`, to the cell that it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from collector.errors import Problem
from collector.interface.problems import Place


@dataclass
class Locator:
    _places: dict[tuple[str, str], Place] = field(default_factory=dict)

    def add(self, file: str, place: str, whole: Place, cells: Mapping[str, Place] | None = None) -> None:
        """Note where an item stands, and each of its keys."""
        self._places[file, place] = whole
        for key, cell in (cells or {}).items():
            for separator in (", ", "."):
                self._places[file, f"{place}{separator}{key}" if place else key] = cell

    def __call__(self, problem: Problem) -> Problem:
        if problem.row is not None or problem.column is not None:
            return problem
        place = problem.place
        while place and (problem.file, place) not in self._places:
            place = place.rpartition(", ")[0]
        if (found := self._places.get((problem.file, place))) is None:
            return problem
        rest = problem.place.removeprefix(place).removeprefix(", ")
        return replace(problem, file=found.file, place=", ".join(filter(None, (found.place, rest))))
