"""How heavy the low tail of a sample is: a generalised Pareto distribution, fitted to the worst outcomes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from collector.arrays import Floats
from collector.measures.euler import FEWEST_BESIDE_GAP, GAP, TIE

_FEWEST, _MOST = 25, 3_200
"""The numbers of independent outcomes that a fit may rest on."""
_WIDEST_SHARE = 0.1
_AGREEMENT = 3.0
"""Standard errors by which two fits may differ."""
_FIRST_GAP = 1_000.0


@dataclass(frozen=True)
class ParetoTail:
    threshold: float
    shape: float
    """1 / alpha for a Pareto tail, 0 for an exponential one, and less for a bounded one."""
    scale: float
    outcomes: int
    too_heavy: bool = False
    """The shape seems to be above 0.5, where there is no variance to build an interval on."""

    @property
    def error(self) -> float:
        """The standard error of the shape."""
        return (1 + max(self.shape, 0.0)) / math.sqrt(self.outcomes)

    def mean_excess(self, beyond: float) -> float:
        """Return how far the outcomes below `beyond` lie below it on average. The shape counts up to 0.5."""
        shape = min(self.shape, 0.5)
        return max(0.0, self.scale + shape * (self.threshold - float(beyond))) / (1 - shape)


def fit_tail(ordered: Floats, copies: float = 1.0) -> ParetoTail | None:
    """Fit the worst 25, 50, 100, ... outcomes, and return the widest fit that agrees with all narrower ones.

    `ordered` rises, and an independent outcome takes up `copies` of its paths. A discrete tail has no fit,
    and no fit runs across a gap.
    """
    fits: list[ParetoTail] = []
    outcomes = _FEWEST
    while outcomes <= _MOST and outcomes * copies <= len(ordered) * (_WIDEST_SHARE if fits else 0.5):
        threshold = float(ordered[int((outcomes + 0.5) * copies)])
        excesses = threshold - ordered[((np.arange(outcomes) + 0.5) * copies).astype(np.int64)]
        if 2 * len(np.unique(excesses)) < outcomes or np.count_nonzero(excesses) < 0.9 * outcomes:
            break
        if _has_gap(ordered, outcomes, copies):
            break
        fit = ParetoTail(threshold, *_most_likely(excesses[excesses > 0]), outcomes)
        if any(abs(fit.shape - narrower.shape) > _AGREEMENT * narrower.error for narrower in fits):
            break
        fits.append(fit)
        outcomes *= 2
    if not fits:
        return None
    clearly = any(fit.shape - 2 * fit.error > 0.5 for fit in fits)
    probably = len(fits) > 1 and fits[-1].shape - fits[-1].error > 0.5
    return replace(fits[-1], too_heavy=clearly or probably)


def _has_gap(ordered: Floats, outcomes: int, copies: float) -> bool:
    """A Pareto tail's j-th step is r times the range of the next outcomes with a chance of about r ** (-alpha j)."""
    places = ((np.arange(outcomes + FEWEST_BESIDE_GAP) + 0.5) * copies).astype(np.int64)
    values = ordered[np.minimum(places, len(ordered) - 1)]
    steps, ranges = np.diff(values[: outcomes + 1]), values[FEWEST_BESIDE_GAP:] - values[1 : outcomes + 1]
    ratios = np.maximum(GAP, _FIRST_GAP ** (1 / np.arange(1, outcomes + 1)))
    return bool(((steps > ratios * ranges) & (ranges > TIE * np.abs(values).max())).any())


def _most_likely(excesses: Floats) -> tuple[float, float]:
    """Return the shape and scale by Zhang and Stephens's average of shape / scale over its profile likelihood."""
    size, points = len(excesses), 20 + math.isqrt(len(excesses))
    steps = np.sqrt(points / (np.arange(points) + 0.5)) - 1
    ratios = steps / (3 * np.quantile(excesses, 0.25)) - 1 / excesses.max()
    ratios = ratios[ratios != 0]
    shapes = np.log1p(np.outer(ratios, excesses)).mean(axis=1)
    likelihood = size * (np.log(ratios / shapes) - shapes)
    ratio = float(np.average(ratios, weights=np.exp(likelihood - likelihood.max())))
    shape = float(np.log1p(ratio * excesses).mean())
    return shape, shape / ratio if ratio else float(excesses.mean())
