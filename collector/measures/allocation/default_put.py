"""Allocation by marginal default value, on paths."""

from dataclasses import dataclass
from functools import cached_property

from collector.arrays import Flags, Floats
from collector.measures.tail import sample_mean


@dataclass(frozen=True)
class DefaultPut:
    """The expected shortfall of `surplus` below 0, which some path must have.

    A part's `share` is its share of the firm's assets (Erel, Myers and Read) or liabilities (Myers and Read).
    """

    surplus: Floats

    @cached_property
    def defaults(self) -> Flags:
        return self.surplus < 0

    @cached_property
    def probability(self) -> float:
        return float(self.defaults.mean())

    @cached_property
    def value(self) -> float:
        return -float(self.surplus[self.defaults].sum()) / len(self.surplus)

    def capital(self, part: Floats, share: float) -> float:
        """Return the capital with which the part's growth adds to the put exactly its `share`."""
        return sample_mean(part) - sample_mean(part[self.defaults]) - share * self.value / self.probability

    def marginal_value(self, part: Floats, share: float) -> float:
        """Return what the part's growth adds to the put if it brings only its `share` of the capital."""
        lacking = self.capital(part, share) - share * sample_mean(self.surplus)
        return share * self.value + self.probability * lacking

    def influence(self, part: Floats, share: float) -> Floats:
        """Return each path's influence on `capital`."""
        gain = part - sample_mean(part)
        return gain + self.defaults * (share * self.surplus - gain - self.capital(part, share)) / self.probability
