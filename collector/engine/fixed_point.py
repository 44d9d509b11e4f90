"""Steer a fixed-point iteration on each path: when it has ended, and where to go on from.

Where two entities hand a shortfall back and forth, each step is the last one again, or a fixed share of it. The search
then leaps ahead, and goes back if the step that it finds there is not the one foreseen: it may have passed the least
solution. Where the steps swing or circle without dying down, they are damped.
"""

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.compiling import F8, I8, given, kernel, owned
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
    stuck = turn == _PATIENCE or own[_IDLE] % _PATIENCE == _PATIENCE - 1
    if (ratio < 0 and moved > 0.9 * last) or (ratio < 0.5 and stuck):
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
