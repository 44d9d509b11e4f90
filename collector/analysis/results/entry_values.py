"""Single entries on every path: for export, and as exceedance curves."""

import fnmatch
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.keys import is_intermediate
from collector.errors import InputError, Problem
from collector.interface.problems import did_you_mean
from collector.measures.levels import return_period
from collector.measures.tail import Tail, loss_at_return_period
from collector.runs.stored import StoredRun

RETURN_PERIODS = (1000, 500, 250, 200, 100, 50, 25, 10, 5, 2)


@dataclass(frozen=True)
class ExceedancePoint:
    return_period: float
    loss: float
    tvar: float


@dataclass(frozen=True)
class ExceedanceCurve:
    """Before tax, in the currency and unit of the entry's owner. High values are bad."""

    run: StoredRun
    entry: str
    points: tuple[ExceedancePoint, ...]
    mean: float
    sd: float | None


def no_such_entry(run: StoredRun, name: str) -> Problem:
    return Problem(f'The run has no entry "{name}".', did_you_mean(name, _entries(run), "Write entity.entry."))


def _entries(run: StoredRun) -> list[str]:
    return [key for key in run.ledger.origins if not is_intermediate(key)]


def entry_keys(run: StoredRun, wanted: Sequence[str] | None) -> list[str]:
    """Return the entries that keys or patterns such as `pc.*` name; without any, all of them."""
    if not wanted:
        return list(run.ledger.bookings)
    known = _entries(run)
    matches = {pattern: fnmatch.filter(known, pattern.strip().lower()) for pattern in wanted}
    if unknown := [pattern for pattern, keys in matches.items() if not keys]:
        raise InputError(no_such_entry(run, pattern) for pattern in unknown)
    return list(dict.fromkeys(key for keys in matches.values() for key in keys))


def entry_columns(run: StoredRun, wanted: Sequence[str] | None) -> dict[str, Floats | Integers]:
    """Return `path` and the entries' fair values, each in its entity's currency and unit."""
    keys = entry_keys(run, wanted)
    values = dict(run.replay.each(keys))
    return {"path": np.arange(1, run.settings.paths + 1), **{key: values[key] for key in keys}}


def compute_exceedance(run: StoredRun, entry: str, periods: Sequence[float] | None) -> ExceedanceCurve:
    """Return the loss that is reached once in R years: the (n / R)-th largest, as catastrophe models report it."""
    keys = entry_keys(run, [entry])
    if len(keys) > 1:
        raise InputError(Problem(f'"{entry}" names {len(keys)} entries.', "Name one."))
    ((key, losses),) = run.replay.each(keys)
    tails = [1 / return_period(period) for period in periods or [r for r in RETURN_PERIODS if r <= len(losses)] or [1]]
    worst = Tail.of(-losses, max(tails))
    points = tuple(ExceedancePoint(float(1 / t), loss_at_return_period(worst, t), 0.0 - worst.tvar(t)) for t in tails)
    sd = float(losses.std(ddof=1)) if len(losses) > 1 else None
    return ExceedanceCurve(run, key, points, float(losses.mean()), sd)
