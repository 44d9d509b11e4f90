"""The rearrangement algorithm (Embrechts, Puccetti and Rüschendorf, 2013): VaR under the most extreme dependence."""

import numpy as np

from collector.arrays import Floats

_STARTS = 5
_MOST_SWEEPS = 50


def least_maximum(parts: Floats, random: np.random.Generator) -> float:
    """Reorder each row of parts x paths so that the largest sum on a path is small, and return that sum.

    On the parts' worst p x n values of capital this is the worst VaR. The sum is always that of a real arrangement,
    but a slightly better one may exist.
    """
    if not parts.size:
        return 0.0
    falling = np.sort(parts, axis=1)[:, ::-1]
    return min(_rearrange(random.permuted(falling, axis=1), falling) for _ in range(_STARTS))


def _rearrange(arranged: Floats, falling: Floats) -> float:
    """Set each part against the sum of the others, until the sums get no flatter."""
    total, spread = arranged.sum(axis=0), np.inf
    for _ in range(_MOST_SWEEPS):
        for part, values in zip(arranged, falling, strict=True):
            others = total - part
            part[np.argsort(others, kind="stable")] = values
            total = others + part
        before, spread = spread, float(total.var())
        if spread >= before * (1 - 1e-9):
            break
    return float(arranged.sum(axis=0).max())
