"""What a model takes from the scenario set: variables, their means, and the opening yield curve."""

from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats
from collector.interface.expression import Name
from collector.interface.problems import Place, did_you_mean, some
from collector.interface.scenario_set import Curve, ScenarioSet


@dataclass(frozen=True)
class OpeningCurve:
    """Annually compounded spot rates: straight lines between the maturities, and level outside them."""

    name: str
    maturities: list[float]
    rates: list[float]

    def price(self, time: float) -> float:
        """Return the value at the valuation date of 1 that is due after `time` years."""
        return float((1 + np.interp(time, self.maturities, self.rates)) ** -time)


@dataclass(frozen=True)
class Market:
    scenarios: ScenarioSet

    def values(self, variable: str, place: Place) -> Floats:
        """Return a variable in each economic scenario. `place` is where it was asked for."""
        known = self.scenarios.variables
        if variable not in known:
            remedy = did_you_mean(variable, known, f"Its variables are: {some(list(known), 12) or 'none'}.")
            raise place.refuse(f'the scenario set "{self.scenarios.id}" has no variable "{variable}".', remedy)
        return known[variable]

    def on_paths(self, variable: str, place: Place) -> Floats:
        """Return a variable on the set's paths, which are equally likely."""
        return self.values(variable, place)[self.scenarios.spaces["economic"].of_path]

    def mean(self, variable: str, place: Place) -> float:
        return float(self.on_paths(variable, place).mean())

    def name(self, variable: str, place: Place) -> Name:
        self.values(variable, place)
        return Name(f"scenario.{variable}")

    def curve(self, currency: str, chosen: str | None, place: Place, choose: str = "") -> tuple[str, Curve]:
        curves = self.scenarios.curves
        fitting = [name for name, curve in curves.items() if curve.currency == currency and chosen in (None, name)]
        if len(fitting) != 1:
            called = f' called "{chosen}"' if chosen else ""
            cause = f"the scenario set has {len(fitting) or 'no'} yield curves{called} in {currency}."
            choose = choose or "Name one under market.curves in the parameters."
            remedy = choose if fitting else "Ask the group to add one."
            raise place.refuse(cause, remedy)
        return fitting[0], curves[fitting[0]]
