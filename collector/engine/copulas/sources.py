"""What a copula's member rests on: tables, distributions, scenarios, exchange rates and earlier periods."""

from dataclasses import dataclass

import numpy as np

from collector.engine.keys import rate_key
from collector.engine.planning.graph import Graph
from collector.engine.planning.nodes import (
    Carried,
    Derived,
    EventLayer,
    Node,
    Sampled,
    ScenarioVariable,
    Submitted,
    TableSum,
)
from collector.engine.planning.ordering import post_order


@dataclass(frozen=True)
class Sources:
    graph: Graph

    def below(self, key: str, through_rates: bool = True) -> list[Node]:
        """Return the sources of a node. A source is any node that is not a formula."""
        return [node for node in self._walk(key, through_rates) if not isinstance(node, Derived)]

    def moving_currencies(self) -> frozenset[str]:
        """Return the currencies whose closing rate can differ from path to path, in any period."""
        return frozenset(currency for currency in self.graph.group.spec.fx if self._varies(rate_key(currency)))

    def moving_rates_below(self, key: str) -> list[str]:
        """Return the currencies that a node's formulas convert at a rate that differs by path."""
        reached = {node.key for node in self._walk(key, through_rates=False)}
        return sorted(c for c in self.graph.group.spec.fx if rate_key(c) in reached and self._varies(rate_key(c)))

    def is_settled(self, node: Node) -> bool:
        """Return whether the first period has put the source's values on their paths for good."""
        if isinstance(node, Submitted | TableSum):
            return self.graph.group.tables[node.table].spec.keeps_its_rows
        return isinstance(node, Carried) or (isinstance(node, Sampled) and not node.redraw)

    def is_new(self, node: Node) -> bool:
        """Return whether the source brings values of its own to each period."""
        if isinstance(node, Submitted | TableSum) and self.graph.group.tables[node.table].spec.takes_new_years:
            return True
        return self._is_series(node) or isinstance(node, EventLayer) or (isinstance(node, Sampled) and node.redraw)

    def is_last_level(self, carried: Carried, beside: list[Node]) -> bool:
        """Return whether `carried` is the last value of a series in `beside`, as in `index / previous(index, 1)`.

        What is new is then the change, which cannot be had with the last value held fixed.
        """
        series = self.below(carried.source)
        return bool(series) and all(self._is_series(node) and node in beside for node in series)

    def _is_series(self, node: Node) -> bool:
        if isinstance(node, Submitted | TableSum):
            return self.graph.group.tables[node.table].spec.period_column is not None
        return isinstance(node, ScenarioVariable)

    def _walk(self, key: str, through_rates: bool) -> list[Node]:
        nodes = self.graph.nodes
        ends = set() if through_rates else set(map(rate_key, self.graph.group.spec.fx))
        names = post_order([key], lambda name: nodes[name].origin.inputs if name in nodes and name not in ends else ())
        return [nodes[name] for name in names if name in nodes]

    def _varies(self, key: str) -> bool:
        scenarios = self.graph.group.scenarios

        def sources_then(name: str) -> list[str]:
            return [node.source for node in self.below(name) if isinstance(node, Carried)]

        for node in (node for name in post_order([key], sources_then) for node in self.below(name)):
            if isinstance(node, ScenarioVariable) and scenarios and scenarios.economic:
                if np.ptp(scenarios.economic.values[node.variable], axis=1).any():
                    return True
            elif not isinstance(node, Carried):
                return True
        return False
