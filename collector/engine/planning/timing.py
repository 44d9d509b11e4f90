"""Tell which part of a formula is one year's flow, and which a standing value."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from collector.errors import Problem
from collector.interface.expression import Call, Constant, Expression, Name, bottom_up, call, total

Keys = frozenset[str]
_CONDITIONS = ("<", "<=", ">", ">=", "==", "!=", "and", "or")


@dataclass(frozen=True)
class Timing:
    """An amount as a sum of parts. The sets name the entries that the parts come from."""

    flow: Expression | None = None
    """The part that is known to be a flow."""
    flows: Keys = frozenset()
    values: Keys = frozenset()
    unstated: Keys = frozenset()
    """Memos that do not say what they are."""
    number: bool = False
    """A plain number is added."""
    fixed: bool = False
    """It is a memo with the same value on every path."""
    inseparable: bool = False
    """Flows and values meet in something other than a sum."""
    absorbed: Keys = frozenset()
    """Unstated memos that are added to a flow inside a function."""
    earlier: Keys = frozenset()
    """Flows whose sum over the earlier periods is read."""
    lagged: Keys = frozenset()
    """Flows whose previous amount is read."""
    errors: frozenset[Problem] = frozenset()
    warnings: frozenset[Problem] = frozenset()
    """Of the formulas that it reads. Both matter only if the amount reaches a balance sheet."""

    @property
    def is_mix(self) -> bool:
        return bool(self.flows and self.values)

    @property
    def is_flow(self) -> bool:
        return bool(self.flows and not self.values)

    @property
    def word(self) -> str:
        return "mix" if self.is_mix else "flow" if self.flows else "value"

    @property
    def is_factor(self) -> bool:
        return not self.flows and not self.values


NUMBER = Timing(number=True)


def timing_of(expression: Expression, named: Callable[[str], Timing], aliases: Mapping[Expression, Name]) -> Timing:
    """`named` gives a node's timing. A part of the expression that is in `aliases` has that of the name given there."""
    found: dict[Expression, Timing] = {}
    for part in bottom_up([expression]):
        if isinstance(name := aliases.get(part, part), Name):
            found[part] = named(name.key)
        elif isinstance(part, Call):
            found[part] = _of_call(part, [found[argument] for argument in part.arguments])
        else:
            found[part] = NUMBER if isinstance(part, Constant) and part.value else Timing()
    return found[expression]


def _of_call(part: Call, arguments: list[Timing]) -> Timing:
    function, first, last = part.function, arguments[0], arguments[-1]
    if function == "negate":
        return _with_history(NUMBER, arguments) if first.fixed else replace(first, flow=first.flow and -first.flow)
    if function == "sum":
        return _added(arguments, total(each.flow for each in arguments if each.flow))
    if function in ("*", "/") and last.is_factor:
        scaled = first.flow and call(function, first.flow, part.arguments[1])
        return _scaled(first, last, scaled)
    if function == "*" and first.is_factor:
        return _scaled(last, first, last.flow and call("*", part.arguments[0], last.flow))
    if function == "where" and not first.flows:
        chosen = call("where", part.arguments[0], *(each.flow or 0.0 for each in arguments[1:]))
        return _with_history(_added(arguments[1:], chosen), arguments)
    whole = _added(arguments, part)
    if not whole.flows:
        is_plain = function in _CONDITIONS or (function == "/" and bool(first.values))
        return _with_history(NUMBER, arguments) if is_plain else whole
    if function in _CONDITIONS:
        return _with_history(Timing(part, whole.flows), arguments)
    absorbed = _union(each.unstated for each in arguments if each.flows)
    return replace(
        whole, unstated=frozenset(), number=False, inseparable=whole.is_mix, absorbed=whole.absorbed | absorbed
    )


def _scaled(amount: Timing, factor: Timing, flow: Expression | None) -> Timing:
    scaled = replace(amount, flow=flow)
    if amount.is_factor:
        unstated = amount.unstated | factor.unstated
        fixed = bool(unstated) and all(each.fixed or not each.unstated for each in (amount, factor))
        scaled = Timing(unstated=unstated, number=not unstated, fixed=fixed)
    return _with_history(scaled, [amount, factor])


def _added(terms: Sequence[Timing], flow: Expression) -> Timing:
    flows = _union(each.flows for each in terms)
    added = Timing(
        flow if flows else None,
        flows,
        _union(each.values for each in terms),
        _union(each.unstated for each in terms),
        number=any(each.number for each in terms),
        inseparable=any(each.inseparable for each in terms),
    )
    return _with_history(added, terms)


def _with_history(timing: Timing, sources: Sequence[Timing]) -> Timing:
    """Keep what must be known of everything that is read, whatever is done with it."""
    return replace(
        timing,
        absorbed=_union(each.absorbed for each in sources),
        earlier=_union(each.earlier for each in sources),
        lagged=_union(each.lagged for each in sources),
        errors=frozenset().union(*(each.errors for each in sources)),
        warnings=frozenset().union(*(each.warnings for each in sources)),
    )


def _union(sets: Iterable[Keys]) -> Keys:
    return frozenset().union(*sets)
