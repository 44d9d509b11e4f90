"""Random streams keyed by seed, purpose and stable names, and the samples that are made from random numbers."""

import hashlib
import math

import numpy as np

from collector.arrays import Floats, Integers


def stream(seed: int, purpose: str, *names: str) -> np.random.Generator:
    """Return the stream that belongs to this key, and to no other.

    What one stream yields does not depend on which others exist, or on the order in which they are used.
    """
    digest = hashlib.sha256()
    for part in (str(int(seed)), purpose, *names):
        encoded = part.encode()
        # The length keeps ("ab", "c") apart from ("a", "bc").
        digest.update(len(encoded).to_bytes(8, "big") + encoded)
    return np.random.Generator(np.random.PCG64DXSM(int.from_bytes(digest.digest(), "big")))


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
