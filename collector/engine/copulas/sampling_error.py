"""How far chance alone can take a rank correlation from its target."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from collector.arrays import Floats

FALSE_ALARM = 1e-4
"""The probability that chance takes any of a copula's pairs beyond its tolerance."""
KENDALL_PAIRS = 500_000
"""Kendall's tau counts every pair of paths up to this many, and otherwise a random sample (standard error 0.0014)."""
_BINS = 128


def standard_errors_allowed(pairs: int) -> float:
    return -NormalDist().inv_cdf(FALSE_ALARM / 2 / pairs)


def counts_every_pair(paths: int) -> bool:
    return paths * (paths - 1) // 2 <= KENDALL_PAIRS


def least_standard_error(correlation: Floats, measure: str, paths: int) -> Floats:
    """Return a floor under the standard error, which spares most pairs a closer look."""
    return (0.8 if measure == "spearman" else 0.5) * (1 - correlation**2) / math.sqrt(paths)


def tolerance(first: NDArray[np.float32], second: NDArray[np.float32], measure: str, z: float, draws: float) -> float:
    """Return the miss that `z` standard errors allow between two rows of ranks, of which `draws` are independent.

    The variance is that of the coefficient's influence function, on a contingency table of the ranks. Where a few
    paths decide the coefficient it is far from normal, so the weight of one path enters as in Bernstein's inequality.
    """
    paths = len(first)
    rows, columns = (np.minimum((r / paths + 0.5) * _BINS, _BINS - 1).astype(np.int32) for r in (first, second))
    shares = np.bincount(rows * _BINS + columns, minlength=_BINS**2).reshape(_BINS, _BINS) / paths
    across, down = shares.sum(axis=1), shares.sum(axis=0)
    if max(across.max(), down.max()) > 1 - 0.5 / paths:
        return math.inf
    influence = (_spearman_influence if measure == "spearman" else _kendall_influence)(shares, across, down)
    influence -= (shares * influence).sum()
    variance = (shares * influence**2).sum() / draws
    if measure == "kendall" and not counts_every_pair(paths):
        tied = (across**2).sum(), (down**2).sum()
        variance += (1 - sum(tied) + (shares**2).sum()) / (1 - tied[0]) / (1 - tied[1]) / KENDALL_PAIRS
    skew = z**2 * np.abs(influence[np.ix_(across > 0, down > 0)]).max() / (6 * draws)
    return float(skew + math.sqrt(skew**2 + z**2 * variance))


def _below_less_above(values: Floats, axis: int = 0) -> Floats:
    return 2 * values.cumsum(axis) - values - values.sum(axis, keepdims=True)


def _spearman_influence(shares: Floats, across: Floats, down: Floats) -> Floats:
    u, v = _below_less_above(across), _below_less_above(down)
    spread_u, spread_v = (across * u**2).sum(), (down * v**2).sum()
    products = np.multiply.outer(u, v)
    by_row, by_column = _below_less_above((shares * v).sum(axis=1)), _below_less_above((shares.T * u).sum(axis=1))
    scaling = np.add.outer(
        (u**2 - 2 * _below_less_above(across * u)) / spread_u, (v**2 - 2 * _below_less_above(down * v)) / spread_v
    )
    influence = products - np.add.outer(by_row, by_column) - (shares * products).sum() * scaling / 2
    return np.asarray(influence / math.sqrt(spread_u * spread_v))


def _kendall_influence(shares: Floats, across: Floats, down: Floats) -> Floats:
    concordance = _below_less_above(_below_less_above(shares), axis=1)
    untied = 1 - (across**2).sum(), 1 - (down**2).sum()
    scaling = np.add.outer((1 - across) / untied[0], (1 - down) / untied[1])
    return np.asarray((2 * concordance - (shares * concordance).sum() * scaling) / math.sqrt(untied[0] * untied[1]))
