"""Judge whether a life company's data reach the paths that set its capital."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import Problem
from collector.interface.problems import Place, counted
from collector.measures.levels import percent
from collector.measures.tail import worst_paths
from collector.models.life.fitting import Fit
from collector.models.life.sensitivities import SensitivityTable, Shocked
from collector.models.life.spec import Derived
from collector.models.market import Market

MOST_TAIL_OUTSIDE = 0.5
MOST_TAILS_AT_ONE_END = 2
"""So many times the reporting level may lie beyond one end of a variable's delivered range."""
MOST_SHARE_OF_CAPITAL = 0.05
REACH = 2
"""Sensitivities are trusted up to this multiple of the furthest shock in each direction."""


@dataclass(frozen=True)
class Approximation:
    """The entries that are not exact, each with its sign."""

    proxies: list[tuple[int, Fit]]
    shocked: list[tuple[int, Derived]]
    table: SensitivityTable | None


@dataclass(frozen=True)
class Coverage:
    tail_outside: float | None
    """The share of the tail's paths on which the proxies extrapolate."""
    doubts: list[Problem]


def judge_coverage(
    approximation: Approximation, errors: tuple[Integers, Floats] | None, market: Market, level: Fraction, file: str
) -> Coverage:
    """`errors` has the delivered scenarios' positions in the set, and the signed sum's errors out of sample there."""
    judge = _Judge(approximation, market, level, Place(file))
    doubts = list(judge.extrapolated_shocks())
    if errors is None:
        return Coverage(None, doubts)
    positions, error = errors
    outside = judge.tail_outside(positions)
    return Coverage(outside, [*judge.uncovered(outside, positions), *judge.missed_quantile(positions, error), *doubts])


@dataclass(frozen=True)
class _Judge:
    """Arrays are by economic scenario. The tail is where the signed sum of the approximated entries is lowest."""

    approximation: Approximation
    market: Market
    level: Fraction
    place: Place

    @cached_property
    def of_path(self) -> Integers:
        return self.market.scenarios.spaces["economic"].of_path.astype(np.int64)

    @cached_property
    def variables(self) -> dict[str, Floats]:
        names = (name for _, fit in self.approximation.proxies for name in fit.basis.proxy.variables)
        return {name: self.market.values(name, self.place) for name in names}

    @cached_property
    def curves(self) -> list[Shocked]:
        return self.approximation.table.variables if self.approximation.table else []

    @cached_property
    def surplus(self) -> Floats:
        surplus = np.zeros(len(self.market.scenarios.spaces["economic"].keys))
        for sign, fit in self.approximation.proxies:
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

    def _moves(self, curve: Shocked) -> Floats:
        return self.market.values(curve.variable, self.place) - curve.base

    def _effect(self, curve: Shocked, moves: Floats) -> Floats:
        entries = ((sign, each.column, each.sensitivities) for sign, each in self.approximation.shocked)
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
        worst = f"the worst {percent(self.level)} of the set's paths"
        if outside > MOST_TAIL_OUTSIDE:
            keys = self.market.scenarios.spaces["economic"].keys
            missing = list(dict.fromkeys(keys[self.tail[~np.isin(self.tail, delivered)]].tolist()))
            spread = ", ".join(map(str, missing[:: math.ceil(len(missing) / 8)]))
            cause = (
                f"{outside:.0%} of {worst} lie outside the delivered scenarios. "
                "The proxies extrapolate in the tail that sets capital, and their error there is unknown."
            )
            yield self.place.problem(cause, f"Deliver the extreme scenarios too, such as {spread}.")
            return
        for name, values in self.variables.items():
            for side, beyond in (
                ("below", values < values[delivered].min()),
                ("above", values > values[delivered].max()),
            ):
                if (share := beyond[self.of_path].mean()) > MOST_TAILS_AT_ONE_END * self.level:
                    cause = (
                        f"on {share:.2%} of the set's paths {name} lies outside the delivered scenarios, {side} them. "
                        f"A loss out there would set the capital at {percent(self.level)}, unseen by the proxies."
                    )
                    yield self.place.problem(cause, "Deliver the extreme scenarios too.")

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
                f"on {counted(near.size, 'delivered scenario')} around the set's VaR {percent(self.level)}, "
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
