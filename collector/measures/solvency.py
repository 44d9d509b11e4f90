"""Ruin and the solvency ratio."""

import numpy as np
from numpy.typing import NDArray

from collector.arrays import Floats


def is_ruined(capital: Floats) -> NDArray[np.bool_]:
    """Return where capital is below 0. Exactly 0 is not ruin."""
    return capital < 0


def ruin_probability(capital: Floats) -> float:
    """Return the share of the paths that end in ruin."""
    return float(is_ruined(capital).mean())


def solvency_ratio(available: float, required: float) -> float | None:
    """Return None where no capital is required, or no more than rounding leaves of two risks that cancel."""
    return available / required if required > 1e-9 * abs(available) else None
