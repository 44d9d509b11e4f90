"""Solve a cycle of rules on each path by fixed-point iteration, for the solution with the least payments.

Where two entities hand a shortfall back and forth, each step is the last one again, or a fixed share of it. The search
then leaps ahead, and goes back if the step that it finds there is not the one foreseen: it may have passed the least
solution. Where the steps swing or circle without dying down, they are damped.

A payment that is made on a wrong guess can go round a cycle and pay for itself. So every search starts from zero,
and what a payment depends on is solved first: participations before defaults, and both before each guarantee.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from collector.arrays import Flags, Floats, Integers
from collector.engine.kernels import F8, I8, given, kernel, owned
from collector.engine.kernels.formula_vm import Program, compile_program
from collector.engine.planning.nodes import Cycle, Derived, UnknownRole
from collector.interface.expression import SNAP

TOLERANCE = 1e-15
"""A path is solved when no amount moves by more than this share of the largest."""
NOISE = 1e-13
"""Or when the steps are below this share of the largest input, and have stopped shrinking: that is rounding."""
_PATIENCE = 8
_LEAST_DAMPING = 2.0**-16
"""Steps that still swing at this share of their length do so across a jump."""

_INPUTS, _SIZE, _LEAST, _IDLE, _STRIDE, _LEAP, _FORESEEN, _DAMPING = range(8)
"""A path's figures: its largest input and unknown; its shortest step, and the rounds since; the longest leap to try and
the last one, in steps; the step that is foreseen there, as a share of the last; and the share of each step to take."""


class Search:
    """The state of the iteration, for paths that keep their numbers while others end."""

    def __init__(self, rows: Integers, largest_inputs: Floats) -> None:
        self._rows = rows
        self._figures = np.tile(np.array([0.0, 0.0, np.inf, 0.0, 16.0, 0.0, 0.0, 1.0]), (len(largest_inputs), 1))
        self._figures[:, _INPUTS] = largest_inputs
        self._last, self._left = np.full((2, len(largest_inputs), len(rows)), np.nan)

    def advance(self, turn: int, paths: Integers, before: Floats, work: Floats) -> Integers:
        """Set the unknowns in `work` for the next round. Return 1 where a path ends: at its solution, or at NaN."""
        ended = np.empty(len(paths), dtype=np.int64)
        _advance(turn, paths, self._rows, before, work, self._figures, self._last, self._left, ended)
        return ended


@kernel(I8, F8, F8, F8, F8, owned(F8))
def _choose_leap(turn: int, moved: float, last: float, ratio: float, misfit: float, own: Floats) -> None:
    """The step is `ratio` x the last, give or take `misfit`. `moved` and `last` are their lengths."""
    stuck, turning = own[_IDLE] % _PATIENCE == _PATIENCE - 1, misfit > 0.5 * moved
    if (ratio < 0 and moved > 0.9 * last) or (ratio < 0.5 and (stuck or turn == _PATIENCE)) or (turning and stuck):
        own[_DAMPING] /= 2
    elif abs(ratio) > 0.1:
        # A leap stops short of the limit, where a step can still be told from what is unsteady or rounding.
        rounding, limit = TOLERANCE * own[_SIZE], ratio / (1 - ratio) if ratio < 1 else np.inf
        short = min(0.5, max(1e-4, 50 * max(misfit, rounding) * abs(limit / ratio) / moved))
        leap = min(own[_STRIDE], limit * (1 - short), moved / rounding)
        foreseen = ratio - leap * (1 - ratio)
        is_worthwhile = ratio > 0.9 or short < ratio * ratio / 2
        if is_worthwhile and (misfit * abs(leap) <= 0.03 * abs(foreseen) * moved or misfit <= rounding):
            own[_LEAP], own[_FORESEEN], own[_STRIDE] = leap, foreseen, max(own[_STRIDE], 4 * leap)


@kernel(I8, given(I8), given(I8), given(F8, 2), owned(F8, 2), owned(F8, 2), owned(F8, 2), owned(F8, 2), owned(I8))
def _advance(
    turn: int,
    paths: Integers,
    rows: Integers,
    before: Floats,
    work: Floats,
    figures: Floats,
    lasts: Floats,
    lefts: Floats,
    ended: Integers,
) -> None:
    """`lasts` has each path's last step, and `lefts` the point that its last leap set out from."""
    for p in range(len(paths)):
        own, last, left = figures[paths[p]], lasts[paths[p]], lefts[paths[p]]
        moved = size = length = along = square = 0.0
        for k in range(len(rows)):
            step = work[rows[k], p] - before[k, p]
            moved, size = max(moved, abs(step)) if np.isfinite(step) else np.inf, max(size, abs(work[rows[k], p]))
            length, along, square = max(length, abs(last[k])), along + step * last[k], square + last[k] * last[k]
        leap, own[_LEAP] = own[_LEAP], 0.0
        ratio, misfit = own[_FORESEEN] if leap else along / square, 0.0
        for k in range(len(rows)):
            misfit = max(misfit, abs(work[rows[k], p] - before[k, p] - ratio * last[k]))
        if leap and not (moved < np.inf and misfit <= 0.1 * abs(ratio) * length):
            for k in range(len(rows)):
                work[rows[k], p], last[k] = left[k], np.nan
            own[_STRIDE], ended[p] = max(abs(leap) / 8, 1.0), 0
            continue
        size = own[_SIZE] = max(own[_SIZE], size)
        own[_LEAST], own[_IDLE] = (moved, 0.0) if moved < 0.9 * own[_LEAST] else (own[_LEAST], own[_IDLE] + 1)
        is_noise = moved <= NOISE * max(size, own[_INPUTS])
        # Capital that is all but 0 is rounded to 0, and the steps may flicker across that edge for ever.
        flickers = moved <= 100 * SNAP * size and own[_IDLE] >= 8 * _PATIENCE and ratio < 0
        failed = moved == np.inf or (own[_DAMPING] < _LEAST_DAMPING and moved > 100 * SNAP * size and not is_noise)
        ended[p] = moved <= TOLERANCE * size or (is_noise and own[_IDLE] >= _PATIENCE) or flickers or failed
        if not (ended[p] or leap or is_noise):
            _choose_leap(turn, moved, length, ratio, misfit, own)
        for k in range(len(rows)):
            after = work[rows[k], p]
            last[k] = after - before[k, p]
            left[k] = after + (own[_DAMPING] - 1) * last[k]
            solution = np.nan if failed else 0.0 if abs(after) <= NOISE * size else after
            work[rows[k], p] = solution if ended[p] else left[k] + own[_LEAP] * own[_DAMPING] * last[k]


ROUNDS = 5_000
_SAVING = 1e-9
"""Another solution is preferred if it saves more than this share."""


class Solver:
    """Works on an array with one row for each of `slots`, and a column for each path."""

    def __init__(self, cycle: Cycle) -> None:
        self.cycle, self.slots = cycle, dict[str, int]()
        self._inputs, self.unknowns = self._rows(cycle.inputs), self._rows(cycle.unknowns)
        self._free = self._rows(
            f"whether {key} may pay" for key in cycle.unknowns if cycle.role is UnknownRole.GUARANTEE
        )
        self._nested, self._joint = self._compile(cycle.sweep), self._compile(list(_flattened(cycle.sweep, set())))
        self._all_unknowns = list(dict.fromkeys(self._rows(_unknowns_within(cycle))))
        self._defaults = self._rows(cycle.defaults)

    def _rows(self, keys: Iterable[str]) -> list[int]:
        return [self.slots.setdefault(key, len(self.slots)) for key in keys]

    def _compile(self, sweep: Sequence[Derived | Cycle]) -> list["Program | _Inner"]:
        parts: list[Program | _Inner] = []
        waiting: list[Derived] = []
        for step in sweep:
            waiting += [step] if isinstance(step, Derived) else []
            if waiting and (isinstance(step, Cycle) or step.role is UnknownRole.GUARANTEE or step is sweep[-1]):
                parts.append(compile_program([(node.key, node.expression) for node in waiting], self.slots))
                waiting = []
            if isinstance(step, Cycle):
                seen = self._rows(f"{key}, as {step.unknowns[0]} saw it" for key in ("whether", *step.inputs))
                parts.append(_Inner(Solver(step), self._rows(step.inputs), self._rows(step.unknowns), seen))
        return parts

    def solve(self, slots: Floats) -> Floats:
        """Return the cycle's outputs, NaN on the paths without a solution. `slots` has the inputs, and 0 elsewhere."""
        if self.cycle.role is not UnknownRole.GUARANTEE:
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

        The cycles within are solved in each sweep; `jointly`, in the first alone, and then take one step in each.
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


def _flattened(sweep: Iterable[Derived | Cycle], moved: set[str]) -> Iterator[Derived]:
    """An unknown takes one step in a round. With two, it could swing there and back, and seem to stand still."""
    for step in sweep:
        if isinstance(step, Cycle):
            yield from _flattened(step.sweep, moved)
        elif step.key not in moved:
            moved.update([step.key] if step.role else [])
            yield step


def _unknowns_within(cycle: Cycle) -> Iterator[str]:
    yield from cycle.unknowns
    for step in cycle.sweep:
        yield from _unknowns_within(step) if isinstance(step, Cycle) else ()


@dataclass(frozen=True)
class _Inner:
    """A cycle within a sweep, with the rows that it has in the outer one's array."""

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
