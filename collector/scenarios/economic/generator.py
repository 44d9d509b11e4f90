"""The economic generator: rates drive inflation, and both drive the returns of the asset classes."""

from dataclasses import dataclass, field

import numpy as np

from collector.arrays import Floats
from collector.interface.problems import Place
from collector.interface.specs.scenario import YieldCurve
from collector.scenarios.economic import parameters
from collector.scenarios.economic.parameters import EconomicModel, Economy, Equity, Growth, Inflation, spot_name
from collector.scenarios.economic.processes import (
    RatePaths,
    Shocks,
    bond_return,
    correlation_matrix,
    default_share,
    draw_shocks,
    next_spread,
)


@dataclass(frozen=True)
class EconomicScenarios:
    variables: dict[str, Floats]
    """(years, scenarios): returns and inflation over each year; rates, yields and exchange rates at its end."""
    curves: dict[str, YieldCurve]


def simulate_economy(model: EconomicModel, seed: int, *, volatility: bool = True, file: str = "") -> EconomicScenarios:
    """Generate the scenarios. Without `volatility` they are all the one path that no shock disturbs.

    Curves must be written out (see `importers.curves.written_out`). `file` is what messages name.
    """
    place = Place(file, "economic")
    _check_size(model, place)
    matrix = correlation_matrix(model, place)
    economies = {name: _EconomyPaths(name, model, file) for name in sorted(model.economies)}
    home = next(paths for paths in economies.values() if paths.economy is model.home)
    for year in range(1, model.years + 1):
        shocks = draw_shocks(model.shock_names, matrix, model.scenarios, seed, year, float(volatility))
        for paths in economies.values():
            paths.advance(year, shocks.of_economy(paths.prefix))
            paths.advance_exchange_rate(year, shocks, home)
    variables: dict[str, Floats] = {}
    for paths in (home, *(other for other in economies.values() if other is not home)):
        for name, values in paths.variables():
            if name in variables or name in ("economic", "period"):
                raise place.refuse(f'the name "{name}" is taken.', "Rename the bond class or the economy.")
            if not np.isfinite(values).all():
                raise place.refuse(f'"{name}" grows beyond all bounds.', "Lower the volatilities or the shift.")
            variables[name] = values
    return EconomicScenarios(variables, {name: p.curve(p.rates) for name, p in economies.items() if p.rates})


def _check_size(model: EconomicModel, place: Place) -> None:
    curves = sum(len(e.rates.curve_maturities) + len(e.bonds) for e in model.economies.values() if e.rates)
    if model.scenarios * (model.years + 2) * (len(model.shock_names) + curves) > parameters.MOST_VALUES:
        raise place.refuse("the scenarios would not fit in memory.", "Ask for fewer scenarios, years or maturities.")


@dataclass
class _EconomyPaths:
    """One economy's variables as the years are filled in: (years + 1, scenarios), the first row being the start."""

    name: str
    model: EconomicModel
    file: str
    paths: dict[str, Floats] = field(default_factory=dict)
    defaults: dict[str, list[Floats]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.economy: Economy = self.model.economies[self.name]
        self.prefix = self.economy.prefix(self.name)
        rates = self.economy.rates
        self.rates = RatePaths.at_start(rates, self.model.years, self.model.scenarios) if rates else None
        if self.rates:
            label, lowest = min(self.rates.levels().items(), key=lambda level: level[1])
            if lowest <= -self.rates.model.shift:
                cause = f"the {label}, {lowest:g}, is not above minus the shift."
                raise Place(self.file, f"economic.economies.{self.name}.rates").refuse(cause, "Raise the shift.")

    def _path(self, name: str, start: float = np.nan) -> Floats:
        if name not in self.paths:
            self.paths[name] = np.full((self.model.years + 1, self.model.scenarios), start)
        return self.paths[name]

    def advance(self, year: int, shocks: Shocks) -> None:
        if self.rates:
            self._path("cash")[year] = self.rates.advance(year, shocks)
            self._advance_real_economy(year, shocks, self.rates)
        if credit := self.economy.credit:
            spread = self._path("credit_spread", credit.spread)
            spread[year] = next_spread(credit, spread[year - 1], shocks)
            bunching, shock = shocks.scale * credit.asset_correlation, shocks.yearly["default_rate"]
            self._path("default_rate")[year] = default_share(credit.default_rate, bunching, shock)
            for name, bond in self.economy.bonds.items():
                self.defaults.setdefault(name, []).append(default_share(bond.default_rate, bunching, shock))

    def _advance_real_economy(self, year: int, shocks: Shocks, rates: RatePaths) -> None:
        economy = self.economy
        if not (prices := economy.inflation):
            return
        push = prices.rate_sensitivity * (rates.short[year] - rates.short[year - 1])
        excess = self._advance_inflation("inflation", prices, year, push, shocks) - prices.mean
        if wages := economy.wage_inflation:
            self._advance_inflation("wage_inflation", wages, year, wages.inflation_sensitivity * excess, shocks)
        if economy.equity:
            self._advance_equity(economy.equity, year, rates.long[year] - rates.long[year - 1], excess, shocks)
        if economy.property:
            self._path("property")[year] = _growth("property", economy.property, excess, shocks)

    def _advance_inflation(self, name: str, model: Inflation, year: int, push: Floats, shocks: Shocks) -> Floats:
        path = self._path(name, model.mean if model.start is None else model.start)
        remaining = model.persistence * (path[year - 1] - model.mean)
        path[year] = model.mean + remaining + push + shocks.normal(name, model.volatility)
        return path[year]

    def _advance_equity(self, equity: Equity, year: int, rate_change: Floats, excess: Floats, shocks: Shocks) -> None:
        """The price is the dividend over the yield, so a shock that raises equity lowers the yield."""
        model = equity.dividend_yield
        yields = self._path("dividend_yield", model.start or model.median)
        remaining = model.persistence * np.log(yields[year - 1] / model.median)
        push = model.rate_sensitivity * rate_change - shocks.normal("equity", model.volatility)
        yields[year] = model.median * np.exp(remaining + push)
        growth = _growth("dividend_growth", equity.dividend_growth, excess, shocks)
        self._path("dividend_growth")[year] = growth
        self._path("equity")[year] = (1 + growth) * yields[year - 1] / yields[year] * (1 + yields[year]) - 1

    def advance_exchange_rate(self, year: int, shocks: Shocks, home: "_EconomyPaths") -> None:
        """The expected rate is the one-year forward rate, where both economies have interest rates."""
        if model := self.economy.exchange_rate:
            path = self._path("exchange_rate", model.opening)
            path[year] = path[year - 1] * shocks.lognormal(self.name, model.volatility)
            if self.rates and home.rates:
                path[year] *= (1 + home.rates.short[year - 1]) / (1 + self.rates.short[year - 1])

    def variables(self) -> list[tuple[str, Floats]]:
        own = [(name, path[1:]) for name, path in self.paths.items() if name != "exchange_rate"]
        if rates := self.rates:
            spread = self.paths.get("credit_spread", np.ones_like(rates.short))
            own = [("short_rate", rates.short[1:]), ("long_rate", rates.long[1:]), *own]
            for name, bond in self.economy.bonds.items():
                defaults = np.array(self.defaults.get(name, 0.0))
                own.append((name, bond_return(bond, rates, spread / spread[0], defaults)))
            own += [(spot_name(maturity), rates.spot(maturity)[1:]) for maturity in self.curve(rates).maturities]
        exchange = [(self.name, self.paths["exchange_rate"][1:])] if self.economy.exchange_rate else []
        return exchange + [(self.prefix + name, values) for name, values in own]

    def curve(self, rates: RatePaths) -> YieldCurve:
        maturities = rates.model.curve_maturities
        return YieldCurve(
            currency=self.economy.currency,
            maturities=maturities,
            variables=[self.prefix + spot_name(maturity) for maturity in maturities],
            opening=[rates.opening.rate(maturity) for maturity in maturities],
        )


def _growth(name: str, model: Growth, excess_inflation: Floats, shocks: Shocks) -> Floats:
    indexation = np.exp(model.inflation_sensitivity * excess_inflation)
    return (1 + model.mean) * indexation * shocks.lognormal(name, model.volatility) - 1
