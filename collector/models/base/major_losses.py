"""Major losses: a Poisson number of Pareto claims, each net of excess-of-loss treaties."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from collector.models.base.company import Contract
from collector.models.draft import Content, rounded

_STEP = 0.1
"""From one point of a table of quantiles to the next, the probability of a larger claim falls by this share."""


@dataclass(frozen=True)
class MajorLosses:
    expected: float
    """The year's mean, before reinsurance."""
    threshold: float
    largest: float
    alpha: float
    layers: Sequence[Contract] = ()

    @property
    def frequency(self) -> float:
        return self.expected / self._mean_up_to(self.largest)

    @property
    def net_mean(self) -> float:
        return max(self.expected - sum(map(self.recovered, self.layers)), 0.0)

    def recovered(self, layer: Contract) -> float:
        """Return the year's mean recovery from a layer."""
        start, end = self._span(layer)
        return self.frequency * layer.share * (self._mean_up_to(end) - self._mean_up_to(start))

    def distribution(self) -> Content:
        compound = {"family": "compound", "frequency": {"family": "poisson", "mean": self.frequency}}
        retention = min((self._span(layer)[0] for layer in self.layers), default=self.largest)
        if math.isclose(self._net(self.largest), retention):
            severity = {"family": "pareto", "alpha": self.alpha, "threshold": self.threshold}
            return compound | {"severity": severity, "limit": retention}
        return compound | {"severity": self._net_quantiles()}

    def _net_quantiles(self) -> Content:
        """Tabulate the net claim, where the treaties leave more than a plain retention."""
        steps = math.ceil(self.alpha * math.log(self.largest / self.threshold) / _STEP)
        edges = [edge for layer in self.layers for edge in self._span(layer) if edge > self.threshold]
        claims = sorted({*np.geomspace(self.threshold, self.largest, steps + 1).tolist(), *edges})
        probabilities = [1 - (self.threshold / claim) ** self.alpha for claim in claims]
        values = np.maximum.accumulate([rounded(self._net(claim), 8) for claim in claims]).tolist()
        return {"family": "quantiles", "probabilities": [*probabilities, 1.0], "values": [*values, values[-1]]}

    def _span(self, layer: Contract) -> tuple[float, float]:
        start = layer.attachment or 0.0
        return min(start, self.largest), min(start + (layer.limit or math.inf), self.largest)

    def _net(self, claim: float) -> float:
        spans = ((layer.share, *self._span(layer)) for layer in self.layers)
        return claim - sum(share * (min(claim, end) - min(claim, start)) for share, start, end in spans)

    def _mean_up_to(self, cap: float) -> float:
        """Return the mean of min(claim, cap)."""
        if cap <= self.threshold:
            return cap
        depth, shape = math.log(cap / self.threshold), 1 - self.alpha
        return self.threshold * (1 + (math.expm1(shape * depth) / shape if shape else depth))
