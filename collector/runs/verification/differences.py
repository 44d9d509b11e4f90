"""Find and name the places where something stored is not what was expected."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

AGREEMENT = 1e-9
"""Another processor or library version may round differently. Results this close, beside their size, agree."""
ABSENT: Any = object()
_LONGEST = 70

Mismatch = tuple[str, float]
"""What differs, in words, and by what share of its size; infinite for all but numbers."""


@dataclass(frozen=True)
class Difference:
    part: str
    text: str
    size: float = math.inf
    nodes: frozenset[str] = frozenset()
    """A correction that reaches one of these accounts for the difference. Empty: none can."""


def relative_difference(stored: ArrayLike, computed: ArrayLike, floor: ArrayLike | None = None) -> float:
    """Without a floor, all values are measured by the largest."""
    stored, computed = np.asarray(stored), np.asarray(computed)
    if stored.shape != computed.shape:
        return math.inf
    largest = np.abs(computed).max(initial=0.0) or 1.0
    return float(relative_differences(stored, computed, largest if floor is None else floor).max(initial=0.0))


def relative_differences(stored: Any, computed: Any, floor: ArrayLike) -> Any:
    """Measure each value by its own size, or by the floor if that is larger."""
    with np.errstate(all="ignore"):
        shares = np.abs(stored - computed) / np.maximum(np.abs(computed), floor)
    return np.where(stored == computed, 0.0, np.where(np.isnan(shares), math.inf, shares))


def column_mismatch(place: str, stored: Any, computed: Any, floor: float, paths: Any = None) -> Iterator[Mismatch]:
    """`paths` are those that the values stand on, counted from 0, unless they are all."""
    if stored.shape != computed.shape:
        yield f"{place}: {stored.size:,} values, expected {computed.size:,}", math.inf
    elif not np.array_equal(stored, computed):
        shares = relative_differences(stored, computed, floor)
        at = int(shares.argmax())
        path = at + 1 if paths is None else int(paths[at]) + 1
        yield _worded(f"{place}, path {path}", stored[at].item(), computed[at].item()), float(shares[at])


def mismatches(
    place: str, stored: Any, computed: Any, floor: float = 0.0, skipped: Collection[str] = ()
) -> Iterator[Mismatch]:
    """Compare records, tables and lists leaf by leaf, but for the `skipped` fields."""
    if stored == computed:
        return
    if is_dataclass(stored) and type(stored) is type(computed):
        for name in (field.name for field in fields(stored) if field.name not in skipped):
            yield from mismatches(f"{place}, {name}", getattr(stored, name), getattr(computed, name), floor, skipped)
    elif isinstance(stored, Mapping) and isinstance(computed, Mapping):
        for key, one, other in side_by_side(stored, computed):
            yield from mismatches(f"{place}, {key}", one, other, floor, skipped)
    elif isinstance(stored, list | tuple) and isinstance(computed, list | tuple) and len(stored) == len(computed):
        for number, (one, other) in enumerate(zip(stored, computed, strict=True), start=1):
            yield from mismatches(f"{place}, item {number}", one, other, floor, skipped)
    elif isinstance(stored, float) and isinstance(computed, float):
        yield _worded(place, stored, computed), float(relative_differences(stored, computed, floor))
    else:
        yield _worded(place, stored, computed), math.inf


def side_by_side(stored: Mapping[Any, Any], computed: Mapping[Any, Any]) -> Iterator[tuple[Any, Any, Any]]:
    """Yield each key of either table with its two values, of which one may be `ABSENT`."""
    for key in {**computed, **stored}:
        yield key, stored.get(key, ABSENT), computed.get(key, ABSENT)


def _worded(place: str, stored: Any, computed: Any) -> str:
    if stored is ABSENT or computed is ABSENT:
        return f"{place}: {'missing' if stored is ABSENT else 'stored, but not expected'}"
    return f"{place}: {_shown(stored)}, expected {_shown(computed)}"


def _shown(value: Any) -> str:
    text = f'"{value}"' if isinstance(value, str) else "nothing" if value is None else str(value)
    return text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..."
