"""Parse a formula's text into an expression. Nothing in it is ever executed as Python."""

import math
import re
from dataclasses import dataclass

from collector.interface import limits
from collector.interface.expression import Call, Constant, Expression, Name, call

BUILT_IN = {
    "abs": (1, 1),
    "exp": (1, 1),
    "log": (1, 1),
    "sqrt": (1, 1),
    "min": (2, math.inf),
    "max": (2, math.inf),
    "sum": (1, math.inf),
    "where": (3, 3),
    "layer": (3, 3),
    "previous": (2, 2),
    "period": (0, 0),
}
"""The functions that every formula has, with their least and most arguments."""

KEYWORDS = ("and", "or", "not")
_COMPARISONS = {"<": "<", "<=": "<=", ">": ">", ">=": ">=", "==": "==", "=": "==", "!=": "!=", "<>": "!="}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?: ?%)?)"
    r"|(?P<name>[A-Za-z][A-Za-z0-9_]*(?:\.[A-Za-z][A-Za-z0-9_]*)?)"
    r"|(?P<symbol>\*\*|<=|>=|==|!=|<>|[-+*/^(),<>=])"
    r"|(?P<space>\s+)|(?P<other>.)"
)
_TYPOGRAPHY = str.maketrans("−–×", "--*")


class FormulaError(ValueError):
    """The text is no formula. The message is a cause and a remedy."""


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    start: int


def parse_formula(text: str) -> Expression:
    """Return the formula's tree, with names in lower case and not yet looked up."""
    if len(text) > limits.FORMULA_LENGTH:
        raise FormulaError(f"the formula is longer than {limits.FORMULA_LENGTH:,} characters. Split it into entries.")
    parser = _Parser(text)
    parser.take("=")
    expression = parser.either(0)
    if parser.next.kind != "end":
        raise parser.unexpected("an operator")
    return expression


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(self, text: str) -> None:
        found = _TOKEN.finditer(text.translate(_TYPOGRAPHY))
        self.tokens = [_Token(str(m.lastgroup), m[0].lower(), m.start()) for m in found if m.lastgroup != "space"]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> str | None:
        if self.next.text not in texts:
            return None
        self.position += 1
        return self.tokens[self.position - 1].text

    def unexpected(self, wanted: str) -> FormulaError:
        token = self.next
        if token.kind == "end":
            return FormulaError(f"the formula ends where {wanted} should follow. Complete it.")
        advice = {";": "Separate arguments with commas.", ",": "Write decimals with a point, and no separators."}
        remedy = advice.get(token.text, f"Put {wanted} there.")
        return FormulaError(f'the formula has "{token.text[:30]}" at character {token.start + 1}. {remedy}')

    def deeper(self, depth: int) -> int:
        if depth >= limits.FORMULA_DEPTH:
            raise FormulaError(f"the formula is more than {limits.FORMULA_DEPTH} levels deep. Split it into entries.")
        return depth + 1

    def either(self, depth: int) -> Expression:
        left = self.both(depth)
        while self.take("or"):
            left = call("or", left, self.both(depth))
        return left

    def both(self, depth: int) -> Expression:
        left = self.comparison(depth)
        while self.take("and"):
            left = call("and", left, self.comparison(depth))
        return left

    def comparison(self, depth: int) -> Expression:
        if self.take("not"):
            return call("==", self.comparison(self.deeper(depth)), 0.0)
        left = self.terms(depth)
        if symbol := self.take(*_COMPARISONS):
            left = call(_COMPARISONS[symbol], left, self.terms(depth))
            if self.next.text in _COMPARISONS:
                raise FormulaError("the formula chains two comparisons. Write a < b and b < c.")
        return left

    def terms(self, depth: int) -> Expression:
        terms = [self.factors(depth)]
        while sign := self.take("+", "-"):
            term = self.factors(depth)
            terms.append(term if sign == "+" else -term)
        return terms[0] if len(terms) == 1 else Call("sum", tuple(terms))

    def factors(self, depth: int) -> Expression:
        left = self.signed(depth)
        while symbol := self.take("*", "/"):
            left = call(symbol, left, self.signed(depth))
        return left

    def signed(self, depth: int, caret_is_ambiguous: bool = False) -> Expression:
        if sign := self.take("+", "-"):
            operand = self.signed(self.deeper(depth), caret_is_ambiguous or sign == "-")
            return operand if sign == "+" else -operand
        base = self.atom(depth)
        if not (symbol := self.take("**", "^")):
            return base
        if symbol == "^" and caret_is_ambiguous:
            raise FormulaError("Excel and mathematics read -a^b and a^b^c differently. Add brackets.")
        return call("**", base, self.signed(self.deeper(depth), caret_is_ambiguous=True))

    def atom(self, depth: int) -> Expression:
        token = self.next
        if self.take("("):
            inner = self.either(self.deeper(depth))
            self.close()
            return inner
        if token.kind not in ("number", "name") or token.text in KEYWORDS:
            raise self.unexpected("a number or a name")
        self.position += 1
        if token.kind == "number":
            return self.number(token)
        if not self.take("("):
            return Name(token.text)
        arguments = [] if self.next.text == ")" else [self.either(self.deeper(depth))]
        while self.take(","):
            self.refuse_separator_in_number()
            arguments.append(self.either(self.deeper(depth)))
        self.close()
        return Call(token.text, tuple(arguments))

    def number(self, token: _Token) -> Expression:
        value = float(token.text.rstrip(" %")) / (100 if token.text.endswith("%") else 1)
        if not math.isfinite(value):
            raise FormulaError(f"the number at character {token.start + 1} is too large. Correct it.")
        return Constant(value)

    def refuse_separator_in_number(self) -> None:
        """Catch min(x, 1,000) and max(x, 0,5), which would otherwise count as three arguments."""
        before, comma, after = self.tokens[self.position - 2 : self.position + 1]
        touching = before.start + len(before.text) == comma.start == after.start - 1
        if not (touching and before.kind == after.kind == "number"):
            return
        pairs = zip(self.tokens, self.tokens[1:], strict=False)
        if re.match(r"0\d", after.text) or any(a.text == "," and b.start > a.start + 1 for a, b in pairs):
            raise FormulaError(
                f'"{before.text},{after.text}" could be one number or two. '
                "Write numbers with a decimal point and no separators, and a space after each comma."
            )

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected('")"')
