"""Turn random numbers into samples: equally likely paths from weighted rows, and lognormals with a given mean."""

import math

import numpy as np

from collector.arrays import Floats, Integers


def systematic_counts(weights: Floats, paths: int, offset: float) -> Integers:
    """Return each row's number of paths: its share rounded up or down, without bias for a uniform `offset`."""
    ends = np.minimum(np.floor(np.cumsum(weights * paths) + offset), paths).astype(np.int64)
    ends[np.flatnonzero(weights)[-1] :] = paths
    return np.diff(ends, prepend=0)


def log_variance(cv: float) -> float:
    """Return the variance of the logarithm of a lognormal whose sd is `cv` times its mean."""
    return math.log1p(cv**2)


def lognormal_factor(normal: Floats, variance: float) -> Floats:
    """Return a lognormal with mean 1, from a normal with mean 0 and this variance."""
    return np.exp(normal - variance / 2)
