"""Read each table once, place its rows, and keep of it what the plan needs."""

from dataclasses import dataclass, field

from collector.arrays import Floats
from collector.engine.columns import weighted_total
from collector.engine.events import with_annual_columns
from collector.engine.memory import HELD_BYTES
from collector.engine.nodes import Submitted, TableSum
from collector.engine.plan import Plan
from collector.engine.resampling import Placements
from collector.engine.workers import Workers
from collector.errors import Problem
from collector.interface.plausibility import doubts_about_table
from collector.interface.problems import Problems
from collector.interface.table import Table
from collector.interface.table_source import TableSource
from collector.interface.tables import read_table


def rows_of(node: Submitted | TableSum, table: Table) -> Floats:
    if isinstance(node, Submitted):
        return table.columns[node.column]
    return weighted_total(((table.columns[column], weight) for column, weight in node.terms), len(table))


@dataclass
class TableStore:
    plan: Plan
    placements: Placements
    labels: dict[str, str] = field(default_factory=dict)
    """The file of each table that was read without fault."""
    extracts: dict[str, Floats] = field(default_factory=dict)
    """By node: a table's sums, and the columns that a formula or a copula names."""
    held: dict[str, Table] = field(default_factory=dict)

    def read_all(self, workers: Workers, problems: Problems) -> None:
        plan, sources = self.plan, self.plan.group.tables
        named = {name for node in plan.nodes.values() for name in node.origin.inputs}
        named |= {member.node for copula in plan.copulas for member in copula.members}
        wanted: dict[str, list[Submitted | TableSum]] = {key: [] for key in sources}
        for node in plan.nodes.values():
            if isinstance(node, Submitted | TableSum) and node.key in named:
                wanted[node.table].append(node)
        rows_to_hold = HELD_BYTES / 8 / max(1, sum(len(source.columns) for source in sources.values()))

        def digest(source: TableSource) -> Problems:
            found = Problems()
            with found.gathering():
                table = self._read(source, found)
                found.extend([], doubts_about_table(source, table, plan.group.spec.reporting.level, plan.group.paths))
                self._place(source, table, found)
                self.extracts.update({node.key: rows_of(node, table) for node in wanted[source.key]})
                if len(table) <= rows_to_hold or table.events is not None:
                    self.held[source.key] = table
                self.labels[source.key] = table.label
            return found

        for found in workers.map(digest, sources.values(), "Reading tables"):
            problems.extend(found.errors, found.warnings)

    def table(self, key: str) -> Table:
        return self.held[key] if key in self.held else self._read(self.plan.group.tables[key], Problems())

    def _read(self, source: TableSource, found: Problems) -> Table:
        table = read_table(source, self.plan.group, found)
        return table if table.events is None else with_annual_columns(table, source.key, self.placements.seed)

    def _place(self, source: TableSource, table: Table, found: Problems) -> None:
        key = source.spec.key
        if key == "none":
            self.placements.scatter(source.key, len(table), table.weights)
            if table.weights is not None:
                found.warn(self._weighting_error(source, table, table.weights))
        elif key in self.placements and table.offsets is not None:
            self.placements.nest(source.key, key, table.offsets)
        elif key in self.placements:
            self.placements.tie(source.key, key)

    def _weighting_error(self, source: TableSource, table: Table, weights: Floats) -> Problem:
        paths = self.placements.paths
        means = [
            (
                name,
                float((values * weights).sum()),
                float(self.placements.column(source.key, values).on_paths(paths).mean()),
            )
            for name, values in table.columns.items()
        ]
        name, exact, drawn = max(means, key=lambda mean: abs(mean[2] - mean[1]) / (abs(mean[1]) or 1.0))
        cause = (
            f"the weighted rows became {paths:,} equal paths. The mean that moved most "
            f"went from {exact:,.8g} to {drawn:,.8g}."
        )
        return Problem(cause, "More paths make the difference smaller.", table.label, column=name)
