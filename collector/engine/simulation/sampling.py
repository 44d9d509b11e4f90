"""Sample distributions by stratified inverse transform, and turn a table's events into losses and years."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.kernels.loops import layer
from collector.engine.workers import Workers
from collector.interface.specs import distributions as spec
from collector.interface.tables.layouts.events import LOSS
from collector.interface.tables.source import column_key
from collector.interface.tables.table import EventList, Table, labels
from collector.measures.sampling import log_variance, lognormal_factor, stream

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


def with_annual_columns(table: Table, key: str, seed: int) -> Table:
    """Draw the losses that are uncertain, and add each year's total and largest event as columns."""
    events = table.events
    assert events is not None
    if events.uncertainty is not None:
        events = replace(events, losses={LOSS: _draw_losses(events, key, seed)}, uncertainty=None)
    columns = {}
    starts = np.flatnonzero(np.diff(events.year, prepend=-1))
    for name, losses in events.losses.items():
        columns[name] = np.bincount(events.year, losses, len(table)).astype(np.float64)
        columns[column_key(name, "largest")] = largest = np.zeros(len(table))
        largest[events.year[starts]] = np.maximum.reduceat(losses, starts) if starts.size else []
    return replace(table, columns=columns, events=events)


def _normal_for_occurrence(events: EventList, random: np.random.Generator) -> Floats:
    """Return a normal draw that depends on the occurrence and the stream alone, not on what else the table lists."""
    from scipy import special

    state = np.full(len(events.year), random.integers(2**63), dtype=np.uint64)
    for part in (events.year, events.event, events.repeat):
        # One round of SplitMix64 for each part of the occurrence's identity.
        state = state + (part.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(multiplier)
    return special.ndtri(((state >> np.uint64(12)) + 0.5) / 2.0**52)


def _draw_losses(events: EventList, key: str, seed: int) -> Floats:
    """Draw from a beta with sd = independent + correlated. All tables share the correlated part of an occurrence."""
    from scipy import special

    assert events.uncertainty is not None
    mean, most = events.losses[LOSS], events.uncertainty.most
    own, shared = events.uncertainty.independent_sd, events.uncertainty.correlated_sd
    sd = own + shared
    scores = own * _normal_for_occurrence(events, stream(seed, "event loss", key))
    scores += shared * _normal_for_occurrence(events, stream(seed, "shared event loss"))
    uncertain = (sd > 0) & (mean > 0) & (mean < most)
    levels = special.ndtr(np.divide(scores, np.hypot(own, shared), where=uncertain, out=np.zeros_like(sd)))
    losses = mean.copy()
    gamma = uncertain & np.isinf(most)
    losses[gamma] = gamma_quantiles(mean[gamma], sd[gamma], levels[gamma])
    uncertain &= ~gamma
    with np.errstate(invalid="ignore"):
        extreme = uncertain & (sd**2 >= 0.999 * mean * (most - mean))
    losses[extreme] = np.where(levels[extreme] > 1 - mean[extreme] / most[extreme], most[extreme], 0.0)
    beta = uncertain & ~extreme
    losses[beta] = beta_quantiles(mean[beta], sd[beta], most[beta], levels[beta])
    return losses


def joint_losses(covers: Sequence[tuple[Table, str]]) -> tuple[Floats, Integers]:
    """Return each occurrence's loss summed over the covers, by year, and where each year's occurrences start."""
    lists = [(table.events, column) for table, column in covers if table.events is not None]
    year, event, repeat = (np.concatenate([getattr(e, part) for e, _ in lists]) for part in ("year", "event", "repeat"))
    occurrence = labels([year, event, repeat])
    losses = np.bincount(occurrence, np.concatenate([events.losses[column] for events, column in lists]))
    years = np.empty(len(losses), dtype=np.int64)
    years[occurrence] = year
    return losses.astype(np.float64), np.searchsorted(years, np.arange(len(covers[0][0]) + 1))
