"""What it costs to turn weighted scenarios and years into equally likely paths."""

from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats
from collector.interface.keys import KeySpace


@dataclass(frozen=True)
class MeanShift:
    variable: str
    weighted: float
    on_paths: float


@dataclass(frozen=True)
class ResamplingError:
    key: str
    """The kind of key: economic or natcat."""
    moved: float
    """The probability that the paths give to other keys than the weights do."""
    largest: float
    """The largest difference between a key's share of the paths and its weight."""
    dropped: int
    """Keys that have weight, but no path."""
    means: list[MeanShift]


def probability_moved(counts: Floats, shares: Floats) -> float:
    """Return the total variation distance between the paths that keys have and those that they deserve."""
    return float(np.abs(counts - shares).sum() / 2 / counts.sum())


def resampling_error(space: KeySpace, weights: Floats | None, variables: dict[str, Floats]) -> ResamplingError | None:
    """Return None where the keys are equally likely and the paths use them equally often."""
    counts = np.bincount(space.of_path, minlength=len(space.keys)).astype(np.float64)
    if weights is None:
        if not variables or not np.ptp(counts):
            return None
        weights = np.full(len(counts), 1 / len(counts))
    paths = len(space.of_path)
    means = [
        MeanShift(name, float((v * weights).sum()), float(v[space.of_path].mean())) for name, v in variables.items()
    ]
    largest = float(np.abs(counts / paths - weights).max())
    dropped = int(((counts == 0) & (weights > 0)).sum())
    return ResamplingError(space.name, probability_moved(counts, weights * paths), largest, dropped, means)
