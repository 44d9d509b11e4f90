"""Turn weighted rows into equally likely paths."""

import numpy as np

from collector.arrays import Floats, Integers


def systematic_counts(weights: Floats, paths: int, offset: float) -> Integers:
    """Return each row's number of paths: its share rounded up or down, without bias for a uniform `offset`."""
    ends = np.minimum(np.floor(np.cumsum(weights * paths) + offset), paths).astype(np.int64)
    ends[np.flatnonzero(weights)[-1] :] = paths
    return np.diff(ends, prepend=0)
