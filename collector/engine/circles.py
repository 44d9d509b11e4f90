"""Solve a circle of rules on each path, for the solution with the least payments.

A payment that is made on a wrong guess can go round a circle and pay for itself. So every search starts from zero,
and what a payment depends on is solved first: participations before defaults, and both before each guarantee.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from collector.arrays import Flags, Floats, Integers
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
        self._free = self._rows(f"whether {key} may pay" for key in circle.unknowns if circle.role is Role.GUARANTEE)
        self._nested, self._joint = self._compile(circle.sweep), self._compile(list(_flattened(circle.sweep)))
        self._all_unknowns = list(dict.fromkeys(self._rows(_unknowns_within(circle))))
        self._defaults = self._rows(circle.defaults)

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
        """Return the circle's outputs, NaN on the paths without a solution. `slots` has the inputs, and 0 elsewhere."""
        if self.circle.role is not Role.GUARANTEE:
            # Cross-holdings have one solution. Once they stand at it, they can follow the defaults step by step.
            return self._iterate(slots, jointly=True)[self.unknowns]
        slots[self._free] = 1.0
        found = self._iterate(slots.copy())
        if (swinging := np.flatnonzero(np.isnan(found[self.unknowns]).any(axis=0))).size:
            # The solution may need defaults that are not the least for its guarantees.
            found[:, swinging] = self._iterate(slots.take(swinging, axis=1), jointly=True)
        for turn, row in enumerate(self.unknowns if len(self.unknowns) > 1 else ()):
            paths, others = np.flatnonzero(found[row] > 0), np.arange(len(self.unknowns))[:, None] != turn
            paying = found[self.unknowns][:, paths] > 0
            stepped_in = (self._hold_back(others, paths, slots, found) & ~paying).any(axis=0)
            self._hold_back((others & paying)[:, stepped_in], paths[stepped_in], slots, found)
        return found[self.unknowns + self._defaults]

    def _hold_back(self, free: Flags, paths: Integers, start: Floats, found: Floats) -> Flags:
        """Let the `free` guarantees settle first, and keep what is cheaper. Return which of them paid meanwhile."""
        other = start.take(paths, axis=1)
        other[self._free] = free
        paid = self._iterate(other)[self.unknowns] > 0
        other[self._free] = 1.0
        cheaper = self._is_cheaper(self._iterate(other), found[:, paths])
        found[:, paths[cheaper]] = other[:, cheaper]
        return paid

    def _is_cheaper(self, other: Floats, found: Floats) -> Flags:
        margin = _SAVING * found[self.unknowns].sum(axis=0)
        saved, spared = ((found[rows] - other[rows]).sum(axis=0) for rows in (self.unknowns, self._defaults))
        return (saved > margin) | ((saved >= -margin) & (spared > margin))

    def _iterate(self, slots: Floats, jointly: bool = False) -> Floats:
        """Sweep until the unknowns settle, and return `slots` as they then are.

        The circles within are solved in each sweep; `jointly`, in the first alone, and then take one step in each.
        """
        rows, work = np.array(self._all_unknowns if jointly else self.unknowns), slots
        paths = np.arange(slots.shape[1])
        search = Search(rows, np.abs(slots[self._inputs]).max(axis=0, initial=0.0))
        for turn in range(ROUNDS if paths.size else 0):
            before = work[rows]
            for part in self._joint if jointly and turn else self._nested:
                part.run(work)
                if self._free:
                    work[self.unknowns] *= work[self._free]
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


def _flattened(sweep: Iterable[Derived | Circle]) -> Iterator[Derived]:
    for step in sweep:
        yield from _flattened(step.sweep) if isinstance(step, Circle) else [step]


def _unknowns_within(circle: Circle) -> Iterator[str]:
    yield from circle.unknowns
    for step in circle.sweep:
        yield from _unknowns_within(step) if isinstance(step, Circle) else ()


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
