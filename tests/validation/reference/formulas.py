"""Formulas, and whether they give a flow, a value or a mix (docs/periods.md, "Formulas follow what they read")."""

import ast
import functools
import operator
from dataclasses import dataclass

import numpy as np

# Amounts that differ by less than this are equal in exact arithmetic.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Amount:
    """`flow` is the part of `total` that is one year's result. `kind` is number, value, flow or mix."""

    total: np.ndarray
    flow: np.ndarray
    kind: str

    def times(self, factor):
        return Amount(self.total * factor, self.flow * factor, self.kind)


def whole(total, kind):
    return Amount(total, total if kind == "flow" else np.zeros_like(total), kind)


def as_stated(amount, spec):
    """A stated `flow` holds for the whole amount."""
    return whole(amount.total, "flow" if spec["flow"] else "value") if "flow" in spec else amount


def add(amounts):
    kinds = {each.kind for each in amounts}
    total = sum(each.total for each in amounts)
    if "mix" in kinds or {"flow", "value"} <= kinds:
        if "number" in kinds:
            raise ValueError("a number beside a mix belongs to neither part")
        return Amount(total, sum(each.flow for each in amounts), "mix")
    return whole(total, _common_kind(amounts))


def layer(loss, attachment, limit):
    return np.minimum(np.maximum(loss - attachment, 0.0), limit)


def _common_kind(amounts):
    kinds = {each.kind for each in amounts} - {"number"}
    if len(kinds) > 1 or "mix" in kinds:
        raise ValueError("the parts of a mix cannot be told apart")
    return kinds.pop() if kinds else "number"


FUNCTIONS = {
    "min": lambda *values: functools.reduce(np.minimum, values),
    "max": lambda *values: functools.reduce(np.maximum, values),
    "abs": np.abs,
    "layer": layer,
    "where": lambda condition, a, b: np.where(condition != 0, a, b),
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Lt: lambda a, b: 1.0 * (a < b - ROUNDING),
    ast.LtE: lambda a, b: 1.0 * (a <= b + ROUNDING),
    ast.Gt: lambda a, b: 1.0 * (a > b + ROUNDING),
    ast.GtE: lambda a, b: 1.0 * (a >= b - ROUNDING),
    ast.And: lambda a, b: 1.0 * np.logical_and(a, b),
    ast.Or: lambda a, b: 1.0 * np.logical_or(a, b),
}


def _apply(function, amounts):
    return whole(FUNCTIONS[function](*(each.total for each in amounts)), _common_kind(amounts))


def evaluate(formula, read, previous=None, period=1):
    """`read(name)` gives an Amount, and `previous(name)` the last period's total, both in the formula's money."""

    def visit(node):
        match node:
            case ast.Constant(value):
                return whole(float(value), "number")
            case ast.Name() | ast.Attribute():
                return read(ast.unparse(node))
            case ast.UnaryOp(ast.USub(), operand):
                return visit(operand).times(-1.0)
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                return add([visit(left), visit(right).times(1.0 if isinstance(sign, ast.Add) else -1.0)])
            case ast.BinOp(left, function, right):
                a, b = visit(left), visit(right)
                if isinstance(function, ast.Mult) and "number" in (a.kind, b.kind):
                    return b.times(a.total) if a.kind == "number" else a.times(b.total)
                return _apply(type(function), [a, b])
            case ast.Compare(left, [function], [right]):
                return _apply(type(function), [visit(left), visit(right)])
            case ast.BoolOp(function, operands):
                return _apply(type(function), [visit(each) for each in operands])
            case ast.Call(ast.Name("period"), []):
                return whole(float(period), "number")
            case ast.Call(ast.Name("previous"), [name, opening]):
                return whole(visit(opening).total if period == 1 else previous(ast.unparse(name)), "value")
            case ast.Call(ast.Name("sum"), arguments):
                return add([visit(each) for each in arguments])
            case ast.Call(ast.Name(function), arguments):
                return _apply(function, [visit(each) for each in arguments])
        raise ValueError(f"the second engine cannot read {formula}")

    return visit(_parse(str(formula)))


@functools.cache
def _parse(formula):
    return ast.parse(formula, mode="eval").body


def names(formula):
    """The dotted or plain names that a formula reads."""
    found = []
    evaluate(formula, lambda name: found.append(name) or whole(1.0, "number"))
    return found
