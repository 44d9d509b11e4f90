"""Solve a circle of rules on each path, for the solution with the least payments.

A payment that is made on a wrong guess can go round a circle and pay for itself. So every search starts from zero,
and what a payment depends on is solved first: participations before defaults, and both before each guarantee.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from collector.arrays import Flags, Floats
from collector.engine.fixed_point import Search
from collector.engine.nodes import Circle, Derived, Role
from collector.engine.program import Program, compile_program

ROUNDS = 5_000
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
        rows, work, paths = np.array(self._moving), slots, np.arange(slots.shape[1])
        search = Search(self._moving, np.abs(slots[self._inputs]).max(axis=0, initial=0.0))
        for turn in range(ROUNDS):
            before = work[rows]
            for part in self._later if turn else self._first:
                part.run(work)
                if held is not None:
                    work[held] = 0.0
            if not turn:
                # What the first sweep has solved in full is no step.
                before[len(self.unknowns) :] = work[rows[len(self.unknowns) :]]
            if (ended := search.advance(turn, paths, before, work) > 0).any():
                if work is not slots:
                    slots[:, paths[ended]] = work[:, ended]
                if ended.all():
                    return slots
                work, paths = np.ascontiguousarray(work[:, ~ended]), paths[~ended]
        slots[rows[:, None], paths] = np.nan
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
