"""Compile expressions to a small register program, and run it with the one formula kernel."""

import enum
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.kernels import F8, I8, given, kernel, owned
from collector.interface.expression import SNAP, Call, Constant, Expression, Name, bottom_up

_WIDTH = 512


class Op(enum.IntEnum):
    LOAD, CONSTANT, STORE, ADD, MULTIPLY, DIVIDE, POWER, NEGATE, ABS, EXP, LOG, SQRT, MIN, MAX = range(14)
    LESS, AT_MOST, EQUAL, UNEQUAL, AND, OR, WHERE, SPLINE, SNAP = range(14, 23)


_OPS = {"sum": Op.ADD, "*": Op.MULTIPLY, "/": Op.DIVIDE, "**": Op.POWER, "==": Op.EQUAL, "!=": Op.UNEQUAL}
_OPS |= {"<": Op.LESS, "<=": Op.AT_MOST, ">": Op.LESS, ">=": Op.AT_MOST}
_OPS |= {
    name: Op[name.upper()]
    for name in ("negate", "abs", "exp", "log", "sqrt", "min", "max", "and", "or", "where", "snap")
}


@dataclass(frozen=True)
class Program:
    """Instructions (operation, target, a, b, c) that read and write the rows of a slots x paths array."""

    code: Integers
    constants: Floats
    registers: int
    slots: dict[str, int]

    def run(self, slots: Floats) -> None:
        _execute(self.code, self.constants, self.registers, slots)


def compile_program(statements: Sequence[tuple[str, Expression]], slots: dict[str, int] | None = None) -> Program:
    """Compile assignments that run in order. Each name that is read or assigned gets a slot, or is added to `slots`."""
    compiler = _Compiler(slots={} if slots is None else slots)
    for key, expression in statements:
        result = compiler.emit(expression)
        compiler.code.append((Op.STORE, result, compiler.slot(key), 0, 0))
        compiler.free.append(result)
    code = np.array(compiler.code, dtype=np.int64)
    return Program(code, np.array(compiler.constants), compiler.registers, compiler.slots)


@dataclass
class _Compiler:
    code: list[tuple[int, int, int, int, int]] = field(default_factory=list)
    constants: list[float] = field(default_factory=list)
    slots: dict[str, int] = field(default_factory=dict)
    free: list[int] = field(default_factory=list)
    registers: int = 0

    def slot(self, key: str) -> int:
        return self.slots.setdefault(key, len(self.slots))

    def instruction(self, op: Op, a: int, b: int = 0, c: int = 0) -> int:
        """The target is never one of the operands, which lets the kernel's loops be vectorised."""
        if not self.free:
            self.free.append(self.registers)
            self.registers += 1
        target = self.free.pop()
        self.code.append((op, target, a, b, c))
        return target

    def emit(self, expression: Expression) -> int:
        calls = [part for part in bottom_up([expression]) if isinstance(part, Call)]
        uses = Counter(argument for part in calls for argument in part.arguments)
        held: dict[Expression, int] = {}

        def fetch(part: Expression) -> tuple[int, bool]:
            """Return the register of an operand, and whether it is free once the operand has been used."""
            if not isinstance(part, Call):
                return self.leaf(part), True
            uses[part] -= 1
            return held[part], uses[part] == 0

        for part in calls:
            held[part] = self.call(part, fetch)
        return held[expression] if calls else self.leaf(expression)

    def leaf(self, part: Expression) -> int:
        if isinstance(part, Name):
            return self.instruction(Op.LOAD, self.slot(part.key))
        assert isinstance(part, Constant)
        self.constants.append(part.value)
        return self.instruction(Op.CONSTANT, len(self.constants) - 1)

    def call(self, part: Call, fetch: Callable[[Expression], tuple[int, bool]]) -> int:
        arguments = part.arguments[::-1] if part.function in (">", ">=") else part.arguments
        if part.function == "spline":
            knots = [knot.value for knot in arguments[1:] if isinstance(knot, Constant)]
            self.constants += knots
            return self.apply(Op.SPLINE, [fetch(arguments[0])], len(self.constants) - len(knots), len(knots) // 2)
        op = _OPS[part.function]
        if op not in (Op.ADD, Op.MIN, Op.MAX):
            return self.apply(op, [fetch(argument) for argument in arguments])
        first, *others = arguments if len(arguments) > 1 else (*arguments, Constant(0.0))
        running = fetch(first)
        for argument in others:
            running = self.apply(op, [running, fetch(argument)]), True
        return running[0]

    def apply(self, op: Op, operands: list[tuple[int, bool]], *more: int) -> int:
        target = self.instruction(op, *(register for register, _ in operands), *more)
        self.free += [register for register, is_spent in operands if is_spent]
        return target


@kernel(I8, given(F8), given(F8), owned(F8))
def _binary(op: int, a: Floats, b: Floats, out: Floats) -> None:
    """A NaN in either operand gives NaN, so that no comparison or cap can hide one."""
    if op == Op.ADD:
        for p in range(len(out)):
            out[p] = a[p] + b[p]
    elif op == Op.MULTIPLY:
        for p in range(len(out)):
            out[p] = a[p] * b[p]
    elif op == Op.DIVIDE:
        for p in range(len(out)):
            out[p] = a[p] / b[p]
    elif op == Op.MIN:
        for p in range(len(out)):
            out[p] = a[p] if (a[p] <= b[p]) | (a[p] != a[p]) else b[p]
    elif op == Op.MAX:
        for p in range(len(out)):
            out[p] = a[p] if (a[p] >= b[p]) | (a[p] != a[p]) else b[p]
    else:
        for p in range(len(out)):
            x, y = a[p], b[p]
            if x != x or y != y:
                out[p] = np.nan
            elif op == Op.POWER:
                out[p] = x * x if y == 2 else x**y
            elif op == Op.SNAP:
                out[p] = 0.0 if abs(x) < SNAP * y else x
            elif op == Op.LESS or op == Op.AT_MOST:
                out[p] = x < y or (op == Op.AT_MOST and x == y)
            elif op == Op.AND:
                out[p] = x != 0 and y != 0
            elif op == Op.OR:
                out[p] = x != 0 or y != 0
            else:
                out[p] = (x == y) == (op == Op.EQUAL)


@kernel(I8, given(F8), owned(F8))
def _unary(op: int, a: Floats, out: Floats) -> None:
    if op == Op.NEGATE:
        for p in range(len(out)):
            out[p] = -a[p]
    elif op == Op.ABS:
        for p in range(len(out)):
            out[p] = abs(a[p])
    else:
        for p in range(len(out)):
            out[p] = np.exp(a[p]) if op == Op.EXP else np.log(a[p]) if op == Op.LOG else np.sqrt(a[p])


@kernel(given(F8), given(F8), given(F8), owned(F8))
def _spline(x: Floats, y: Floats, a: Floats, out: Floats) -> None:
    for p in range(len(out)):
        low, high = 0, len(x) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if x[middle] <= a[p] else (low, middle)
        out[p] = y[high] if a[p] == x[high] else y[low] + (y[high] - y[low]) / (x[high] - x[low]) * (a[p] - x[low])


@kernel(given(I8, 2), given(F8), I8, owned(F8, 2))
def _execute(code: Integers, constants: Floats, count: int, slots: Floats) -> None:
    registers = np.zeros((count, _WIDTH))
    for start in range(0, slots.shape[1], _WIDTH):
        width = min(_WIDTH, slots.shape[1] - start)
        for line in range(len(code)):
            op, a, b, c = code[line, 0], code[line, 2], code[line, 3], code[line, 4]
            out = registers[code[line, 1], :width]
            if op == Op.LOAD:
                source = slots[a, start : start + width]
                for p in range(width):
                    out[p] = source[p]
            elif op == Op.CONSTANT:
                for p in range(width):
                    out[p] = constants[a]
            elif op == Op.STORE:
                target = slots[a, start : start + width]
                for p in range(width):
                    target[p] = out[p] + 0.0
            elif op == Op.WHERE:
                for p in range(width):
                    condition = registers[a, p]
                    out[p] = np.nan if condition != condition else registers[b if condition != 0 else c, p]
            elif op == Op.SPLINE:
                _spline(constants[b : b + c], constants[b + c : b + 2 * c], registers[a], out)
            elif Op.NEGATE <= op <= Op.SQRT:
                _unary(op, registers[a], out)
            else:
                _binary(op, registers[a], registers[b], out)
