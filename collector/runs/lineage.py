"""What each node of a ledger is computed from, what a change in it can reach, and what rounding it inherits."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from collector.engine.ledger import Ledger
from collector.engine.planning.ordering import components, post_order
from collector.runs.files import Trace

_CANCELLATION = 0.01
"""A figure is measured by at least this share of the largest that it is computed from."""


class Lineage:
    """Of several ledgers of one period, it holds the links of all."""

    def __init__(self, *ledgers: Ledger) -> None:
        self._inputs: dict[str, set[str]] = {}
        for ledger in ledgers:
            for key, origin in ledger.origins.items():
                self._inputs.setdefault(key, set()).update(origin.inputs, origin.summed)

    def inputs(self, node: str) -> list[str]:
        return sorted(self._inputs.get(node, set()) & self._inputs.keys())

    @cached_property
    def _users(self) -> dict[str, list[str]]:
        users: dict[str, list[str]] = {}
        for node, inputs in self._inputs.items():
            for name in inputs:
                users.setdefault(name, []).append(node)
        return users

    def users(self, node: str) -> list[str]:
        return self._users.get(node, [])

    def upstream(self, nodes: Iterable[str]) -> list[str]:
        """Return the nodes and all that they are computed from, inputs first."""
        return list(post_order(nodes, self.inputs))

    def downstream(self, nodes: Iterable[str]) -> set[str]:
        """Return the nodes and all that is computed from them."""
        return set(post_order(nodes, self.users))

    def cycles(self) -> list[list[str]]:
        return [nodes for nodes in components(self._inputs, self.inputs) if len(nodes) > 1]


def rounding_floors(ledger: Ledger, trace: Trace) -> dict[str, float]:
    """Return the least size by which each node is measured: a difference of large amounts has their rounding."""
    lineage, origins = Lineage(ledger), ledger.origins
    worth = {line.entity: line.scale for line in ledger.scopes["group"].lines if line.node == line.key}
    typical = dict(zip(trace.nodes, np.abs(trace.values).mean(axis=1).tolist(), strict=True))
    floors: dict[str, float] = {}
    # Twice, to get round cycles.
    for node in 2 * lineage.upstream(origins):
        own = worth.get(origins[node].owner) or 1.0
        handed = (floors.get(n, 0.0) * (worth.get(origins[n].owner) or 1.0) / own for n in lineage.inputs(node))
        floors[node] = max([_CANCELLATION * typical.get(node, 0.0), *handed])
    return floors
