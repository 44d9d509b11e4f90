"""How well a table's columns go with some variables, row by row and one row apart."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from collector.arrays import Floats, Integers

CERTAIN = 6.0
"""Standard errors that chance does not reach, however many pairs are tried."""


@dataclass(frozen=True)
class Scores:
    """Ranks with mean 0 and variance 1, a row for each name."""

    names: list[str]
    values: Floats

    @classmethod
    def of(cls, columns: Mapping[str, Floats]) -> "Scores":
        ranked = {name: scores for name, values in columns.items() if (scores := _scores(values)) is not None}
        return cls(list(ranked), np.array(list(ranked.values())))

    def with_distances(self) -> "Scores":
        """Add each variable's distance from its middle, which explains what loses when it moves either way."""
        far = np.abs(self.values)
        far -= far.mean(axis=1, keepdims=True)
        sd = far.std(axis=1, keepdims=True)
        return Scores(self.names * 2, np.vstack([self.values, np.where(sd > 1e-6, far / np.maximum(sd, 1e-6), 0.0)]))

    def first(self, count: int) -> "Scores":
        return Scores(self.names[:count], self.values[:count])

    @cached_property
    def squares(self) -> Floats:
        return self.values * self.values


def _scores(values: Floats) -> Floats | None:
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[position] - len(values) / 2
    return ranks / ranks.std() if len(counts) > 1 else None


class Fit(NamedTuple):
    """For each column of a table, the variable that it goes with most surely."""

    correlation: Floats
    """Without its sign."""
    z: Floats
    variable: Integers


def best_fit(table: Scores, variables: Scores, shift: int = 0) -> Fit:
    """With a `shift` of 1, the row with key k meets scenario k + 1."""
    values, rows = np.roll(table.values, shift, axis=1), table.values.shape[1]
    sums = np.abs(values @ variables.values.T)
    # Rare losses coincide by chance far more than normal theory allows, which the second sum shows.
    z = sums / np.sqrt(np.maximum((values * values) @ variables.squares.T, rows))
    # Rounding keeps the last bits, which depend on the processor, from choosing among equals.
    best = np.argmax(z.round(6), axis=1)[:, np.newaxis]
    return Fit(np.take_along_axis(sums, best, 1)[:, 0] / rows, np.take_along_axis(z, best, 1)[:, 0], best[:, 0])


def by_chance(pairs: int) -> float:
    """Return the z that the best of so many unrelated pairs passes about once in a hundred times."""
    return float(np.sqrt(2 * np.log(100 * pairs)) - 0.45)


class Shift(NamedTuple):
    by: int
    columns: list[str]
    evidence: str


def better_shift(table: Scores, variables: Scores, straight: Fit) -> Shift | None:
    """Antithetic or overlapping scenarios resemble their neighbours, so a shift has to fit clearly better."""
    margin, found = max(CERTAIN / np.sqrt(table.values.shape[1]), 0.05), []
    for by in (1, -1):
        fit = best_fit(table, variables, by)
        gain = np.arctanh(np.minimum(fit.correlation, 0.999)) - np.arctanh(np.minimum(straight.correlation, 0.999))
        is_new = (fit.z > CERTAIN) & (straight.z < fit.z - 2)
        if (better := np.flatnonzero((fit.z > CERTAIN) & (gain > margin) | is_new & (straight.z < 4.5))).size:
            at = better[np.argmax(fit.correlation[better].round(6))]
            evidence = (
                f'"{table.names[at]}" then has a rank correlation of {fit.correlation[at]:.2f} with '
                f"{variables.names[fit.variable[at]]}, against at most {straight.correlation[at]:.2f} as delivered"
            )
            found.append((fit.correlation[at].round(6), Shift(by, [table.names[i] for i in better], evidence)))
    return max(found)[1] if found else None
