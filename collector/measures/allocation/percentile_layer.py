"""Bodoff's allocation by percentile layer."""

import numpy as np

from collector.arrays import Floats
from collector.measures.allocation.euler import PathWeights


def layer_weights(losses: Floats, capital: float) -> PathWeights:
    """Return weights under which a part's losses sum to its share of `capital`.

    Each thin layer of capital is shared equally by the paths whose loss reaches into it, and what a path receives
    is shared by the parts in proportion to their losses on it. The weights do not sum to 1.
    """
    paths = np.flatnonzero(losses > 0)
    paths = paths[np.argsort(losses[paths], kind="stable")]
    layers = np.diff(np.minimum(losses[paths], capital), prepend=0.0)
    received = np.cumsum(layers / np.arange(len(paths), 0, -1))
    return PathWeights(paths, received / losses[paths])
