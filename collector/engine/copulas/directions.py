"""Whether a high value of a copula's member is good or bad for capital, as far as the formulas show it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from collector.engine.keys import is_market_variable
from collector.engine.ledger import SUBMITTED, Booking
from collector.engine.planning.graph import Graph
from collector.engine.planning.nodes import Derived
from collector.engine.planning.ordering import post_order
from collector.interface.expression import Call, Constant, Expression, Name, bottom_up
from collector.interface.specs.entity import SIGNS

Sign = int | None
"""1, -1, 0 for no effect, or None if it cannot be told."""
_RISING = ("sum", "min", "max", "exp", "log", "sqrt")


def _agreed(signs: Iterable[Sign]) -> Sign:
    found = set(signs) - {0}
    return found.pop() if len(found) == 1 else None if found else 0


def _times(first: Sign, second: Sign) -> Sign:
    return 0 if 0 in (first, second) else None if first is None or second is None else first * second


@dataclass
class Directions:
    graph: Graph

    def on_capital(self, member: str) -> Sign:
        """Return 1 if capital rises with the member, and -1 if it falls."""
        signs = (_times(sign, self._of_entry(key)) for key, sign in self._parts(member).items())
        return _agreed(signs) or None

    def entries(self, member: str) -> list[Booking]:
        return [self._booked[key] for key in self._parts(member) if key in self._booked]

    @cached_property
    def _booked(self) -> dict[str, Booking]:
        return {key: booking for bookings in self.graph.bookings.values() for key, booking in bookings.items()}

    @cached_property
    def _users(self) -> dict[str, list[str]]:
        users: dict[str, list[str]] = {}
        for node in self.graph.nodes.values():
            for name in node.origin.inputs:
                users.setdefault(name, []).append(node.key)
        return users

    def _parts(self, member: str) -> dict[str, Sign]:
        """Return the entries that a member is made of, each with the way it moves the member."""
        node = self.graph.nodes.get(member)
        if member in self._booked or not isinstance(node, Derived):
            return {member: 1}
        named = [key for key in node.origin.inputs if not self._is_fixed(key)]
        return {key: self._slope(node.expression, {key: 1}) for key in named}

    def _is_fixed(self, key: str) -> bool:
        below = (self.graph.nodes.get(name) for name in post_order([key], self._inputs))
        return all(isinstance(node, Derived) for node in below)

    def _inputs(self, key: str) -> tuple[str, ...]:
        return self.graph.nodes[key].origin.inputs if key in self.graph.nodes else ()

    def _of_entry(self, key: str) -> Sign:
        """A memo acts through the first balance-sheet entries that read it. A scenario also acts through tables."""
        if self.graph.on_balance_sheet(key):
            booking = self._booked[key]
            # A treaty or a cost of capital only follows the entries beside it.
            return SIGNS[booking.category] if booking.kind == SUBMITTED else 0
        if is_market_variable(key):
            return None
        slopes: dict[str, Sign] = {key: 1}
        ends = self.graph.on_balance_sheet
        for name in reversed(list(post_order([key], lambda each: () if ends(each) else self._users.get(each, ())))):
            if name != key and isinstance(node := self.graph.nodes[name], Derived):
                slopes[name] = self._slope(
                    node.expression, {n: slopes.get(n, 0) for n in node.origin.inputs if not ends(n)}
                )
        booked = [self._booked[name] for name in slopes if ends(name)]
        direct = [each for each in booked if each.kind in (SUBMITTED, "shared_loss")]
        return _agreed(_times(slopes[each.key], SIGNS[each.category]) for each in direct) or None

    def _slope(self, expression: Expression, moving: dict[str, Sign]) -> Sign:
        """Return the way that a formula moves. A name that it multiplies by counts as positive, unless it is netted."""
        slope: dict[Expression, Sign] = {}
        level: dict[Expression, Sign] = {}
        for part in bottom_up([expression]):
            if isinstance(part, Constant):
                slope[part], level[part] = 0, (part.value > 0) - (part.value < 0)
            elif isinstance(part, Name):
                netted = part.key in self._booked and self._booked[part.key].category == "netted"
                slope[part], level[part] = moving.get(part.key, 0), None if netted else 1
            elif isinstance(part, Call):
                slopes, levels = ([known[each] for each in part.arguments] for known in (slope, level))
                slope[part], level[part] = _applied(part.function, slopes, levels)
        return slope[expression]


def _applied(function: str, slopes: list[Sign], levels: list[Sign]) -> tuple[Sign, Sign]:
    if function == "negate":
        return _times(slopes[0], -1), _times(levels[0], -1)
    if function in ("*", "/"):
        by_second = _times(_times(slopes[1], levels[0]), 1 if function == "*" else -1)
        return _agreed([_times(slopes[0], levels[1]), by_second]), _times(*levels)
    positive = function in ("exp", "sqrt", "abs") or (function == "max" and bool({0, 1} & set(levels)))
    level = 1 if positive else _agreed(levels) if function in ("sum", "min", "max") else None
    return _agreed(slopes) if function in _RISING or set(slopes) == {0} else None, level
