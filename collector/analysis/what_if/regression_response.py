"""Which tables ought to follow a scenario shock, and the regression by which some of them do."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from collector.analysis.what_if.lookup import matching, scenario_tables
from collector.analysis.what_if.overlay import changed
from collector.analysis.what_if.stress_case import Lines, Slopes, Stressed
from collector.analysis.what_if.variants import values_by_owner
from collector.engine.planning.nodes import Carried
from collector.engine.planning.plan import Plan
from collector.engine.simulation.simulation import Simulation
from collector.measures.regression import Regression
from collector.views.view import Row

RELATED = 0.05
"""The share of a table's variance that the shocked variables must explain for it to be pointed out."""
_WEAK = 0.5
_UNSEEN = 0.1


@dataclass
class Following:
    """Call `observe` with each period of the unchanged run. Rows and notes are those of the last."""

    shocks: Lines
    tables: Sequence[str]
    approximated: set[str]
    moved: set[str]
    """Entries that the stress moves directly."""
    bought: Sequence[str]
    """Tables that the unchanged run does not have."""
    read: bool
    """Some formula, cash flow or exchange rate reads a shocked variable."""
    slopes: list[Slopes] = field(default_factory=list)
    _explained: dict[str, float] = field(default_factory=dict)
    _unseen: float = 0.0

    @classmethod
    def of(cls, variant: Stressed, before: Plan, after: Plan) -> "Following":
        shocks, old, new = variant.shocks(after.group), set(scenario_tables(before)), scenario_tables(after)
        tables = [key for key in new if key in old and _same_column(key, before, after)] if shocks else []
        noun = "entry from a table on the economic scenarios named"
        chosen = {key for each in variant.stress.approximate for key in matching(each, tables, noun, variant.place)}
        inputs = {name for node in after.nodes.values() for name in node.origin.inputs}
        inputs |= {node.source for node in after.nodes.values() if isinstance(node, Carried)}
        read = any(changed(key) in inputs for key in shocks)
        others = [key for key in new if key not in tables] if shocks else []
        return cls(shocks, tables, chosen, set(variant.moves(after.group)), others, read)

    def observe(self, simulation: Simulation) -> None:
        if not self.tables:
            return
        variables = np.column_stack([values for _, values in values_by_owner(simulation, self.shocks)])
        regression, slopes = Regression.on(variables), {}
        for key, values in values_by_owner(simulation, self.tables):
            fitted, self._explained[key] = regression.fit(values)
            if key in self.approximated:
                slopes[key] = dict(zip(self.shocks, fitted.tolist(), strict=True))
        self.slopes.append(slopes)
        scale, shift = np.array(list(self.shocks.values())).T
        self._unseen = regression.unseen((scale - 1) * variables.mean(axis=0) + shift)

    @property
    def rows(self) -> list[Row]:
        def response(key: str) -> str:
            return "approximated" if key in self.approximated else "changed directly" if key in self.moved else "none"

        keys = [*sorted(self.tables, key=lambda key: -self._explained[key]), *self.bought]
        return [{"entry": key, "response": response(key), "explained": self._explained.get(key)} for key in keys]

    @property
    def missed(self) -> list[str]:
        """The tables that stood still, although they vary with the shocked variables or may do so."""
        still = (row for row in self.rows if row["response"] == "none")
        return [row["entry"] for row in still if row["explained"] is None or row["explained"] >= RELATED]

    @property
    def doubts(self) -> list[str]:
        notes = []
        if self.shocks and not self.read and not self.approximated:
            notes.append(
                "no formula, cash flow or exchange rate reads the shocked variables, so the shock does nothing."
            )
        if weak := sorted(key for key in self.approximated if self._explained[key] < _WEAK):
            notes.append(f"the regression explains less than half the variance of {', '.join(weak)}.")
        if self.approximated and self._unseen > _UNSEEN:
            notes.append(
                f"the scenarios never move these variables in this way: {self._unseen:.0%} of the shock lies "
                "outside what the regression has seen, and does not reach the tables."
            )
        return notes


def _same_column(key: str, before: Plan, after: Plan) -> bool:
    old, new = before.nodes[key].origin, after.nodes[key].origin
    return (old.table, old.column) == (new.table, new.column)
