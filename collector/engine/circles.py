"""Solve a circle of rules on each path, for the solution with the least payments.

A payment that is made on a wrong guess can go round a circle and pay for itself. So every search starts from zero,
and what a payment depends on is solved first: participations before defaults, and both before each guarantee.
"""

from dataclasses import dataclass, fields

import numpy as np

from collector.arrays import Flags, Floats, Integers
from collector.engine.nodes import Circle, Derived, Role
from collector.engine.program import SNAP, Program, compile_program

TOLERANCE = 1e-15
"""A path is solved when no amount moves by more than this share of the largest."""
NOISE = 1e-13
"""Or when the steps are below this share of the largest input, and have stopped shrinking: that is rounding."""
ROUNDS = 5_000
_PATIENCE = 8
_LONGEST_STRIDE = 2.0**36
_SAVING = 1e-9
"""Another solution is preferred if it saves more than this share."""


class Solver:
    """Works on an array with one row for each of `slots`, and a column for each path."""

    def __init__(self, circle: Circle) -> None:
        self.circle = circle
        self.slots = {key: row for row, key in enumerate((*circle.inputs, *circle.unknowns))}
        self.unknowns = [self.slots[key] for key in circle.unknowns]
        self._sweep: list[Program | Solver] = []
        waiting: list[Derived] = []
        for step in circle.sweep:
            waiting += [step] if isinstance(step, Derived) else []
            if waiting and (isinstance(step, Circle) or step.role is Role.GUARANTEE or step is circle.sweep[-1]):
                self._sweep.append(compile_program([(node.key, node.expression) for node in waiting], self.slots))
                waiting = []
            if isinstance(step, Circle):
                self._sweep.append(Solver(step))
                for key in step.unknowns:
                    self.slots.setdefault(key, len(self.slots))
        self._defaults = sorted({self.slots[node.key] for node in circle.rules if node.role is Role.DEFAULT})

    def solve(self, slots: Floats) -> Floats:
        """Return the unknowns, NaN on the paths without a solution. `slots` has the inputs, and 0 elsewhere."""
        start, found = slots, self._iterate(slots.copy())
        if self.circle.role is not Role.GUARANTEE or len(self.unknowns) == 1:
            return found[self.unknowns]
        for held in self.unknowns:
            if (paying := np.flatnonzero(found[held] > 0)).size:
                other = self._iterate(self._iterate(np.ascontiguousarray(start[:, paying]), held))
                cheaper = self._is_cheaper(other, found[:, paying])
                found[:, paying[cheaper]] = other[:, cheaper]
        return found[self.unknowns]

    def _is_cheaper(self, other: Floats, found: Floats) -> Flags:
        margin = _SAVING * found[self.unknowns].sum(axis=0)
        saved, spared = ((found[rows] - other[rows]).sum(axis=0) for rows in (self.unknowns, self._defaults))
        return (saved > margin) | ((saved >= -margin) & (spared > margin))

    def _iterate(self, slots: Floats, held: int | None = None) -> Floats:
        """Sweep until the unknowns settle, with the row `held` kept at 0, and return `slots` as they then are."""
        rows, work = self.unknowns, slots
        search = _Search.starting(slots[rows], np.abs(slots[: len(self.circle.inputs)]).max(axis=0, initial=0.0))
        for _ in range(ROUNDS):
            before = work[rows]
            self._sweep_once(work, held)
            with np.errstate(all="ignore"):
                work[rows], ended = search.advance(before, work[rows])
            if ended.any():
                if work is not slots:
                    slots[:, search.paths[ended]] = work[:, ended]
                if ended.all():
                    return slots
                work, search = np.ascontiguousarray(work[:, ~ended]), search.on(~ended)
        slots[np.array(rows)[:, None], search.paths] = np.nan
        return slots

    def _sweep_once(self, work: Floats, held: int | None) -> None:
        for part in self._sweep:
            if isinstance(part, Program):
                part.run(work)
            else:
                inputs, unknowns = (
                    [self.slots[k] for k in keys] for keys in (part.circle.inputs, part.circle.unknowns)
                )
                inner = np.zeros((len(part.slots), work.shape[1]))
                inner[: len(inputs)] = work[inputs]
                if part.circle.role is Role.STAKE:
                    # Cross-holdings have one solution, so the last is the best start.
                    inner[part.unknowns] = work[unknowns]
                work[unknowns] = part.solve(inner)
            if held is not None:
                work[held] = 0.0


@dataclass
class _Search:
    """The state of the iteration. The last axis of each array is the paths that are still unsolved.

    Where two entities hand a shortfall back and forth, each step is the last one again, or slightly less. The search
    then leaps ahead, twice as far each time, and goes back if the step that it finds there is not the one foreseen:
    it may have passed the least solution. Where the steps swing or circle without dying down, they are damped.
    """

    paths: Integers
    inputs: Floats
    """The largest input."""
    last: Floats
    """The previous step."""
    foreseen: Floats
    left: Floats
    """Where a leap set out from."""
    size: Floats
    least: Floats
    idle: Floats
    """The rounds since the step last shrank."""
    stride: Floats
    leapt: Floats
    damping: Floats

    @classmethod
    def starting(cls, start: Floats, inputs: Floats) -> "_Search":
        size, least, idle, stride, leapt, damping = (np.full(len(inputs), x) for x in (0.0, np.inf, 0.0, 0.0, 0.0, 1.0))
        unknown = np.full_like(start, np.nan)
        return cls(np.arange(len(inputs)), inputs, unknown, unknown, start, size, least, idle, stride, leapt, damping)

    def on(self, paths: Flags) -> "_Search":
        return _Search(*(getattr(self, each.name)[..., paths] for each in fields(self)))

    def advance(self, before: Floats, after: Floats) -> tuple[Floats, Flags]:
        """Return where to go on from, and which paths have ended: at their solution, or at NaN."""
        step, leapt = after - before, self.leapt > 0
        moved = _largest(step)
        astray = leapt & ~(_largest(step - self.foreseen) <= 0.05 * _largest(self.foreseen))
        self.size = np.where(astray, self.size, np.maximum(self.size, _largest(after)))
        shrank = moved < 0.9 * self.least
        self.least, self.idle = np.where(shrank, moved, self.least), np.where(shrank, 0.0, self.idle + 1)
        noise = moved <= NOISE * np.maximum(self.size, self.inputs)
        # Capital that is all but 0 is rounded to 0, and the steps may flicker across that edge for ever.
        flickers = (moved <= 100 * SNAP * self.size) & (self.idle >= 8 * _PATIENCE) & (self.stride == 0)
        solved = ~astray & ((moved <= TOLERANCE * self.size) | (noise & (self.idle >= _PATIENCE)) | flickers)
        failed = ~astray & (~np.isfinite(moved) | (self.stride > _LONGEST_STRIDE))
        solution = np.where(failed, np.nan, np.where(np.abs(after) <= NOISE * self.size, 0.0, after))
        if (ended := solved | failed).all():
            return solution, ended

        ratio = (step * self.last).sum(axis=0) / (self.last * self.last).sum(axis=0)
        steady = ~leapt & ~noise & (ratio > 0.9) & (_largest(step - ratio * self.last) <= 1e-3 * moved)
        swings = (ratio < 0) & (moved > 0.9 * _largest(self.last))
        circles = (ratio < 0.5) & (self.idle % _PATIENCE == _PATIENCE - 1)
        self.damping[~leapt & ~noise & (swings | circles)] /= 2
        reach = np.where(ratio < 1, 0.5 * ratio / (1 - ratio), np.inf)
        stride = np.minimum(np.maximum(2 * self.stride, 1.0), reach)
        self.stride = np.where(steady, stride, np.where(leapt & ~astray, self.stride, 0.0))
        self.leapt = np.where(steady, stride, 0.0)
        self.foreseen, self.last = step * (ratio - self.leapt * (1 - ratio)), np.where(astray, np.nan, step)
        self.left = np.where(astray, self.left, after + (self.damping - 1) * step)
        onward = np.where(steady, self.left + self.leapt * self.damping * step, self.left)
        return np.where(ended, solution, onward), ended


def _largest(amounts: Floats) -> Floats:
    return np.abs(amounts).max(axis=0)
