"""Correlated standard normal shocks, by year and, for the rates that need it, by month."""

import math
from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats
from collector.interface.problems import Place
from collector.interface.random_streams import stream
from collector.measures.correlation import factorise, is_positive_semidefinite, smallest_eigenvalue
from collector.measures.sampling import lognormal_factor
from collector.scenarios.economic.parameters import EconomicModel

STEPS = 12
_MONTHLY = ("short_rate", "long_rate", "credit_spread")


@dataclass(frozen=True)
class Shocks:
    """One year's shocks. With `scale` 0 every volatility is off."""

    yearly: dict[str, Floats]
    """(scenarios,)"""
    monthly: dict[str, Floats]
    """(STEPS, scenarios). Their sum is sqrt(STEPS) times the yearly shock."""
    scale: float

    def of_economy(self, prefix: str) -> "Shocks":
        """Return the shocks that start with a prefix, without it."""
        yearly, monthly = (
            {name.removeprefix(prefix): values for name, values in shocks.items() if name.startswith(prefix)}
            for shocks in (self.yearly, self.monthly)
        )
        return Shocks(yearly, monthly, self.scale)

    def normal(self, name: str, volatility: float) -> Floats:
        return self.scale * volatility * self.yearly[name]

    def lognormal(self, name: str, volatility: float) -> Floats:
        """Return a factor with mean 1."""
        return lognormal_factor(self.normal(name, volatility), (self.scale * volatility) ** 2)

    def monthly_lognormal(self, name: str, volatility: float) -> Floats:
        """Return each month's factor, with mean 1."""
        sd = self.scale * volatility / math.sqrt(STEPS)
        return lognormal_factor(sd * self.monthly[name], sd**2)


def correlation_matrix(model: EconomicModel, place: Place) -> Floats:
    """Return the correlations in the order of `model.shock_names`."""
    names = model.shock_names
    matrix = np.eye(len(names))
    for first, second, value in model.correlations:
        matrix[names.index(first), names.index(second)] = matrix[names.index(second), names.index(first)] = value
    if not is_positive_semidefinite(matrix):
        loadings = np.abs(np.linalg.eigh(matrix)[1][:, 0])
        culprits = ", ".join(names[i] for i in np.argsort(-loadings)[:4] if loadings[i] > 0.1)
        cause = f"the correlations contradict each other (smallest eigenvalue {smallest_eigenvalue(matrix):.3g})."
        raise place.refuse(cause, f"Look at those between {culprits}; a pair that is not listed counts as 0.")
    return matrix


def draw_shocks(names: list[str], matrix: Floats, scenarios: int, seed: int, year: int, scale: float) -> Shocks:
    """Draw one year. More scenarios or more years leave the earlier ones as they were."""
    draws = [stream(seed, "scenario shock", name, str(year)).standard_normal(scenarios) for name in names]
    yearly = dict(zip(names, _mix(matrix, draws), strict=True))
    stepped = [position for position, name in enumerate(names) if name.endswith(_MONTHLY)]
    draws = [
        stream(seed, "scenario months", names[position], str(year)).standard_normal((scenarios, STEPS)).T.copy()
        for position in stepped
    ]
    monthly = {}
    for position, noise in zip(stepped, _mix(matrix[np.ix_(stepped, stepped)], draws), strict=True):
        # A Brownian bridge: independent months, given their sum.
        monthly[names[position]] = noise - sum(noise) / STEPS + yearly[names[position]] / math.sqrt(STEPS)
    return Shocks(yearly, monthly, scale)


def _mix(matrix: Floats, draws: list[Floats]) -> list[Floats]:
    """Give independent draws a correlation, summing in a fixed order: a matrix product differs between processors."""
    mixed = []
    for loadings in factorise(matrix):
        total = np.zeros_like(draws[0])
        for position in np.flatnonzero(loadings):
            total += loadings[position] * draws[position]
        mixed.append(total)
    return mixed
