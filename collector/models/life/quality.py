"""Judge a life company's approximations: their error out of sample, and whether its data reach the tail."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import Problem
from collector.interface.problems import Place, pluralise
from collector.measures.levels import percent
from collector.measures.tail import RiskMeasure, required_capitals, worst_paths
from collector.models.life.fitting import Fit
from collector.models.life.sensitivities import ShockCurve
from collector.models.life.spec import DerivedEntry
from collector.models.market import Market

TAIL = Fraction(5, 100)
LEVELS = (TAIL, Fraction(1, 100), Fraction(5, 1000))
_LEAST_IN_TAIL = 5
_EXACT = 1e-9
MOST_TAIL_OUTSIDE = 0.5
MOST_SHARE_OF_CAPITAL = 0.05
REACH = 2
"""Sensitivities are trusted up to this multiple of the furthest shock in each direction."""
_NOISE_MEDIANS = 7
"""So many times the median absolute error is 4.7 standard deviations of normal noise, as from inner simulations."""
_MOST_NAMED = 8


@dataclass(frozen=True)
class Errors:
    """Predicted less delivered, in the entity's unit."""

    sd: float
    """Of the delivered values."""
    rmse: float
    r_squared: float | None
    largest: float
    tail_rmse: float
    tail_bias: float


@dataclass(frozen=True)
class CapitalCheck:
    """Mean less TVaR of the fitted entries' signed sum, on the delivered scenarios."""

    tail: Fraction
    delivered: float
    predicted: float

    @property
    def error(self) -> float | None:
        return self.predicted / self.delivered - 1 if self.delivered > _EXACT else None


def errors_of(delivered: Floats, predicted: Floats, surplus: Floats) -> Errors:
    """The tail is where `surplus` is lowest."""
    error, sd = predicted - delivered, float(delivered.std())
    tail = error[worst_paths(surplus, math.ceil(TAIL * len(surplus)))]
    rmse = _root_mean_square(error)
    r_squared = 1 - (rmse / sd) ** 2 if sd > _EXACT * np.abs(delivered).max() else None
    return Errors(sd, rmse, r_squared, float(np.abs(error).max()), _root_mean_square(tail), float(tail.mean()))


def capital_checks(delivered: Floats, predicted: Floats, level: Fraction) -> list[CapitalCheck]:
    """Compare at the levels whose tail holds a few scenarios, and at `TAIL` and the reporting level in any case."""
    filled = (tail for tail in LEVELS if tail * len(delivered) >= _LEAST_IN_TAIL)
    levels = sorted({TAIL, level, *filled}, reverse=True)
    measures = [RiskMeasure("tvar", tail, "linear") for tail in levels]
    capitals = (required_capitals(values, measures) for values in (delivered, predicted))
    return [CapitalCheck(*each) for each in zip(levels, *capitals, strict=True)]


def _root_mean_square(values: Floats) -> float:
    return math.sqrt(float(np.mean(values**2)))


def _spread(scenarios: Integers, most: int) -> list[int]:
    """Return some at equal steps, starting with the first."""
    distinct = list(dict.fromkeys(scenarios.tolist()))
    return distinct[:: math.ceil(len(distinct) / most) or 1]


@dataclass(frozen=True)
class Coverage:
    """Arrays are by economic scenario. The tail is where the signed sum of the approximated entries is lowest."""

    proxies: list[tuple[int, Fit]]
    shocked: list[tuple[int, DerivedEntry]]
    """The entries that are not exact, each with its sign."""
    curves: list[ShockCurve]
    market: Market
    level: Fraction
    place: Place

    @cached_property
    def of_path(self) -> Integers:
        return self.market.scenarios.spaces["economic"].of_path.astype(np.int64)

    @cached_property
    def variables(self) -> dict[str, Floats]:
        names = (name for _, fit in self.proxies for name in fit.basis.proxy.variables)
        return {name: self.market.values(name, self.place) for name in names}

    @cached_property
    def surplus(self) -> Floats:
        surplus = np.zeros(len(self.market.scenarios.spaces["economic"].keys))
        for sign, fit in self.proxies:
            surplus += sign * fit.predict(np.column_stack([self.variables[name] for name in fit.basis.proxy.variables]))
        for curve in self.curves:
            surplus += self._effect(curve, self._moves(curve))
        return surplus

    @cached_property
    def tail(self) -> Integers:
        return self._worst(self.level)

    @cached_property
    def capital(self) -> float:
        """Mean - TVaR, or 0 where that is only rounding."""
        capital = float(self.surplus[self.of_path].mean() - self.surplus[self.tail].mean())
        return capital if capital > 1e-9 * np.abs(self.surplus).max() else 0.0

    def _worst(self, share: Fraction) -> Integers:
        return self.of_path[worst_paths(self.surplus[self.of_path], math.ceil(share * len(self.of_path)))]

    def _moves(self, curve: ShockCurve) -> Floats:
        return self.market.values(curve.variable, self.place) - curve.base

    def _effect(self, curve: ShockCurve, moves: Floats) -> Floats:
        entries = ((sign, each.column, each.sensitivities) for sign, each in self.shocked)
        return sum((sign * curve.effect(column, terms, moves) for sign, column, terms in entries if terms), 0 * moves)

    def tail_outside(self, delivered: Integers) -> float:
        """A path within every variable's range is still outside if it is worse than all that was delivered."""
        if not self.capital:
            return 0.0
        outside = self.surplus < self.surplus[delivered].min()
        for values in self.variables.values():
            outside |= (values < values[delivered].min()) | (values > values[delivered].max())
        return float(outside[self.tail].mean())

    def uncovered(self, outside: float, delivered: Integers) -> Iterator[Problem]:
        """Both ends of every variable are asked for: the proxies cannot tell at which one a loss lies."""
        causes, wanted = [], []
        if outside > MOST_TAIL_OUTSIDE:
            causes.append(
                f"{outside:.0%} of the worst {percent(self.level)} of the set's paths lie outside the delivered "
                "scenarios. The proxies extrapolate in the tail that sets capital, and their error there is unknown."
            )
            wanted += _spread(self.tail[~np.isin(self.tail, delivered)], _MOST_NAMED)
        gaps = []
        for name, side, beyond in self._ends(delivered):
            is_gap = len(beyond) >= self.level * len(self.of_path)
            wanted += _spread(beyond, _MOST_NAMED // 2 if is_gap else 1)
            if is_gap:
                share = len(beyond) / len(self.of_path)
                gaps.append(f"on {share:.2%} of the set's paths {name} lies outside the delivered scenarios, {side}")
        if gaps:
            text = "; ".join(gaps)
            causes.append(
                f"{text[0].upper() + text[1:] if causes else text}. "
                f"A loss out there would set the capital at {percent(self.level)}, unseen by the proxies."
            )
        if causes:
            remedy = f"Deliver the extreme scenarios too, at both ends of each variable, such as {self._keys(wanted)}."
            yield self.place.problem(" ".join(causes), remedy)

    def _ends(self, delivered: Integers) -> Iterator[tuple[str, str, Integers]]:
        """Yield the scenarios of the paths beyond each end of each variable's delivered range, furthest first."""
        for name, values in self.variables.items():
            for side, outward in (("below them", -values), ("above them", values)):
                beyond = self.of_path[outward[self.of_path] > outward[delivered].max()]
                yield name, side, beyond[np.argsort(-outward[beyond], kind="stable")]

    def _keys(self, scenarios: list[int]) -> str:
        return ", ".join(map(str, self.market.scenarios.spaces["economic"].keys[list(dict.fromkeys(scenarios))]))

    def overstated(self, delivered: Integers, errors: Floats) -> Iterator[Problem]:
        """A loss that the proxies miss need not lie in their own tail, and a few such barely move R squared."""
        noise = _NOISE_MEDIANS * float(np.median(np.abs(errors)))
        missed = np.flatnonzero(errors > max(MOST_SHARE_OF_CAPITAL * self.capital, noise))
        if not self.capital or len(missed) < max(1, math.floor(self.level * len(delivered) / 2)):
            return
        worst = delivered[missed[np.argsort(-errors[missed], kind="stable")]]
        cause = (
            f"out of sample, the proxies overstate the surplus on {len(missed):,} of the {len(delivered):,} delivered "
            f"scenarios, by up to {errors.max() / self.capital:.0%} of the capital at {percent(self.level)}. "
            "Losses like these are missing on the set's other paths too, so the capital may be far too low."
        )
        remedy = (
            f"Look at what happens in {self._keys(worst[:_MOST_NAMED].tolist())}. Deliver more such scenarios and "
            "add variables, degrees or knots, or deliver results on every scenario."
        )
        yield self.place.problem(cause, remedy)

    def missed_quantile(self, delivered: Integers, errors: Floats) -> Iterator[Problem]:
        """The delivered scenarios may be chosen ones, so their own quantile need not be the set's."""
        worst = self.surplus[self._worst(min(2 * self.level, Fraction(1)))]
        values = self.surplus[delivered]
        near = errors[(values >= worst[len(worst) // 4]) & (values <= worst[-1])]
        if not near.size or not self.capital:
            return
        noise = math.sqrt(float(np.mean(errors**2)) / near.size)
        if abs(near.mean()) > max(MOST_SHARE_OF_CAPITAL * self.capital, 2 * noise):
            cause = (
                f"on {pluralise(near.size, 'delivered scenario')} around the set's VaR {percent(self.level)}, "
                f"the proxies are off by {near.mean() / self.capital:+.1%} of the capital, out of sample."
            )
            yield self.place.problem(cause, "Add degrees or knots, or deliver more scenarios in the tail.")

    def extrapolated_shocks(self) -> Iterator[Problem]:
        for curve in self.curves if self.capital else []:
            moves, low, high = self._moves(curve)[self.tail], curve.shocks[0], curve.shocks[-1]
            trusted = np.clip(moves, REACH * low, REACH * high)
            guessed = np.abs(self._effect(curve, moves) - self._effect(curve, trusted)).mean()
            if guessed > MOST_SHARE_OF_CAPITAL * self.capital:
                furthest = moves[np.abs(moves - trusted).argmax()]
                cause = (
                    f"in the worst {percent(self.level)} of the set's paths {curve.variable} moves by up to "
                    f"{furthest:+.3g}, far outside its shocks from {low:g} to {high:g}. The tail that sets capital is "
                    f"extrapolated, by {guessed:,.4g} on average."
                )
                yield Place(self.place.file, "sensitivities").problem(cause, f"Add a shock of about {furthest:+.2g}.")
