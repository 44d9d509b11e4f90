"""Find the columns of a table that are sums or differences of others."""

from collections.abc import Mapping

import numpy as np

from collector.arrays import Floats

_ROWS = 500
_MOST_COLUMNS = 100
_ROUNDING = 0.005
"""What rounded parts may miss their total by, as a share of its standard deviation."""


def parts_of(total: Floats, others: Mapping[str, Floats]) -> dict[str, int]:
    """Return the sign of each column in the sum that gives `total`, or nothing if there is no such sum."""
    target = total[:_ROWS]
    if not 0 < len(others) <= min(_MOST_COLUMNS, len(target) // 3) or not np.ptp(target):
        return {}
    columns = np.column_stack([values[:_ROWS] for values in others.values()])
    signs = np.round(np.linalg.lstsq(columns, target, rcond=None)[0])
    if np.abs(signs).max() != 1 or np.abs(columns @ signs - target).mean() > _ROUNDING * target.std():
        return {}
    return {name: int(sign) for name, sign in zip(others, signs, strict=True) if sign}


def spell_sum(parts: Mapping[str, int]) -> str:
    """Return `"a" + "b" - "c"`."""
    return " ".join(f'{"+" if sign > 0 else "-"} "{name}"' for name, sign in parts.items()).removeprefix("+ ")
