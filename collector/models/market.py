"""What a model takes from the scenario set: its variables, the levels that they move from, and its curve."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from collector.arrays import Floats
from collector.errors import InputError
from collector.interface.expression import Expression, Name
from collector.interface.loading.scenario_set import ScenarioSet
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.specs.documents import load_document
from collector.interface.specs.scenario import YieldCurve
from collector.interface.storage.files import Files, beside
from collector.measures.curves import SpotCurve, linear_weights
from collector.models.draft import weighted
from collector.scenarios.economic.parameters import EconomicModel
from collector.scenarios.targets import Targets

Payments = list[tuple[float, float]]
"""Years from the valuation date, and the amount that is due then."""


@dataclass(frozen=True)
class OpeningCurve(SpotCurve):
    """A curve of the scenario set at the valuation date. It is linear, as the engine takes it to be on each path."""

    name: str
    variables: list[str]
    """Those that hold the rates after a year."""

    def closing_rate(self, term: float) -> Expression:
        """Return the spot rate after a year, on each path."""
        weights = linear_weights(self.maturities, term)
        return weighted(zip(weights, (Name(f"scenario.{each}") for each in self.variables), strict=True))


def claim_payments(amount: float, pattern: Sequence[float]) -> Payments:
    """Each year's share is paid in the middle of that year."""
    return [(year + 0.5, amount * share / sum(pattern)) for year, share in enumerate(pattern)]


@dataclass(frozen=True)
class Market:
    scenarios: ScenarioSet
    opening: dict[str, float]
    """The levels at the valuation date, of the variables for which the set gives one."""

    @classmethod
    def of(cls, scenarios: ScenarioSet, files: Files) -> "Market":
        """`files` are those that the set was read from."""
        known, place = scenarios.variables, Place(scenarios.file, "opening")
        for name in sorted(scenarios.spec.opening.keys() - known.keys()):
            raise place.refuse(f'there is no variable "{name}".', did_you_mean(name, known, "Correct or remove it."))
        opening: dict[str, float] = {}
        # A set is valid without its targets. A level that is then missing is pointed out where it is needed.
        with contextlib.suppress(InputError):
            name = scenarios.spec.targets or ""
            if name and (model := load_document(Targets, files, beside(scenarios.file, name)).model):
                opening |= _starting_levels(model)
        for curve in scenarios.curves.values():
            opening |= zip(curve.variables, curve.opening or [], strict=False)
        return cls(scenarios, opening | scenarios.spec.opening)

    def values(self, variable: str, place: Place) -> Floats:
        """Return a variable in each economic scenario. `place` is where it was asked for."""
        known = self.scenarios.variables
        if variable not in known:
            remedy = did_you_mean(variable, known, f"Its variables are: {join_first(list(known), 12) or 'none'}.")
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

    def curve(self, currency: str, chosen: str | None, place: Place, choose: str = "") -> tuple[str, YieldCurve]:
        curves = self.scenarios.curves
        fitting = [name for name, curve in curves.items() if curve.currency == currency and chosen in (None, name)]
        if len(fitting) != 1:
            called = f' called "{chosen}"' if chosen else ""
            cause = f"the scenario set has {len(fitting) or 'no'} yield curves{called} in {currency}."
            choose = choose or "Name one under market.curves in the parameters."
            remedy = choose if fitting else "Ask the group to add one."
            raise place.refuse(cause, remedy)
        return fitting[0], curves[fitting[0]]


def _starting_levels(model: EconomicModel) -> Iterator[tuple[str, float]]:
    """Yield where a generator starts. A start that defaults to a mean is left out: a shock would move it too."""
    for name, economy in model.economies.items():
        levels = {
            "credit_spread": economy.credit.spread if economy.credit else None,
            "inflation": economy.inflation.start if economy.inflation else None,
            "wage_inflation": economy.wage_inflation.start if economy.wage_inflation else None,
            "dividend_yield": economy.equity.dividend_yield.start if economy.equity else None,
        }
        if economy.rates and economy.rates.curve.rates:
            curve = economy.rates.curve.spot_curve()
            levels |= {"short_rate": curve.rate(1.0), "long_rate": curve.rate(economy.rates.long_maturity)}
        yield from ((economy.prefix(name) + key, level) for key, level in levels.items() if level is not None)
        if economy.exchange_rate:
            yield name, economy.exchange_rate.opening
