"""The first pass, over each table: check it, draw its rows' places, and take from it what the plan needs.

A scan depends on nothing but the table and its job, so it can be made on any machine and kept for the next run.
"""

import threading
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np

from collector.arrays import Floats
from collector.engine.kernels import loops
from collector.engine.planning.nodes import Carried, Submitted, TableSum
from collector.engine.planning.plan import Plan
from collector.engine.plausibility.samples import Profile, TableSample, TableSampler
from collector.engine.simulation.event_losses import draw_events, with_annual_columns
from collector.engine.simulation.resampling import Placement, Placements, key_of
from collector.engine.workers import Workers
from collector.errors import Problem, from_json
from collector.interface.doubts import about, doubt, table_subject
from collector.interface.expression import ROUNDING
from collector.interface.loading.checks import doubts_about_column, doubts_about_table
from collector.interface.loading.group import Group
from collector.interface.problems import Problems
from collector.interface.storage.cache import WORTHWHILE_BYTES, Cache, cache_key
from collector.interface.tables.contradictions import Declared
from collector.interface.tables.read import BatchedColumns, read_table
from collector.interface.tables.table import EventList, Table

HELD_BYTES = 1_200_000_000
"""Tables up to this much in all stay in memory; others are read again once the tail is known. Likewise formulas."""
_SIZING_ROWS = 512
_INDEX, _PROFILES, _SAMPLE = ":index", ":profiles", ":sample:"
_DRAWING = threading.Lock()


@dataclass(frozen=True)
class ScanContext:
    """What the work on all tables has in common."""

    group: Group
    placements: Placements
    cache: Cache | None = None
    remote: bool = False
    """The work is done in another process."""

    def read(self, table: str, found: Problems, declared: Declared | None = None) -> Table:
        read = read_table(self.group.tables[table], self.group, found, declared)
        if read.events is not None and read.events.uncertainty is not None:
            with _DRAWING:
                events, doubts = self._drawn_events[table]
            found.extend([], doubts.warnings)
            read = replace(read, events=events)
        return read if read.events is None else with_annual_columns(read)

    @cached_property
    def _drawn_events(self) -> dict[str, tuple[EventList, Problems]]:
        """Tables of moments are drawn together. The faults of each are reported when it is read itself."""
        tables, unheard = {}, Problems()
        for key, source in self.group.tables.items():
            if source.spec.has_moments:
                with unheard.gathering():
                    tables[key] = read_table(source, self.group, unheard)
        return draw_events(tables, self.group.tables, self.placements.seed)

    def declared(self, table: str) -> Declared | None:
        """Return what the table's file is compared with, which is done in the first period."""
        return Declared.of(self.group.tables[table], self.group) if self.group.period == 1 else None

    def hashes(self, table: str) -> dict[str, str]:
        files = self.group.files
        names = self.group.tables[table].file_names(files)
        return {name: self.cache.sha256(files, name) if self.cache else files.sha256(name) for name in names}


@dataclass(frozen=True)
class TableJob:
    table: str
    wanted: Sequence[Submitted | TableSum]
    rows_to_hold: float


@dataclass(frozen=True)
class TableScan:
    label: str = ""
    errors: Sequence[Problem] = ()
    warnings: Sequence[Problem] = ()
    placement: Placement | None = None
    """For a free or nested table that no earlier period has placed."""
    extracts: dict[str, Floats] = field(default_factory=dict)
    """By node, in the order of the rows: the sums of columns, and the columns that a formula or a copula names."""
    held: Table | None = None
    sample: TableSample = field(default_factory=TableSample)
    hashes: dict[str, str] = field(default_factory=dict)
    cache_key: str | None = None


def scan_table(context: ScanContext, job: TableJob) -> TableScan:
    found = Problems()
    with found.gathering():
        hashes = context.hashes(job.table) if context.cache or context.remote else {}
        key = _key(context, job, hashes)
        scan = _load(context.cache, key) if context.cache and key else None
        if scan is None:
            scan = _scan(context, job, found)
            if context.cache and key:
                # Were the file changed meanwhile, the scan would be kept under the wrong hash.
                context.group.files.check_unchanged(hashes)
                _save(context.cache, key, scan)
        return replace(scan, hashes=hashes, cache_key=key)
    return TableScan(errors=found.errors, warnings=found.warnings)


def _scan(context: ScanContext, job: TableJob, found: Problems) -> TableScan:
    group, source = context.group, context.group.tables[job.table]
    table = context.read(job.table, found, context.declared(job.table))
    found.extend([], doubts_about_table(source, table, group.spec.reporting.level, group.paths))
    placement = context.placements.draw(source.key, key_of(source.spec), table)
    extracts = {node.key: np.zeros(len(table)) for node in job.wanted if isinstance(node, TableSum)}
    sizes = dict.fromkeys(extracts, 0.0)
    uses: dict[str, list[tuple[str, float | None]]] = {}
    for node in job.wanted:
        for column, weight in node.terms if isinstance(node, TableSum) else [(node.column, None)]:
            uses.setdefault(column, []).append((node.key, weight))
    small = len(table) <= job.rows_to_hold and not context.remote
    copied = list(table.columns) if small and isinstance(table.columns, BatchedColumns) else []
    # One block gets huge pages, which cost far less than the decoder's own buffers would to keep.
    copies = dict(zip(copied, np.empty((len(copied), len(table))), strict=True))
    sampler = TableSampler(table, placement[0] if placement else None)
    for column in sorted(table.columns):
        with found.gathering():
            values = table.columns[column]
            if copies:
                copies[column][:] = values
                values = copies[column]
            found.extend([], doubts_about_column(source, table.label, column, values))
            sampler.note(column, values)
            for key, weight in uses.get(column, ()):
                if weight is None:
                    extracts[key] = values
                else:
                    loops.add_scaled(values, weight, extracts[key])
                    sizes[key] += np.abs(values[:: 1 + len(values) // _SIZING_ROWS]).max(initial=0.0)
    found.stop_on_errors()
    for key, size in sizes.items():
        # Columns that cancel must not leave -1e-14, which would count as ruin.
        extracts[key][np.abs(extracts[key]) < ROUNDING * size] = 0.0
    if table.weights is not None and placement is not None:
        found.warn(
            doubt("weighted-rows", _weighting_error(table, table.weights, placement), subject=table_subject(source.key))
        )
    held = replace(table, columns=copies or table.columns) if small or table.events else None
    return TableScan(table.label, (), found.warnings, placement, extracts, held, sampler.sample)


def _weighting_error(table: Table, weights: Floats, placement: Placement) -> Problem:
    index, _ = placement
    assert index is not None
    means = [(name, float((v * weights).sum()), float(v[index].mean())) for name, v in table.columns.items()]
    name, exact, drawn = max(means, key=lambda mean: abs(mean[2] - mean[1]) / (abs(mean[1]) or 1.0))
    cause = f"the weighted rows became {len(index):,} equal paths. "
    cause += f"The mean that moved most went from {exact:,.8g} to {drawn:,.8g}."
    return Problem(cause, "More paths make the difference smaller.", table.label, column=name)


def _key(context: ScanContext, job: TableJob, hashes: dict[str, str]) -> str | None:
    """Return a hash of all that the scan depends on, if it is worth keeping."""
    group, source = context.group, context.group.tables[job.table]
    if not context.cache or source.spec.has_events or sum(map(group.files.size, hashes)) < WORTHWHILE_BYTES:
        return None
    wanted = [(node.key, node.terms if isinstance(node, TableSum) else node.column) for node in job.wanted]
    scenarios = group.scenarios and (group.scenarios.id, group.scenarios.content_hash)
    run = (group.paths, group.spec.seed, group.period, group.spec.periods, group.spec.reporting.level, scenarios)
    spaces = (sorted(group.spaces), sorted(context.placements.spaces))
    return cache_key(source, hashes, wanted, run, spaces, context.declared(job.table))


def _save(cache: Cache, key: str, scan: TableScan) -> None:
    index, each_once = scan.placement or (None, False)
    content = [scan.label, [asdict(warning) for warning in scan.warnings], each_once, scan.sample.rows]
    profiles = np.array(list(scan.sample.profiles.values())).ravel()
    sampled = {_SAMPLE + name: values for name, values in scan.sample.leading.items()} | {_PROFILES: profiles}
    cache.save(
        key,
        [*content, list(scan.sample.profiles)],
        scan.extracts | sampled | ({} if index is None else {_INDEX: index}),
    )
    cache.trim(cache.limit)


def _load(cache: Cache, key: str) -> TableScan | None:
    if (found := cache.load(key)) is None:
        return None
    (label, warnings, each_once, rows, columns), arrays = found
    placement = (arrays[_INDEX], each_once) if _INDEX in arrays else None
    extracts = {name: values for name, values in arrays.items() if not name.startswith(":")}
    profiles = (Profile(*figures) for figures in arrays[_PROFILES].reshape(len(columns), -1).tolist())
    leading = {name.removeprefix(_SAMPLE): values for name, values in arrays.items() if name.startswith(_SAMPLE)}
    sample = TableSample(rows, dict(zip(columns, profiles, strict=True)), leading)
    return TableScan(label, (), [from_json(warning) for warning in warnings], placement, extracts, sample=sample)


@dataclass
class TableStore:
    plan: Plan
    placements: Placements
    scans: dict[str, TableScan] = field(default_factory=dict)
    """Of the tables that were read without fault."""

    def context(self, workers: Workers) -> ScanContext:
        return ScanContext(self.plan.group, self.placements.bare(), workers.cache, workers.is_remote)

    def read_all(self, workers: Workers, problems: Problems) -> None:
        group, jobs = self.plan.group, self._jobs()
        for source in group.tables.values() if workers.is_remote else ():
            group.files.watch(source.file_names(group.files))
        scans = workers.spread(scan_table, self.context(workers), jobs, lambda _, scan: scan, "Reading tables")
        for job, scan in zip(jobs, scans, strict=True):
            problems.extend(scan.errors, [about(table_subject(job.table), each) for each in scan.warnings])
            if not scan.errors:
                self.scans[job.table] = scan
                self.placements.place(job.table, key_of(group.tables[job.table].spec), scan.placement)
                for name, sha256 in scan.hashes.items():
                    group.files.note_sha256(name, sha256)

    def table(self, key: str) -> Table:
        held = self.scans[key].held
        return ScanContext(self.plan.group, self.placements).read(key, Problems()) if held is None else held

    def _jobs(self) -> list[TableJob]:
        plan, sources = self.plan, self.plan.group.tables
        named = {name for node in plan.nodes.values() for name in node.origin.inputs}
        named |= {member.node for copula in plan.copulas for member in copula.members}
        named |= {node.source for node in plan.nodes.values() if isinstance(node, Carried)}
        wanted: dict[str, list[Submitted | TableSum]] = {key: [] for key in sources}
        for _, node in sorted(plan.nodes.items()):
            if isinstance(node, TableSum) or (isinstance(node, Submitted) and node.key in named):
                wanted[node.table].append(node)
        rows_to_hold = HELD_BYTES / 8 / max(1, sum(len(source.columns) for source in sources.values()))
        return [TableJob(key, nodes, rows_to_hold) for key, nodes in wanted.items()]
