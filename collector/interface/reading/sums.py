"""Weigh the evidence that one row is the sum or the mean of the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats

LIKELY = 1e-3
CERTAIN = 1e-6
"""Chances of a coincidence below which a match counts."""
_FEWEST_TERMS = 3


@dataclass(frozen=True)
class Match:
    """How one cell agrees with the sum of its column."""

    chance: float
    """Roughly how often an ordinary value would agree as well; 1 where agreement says nothing."""
    stands_out: bool
    """The value is larger than any other, and by so much or so exactly that it looks like a total."""


def match_sum(value: float, others: Floats) -> Match | None:
    """Compare a value with the sum of others, allowing for each having been rounded for display."""
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(others.sum())
    # More cells can only show a finer last digit, so a few settle most cases.
    for cells in (2, 100) if value else (100,):
        unit = _last_digit(np.append(others[:cells], value))
        # Three standard deviations of the summed rounding errors, and single precision for the total itself.
        allowance = unit * math.sqrt(len(others) + 1) * 0.87 + abs(total) * 2e-7
        if not math.isfinite(total) or abs(value - total) > allowance:
            return None
    terms = np.count_nonzero(others)
    # Where a few amounts recur, as under a limit, gains and losses cancel and the sum is one of them by chance.
    if terms < _FEWEST_TERMS or not total or (others == value).any():
        return Match(1.0, False)
    largest = float(np.abs(others).max())
    exact = abs(value - total) <= abs(total) * 1e-12
    stands_out = abs(value) > largest if exact else terms >= 10 and abs(value) > 2 * largest
    return Match(min(1.0, (unit if exact else allowance) / abs(total)), bool(stands_out))


def matches_mean(value: float, others: Floats) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        mean = float(others.mean())
    rounding = min(1.0, _last_digit(np.array([value]))) + min(1.0, _last_digit(others[:100]))
    return abs(value - mean) <= rounding / 2 + abs(mean) * 2e-7


def ends_in_certain_sum(columns: Sequence[Floats]) -> bool:
    """Tell whether the last row is the sum of the others in every column, beyond coincidence."""
    chance = 1.0
    for values in columns:
        match = match_sum(float(values[-1]), values[:-1]) if len(values) > _FEWEST_TERMS else None
        if match is None:
            return False
        chance *= match.chance
    return chance < CERTAIN


def _last_digit(values: Floats) -> float:
    """Return the place value of the last digit that any of the numbers uses: 0.01 for 12.25, 100 for 1200."""
    places = []
    for value in values[np.isfinite(values) & (values != 0)].tolist():
        digits, _, exponent = f"{abs(value):.14e}".partition("e")
        places.append(int(exponent) - len(digits.rstrip("0")) + 2)
    return 10.0 ** min(places, default=0)
