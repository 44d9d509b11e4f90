"""Warn of values that are valid but look like one of the usual mistakes."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from collector.arrays import Floats
from collector.errors import Problem
from collector.interface.problems import Place, pluralise
from collector.interface.specs.entity import Entry
from collector.interface.tables.source import TableSource
from collector.interface.tables.table import Table
from collector.measures.levels import percent

ROWS_IN_TAIL = 10
"""Fewer rows than this beyond the level say little about it."""
UNIT_SLIP = 300
"""A value this many times its tax base, or this fraction of it, is probably in another unit."""


def doubts_about_values(entry: Entry, values: Floats, place: Place) -> Iterator[Problem]:
    negative = np.count_nonzero(values < 0) if entry.category == "liability" else 0
    if negative and negative > np.count_nonzero(values > 0):
        cause = "this liability is mostly negative, so it adds to the capital."
        yield place.problem(cause, 'Liabilities are positive; for a result of either sign use category = "netted".')
    if entry.tax_base and entry.category in ("asset", "liability"):
        mean = float(values.mean())
        if mean and not 1 / UNIT_SLIP < abs(mean / entry.tax_base) < UNIT_SLIP:
            cause = f"the mean is {mean:,.6g}, but the tax base is {entry.tax_base:,.6g}."
            yield place.problem(cause, "Check that both are in the entity's unit.")


def doubts_about_table(source: TableSource, table: Table, tail: Fraction, paths: int) -> Iterator[Problem]:
    spec, place = source.spec, Place(table.label)
    if len(table) * tail < ROWS_IN_TAIL:
        cause = (
            f"with {pluralise(len(table), 'row')}, the worst {percent(tail)} are only {float(len(table) * tail):.3g}."
        )
        yield place.problem(cause, f"That level needs {int(ROWS_IN_TAIL / tail):,} rows or more to be reliable.")
    if (spec.key == "none" or spec.nested) and len(table) > paths:
        cause = f"the table has {len(table):,} rows and the group {paths:,} paths, so a random part of it is used."
        yield place.problem(cause, "Run more paths to use every row.")


def doubts_about_column(source: TableSource, label: str, column: str, values: Floats) -> Iterator[Problem]:
    readers = source.readers_by_column.get(column, ())
    if readers and source.spec.key != "none" and not source.spec.nested and _is_sorted(values):
        cause = "the values rise or fall with the key, as if sorted; they would then be on the wrong scenarios."
        yield Problem(cause, "Deliver each result with the key of the scenario that produced it.", label, column=column)
    for entry in readers:
        if isinstance(entry, Entry) and entry.statistic == "sum":
            yield from doubts_about_values(entry, values, Place(label, f'column "{column}"'))


def _is_sorted(values: Floats) -> bool:
    for sample in (values[:: max(1, len(values) // 64)], values):
        steps = np.diff(sample)
        if (steps < 0).any() and (steps > 0).any():
            return False
    return bool(np.count_nonzero(steps) >= 10)
