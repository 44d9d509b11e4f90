"""The rows that capital is allocated to, each with its signed value after tax on every path."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from collector.analysis.labels import in_words, risk_type_name, sheet_labels
from collector.analysis.results.balance_sheet import line_name, sheet_order
from collector.arrays import Floats
from collector.engine.ledger import PARTICIPATION, Line, Scope
from collector.errors import InputError, Problem
from collector.runs.groupings import Grouping, grouped
from collector.runs.stored import StoredRun

HELD_BYTES = 400_000_000
"""Rows are computed in batches of this size."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Units:
    """The rows of one balance sheet. On every path they add up to its capital."""

    run: StoredRun
    scope: Scope
    by: Grouping

    @cached_property
    def lines(self) -> dict[str, list[Line]]:
        return grouped(sorted(self.scope.lines, key=sheet_order), self.by)

    @cached_property
    def capital(self) -> Floats:
        return self.run.on_paths(self.scope.capital)

    @cached_property
    def means(self) -> Floats:
        """Signed and after tax."""
        statistics, rows = self.run.summary.statistics, self.lines.values()
        return np.array([sum((line.contribution(statistics[line.node].mean) for line in row), 0.0) for row in rows])

    def exposures(self, category: str) -> Floats:
        """Return each row's mean assets or liabilities, at fair value."""
        statistics = self.run.summary.statistics
        rows = ([line for line in lines if line.category == category] for lines in self.lines.values())
        return np.array([sum((line.fair_value(statistics[line.node].mean) for line in row), 0.0) for row in rows])

    def rows(self) -> list[dict[str, Any]]:
        """Return each row's key and labels."""
        return [{"key": key, **self.labels(key, lines)} for key, lines in self.lines.items()]

    def labels(self, key: str, lines: list[Line]) -> dict[str, Any]:
        first, by, ledger = lines[0], self.by, self.run.ledger
        if by == "entry":
            labels = sheet_labels(first) | ({"business": None} if len(lines) > 1 else {})
            return {"name": first.name, "entity": first.entity, **labels}
        if by == "entity":
            return {"name": "Eliminations" if key == "group" else ledger.scopes[key].name}
        if by in ("line", "sheet"):
            return {"name": line_name(lines, ledger), **(sheet_labels(first) if by == "sheet" else {})}
        return {"name": risk_type_name(key) if by == "risk_type" else in_words(key)}

    def __iter__(self) -> Iterator[Floats]:
        return iter(self._held) if self._held is not None else sums_on_paths(self.run, list(self.lines.values()))

    def all_at_once(self) -> Sequence[Floats]:
        if self._held is None:
            size = f"{len(self.lines):,} rows in memory on {len(self.capital):,} paths"
            cause = f"the Shapley value needs all {size}, which is too much."
            raise InputError(Problem(cause, "Choose a coarser grouping, such as by entity, or run fewer paths."))
        return self._held

    @cached_property
    def _held(self) -> list[Floats] | None:
        if self.by == "entity" and (stored := self._from_capitals()) is not None:
            return stored
        fits = 8 * len(self.capital) * len(self.lines) <= HELD_BYTES
        return list(sums_on_paths(self.run, list(self.lines.values()))) if fits else None

    def _from_capitals(self) -> list[Floats] | None:
        """Return the entities' parts from the run folder alone: their capital less their participations."""
        if len(self.lines) == 1:
            return [self.capital]
        if self.scope.id != "group":
            return None
        run, negligible = self.run, _ROUNDING * float(np.abs(self.capital).max())
        capitals = {entity: run.on_paths(run.scope(entity).capital) for entity in run.entities}
        parts = dict(capitals)
        for parent, subsidiary, share in run.ledger.participations:
            # The ledger does not say whether liability is limited, but the stake's stored mean does.
            stake = next(
                b.amount or b.key
                for b in run.ledger.bookings.values()
                if (b.kind, b.entity, b.rule) == (PARTICIPATION, parent, subsidiary)
            )
            mean, whole = run.summary.statistics[stake].mean, share * capitals[subsidiary]
            parts[parent] = parts[parent] - min(whole, np.maximum(whole, 0.0), key=lambda v: abs(v.mean() - mean))
        parts["group"] = self.capital - sum(parts.values())
        if any(abs(parts[key].mean() - mean) > negligible for key, mean in zip(self.lines, self.means, strict=True)):
            return None
        return [
            parts[key] if np.ptp(parts[key]) > negligible else np.full(len(self.capital), mean)
            for key, mean in zip(self.lines, self.means, strict=True)
        ]


def sums_on_paths(run: StoredRun, rows: Sequence[Sequence[Line]]) -> Iterator[Floats]:
    """Yield the sum of each row's lines. This needs the run's inputs, unless the run is small."""
    paths = run.settings.paths
    batch = max(1, HELD_BYTES // (8 * paths))
    for start in range(0, len(rows), batch):
        sums, uses = [], dict[str, list[tuple[Floats, float]]]()
        for lines in rows[start : start + batch]:
            sums.append(np.full(paths, sum((line.contribution(0.0) for line in lines), 0.0)))
            for line in lines:
                uses.setdefault(line.node, []).append((sums[-1], line.slope))
        yield from _filled(run, sums, uses)


def _filled(run: StoredRun, sums: list[Floats], uses: Mapping[str, list[tuple[Floats, float]]]) -> list[Floats]:
    for node, values in run.replay.each(list(uses)):
        for total, slope in uses[node]:
            total += slope * values
    # The two sides of a rule cancel but for rounding, which is no risk.
    negligible = 1e-14 * max((float(np.abs(total).max()) for total in sums), default=0.0)
    return [total if np.ptp(total) > negligible else np.full(len(total), total.mean()) for total in sums]
