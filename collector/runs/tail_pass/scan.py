"""Visit a run's values one entity at a time, and take from each column all that a run stores about it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from collector.arrays import Floats, Index, Integers
from collector.engine.kernels import loops
from collector.engine.ledger import Ledger
from collector.engine.planning.nodes import Submitted
from collector.engine.simulation.resampling import PathColumn, Placement
from collector.engine.simulation.simulation import Simulation
from collector.engine.simulation.table_pass import ScanContext
from collector.engine.workers import Workers
from collector.errors import InputError, Problem
from collector.interface.problems import Problems
from collector.interface.storage.cache import cache_key
from collector.interface.tables.table import Table
from collector.measures.tail import RiskMeasure, Tail, sample_mean
from collector.runs.files import Statistics

_SAMPLED_EVERY = 61


@dataclass(frozen=True)
class Weights:
    """The Euler weights of all risk measures, end to end."""

    paths: Integers
    weights: Floats
    offsets: Integers


@dataclass
class Request:
    """What is wanted of one entity's nodes."""

    paths: int
    risk_measures: Sequence[RiskMeasure] = ()
    signs: dict[str, set[int]] = field(default_factory=dict)
    """The nodes whose statistics are wanted, each with the signs under which its stand-alone capital is."""
    weights: dict[str, Weights] = field(default_factory=dict)
    """By scope."""
    scopes: dict[str, set[str]] = field(default_factory=dict)
    """By node: the scopes under whose weights its mean is wanted."""
    cells: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    """By node: the sums that it goes into, and its weight in each."""
    traced_paths: Integers = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    traced: frozenset[str] = frozenset()

    @property
    def nodes(self) -> list[str]:
        return sorted({*self.signs, *self.traced})


@dataclass
class Profile:
    """What a node's distribution alone decides."""

    statistics: Statistics
    capitals: dict[int, list[float]]
    """By sign, for each risk measure."""


@dataclass
class ColumnStatistics:
    profiles: dict[str, Profile] = field(default_factory=dict)
    tail_means: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    """By scope and node."""
    cells: dict[int, Floats] = field(default_factory=dict)
    """On every path."""
    values: dict[str, Floats] = field(default_factory=dict)
    """On the traced paths."""
    rows: dict[str, Integers] = field(default_factory=dict)
    """The file's row on the traced paths."""


@dataclass
class _Placed:
    """The lookups and sums of neighbouring columns that share an index."""

    first: PathColumn
    request: Request
    weighted: dict[str, Index] = field(default_factory=dict)
    cells: dict[int, Floats] = field(default_factory=dict)

    def fits(self, column: PathColumn) -> bool:
        return column.index is self.first.index and len(column.values) == len(self.first.values)

    @cached_property
    def traced(self) -> Index:
        return self.first.rows_at(self.request.traced_paths)

    @cached_property
    def used(self) -> Index | None:
        """In the order of the rows, a mean is the same to the bit wherever a copula has put them."""
        first = self.first
        return None if first.index is None or first.each_once or first.is_constant else np.sort(first.index)

    def close(self, found: ColumnStatistics) -> None:
        """The columns have been summed by row, so that they are gathered only once."""
        for cell, by_row in self.cells.items():
            on_paths = PathColumn(by_row, self.first.index).on_paths(self.request.paths)
            if cell in found.cells:
                loops.add_scaled(found.cells[cell], 1.0, on_paths)
            found.cells[cell] = on_paths


def inspect(request: Request, columns: Iterable[tuple[str, PathColumn]], found: ColumnStatistics) -> None:
    """Add to `found`. A profile that is there already is not computed again."""
    placed = None
    for node, column in columns:
        if placed is None or not placed.fits(column):
            if placed:
                placed.close(found)
            placed = _Placed(column, request)
        _inspect(node, column, placed, found)
    if placed:
        placed.close(found)


def _inspect(node: str, column: PathColumn, placed: _Placed, found: ColumnStatistics) -> None:
    request, values = placed.request, column.values
    if node in request.signs and node not in found.profiles:
        used = values if placed.used is None else values[placed.used]
        found.profiles[node] = _profile(used, request.signs[node], request.risk_measures)
    for cell, slope in request.cells.get(node, ()):
        if cell not in placed.cells:
            placed.cells[cell] = np.zeros(len(values))
        loops.add_scaled(values, slope, placed.cells[cell])
    for scope in request.scopes.get(node, ()):
        weights, out = request.weights[scope], np.empty(len(request.risk_measures))
        if scope not in placed.weighted:
            placed.weighted[scope] = column.rows_at(weights.paths)
        loops.weighted_sums(values, placed.weighted[scope], weights.weights, weights.offsets, out)
        found.tail_means.setdefault(scope, {})[node] = out.tolist()
    if node in request.traced:
        found.values[node] = values[placed.traced]
        if column.row_numbers is not None:
            found.rows[node] = column.row_numbers[placed.traced]


def _profile(values: Floats, signs: set[int], risk_measures: Sequence[RiskMeasure]) -> Profile:
    least, most = float(values.min()), float(values.max())
    not_zero = np.count_nonzero(values != 0) / len(values) if least <= 0 <= most else 1.0
    mean, deepest, capitals = sample_mean(values), max(risk_measure.tail for risk_measure in risk_measures), {}
    for sign in sorted(signs):
        tail = _tail(values, sign, deepest)
        capitals[sign] = [sign * mean - tail.measure(y.measure, y.tail, y.quantile) for y in risk_measures]
    return Profile(Statistics(mean, least, most, float(not_zero)), capitals)


def _tail(values: Floats, sign: int, deepest: Fraction) -> Tail:
    """Guess from a few of the values where the tail ends: one sweep is quicker than a selection."""
    sample, needed = np.sort(sign * values[::_SAMPLED_EVERY]), Tail.length(len(values), deepest)
    expected = needed / _SAMPLED_EVERY
    beyond = min(len(sample) - 1, int(expected + 3 * expected**0.5))
    out, count = np.empty(2 * _SAMPLED_EVERY * (beyond + 1)), np.empty(1, dtype=np.int64)
    loops.keep_lowest(values, sign, sample[beyond], out, count)
    if needed <= count[0] < len(out):
        return Tail(np.sort(out[: count[0]]), len(values))
    return Tail.of(sign * values, deepest)


R = TypeVar("R")


class Values(Protocol):
    """A simulation, or a small run that has stored every value."""

    @property
    def paths(self) -> int: ...

    def columns(self, keys: Sequence[str]) -> dict[str, PathColumn]: ...


@dataclass(frozen=True)
class _TableVisit:
    table: str
    columns: Sequence[tuple[str, str]]
    """Each column with a node that reads it, in the order of the columns."""
    placement: Placement
    held: Table | None
    hashes: Mapping[str, str]
    cache_key: str | None


@dataclass(frozen=True)
class _EntityJob:
    owner: str
    request: Request
    tables: Sequence[_TableVisit]


def by_owner(ledger: Ledger, keys: Iterable[str]) -> dict[str, list[str]]:
    owned: dict[str, list[str]] = {}
    for key in keys:
        owned.setdefault(ledger.origins[key].owner, []).append(key)
    return owned


def scan_entities(
    values: Values,
    requests: Mapping[str, Request],
    conclude: Callable[[str, ColumnStatistics], R],
    workers: Workers,
    stage: str = "",
) -> Iterator[R]:
    """Yield `conclude(owner, its statistics)` for each owner, in the order of their ids."""

    def finish(job: _EntityJob, found: ColumnStatistics) -> R:
        read = {node for visit in job.tables for _, node in visit.columns}
        computed = [node for node in job.request.nodes if node not in read]
        columns = values.columns(computed)
        inspect(job.request, ((node, columns[node]) for node in computed), found)
        return conclude(job.owner, found)

    if not isinstance(values, Simulation):
        jobs = [_EntityJob(owner, requests[owner], ()) for owner in sorted(requests)]
        return workers.map(lambda job: finish(job, ColumnStatistics()), jobs)
    jobs = [_EntityJob(owner, requests[owner], _visits(values, requests[owner])) for owner in sorted(requests)]
    return workers.spread(_inspect_tables, values.tables.context(workers), jobs, finish, stage)


def _visits(simulation: Simulation, request: Request) -> list[_TableVisit]:
    columns: dict[str, list[tuple[str, str]]] = {}
    for node in map(simulation.plan.nodes.__getitem__, request.nodes):
        if isinstance(node, Submitted):
            columns.setdefault(node.table, []).append((node.column, node.key))
    scans = {table: simulation.tables.scans[table] for table in sorted(columns)}
    return [
        _TableVisit(table, sorted(columns[table]), simulation.placements[table], d.held, d.hashes, d.cache_key)
        for table, d in scans.items()
    ]


def _inspect_tables(context: ScanContext, job: _EntityJob) -> ColumnStatistics:
    found, request = ColumnStatistics(), job.request
    for visit in job.tables:
        if context.remote and context.hashes(visit.table) != visit.hashes:
            remedy = "Put the inputs on a file system that all workers share, and leave them alone during a run."
            raise InputError(Problem("the workers do not all see the same file.", remedy, file=min(visit.hashes)))
        signs = [(node, sorted(request.signs[node])) for _, node in visit.columns if node in request.signs]
        key = visit.cache_key and cache_key(visit.cache_key, signs, request.risk_measures)
        if known := context.cache.load(key) if context.cache and key else None:
            found.profiles |= {node: Profile(Statistics(*each), dict(capitals)) for node, each, capitals in known[0]}
        inspect(request, _columns(context, visit), found)
        if context.cache and key and not known:
            context.group.files.check_unchanged(visit.hashes)
            profiles = [(node, found.profiles[node]) for node, _ in signs]
            context.cache.save(key, [(node, p.statistics, list(p.capitals.items())) for node, p in profiles], {})
    return found


def _columns(context: ScanContext, visit: _TableVisit) -> Iterator[tuple[str, PathColumn]]:
    table = context.read(visit.table, Problems()) if visit.held is None else visit.held
    for column, node in visit.columns:
        yield node, PathColumn(table.columns[column], *visit.placement, table.rows_of(column))
