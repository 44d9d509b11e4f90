"""Formulas as trees. Users' formulas and the group's rules are both written in them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

SNAP = 1e-11
"""`snap(x, size)` is 0 where x is this small beside the size of the terms that it was added up from."""
ROUNDING = 2.0**-51
"""The same share for a plain sum, which no circle or rule has added to."""
SUM_OF_SUMS = 2.0**-43
"""And for a sum of such sums, each of which has the rounding of terms that may be far larger than itself."""


class Expression:
    """A value on every path. The operators build larger expressions and compute nothing."""

    def __add__(self, other: "Operand") -> "Expression":
        return total([self, other])

    def __sub__(self, other: "Operand") -> "Expression":
        return total([self, -as_expression(other)])

    def __neg__(self) -> "Expression":
        return Constant(-self.value) if isinstance(self, Constant) else call("negate", self)

    def __mul__(self, other: "Operand") -> "Expression":
        return self if _equals(other, 1) else call("*", self, other)

    def __rmul__(self, other: float) -> "Expression":
        return self if other == 1 else -self if other == -1 else call("*", other, self)

    def __truediv__(self, other: "Operand") -> "Expression":
        return self if _equals(other, 1) else call("/", self, other)


Operand = Expression | float


@dataclass(frozen=True, eq=False)
class Constant(Expression):
    value: float


@dataclass(frozen=True, eq=False)
class Name(Expression):
    key: str


@dataclass(frozen=True, eq=False)
class Call(Expression):
    """An operator or a function. `sum`, `min` and `max` take any number of arguments, from left to right."""

    function: str
    arguments: tuple[Expression, ...]


def _equals(operand: Operand, number: float) -> bool:
    return (operand.value if isinstance(operand, Constant) else operand) == number


def as_expression(operand: Operand) -> Expression:
    return operand if isinstance(operand, Expression) else Constant(float(operand))


def call(function: str, *arguments: Operand) -> Expression:
    return Call(function, tuple(map(as_expression, arguments)))


def total(terms: Iterable[Operand]) -> Expression:
    kept = [as_expression(term) for term in terms if not _equals(term, 0)]
    return Call("sum", tuple(kept)) if len(kept) > 1 else kept[0] if kept else Constant(0.0)


def positive_part(operand: Operand) -> Expression:
    return call("max", 0.0, operand)


def smallest(*operands: Operand | None) -> Expression:
    """Return the minimum; None stands for no limit."""
    given = [as_expression(operand) for operand in operands if operand is not None]
    return given[0] if len(given) == 1 else call("min", *given)


def layer(loss: Expression, attachment: Operand, limit: Operand | None) -> Expression:
    """Return min(max(loss - attachment, 0), limit); None stands for no limit."""
    return smallest(positive_part(loss - attachment), limit)


def without_rounding(capital: Expression, *earlier: Expression, share: float = SNAP) -> Expression:
    """Capital that adds up to exactly 0 must not be left at -1e-14, which would count as ruin."""
    terms = [*capital.arguments] if isinstance(capital, Call) and capital.function == "sum" else []
    sizes = [call("abs", term) for term in (*terms, *earlier)]
    return call("snap", capital, share / SNAP * total(sizes)) if sizes else capital


def bottom_up(expressions: Iterable[Expression]) -> Iterator[Expression]:
    """Yield every distinct part once, each after its arguments."""
    seen: set[Expression] = set()
    stack = [(expression, False) for expression in reversed(list(expressions))]
    while stack:
        part, expanded = stack.pop()
        if expanded:
            yield part
        elif part not in seen:
            seen.add(part)
            stack.append((part, True))
            if isinstance(part, Call):
                stack.extend((argument, False) for argument in reversed(part.arguments))


def names_in(expression: Expression) -> list[str]:
    return list(dict.fromkeys(part.key for part in bottom_up([expression]) if isinstance(part, Name)))


_BINDING = {"or": 1, "and": 2, "<": 3, "<=": 3, ">": 3, ">=": 3, "==": 3, "!=": 3, "sum": 4, "*": 5, "/": 5, "**": 7}


def to_formula(expression: Expression, within: int = 0) -> str:
    """Return the expression as a formula that a reader can recompute."""
    if isinstance(expression, Constant):
        return f"({expression.value:.12g})" if expression.value < 0 and within > 4 else f"{expression.value:.12g}"
    if isinstance(expression, Name):
        return expression.key
    assert isinstance(expression, Call)
    function, arguments = expression.function, expression.arguments
    if function == "negate":
        text, binding = "-" + to_formula(arguments[0], 5), 4
    elif function == "sum":
        text, binding = " + ".join(to_formula(term, 4) for term in arguments).replace(" + -", " - "), 4
    elif function in _BINDING:
        binding = _BINDING[function]
        left = to_formula(arguments[0], binding if binding == 5 else binding + 1)
        text = f"{left} {function} {to_formula(arguments[1], binding + 1)}"
    elif function == "snap":
        return to_formula(arguments[0], within)
    else:
        return f"{function}({', '.join(to_formula(argument) for argument in arguments)})"
    return f"({text})" if binding < within else text
