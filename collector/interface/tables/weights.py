"""Compare the weights that a keyed table states with those that the group gives its keys."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import Problem
from collector.interface.tables.keys import KeySpace, in_rows
from collector.interface.tables.occurrences import plain

if TYPE_CHECKING:
    from collector.interface.loading.scenario_set import ScenarioSet
    from collector.interface.reading import Sheet

_HEADERS = ("weight", "weights", "weighting", "periodweight", "yearweight", "periodprobability", "yearprobability")


def weight_header(sheet: "Sheet", read: Iterable[str] = ()) -> str | None:
    """Return the column of weights, unless it is read as something else."""
    taken = {plain(header) for header in read}
    return next((header for header in sheet.columns if plain(header) in _HEADERS and plain(header) not in taken), None)


def key_weights(space: KeySpace, scenarios: "ScenarioSet | None") -> Floats:
    stated = {"natcat": scenarios.natcat_weights, "economic": scenarios.economic_weights} if scenarios else {}
    weights = stated.get(space.name)
    return np.bincount(space.of_path, minlength=len(space.keys)) / len(space.of_path) if weights is None else weights


def other_weights(sheet: "Sheet", header: str, stated: Floats, shared: Floats, positions: Integers) -> list[Problem]:
    """`stated` and `positions` are by row, and `shared` by key."""
    expected = shared[positions]
    # Weights are often printed to six decimals.
    differs = np.abs(stated - expected) > 6e-7 + 2e-3 * expected
    if not differs.any():
        return []
    # Weights such as 1 for every year, or percentages, say nothing of the number of years.
    relative = stated.min() >= 1 or stated[np.unique(positions, return_index=True)[1]].sum() > 1.5
    if relative and np.allclose(stated * expected.sum(), expected * stated.sum(), rtol=2e-3, atol=0):
        return []
    first = int(differs.argmax())
    cause = f"the weight is {stated[first]:.6g}, but the group gives this period {expected[first]:.6g}."
    remedy = "For unequal weights, import them into the scenario set: `collector scenarios import --oasis FILE`."
    if np.ptp(stated) == 0 and 0 < stated[0] < 1:
        remedy = f"The file's weights are those of {1 / stated[0]:,.0f} periods. Correct the number that is declared."
    return [in_rows(sheet.row_numbers[differs], cause, remedy, sheet.label, sheet.find(header))]
