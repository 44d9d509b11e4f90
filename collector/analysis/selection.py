"""Choose paths: below a threshold, the worst few, around a quantile, or by number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import InputError, Problem
from collector.measures.levels import Level, percent, tail_probability
from collector.measures.tail import quantile_position, worst_paths


@dataclass(frozen=True)
class Selection:
    below: float | None = None
    worst: int | None = None
    around: Level | None = None
    count: int = 11
    """How many paths `around` gives."""
    paths: Sequence[int] | None = None
    """Counted from 1."""

    def __post_init__(self) -> None:
        if len(self._given) > 1:
            raise InputError(Problem(f"{' and '.join(self._given)} each choose the paths.", "Give one of them."))
        if self.count < 1 or (self.worst is not None and self.worst < 1):
            raise InputError(Problem("A number of paths is 1 or more."))
        if self.below is not None and not math.isfinite(self.below):
            raise InputError(Problem(f"{self.below} is not a threshold.", "Give an amount."))

    @property
    def _given(self) -> list[str]:
        return [name for name in ("below", "worst", "around", "paths") if getattr(self, name) is not None]

    def __bool__(self) -> bool:
        return bool(self._given)

    def __str__(self) -> str:
        if self.below is not None:
            return f"paths with capital below {self.below:,.12g}"
        if self.around is not None:
            return f"paths around the {percent(tail_probability(self.around))} quantile"
        return "worst paths" if self.worst else "chosen paths" if self.paths is not None else "paths"

    def of(self, capital: Floats) -> Integers:
        """Return the chosen paths, counted from 0 and worst first."""
        size = len(capital)
        if self.paths is not None:
            if strays := [path for path in self.paths if not 1 <= path <= size]:
                raise InputError(Problem(f"There is no path {strays[0]}.", f"The run's paths are 1 to {size:,}."))
            chosen = np.unique(np.array(self.paths, dtype=np.int64)) - 1
            return chosen[np.argsort(capital[chosen], kind="stable")]
        if self.around is not None:
            first = max(0, round(quantile_position(size, tail_probability(self.around), "linear")) - self.count // 2)
            return worst_paths(capital, first + self.count)[-self.count :]
        return worst_paths(capital, (self.worst or size) if self.below is None else int((capital < self.below).sum()))
