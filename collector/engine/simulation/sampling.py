"""Sample distributions by stratified inverse transform."""

import math
from collections.abc import Callable

import numpy as np

from collector.arrays import Floats
from collector.engine.kernels.loops import layer
from collector.engine.workers import Workers
from collector.interface.specs import distributions as spec
from collector.measures.sampling import log_variance, lognormal_factor

_CLAIMS_AT_ONCE = 4_000_000


def stratified_levels(size: int, random: np.random.Generator) -> Floats:
    """Return one draw from each of `size` equally likely slices."""
    return np.clip((np.arange(size) + random.random(size)) / size, 2.0**-60, 1 - 2.0**-53)


def sample(distribution: spec.Simple | spec.Compound, size: int, random: np.random.Generator) -> Floats:
    if not isinstance(distribution, spec.Compound):
        return quantiles(distribution, stratified_levels(size, random))
    counts = random.permutation(sample(distribution.frequency, size, random)).astype(np.int64)
    totals, attachment, limit = np.zeros(size), distribution.attachment, distribution.limit or math.inf
    for part in Workers.parts(size, max(1, int(_CLAIMS_AT_ONCE / max(counts.mean(), 1.0)))):
        claims = random.permutation(sample(distribution.severity, int(counts[part].sum()), random))
        claims = np.minimum(claims, limit) if attachment is None else layer(claims, attachment, limit)
        years = len(totals[part])
        totals[part] = np.bincount(np.repeat(np.arange(years), counts[part]), claims, years)
    return totals


def quantiles(distribution: spec.Simple, levels: Floats) -> Floats:
    """Return the inverse distribution function at levels strictly between 0 and 1."""
    from scipy import special

    d = distribution
    if isinstance(d, spec.Lognormal | spec.Gamma | spec.Beta) and d.spread == 0:
        return np.full(len(levels), d.mean)
    match d:
        case spec.Normal():
            return d.mean + d.spread * special.ndtri(levels)
        case spec.Lognormal():
            variance = log_variance(d.spread / (d.mean - d.lower))
            return d.lower + (d.mean - d.lower) * lognormal_factor(variance**0.5 * special.ndtri(levels), variance)
        case spec.Gamma():
            return d.lower + gamma_quantiles(d.mean - d.lower, d.spread, levels)
        case spec.Beta():
            return d.lower + beta_quantiles(d.mean - d.lower, d.spread, d.upper - d.lower, levels)
        case spec.StudentT():
            return d.mean + d.spread * math.sqrt(1 - 2 / d.dof) * special.stdtrit(d.dof, levels)
        case spec.Pareto() | spec.GeneralisedPareto():
            threshold, shape, scale = _pareto_parameters(d)
            depth = -np.log1p(-levels)
            return threshold + scale * (np.expm1(shape * depth) / shape if shape else depth)
        case spec.Uniform():
            if d.mean is not None:
                return d.mean + d.spread * math.sqrt(12) * (levels - 0.5)
            return (d.lower or 0.0) + ((d.upper or 0.0) - (d.lower or 0.0)) * levels
        case spec.Bernoulli():
            return np.where(levels > 1 - d.probability, d.amount, 0.0)
        case spec.Poisson():
            return _counts(lambda k: special.pdtr(k, d.mean), levels)
        case spec.NegativeBinomial():
            success = d.mean / d.spread**2
            return _counts(lambda k: special.betainc(d.mean * success / (1 - success), k + 1, success), levels)
        case spec.QuantileTable():
            return np.interp(levels, d.probabilities, d.values)


def gamma_quantiles(mean: Floats | float, sd: Floats | float, levels: Floats) -> Floats:
    from scipy import special

    shape = (mean / sd) ** 2
    return mean / shape * special.gammaincinv(shape, levels)


def beta_quantiles(mean: Floats | float, sd: Floats | float, most: Floats | float, levels: Floats) -> Floats:
    """Return quantiles of the beta distribution on 0 to `most` that has this mean and sd."""
    from scipy import special

    share = mean / most
    size = share * (1 - share) / (sd / most) ** 2 - 1
    return most * special.betaincinv(share * size, (1 - share) * size, levels)


def _pareto_parameters(d: spec.Pareto | spec.GeneralisedPareto) -> tuple[float, float, float]:
    """Return threshold, shape and scale. The single-parameter Pareto is the case shape = scale / threshold."""
    if isinstance(d, spec.Pareto):
        alpha = d.alpha or 1 + math.sqrt(1 + ((d.mean or 0.0) / d.spread) ** 2)
        threshold = d.threshold or (d.mean or 0.0) * (alpha - 1) / alpha
        return threshold, 1 / alpha, threshold / alpha
    if d.mean is None:
        return d.threshold, d.shape or 0.0, d.scale or 0.0
    shape = (1 - ((d.mean - d.threshold) / d.spread) ** 2) / 2
    return d.threshold, shape, (d.mean - d.threshold) * (1 - shape)


def _counts(cdf: Callable[[Floats], Floats], levels: Floats) -> Floats:
    """Return the least whole k with cdf(k) >= level: from a grid of k, and by bisection where the grid has gaps."""
    top = 16.0
    while cdf(np.array([top]))[0] < levels.max() and top < 2.0**52:
        top *= 2
    grid = np.unique(np.floor(np.linspace(0, top, 4_097)))
    at = np.minimum(np.searchsorted(cdf(grid), levels), len(grid) - 1)
    low, high = np.concatenate(([-1.0], grid))[at], grid[at]
    while (open_ := np.flatnonzero(high - low > 1)).size:
        middle = np.floor((low[open_] + high[open_]) / 2)
        distinct, back = np.unique(middle, return_inverse=True)
        reached = cdf(distinct)[back] >= levels[open_]
        high[open_[reached]], low[open_[~reached]] = middle[reached], middle[~reached]
    return high
