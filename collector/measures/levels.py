"""Levels, held as exact tail probabilities so that p x n is never a rounding away from the truth."""

import re
from fractions import Fraction

from collector.errors import InputError, Problem

Level = str | float | Fraction

PUBLISHED_LEVELS = {
    Fraction(1, 1000): "rating",
    Fraction(2, 1000): "rating",
    Fraction(5, 1000): "solvency",
    Fraction(1, 100): "solvency",
    Fraction(2, 100): "minimal solvency",
    Fraction(5, 100): "minimal solvency",
}
"""The levels of Heep-Altiner and Hooker (GIRO 2008), and what each stands for."""

_DECIMAL = r"(\d{1,12}(?:\.\d{0,30})?(?:e-?\d{1,2})?|\.\d{1,30})"


def tail_probability(level: Level) -> Fraction:
    """Return the tail probability that `0.5%`, `99.5%`, `0.005`, `0.995` and `1-in-200` all stand for."""
    probability = level if isinstance(level, Fraction) else _probability(level)
    if probability is None or not 0 < probability < 1:
        in_per_cent = probability is not None and 1 <= probability < 100 and "%" not in str(level)
        remedy = f'Did you mean "{level}%"? ' * in_per_cent + "Write 0.5%, 99.5%, 0.005, 0.995 or 1-in-200."
        raise InputError(Problem(f'"{level}" is not a level.', remedy))
    return min(probability, 1 - probability)


def _probability(level: str | float) -> Fraction | None:
    # Fifteen digits turn the float 1 - 0.995 back into 0.005.
    text = level.strip().lower() if isinstance(level, str) else f"{level:.15f}"
    if found := re.fullmatch(r"1[- ]?in[- ]?" + _DECIMAL, re.sub(r"[,'](?=\d{3}\b)", "", text)):
        return 1 / Fraction(found[1]) if Fraction(found[1]) >= 2 else None
    if found := re.fullmatch(_DECIMAL + r"\s*(%?)", text.replace(",", ".")):
        return Fraction(found[1]) / (100 if found[2] else 1)
    return None


def percent(tail: Fraction | float) -> str:
    """Return `0.5%` for 1/200."""
    return f"{float(tail * 100):.6g}%"


def return_period(years: float) -> Fraction:
    if not 1 <= years < 1e12:
        raise InputError(Problem(f"{years:g} is not a return period.", "Give a number of years, 1 or more."))
    return Fraction(f"{years:.12g}")
