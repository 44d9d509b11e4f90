"""Compute a summary in one visit to each entity."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from collector.arrays import Floats, Index, Integers
from collector.engine import kernels
from collector.engine.columns import Column, combine
from collector.engine.ledger import Line, Scope
from collector.engine.workers import Workers
from collector.measures.euler import euler_weights
from collector.measures.tail import Yardstick, required_capitals, sample_mean
from collector.runs.groupings import Grouping, grouped
from collector.runs.summary import Statistics, Summary
from collector.runs.survey import Values

RowId = tuple[str, Grouping, str]
Terms = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class _Weights:
    """The Euler weights of all yardsticks, end to end."""

    paths: Integers
    weights: Floats
    offsets: Integers


@dataclass
class Part:
    summary: Summary
    shares: dict[RowId, Floats] = field(default_factory=dict)
    """One entity's part, on every path, of each row that spans several entities."""


class Summariser:
    """Hand each entity's columns to `visit`, the parts to `add` in the entities' order, and then call `finish`."""

    def __init__(
        self,
        values: Values,
        scopes: Sequence[Scope],
        yardsticks: Sequence[Yardstick],
        groupings: Sequence[Grouping],
        workers: Workers,
        most_bytes: float = np.inf,
    ) -> None:
        """A grouping whose rows across entities would take more than `most_bytes` gets no stand-alone capital."""
        self.paths, self.yardsticks = values.paths, yardsticks
        self.summary = Summary([yardstick.key for yardstick in yardsticks])
        self._weights = dict(
            zip([s.id for s in scopes], workers.map(lambda s: self._euler(values, s), scopes), strict=True)
        )
        self._lines: dict[str, dict[str, list[Line]]] = {}
        self._rows: dict[str, dict[RowId, list[Line]]] = {}
        self._totals: dict[RowId, Floats] = {}
        self._spanning: set[RowId] = set()
        for scope in scopes:
            for line in scope.lines:
                self._lines.setdefault(line.entity, {}).setdefault(scope.id, []).append(line)
            for by in groupings:
                rows = {
                    (scope.id, by, key): grouped(lines, "entity") for key, lines in grouped(scope.lines, by).items()
                }
                spanning = [row for row, parts in rows.items() if len(parts) > 1]
                if 8 * self.paths * len(spanning) <= most_bytes:
                    self._spanning.update(spanning)
                    for row, parts in rows.items():
                        for entity, lines in parts.items():
                            self._rows.setdefault(entity, {})[row] = lines

    @property
    def nodes(self) -> dict[str, list[str]]:
        """What `visit` needs, by entity."""
        return {e: [line.node for lines in scopes.values() for line in lines] for e, scopes in self._lines.items()}

    def visit(self, entity: str, columns: Mapping[str, Column], also: Iterable[str] = ()) -> Part:
        part = Part(Summary(self.summary.yardsticks))
        scopes = self._lines.get(entity, {})
        for node in dict.fromkeys([*also, *(line.node for lines in scopes.values() for line in lines)]):
            values = columns[node].in_any_order(self.paths)
            spread = (float(values.min()), float(values.max()), np.count_nonzero(values != 0) / len(values))
            part.summary.statistics[node] = Statistics(sample_mean(values), *spread)
        for scope, lines in scopes.items():
            part.summary.tail_means[scope] = self._tail_means(self._weights[scope], lines, columns)
        sums = _Sums(columns, self.paths, self.yardsticks)
        for (scope, by, key), lines in self._rows.get(entity, {}).items():
            if (scope, by, key) in self._spanning:
                part.shares[scope, by, key] = sums.on_paths(lines)
            else:
                part.summary.standalone.setdefault(scope, {}).setdefault(by, {})[key] = sums.capitals(lines)
        return part

    def add(self, part: Part) -> None:
        self.summary.update(part.summary)
        for row, share in part.shares.items():
            kernels.add_scaled(share, 1.0, self._totals.setdefault(row, np.zeros(self.paths)))

    def finish(self) -> Summary:
        for (scope, by, key), values in self._totals.items():
            self.summary.standalone.setdefault(scope, {}).setdefault(by, {})[key] = required_capitals(
                values, self.yardsticks
            )
        return self.summary

    def _euler(self, values: Values, scope: Scope) -> _Weights:
        each = euler_weights(values.columns([scope.capital])[scope.capital].on_paths(self.paths), self.yardsticks)
        offsets = np.cumsum([0, *(len(weights.paths) for weights in each)])
        return _Weights(np.concatenate([w.paths for w in each]), np.concatenate([w.weights for w in each]), offsets)

    def _tail_means(
        self, weights: _Weights, lines: list[Line], columns: Mapping[str, Column]
    ) -> dict[str, list[float]]:
        rows: dict[tuple[int, bool], Index] = {}
        means, out = {}, np.empty(len(self.yardsticks))
        for line in lines:
            column = columns[line.node]
            if (index := (id(column.index), column.is_constant)) not in rows:
                rows[index] = column.rows_at(weights.paths)
            kernels.weighted_sums(column.values, rows[index], weights.weights, weights.offsets, out)
            means[line.node] = out.tolist()
        return means


@dataclass
class _Sums:
    """Sums of one entity's lines. The groupings share their smallest parts, so each column is read about once."""

    columns: Mapping[str, Column]
    paths: int
    yardsticks: Sequence[Yardstick]
    _cells: dict[Terms, Floats] = field(default_factory=dict)
    _capitals: dict[Terms, list[float]] = field(default_factory=dict)

    def on_paths(self, lines: list[Line]) -> Floats:
        cells: dict[tuple[str | None, ...], list[Line]] = {}
        for line in lines:
            cells.setdefault((line.business, line.business_period, line.category, line.line, line.kind), []).append(
                line
            )
        first, *others = (self._cell(_terms(cell)) for cell in cells.values())
        return sum(others, first)

    def capitals(self, lines: list[Line]) -> list[float]:
        terms = _terms(lines)
        if terms not in self._capitals:
            single = len(terms) == 1
            values = (
                terms[0][1] * self.columns[terms[0][0]].in_any_order(self.paths) if single else self.on_paths(lines)
            )
            self._capitals[terms] = required_capitals(values, self.yardsticks)
        return self._capitals[terms]

    def _cell(self, terms: Terms) -> Floats:
        if terms not in self._cells:
            self._cells[terms] = combine(((self.columns[node], slope) for node, slope in terms), self.paths)
        return self._cells[terms]


def _terms(lines: list[Line]) -> Terms:
    return tuple((line.node, line.slope) for line in lines)
