"""The second pass: visit a run's values one entity at a time, once the tails are known."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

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
from collector.runs.summary import Statistics
from collector.runs.tail_pass.column_statistics import ColumnStatistics, Profile, Request, inspect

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
