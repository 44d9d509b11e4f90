"""Read a submitted table, check its keys, and put its rows in order. A large one is decoded in batches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import InputError, Problem
from collector.interface.doubts import doubt
from collector.interface.loading.group import Group
from collector.interface.problems import Place, Problems, join_first
from collector.interface.reading import Sheet
from collector.interface.tables.contradictions import Declared, doubts_about_file
from collector.interface.tables.keys import KeyColumn, KeySpace, implied_space
from collector.interface.tables.layouts.events import EventFile, EventLayout
from collector.interface.tables.occurrences import plain
from collector.interface.tables.source import TableSource, rows_of_period
from collector.interface.tables.table import Table
from collector.interface.tables.weights import key_weights, other_weights, weight_header

BATCH_BYTES = 8_000_000


@dataclass
class BatchedColumns(Mapping[str, Floats]):
    """Ask for the columns in their order. A faulty one raises an `InputError` when it is reached."""

    sheet: Sheet
    names: Sequence[str]
    arrange: Callable[[Floats], Floats] | None = None
    """Puts a column's rows into the order of the keys."""
    _batch: dict[str, Floats] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self._position = {name: position for position, name in enumerate(self.names)}

    def __getitem__(self, name: str) -> Floats:
        if name not in (batch := self._batch):
            size = max(1, BATCH_BYTES // (8 * len(self.sheet)))
            first = self._position[name] // size * size
            self._batch = batch = self.sheet.numbers(self.names[first : first + size])
        return self.arrange(batch[name]) if self.arrange else batch[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def read_table(source: TableSource, group: Group, problems: Problems, declared: Declared | None = None) -> Table:
    """Return the table, or raise an `InputError` with all that is wrong with it. Warnings go to `problems`.

    With `declared`, the file is also searched for what contradicts that.
    """
    spec, layout = source.spec, source.spec.as_layout()
    sheet = whole = source.open(group.files)
    if spec.period_column is not None:
        sheet = rows_of_period(sheet, spec, group.period, group.spec.periods)
    elif spec.key == "none" and (header := sheet.find("period")) and header not in source.headers:
        cause = "the table has a column of periods, but all its rows are taken as one sample."
        problems.warn(
            doubt(
                "mixed-periods",
                Problem(cause, "If they are the years of a projection, set period_column.", sheet.label),
            )
        )
    found = Problems()
    space = group.spaces.get(spec.key)
    if space and spec.years and spec.years != len(space.keys):
        cause = f"the table stands for {spec.years:,} keys, but is joined to {space}."
        found.error(source.place.problem(cause, "Run the model on the group's scenarios."))
    if isinstance(layout, EventLayout):
        file = EventFile(sheet, source.place, space, group.scenarios, found, _reads_occurrences(source, group))
        table = layout.read(file, source.columns)
    else:
        sheet = layout.to_wide(sheet, whole)
        table = _read_rows(source, sheet, space, found)
        found.extend([], _doubts_about_rows(source, sheet, group))
    found.extend([], doubts_about_file(source, whole, sheet, declared) if declared else [])
    problems.extend([], [*sheet.warnings, *found.warnings])
    return table


def _reads_occurrences(source: TableSource, group: Group) -> bool:
    """Tell whether more than the years' totals may be asked of a table."""
    treaties = [treaty for treaty in group.spec.reinsurance if treaty.cedant == source.owner]
    own = group.submissions[source.owner].spec.reinsurance if source.owner in group.submissions else []
    by_event = any(treaty.basis == "event" for treaty in (*treaties, *own))
    return by_event or any(reader.statistic == "largest" for reader in source.readers)


def _doubts_about_rows(source: TableSource, sheet: Sheet, group: Group) -> list[Problem]:
    """Look at the columns that no entry reads: for weights that are not the group's, and for alternatives."""
    spec, doubts = source.spec, list[Problem]()
    if (space := group.spaces.get(spec.key)) and not spec.nested and (header := weight_header(sheet, source.headers)):
        with suppress(InputError):
            positions = space.positions(sheet.keys(spec.key_header) + (1 - spec.first_key))
            stated = sheet.numbers([header])[header]
            others = other_weights(sheet, header, stated, key_weights(space, group.scenarios), positions)
            doubts += [doubt("other-weights", each) for each in others]
    for header in sheet.columns if spec.key == "none" or spec.nested else ():
        if plain(header) in ("perspective", "perspcode", "sampletype") and len(kinds := set(sheet.text(header))) > 1:
            cause = f"the rows for {join_first(sorted(kinds))} are taken as one sample."
            doubts.append(
                doubt("mixed-rows", Problem(cause, "Select one kind with where.", sheet.label, column=header))
            )
    return doubts


def _read_rows(source: TableSource, sheet: Sheet, space: KeySpace | None, found: Problems) -> Table:
    spec = source.spec
    if not len(sheet) and spec.missing != "zero":
        raise Place(sheet.label).refuse("the table has no rows.", "Deliver its values below the header.")
    columns: Mapping[str, Floats] = {}
    with found.gathering():
        names = source.columns
        batched = not spec.nested and 8 * len(sheet) * len(names) > BATCH_BYTES / 2 and sheet.decodes_on_demand(names)
        columns = BatchedColumns(sheet, names) if batched else sheet.numbers(names)
    by_column = {name: sheet.rows_of(name) for name in columns} if spec.layout_class.splits_keys else {}
    table = Table(sheet.label, columns, sheet.row_numbers, by_column)
    if spec.key == "none":
        weights = _weights(sheet, spec.weight_column, found) if spec.weight_column else None
        _stop_on_errors(columns, found)
        return replace(table, weights=weights)
    with found.gathering():
        keys = _keys(sheet, spec.key_header)
        keyed = KeyColumn(keys if spec.first_key else keys + 1, sheet.row_numbers, sheet.label, spec.key_header)
        space = space or implied_space(spec.key, keyed.keys, spec.years)
        if len(keys) == len(space.keys) and not spec.nested and np.array_equal(keyed.keys, space.keys):
            _stop_on_errors(columns, found)
            return table
        positions, counts = _place_keys(source, keyed, space, found)
    _stop_on_errors(columns, found)
    if not spec.nested:
        return _spread(table, positions, len(counts))
    order = np.arange(len(table)) if spec.sample_column else _by_content(table, positions)
    return _nest(table, order, positions, counts)


def _stop_on_errors(columns: Mapping[str, Floats], found: Problems) -> None:
    """Before a table is refused, the columns that have not been decoded yet get their say."""
    for name in columns if found.errors else ():
        with found.gathering():
            columns.get(name)
    found.stop_on_errors()


def _place_keys(source: TableSource, keyed: KeyColumn, space: KeySpace, found: Problems) -> tuple[Integers, Integers]:
    spec = source.spec
    positions = space.positions(keyed.keys)
    counts = np.bincount(positions[positions >= 0], minlength=len(space.keys))
    found.extend(keyed.outside(space, positions))
    if not spec.nested:
        remedy = 'Give each key one row. For inner simulations set nested = true; for events, layout = "yelt".'
        remedy += " If the rows are alternatives, select some with where."
        found.extend(keyed.repeated(remedy))
    if spec.missing != "zero":
        remedy = 'Deliver a row for each. If they are years without loss, set missing = "zero".'
        found.extend(keyed.missing(space, counts, remedy))
    else:
        found.extend([], keyed.stops_early(space, "years" if spec.years else ""))
    return positions, counts


def _keys(sheet: Sheet, header: str) -> Integers:
    if sheet.find(header) is None:
        remedy = f"Set key_column to the header of the key. The columns are: {join_first(sheet.columns, 12)}."
        raise Place(sheet.label).refuse(f'there is no column "{header}".', remedy)
    return sheet.keys(header)


def _weights(sheet: Sheet, column: str, found: Problems) -> Floats | None:
    with found.gathering():
        weights = sheet.numbers([column])[column]
        if weights.min() >= 0 and weights.max() > 0:
            return weights / weights.sum()
        row = int(sheet.row_numbers[weights.argmin()])
        cause, remedy = f"the weight is {weights.min():g}.", "No weight may be negative, and some must be above 0."
        found.error(Problem(cause, remedy, sheet.label, row=row, column=column))
    return None


def _spread(table: Table, destination: Integers, size: int, offsets: Integers | None = None) -> Table:
    """Move row i to `destination[i]`, and fill the rows that nothing lands on with zeros."""

    def arrange(values: Floats) -> Floats:
        placed = np.zeros(size)
        placed[destination] = values
        return placed

    columns: Mapping[str, Floats]
    if isinstance(table.columns, BatchedColumns):
        columns = replace(table.columns, arrange=arrange)
    else:
        columns = {name: arrange(values) for name, values in table.columns.items()}
    numbers = {name: np.full(size, -1) for name in (None, *table.row_numbers_by_column)}
    for column, placed in numbers.items():
        placed[destination] = table.rows_of(column or "")
    by_column = {name: numbers[name] for name in table.row_numbers_by_column}
    return Table(table.label, columns, numbers[None], by_column, offsets)


def _by_content(table: Table, positions: Integers) -> Integers:
    """Sort the rows of each key by their content, so that the order in the file cannot matter."""
    columns = [values + 0.0 for _, values in sorted(table.columns.items())]
    fingerprint = np.zeros(len(table), dtype=np.uint64)
    for values in columns:
        fingerprint = (fingerprint ^ values.view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        fingerprint ^= fingerprint >> np.uint64(32)
    return np.lexsort((fingerprint, columns[0], positions))


def _nest(table: Table, order: Integers, positions: Integers, counts: Integers) -> Table:
    """`order` sorts the rows by key."""
    offsets = np.concatenate(([0], np.cumsum(np.maximum(counts, 1))))
    empty_before = np.cumsum(counts == 0)
    destination = np.empty_like(order)
    destination[order] = np.arange(len(order)) + empty_before[positions[order]]
    return _spread(table, destination, int(offsets[-1]), offsets)
