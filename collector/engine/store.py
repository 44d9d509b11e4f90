"""Have every table digested, and keep what the digests hold."""

from dataclasses import dataclass, field

from collector.arrays import Floats
from collector.engine.digests import Digest, Site, TableJob, digest_table
from collector.engine.memory import HELD_BYTES
from collector.engine.nodes import Carried, Submitted, TableSum
from collector.engine.plan import Plan
from collector.engine.resampling import Placements, key_of
from collector.engine.workers import Workers
from collector.interface.problems import Problems
from collector.interface.table import Table


@dataclass
class TableStore:
    plan: Plan
    placements: Placements
    digests: dict[str, Digest] = field(default_factory=dict)
    """Of the tables that were read without fault."""

    def site(self, workers: Workers) -> Site:
        return Site(self.plan.group, self.placements.bare(), workers.cache, workers.is_remote)

    def read_all(self, workers: Workers, problems: Problems) -> None:
        group, jobs = self.plan.group, self._jobs()
        for source in group.tables.values() if workers.is_remote else ():
            group.files.watch(source.file_names(group.files))
        digests = workers.spread(digest_table, self.site(workers), jobs, lambda _, digest: digest, "Reading tables")
        for job, digest in zip(jobs, digests, strict=True):
            problems.extend(digest.errors, digest.warnings)
            if not digest.errors:
                self.digests[job.table] = digest
                self.placements.place(job.table, key_of(group.tables[job.table].spec), digest.placement)
                for name, sha256 in digest.hashes.items():
                    group.files.note_sha256(name, sha256)

    def extract(self, node: Submitted | TableSum) -> Floats | None:
        """Return a sum of a table's columns, or a column that a formula or a copula names."""
        return self.digests[node.table].extracts.get(node.key)

    def table(self, key: str) -> Table:
        held = self.digests[key].held
        return Site(self.plan.group, self.placements).read(key, Problems()) if held is None else held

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
