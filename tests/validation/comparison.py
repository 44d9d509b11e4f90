"""Run a group in the product, as a user does, and say where its figures differ from those expected."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from builders import run_group, write_scenarios
from validation.reference import engine

# In the group's money, in which the random groups' amounts are of the order of 100.
TOLERANCE = 1e-6
EXACTLY_ZERO = 1e-10


@dataclass
class Figures:
    """One period of a run: capital in the group's money, and entries in their owners'."""

    capital: dict
    entries: dict


def run_product(group):
    with tempfile.TemporaryDirectory() as folder:
        if "scenarios" in group:
            write_scenarios(Path(folder) / "set", **group["scenarios"])
        run = run_group(folder, *group["entities"], **group["settings"])
        periods = [run.in_period(period + 1) for period in range(group["settings"].get("periods", 1))]
        return [Figures(_columns(each.capital()), _columns(each.export())) for each in periods]


def _columns(frame):
    return {name: frame[name].to_numpy() for name in frame.columns if name != "path"}


def run_reference(group, figures):
    """The second engine, on the nat-cat years that the product has drawn."""
    years = [values for each in figures for key, values in each.entries.items() if key.endswith(".natcat_year")]
    return engine.run(group, years, [each.entries for each in figures])


def difference(name, found, expected):
    """A list that names the path on which two arrays differ most, or an empty one."""
    found, expected = np.broadcast_arrays(found, expected)
    gap = np.abs(found - expected)
    if (gap <= TOLERANCE).all():
        return []
    path = int(gap.argmax())
    return [f"{name}, path {path + 1}: {found[path]:.10g} for {expected[path]:.10g} ({(gap > TOLERANCE).sum()} paths)"]


def disagreements(figures, reference):
    """What differs in the first period in which anything does. Entries are shown in the group's money."""
    for period, (found, expected) in enumerate(zip(figures, reference, strict=True), 1):
        faults = difference("guarantees and defaults solve nothing", 1.0 * expected.unsolved, 0.0)
        for key, amount in expected.entries.items():
            money = expected.money[key.split(".")[0]]
            faults += difference(key, found.entries.get(key, 0.0) * money, amount * money)
        for id, capital in expected.capital.items():
            faults += difference(f"capital of {id}", found.capital[id], capital)
            false_ruin = (np.abs(capital) < EXACTLY_ZERO) & (found.capital[id] < 0)
            faults += difference(f"ruin of {id} at a capital of 0", 1.0 * false_ruin, 0.0)
        if faults:
            return [f"period {period}, {fault}" for fault in faults]
    return []


def changes(figures, rewritten, new_ids):
    """Where the capital of a rewritten group differs, or is ruin in only one of the two."""
    faults = []
    for period, (before, after) in enumerate(zip(figures, rewritten, strict=False), 1):
        for id, capital in before.capital.items():
            other = after.capital[id if id in after.capital else new_ids[id]]
            faults += difference(f"period {period}, capital of {id}", other, capital)
            faults += difference(f"period {period}, ruin of {id}", 1.0 * (other < 0), 1.0 * (capital < 0))
    return faults
