"""Solve a circle of rules on each path, by iteration from zero."""

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.program import Program

TOLERANCE = 1e-13
"""A path is solved when no amount moves by more than this share of the largest."""
NOISE = 1e-9
"""Or when the steps are below this share and have stopped shrinking: that is rounding."""
ROUNDS = 5_000
_LONGEST_STRIDE = 2.0**28


def solve(program: Program, unknowns: list[int], slots: Floats) -> Integers:
    """Iterate until the rows `unknowns` of `slots` settle. Return the paths on which they do not.

    Where two entities hand the same shortfall back and forth, every round adds the same step until a limit binds.
    The stride then doubles, so that a small shortfall under a large limit takes few rounds. Where the steps
    swing to and fro without dying down, only a part of each is taken, and that part is halved.
    """
    slots[unknowns] = 0.0
    work, active = slots.copy(), np.arange(slots.shape[1])
    previous = np.full((len(unknowns), len(active)), np.inf)
    stride, damping = np.zeros(len(active)), np.ones(len(active))
    for _ in range(ROUNDS):
        before = work[unknowns]
        program.run(work)
        after = work[unknowns]
        with np.errstate(invalid="ignore", over="ignore"):
            step = after - before
            moved, size = np.abs(step).max(axis=0), np.abs(after).max(axis=0)
            last = np.abs(previous).max(axis=0)
            stalled = (moved <= NOISE * size) & (moved >= last) & (stride == 0)
            swinging = ((step * previous).sum(axis=0) < 0) & (moved > 0.9 * last) & (stride == 0)
            drifting = np.abs(step - previous).max(axis=0) <= 1e-6 * moved
        damping[swinging] /= 2
        stride = np.where(drifting, np.maximum(2 * stride, 1.0), 0.0)
        if (hopeless := ~np.isfinite(size) | (stride > _LONGEST_STRIDE)).any():
            return active[hopeless]
        done = (moved <= TOLERANCE * size) | stalled
        slots[np.ix_(unknowns, active[done])] = after[:, done]
        if done.all():
            return active[:0]
        work[unknowns] = after + (stride * damping + (damping - 1)) * step
        previous = step
        if done.any():
            work, previous = np.ascontiguousarray(work[:, ~done]), step[:, ~done]
            active, stride, damping = active[~done], stride[~done], damping[~done]
    return active
