"""The figures from which the balance sheet and the allocation follow without the inputs."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Statistics(NamedTuple):
    mean: float
    least: float
    most: float
    share_not_zero: float


@dataclass(frozen=True)
class Openings:
    """Values at the valuation date, each in its entity's currency and unit."""

    values: dict[str, float]
    """By entry, before tax. An entry whose opening value cannot be known is absent."""
    own_funds: dict[str, float]
    """By entity, where they are stated."""
    factors: dict[str, float]
    """By entity: the group amount that one of its amounts is worth at the opening rate."""


@dataclass
class Summary:
    """Each list of figures has one for each risk measure."""

    yardsticks: list[str]
    statistics: dict[str, Statistics] = field(default_factory=dict)
    """By node."""
    tail_means: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    """By scope and node: the node's mean under the scope's Euler weights."""
    standalone: dict[str, dict[str, dict[str, list[float]]]] = field(default_factory=dict)
    """By scope, grouping and row: the capital that the row would need by itself."""
    windows: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    """By scope: how many paths have an Euler weight, and how many of those lie on an atom. Older runs lack it."""
    natcat_samples: dict[str, int] = field(default_factory=dict)
    """By scope: the years in an Oasis period; 0 if it stands on no nat-cat year. Older runs lack it."""
    openings: Openings | None = None
    """In the first period. Older runs lack it."""

    def update(self, other: "Summary") -> None:
        self.statistics |= other.statistics
        for scope, means in other.tail_means.items():
            self.tail_means.setdefault(scope, {}).update(means)
        for scope, groupings in other.standalone.items():
            for by, rows in groupings.items():
                self.standalone.setdefault(scope, {}).setdefault(by, {}).update(rows)
