"""Compute a summary from one visit to each entity."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from collector.arrays import Floats
from collector.engine.kernels import loops
from collector.engine.kernels.loops import rank_order
from collector.engine.ledger import Line, Scope
from collector.engine.workers import Workers
from collector.measures.clustered_errors import Source
from collector.measures.euler import PathWeights, euler_weights
from collector.measures.tail import RiskMeasure, required_capitals
from collector.runs.files import Summary
from collector.runs.groupings import Grouping, grouped
from collector.runs.tail_pass.scan import ColumnStatistics, Request, Values, Weights, scan_entities

RowId = tuple[str, Grouping, str]
Term = tuple[str, str, float]
"""A line's key, its node and its slope."""
Terms = tuple[Term, ...]
Sources = Callable[[Scope], Sequence[Source]]
"""Gives what the paths of a balance sheet share."""


@dataclass
class Part:
    summary: Summary
    shares: dict[RowId, Floats] = field(default_factory=dict)
    """One entity's part, on every path, of each row that spans several entities."""


class Summariser:
    """Scan for `requests`, hand each entity's statistics to `conclude` and the parts to `add`, then call `finish`."""

    def __init__(
        self,
        values: Values,
        scopes: Sequence[Scope],
        risk_measures: Sequence[RiskMeasure],
        groupings: Sequence[Grouping],
        workers: Workers,
        sources: Sources,
        most_bytes: float = np.inf,
    ) -> None:
        """A grouping whose rows across entities would take more than `most_bytes` gets no stand-alone capital."""
        self.paths, self.risk_measures = values.paths, risk_measures
        self.summary = Summary([risk_measure.key for risk_measure in risk_measures])
        self.requests: dict[str, Request] = {}
        self._rows: dict[str, dict[RowId, Terms]] = {}
        self._cells: dict[str, dict[Terms, list[int]]] = {}
        self._totals: dict[RowId, Floats] = {}
        self._spanning: set[RowId] = set()
        found = workers.map(lambda scope: self._euler(values, scope, sources), scopes)
        for scope, (weights, windows) in zip(scopes, found, strict=True):
            self.summary.windows[scope.id] = windows
            for line in scope.lines:
                request = self.request_of(line.entity)
                request.weights[scope.id] = weights
                request.scopes.setdefault(line.node, set()).add(scope.id)
                request.signs.setdefault(line.node, set())
            for by in groupings:
                self._plan_rows(scope, by, most_bytes)
        for entity in self._rows:
            self._plan_sums(entity)

    def request_of(self, entity: str) -> Request:
        if entity not in self.requests:
            self.requests[entity] = Request(self.paths, self.risk_measures)
        return self.requests[entity]

    def conclude(self, entity: str, found: ColumnStatistics) -> Part:
        statistics = {node: profile.statistics for node, profile in sorted(found.profiles.items())}
        tail_means = {scope: dict(sorted(means.items())) for scope, means in sorted(found.tail_means.items())}
        part, cells = Part(Summary(self.summary.yardsticks, statistics, tail_means)), self._cells.get(entity, {})
        capitals: dict[Terms, list[float]] = {}

        def on_paths(terms: Terms) -> Floats:
            first, *others = (found.cells[cell] for cell in cells[terms])
            return sum(others, first)

        for (scope, by, key), terms in self._rows.get(entity, {}).items():
            if (scope, by, key) in self._spanning:
                part.shares[scope, by, key] = on_paths(terms)
                continue
            if terms not in capitals and len(terms) == 1:
                ((_, node, slope),) = terms
                capitals[terms] = [abs(slope) * each for each in found.profiles[node].capitals[_sign(slope)]]
            elif terms not in capitals:
                capitals[terms] = required_capitals(on_paths(terms), self.risk_measures)
            part.summary.standalone.setdefault(scope, {}).setdefault(by, {})[key] = capitals[terms]
        return part

    def add(self, part: Part) -> None:
        self.summary.update(part.summary)
        for row, share in part.shares.items():
            if row not in self._totals:
                self._totals[row] = np.zeros(self.paths)
            loops.add_scaled(share, 1.0, self._totals[row])

    def finish(self) -> Summary:
        for (scope, by, key), values in self._totals.items():
            rows = self.summary.standalone.setdefault(scope, {}).setdefault(by, {})
            rows[key] = required_capitals(values, self.risk_measures)
        return self.summary

    def _euler(self, values: Values, scope: Scope, sources: Sources) -> tuple[Weights, list[tuple[int, int]]]:
        capital = values.columns([scope.capital])[scope.capital].on_paths(self.paths)
        each = euler_weights(capital, self.risk_measures, partial(sources, scope))
        windows = [(len(weights.paths), weights.on_atoms) for weights in each]
        # In the order of the paths, a keyed table's rows are read from front to back.
        each = [PathWeights(w.paths[order := rank_order(w.paths.astype(np.float64))], w.weights[order]) for w in each]
        offsets = np.cumsum([0, *(len(weights.paths) for weights in each)])
        paths, weights = np.concatenate([w.paths for w in each]), np.concatenate([w.weights for w in each])
        return Weights(paths, weights, offsets), windows

    def _plan_rows(self, scope: Scope, by: Grouping, most_bytes: float) -> None:
        rows = {(scope.id, by, key): grouped(lines, "entity") for key, lines in grouped(scope.lines, by).items()}
        spanning = [row for row, parts in rows.items() if len(parts) > 1]
        if 8 * self.paths * len(spanning) <= most_bytes:
            self._spanning.update(spanning)
            for row, parts in rows.items():
                for entity, lines in parts.items():
                    self._rows.setdefault(entity, {})[row] = _terms(lines)

    def _plan_sums(self, entity: str) -> None:
        """Lines that are in the same sums form a cell, so that each column is added up about once."""
        request = self.requests[entity]
        sums: dict[Terms, list[int]] = {}
        for row, terms in self._rows[entity].items():
            if len(terms) > 1 or row in self._spanning:
                sums[terms] = []
            else:
                request.signs[terms[0][1]].add(_sign(terms[0][2]))
        memberships: dict[Term, list[int]] = {}
        for number, terms in enumerate(sums):
            for term in terms:
                memberships.setdefault(term, []).append(number)
        cells: dict[tuple[int, ...], int] = {}
        for (_, node, slope), numbers in memberships.items():
            request.cells.setdefault(node, []).append((cells.setdefault(tuple(numbers), len(cells)), slope))
        parts = list(sums.values())
        for membership, cell in cells.items():
            for number in membership:
                parts[number].append(cell)
        self._cells[entity] = sums


def summarise(
    values: Values,
    scope: Scope,
    risk_measures: Sequence[RiskMeasure],
    groupings: Sequence[Grouping],
    workers: Workers,
    sources: Sources,
) -> Summary:
    summariser = Summariser(values, [scope], risk_measures, groupings, workers, sources)
    for part in scan_entities(values, summariser.requests, summariser.conclude, workers):
        summariser.add(part)
    return summariser.finish()


def _terms(lines: list[Line]) -> Terms:
    return tuple((line.key, line.node, line.slope) for line in lines)


def _sign(slope: float) -> int:
    return -1 if slope < 0 else 1
