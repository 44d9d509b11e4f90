"""Find the columns of a table that are sums or differences of others."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from collector.arrays import Floats

Parts = dict[str, int]
"""The sign of each column in a sum."""
_ROWS = 500
_MOST_COLUMNS = 100
_MOST_CONSTANTS = 6
_ROUNDING = 0.005
"""What rounded parts may miss their total by, as a share of its standard deviation."""
_COARSE = 0.1
"""The same where the figures show that they have few digits."""


def parts_of(total: Floats, others: Mapping[str, Floats]) -> Parts:
    """Return the columns whose sum gives the first rows of `total`, or nothing if there is no such sum."""
    target, heads = total[:_ROWS], {name: values[:_ROWS] for name, values in others.items()}
    if not 0 < len(others) <= min(_MOST_COLUMNS, len(target) // 3) or not np.ptp(target):
        return {}
    if not (varying := [name for name in heads if np.ptp(heads[name])]):
        return {}
    columns = np.column_stack([heads[name] for name in varying])
    signs: Floats = np.rint(np.linalg.lstsq(columns - columns.mean(axis=0), target - target.mean(), rcond=None)[0])
    if np.abs(signs).max() != 1:
        return {}
    rest, allowed = target - columns @ signs, _allowance(target, columns[:, signs != 0])
    for constants in _choices([name for name in heads if name not in varying and heads[name][0]]):
        if np.abs(rest - sum(sign * heads[name][0] for name, sign in constants.items())).mean() <= allowed:
            found = dict(zip(varying, signs, strict=True)) | constants
            return {name: int(found[name]) for name in others if found.get(name)}
    return {}


def _choices(names: list[str]) -> Iterator[Parts]:
    """Yield each way to add, subtract or leave out a few constants. A fit cannot tell them apart."""
    some = names[:_MOST_CONSTANTS]
    for signs in sorted(product((0, 1, -1), repeat=len(some)), key=lambda signs: sum(map(abs, signs))):
        yield dict(zip(some, signs, strict=True))


def _allowance(total: Floats, parts: Floats) -> float:
    """Return how far rounding may take a sum from its total, on average."""
    steps = np.array([_last_digit(values) for values in (total, *parts.T)])
    return float(max(_ROUNDING * total.std(), min(_COARSE * total.std(), 0.4 * np.linalg.norm(steps))))


def _last_digit(values: Floats) -> float:
    head, steps = values[:_ROWS], 10.0 ** np.arange(6, -5, -1)
    fitting = (step for step in steps if np.abs(head / step - np.round(head / step)).max() < 1e-6)
    return next((float(step) for step in fitting if step <= np.abs(head).max()), 0.0)


def rows_off(total: Floats, others: Mapping[str, Floats], parts: Parts) -> list[int]:
    """Return the positions at which a sum misses its total by far more than rounding does."""
    columns = np.column_stack([others[name] for name in parts])
    return np.flatnonzero(np.abs(columns @ list(parts.values()) - total) > 10 * _allowance(total, columns)).tolist()


def may_be_a_sum(total: Floats, others: Mapping[str, Floats]) -> bool:
    """Tell whether a column could be a sum that `parts_of` cannot spell.

    That is so if the columns are too many for it, if some follow from the rest, or if all of the sum is constant.
    """
    if not np.ptp(total):
        constants = {name: values[0] for name, values in others.items() if not np.ptp(values)}
        sums = (sum(sign * constants[name] for name, sign in each.items()) for each in _choices(list(constants)))
        return any(abs(each - total[0]) <= _ROUNDING * abs(total[0]) for each in sums)
    rows = max(_ROWS, 3 * len(others))
    target, varying = total[:rows], [values[:rows] for values in others.values() if np.ptp(values[:rows])]
    if not np.ptp(target):
        # A rare loss may leave the first rows empty.
        at = np.flatnonzero(total != total[0])[:_ROWS]
        at = np.concatenate([at, np.arange(rows)])
        return bool(parts_of(total[at], {name: values[at] for name, values in others.items()}))
    if not varying:
        return False
    centred = (columns := np.column_stack(varying)) - columns.mean(axis=0)
    weights, _, rank, _ = np.linalg.lstsq(centred, target - target.mean(), rcond=1e-4)
    is_hidden = rank < len(varying) or len(others) > min(_MOST_COLUMNS, len(target) // 3)
    return bool(is_hidden and np.abs(centred @ weights - target + target.mean()).mean() <= _allowance(target, columns))


def totals_among(columns: Mapping[str, Floats]) -> dict[str, Parts]:
    """Each column of a sum can be had from the others. Name the one with the fewest minus signs, or else the last."""
    sums: dict[frozenset[str], tuple[str, Parts]] = {}
    for column, values in columns.items() if len(columns) <= _MOST_COLUMNS + 1 else ():
        if parts := parts_of(values, {name: each for name, each in columns.items() if name != column}):
            members = frozenset((column, *parts))
            if members not in sums or sum(parts.values()) >= sum(sums[members][1].values()):
                sums[members] = column, parts
    return dict(sums.values())


def are_related(columns: Mapping[str, Floats]) -> bool:
    """Tell by one decomposition whether some column may follow from the others, which spares a fit for each."""
    varying = [head for values in columns.values() if np.ptp(head := values[:_ROWS])]
    if not 1 < len(varying) <= min(_MOST_COLUMNS + 1, len(varying[0]) // 3 + 1):
        return False
    return bool(np.linalg.eigvalsh(np.corrcoef(varying))[0] < 2 * _COARSE**2)


def spell_sum(parts: Mapping[str, int]) -> str:
    """Return `"a" + "b" - "c"`."""
    terms = sorted(parts.items(), key=lambda term: -term[1])
    return " ".join(f'{"+" if sign > 0 else "-"} "{name}"' for name, sign in terms).removeprefix("+ ")


def counted_twice(total: str, parts: Parts) -> str:
    return f'"{total}" equals {spell_sum(parts)}, and all of them are counted.'
