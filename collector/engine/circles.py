"""Solve a circle of rules on each path, for the solution with the least payments.

A payment that is made on a wrong guess can go round a circle and pay for itself. So every search starts from zero,
and what a payment depends on is solved first: participations before defaults, and both before each guarantee.
"""

from collections.abc import Iterable, Sequence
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
_SAVING = 1e-9
"""Another solution is preferred if it saves more than this share."""


class Solver:
    """Works on an array with one row for each of `slots`, and a column for each path."""

    def __init__(self, circle: Circle) -> None:
        self.circle, self.slots = circle, dict[str, int]()
        self._inputs, self.unknowns = self._rows(circle.inputs), self._rows(circle.unknowns)
        self._first = self._later = self._compile(circle.sweep)
        self._moving = self.unknowns
        if circle.role is Role.DEFAULT:
            # Cross-holdings have one solution. Once they stand at it, they can follow the defaults step by step.
            inner = [step for step in circle.sweep if isinstance(step, Circle)]
            self._later = self._compile([n for s in circle.sweep for n in (s.sweep if isinstance(s, Circle) else [s])])
            self._moving = self.unknowns + self._rows(key for step in inner for key in step.unknowns)
        self._defaults = sorted({self.slots[node.key] for node in circle.rules if node.role is Role.DEFAULT})

    def _rows(self, keys: Iterable[str]) -> list[int]:
        return [self.slots.setdefault(key, len(self.slots)) for key in keys]

    def _compile(self, sweep: Sequence[Derived | Circle]) -> list["Program | _Inner"]:
        parts: list[Program | _Inner] = []
        waiting: list[Derived] = []
        for step in sweep:
            waiting += [step] if isinstance(step, Derived) else []
            if waiting and (isinstance(step, Circle) or step.role is Role.GUARANTEE or step is sweep[-1]):
                parts.append(compile_program([(node.key, node.expression) for node in waiting], self.slots))
                waiting = []
            if isinstance(step, Circle):
                seen = self._rows(f"{key}, as {step.unknowns[0]} saw it" for key in ("whether", *step.inputs))
                parts.append(_Inner(Solver(step), self._rows(step.inputs), self._rows(step.unknowns), seen))
        return parts

    def solve(self, slots: Floats) -> Floats:
        """Return the unknowns, NaN on the paths without a solution. `slots` has the inputs, and 0 elsewhere."""
        if self.circle.role is not Role.GUARANTEE or len(self.unknowns) == 1:
            return self._iterate(slots)[self.unknowns]
        found = self._iterate(slots.copy())
        for held in self.unknowns:
            if (paying := np.flatnonzero(found[held] > 0)).size:
                other = self._iterate(self._iterate(np.ascontiguousarray(slots[:, paying]), held))
                cheaper = self._is_cheaper(other, found[:, paying])
                found[:, paying[cheaper]] = other[:, cheaper]
        return found[self.unknowns]

    def _is_cheaper(self, other: Floats, found: Floats) -> Flags:
        margin = _SAVING * found[self.unknowns].sum(axis=0)
        saved, spared = ((found[rows] - other[rows]).sum(axis=0) for rows in (self.unknowns, self._defaults))
        return (saved > margin) | ((saved >= -margin) & (spared > margin))

    def _iterate(self, slots: Floats, held: int | None = None) -> Floats:
        """Sweep until the unknowns settle, with the row `held` kept at 0, and return `slots` as they then are."""
        rows, work = self._moving, slots
        search = _Search.starting(slots[rows], np.abs(slots[self._inputs]).max(axis=0, initial=0.0))
        for turn in range(ROUNDS):
            before = work[rows]
            for part in self._later if turn else self._first:
                part.run(work)
                if held is not None:
                    work[held] = 0.0
            after = work[rows]
            if not turn:
                # What the first sweep has solved in full is no step.
                before[len(self.unknowns) :] = after[len(self.unknowns) :]
            with np.errstate(all="ignore"):
                work[rows], ended = search.advance(before, after)
            if ended.any():
                if work is not slots:
                    slots[:, search.paths[ended]] = work[:, ended]
                if ended.all():
                    return slots
                work, search = np.ascontiguousarray(work[:, ~ended]), search.on(~ended)
        slots[np.array(rows)[:, None], search.paths] = np.nan
        return slots


@dataclass(frozen=True)
class _Inner:
    """A circle within a sweep, with the rows that it has in the outer one's array."""

    solver: Solver
    inputs: list[int]
    unknowns: list[int]
    seen: list[int]
    """Whether it has been solved, and then for which inputs."""

    def run(self, work: Floats) -> None:
        given = np.vstack([np.ones(work.shape[1]), work[self.inputs]])
        if (changed := np.flatnonzero((given != work[self.seen]).any(axis=0))).size:
            slots = np.zeros((len(self.solver.slots), len(changed)))
            slots[: len(self.inputs)] = given[1:, changed]
            work[self.seen] = given
            work[np.array(self.unknowns)[:, None], changed] = self.solver.solve(slots)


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
    """The longest leap that may be tried, in steps."""
    leap: Floats
    damping: Floats

    @classmethod
    def starting(cls, start: Floats, inputs: Floats) -> "_Search":
        size, least, idle, stride, leap, damping = (np.full(len(inputs), x) for x in (0.0, np.inf, 0.0, 1.0, 0.0, 1.0))
        unknown = np.full_like(start, np.nan)
        return cls(np.arange(len(inputs)), inputs, unknown, unknown, start, size, least, idle, stride, leap, damping)

    def on(self, paths: Flags) -> "_Search":
        return _Search(*(getattr(self, each.name)[..., paths] for each in fields(self)))

    def advance(self, before: Floats, after: Floats) -> tuple[Floats, Flags]:
        """Return where to go on from, and which paths have ended: at their solution, or at NaN."""
        step = after - before
        moved, ratio = _largest(step), (step * self.last).sum(axis=0) / (self.last * self.last).sum(axis=0)
        astray = (self.leap > 0) & ~(_largest(step - self.foreseen) <= 0.1 * _largest(self.foreseen))
        self.size = np.where(astray, self.size, np.maximum(self.size, _largest(after)))
        shrank = moved < 0.9 * self.least
        self.least, self.idle = np.where(shrank, moved, self.least), np.where(shrank, 0.0, self.idle + 1)
        noise = moved <= NOISE * np.maximum(self.size, self.inputs)
        # Capital that is all but 0 is rounded to 0, and the steps may flicker across that edge for ever.
        flickers = (moved <= 100 * SNAP * self.size) & (self.idle >= 8 * _PATIENCE) & (ratio < 0) & (self.leap == 0)
        solved = ~astray & ((moved <= TOLERANCE * self.size) | (noise & (self.idle >= _PATIENCE)) | flickers)
        failed = ~astray & ~np.isfinite(moved)
        solution = np.where(failed, np.nan, np.where(np.abs(after) <= NOISE * self.size, 0.0, after))
        if (ended := solved | failed).all():
            return solution, ended
        self._choose_leap(step, ratio, astray, (self.leap == 0) & ~noise)
        self.left = np.where(astray, self.left, after + (self.damping - 1) * step)
        onward = np.where(self.leap > 0, self.left + self.leap * self.damping * step, self.left)
        return np.where(ended, solution, onward), ended

    def _choose_leap(self, step: Floats, ratio: Floats, astray: Flags, telling: Flags) -> None:
        """`ratio` is that of the step to the last, and means something where `telling`."""
        moved, misfit = _largest(step), _largest(step - ratio * self.last)
        swings = (ratio < 0) & (moved > 0.9 * _largest(self.last))
        circles = (ratio < 0.5) & (self.idle % _PATIENCE == _PATIENCE - 1)
        self.damping[telling & (swings | circles)] /= 2
        # A leap magnifies what is unsteady in the step, so it waits until that has died down.
        rounding = 1e-15 * self.size
        stride = np.minimum(self.stride, np.where(ratio < 1, 0.5 * ratio / (1 - ratio), np.inf))
        steady = telling & (ratio > 0.9) & (misfit <= np.maximum(0.01 * moved / stride, rounding))
        leap = np.where(steady, np.minimum(stride, moved / rounding), 0.0)
        self.stride = np.where(astray, np.maximum(self.leap / 4, 1.0), np.maximum(self.stride, 2 * leap))
        self.leap, self.foreseen = leap, step * (ratio - leap * (1 - ratio))
        self.last = np.where(astray, np.nan, step)


def _largest(amounts: Floats) -> Floats:
    return np.abs(amounts).max(axis=0)
