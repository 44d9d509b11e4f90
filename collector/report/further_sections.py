"""The sections that steer by a run, ask what if, and say how far to trust it. Page and workbook share their results."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

from collector.analysis.allocation.comparison import compare_methods
from collector.analysis.allocation.methods import EXACT_SHAPLEY_ROWS, METHODS
from collector.analysis.steering.limits import check_limits, compute_solvency
from collector.analysis.steering.performance import compute_performance
from collector.analysis.uncertainty.intervals import compute_convergence, compute_intervals
from collector.engine.ledger import Scope
from collector.report import leads
from collector.report.extras import Content, Extras, folder_alone
from collector.report.section import Section
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.layout import lay_out

if TYPE_CHECKING:
    from collector.analysis.what_if.variants import Mapper

_LINES = "A line is one of the balance sheet, so a premium and its losses may stand in different rows."
_QUICK_METHODS = ("euler", "standalone", "covariance", "incremental", "shapley", "percentile-layer")
_QUICK_SHAPLEY_VALUES = 20_000_000
"""The exact Shapley value sorts the paths once for each set of rows."""


def further_sections(run: StoredRun, scope: Scope, extras: Extras) -> list[Section]:
    parts, full = _Parts(run, scope, extras), extras.full
    wanted = [
        (True, "solvency", "Solvency against target", parts.solvency),
        (extras.steering.spec.limits, "limits", "Limits", parts.limits),
        (True, "performance", "Return on capital", parts.performance),
        (full or parts.of_several, "methods", "Other ways to allocate", parts.methods),
        (full or extras.matrices, "formula", "Against a standard formula", parts.formula),
        (full or extras.factors, "decomposition", "Risk by factor", parts.decomposition),
        (extras.stress, "stress", "Stress tests", parts.stress),
        (full, "reverse-stress", "What marks the worst paths", parts.reverse_stress),
        (extras.against, "change", "What has changed", parts.change),
        (True, "trust", "How precise the figures are", parts.trust),
        (full, "convergence", "Convergence", parts.convergence),
        (full, "stability", "Stability over seeds", parts.stability),
        (full, "bounds", "What rests on dependence", parts.bounds),
    ]
    return [extras.section(key, title, compute) for asked, key, title, compute in wanted if asked]


@dataclass(frozen=True)
class _Parts:
    """Those that load the engine import it when they are asked for."""

    run: StoredRun
    scope: Scope
    extras: Extras

    @property
    def of_several(self) -> bool:
        return self.scope.entity == "group" and len(self.run.entities) > 1

    @cached_property
    def _usual(self) -> StoredRun:
        """The run for the sections that every report has."""
        return self.run if self.extras.full else folder_alone(self.run)

    @property
    def _informed(self) -> StoredRun:
        """A run that has not stored its Oasis periods and opening values looks them up in its inputs."""
        return self._usual if self.run.summary.natcat_samples else self.run

    def _batch(self, stage: str) -> tuple[int, "Mapper"]:
        workers = self.extras.workers
        return workers.threads, partial(replace(workers, threads=1).spread_calls, stage=stage)

    def solvency(self) -> Content:
        view = lay_out(compute_solvency(self._usual, steering=self.extras.steering))
        return [replace(view, figures=())], leads.solvency(view, self.scope.entity, self.extras.steering)

    def limits(self) -> Content:
        view = lay_out(check_limits(self.run, self.extras.steering))
        return [replace(view, figures=())], leads.limits(view)

    def performance(self) -> Content:
        measure = partial(compute_performance, self._informed, self.scope, steering=self.extras.steering)
        views = [lay_out(measure(by="entity"))]
        if self.extras.full:
            by_line = lay_out(measure(by="line"))
            title, notes = captions.title("Performance by line", self.scope), [_LINES, *by_line.notes]
            views.append(replace(by_line, title=title, figures=(), notes=notes))
        return views, leads.performance(views[0], self.extras.steering)

    def methods(self) -> Content:
        methods, rows = list(METHODS if self.extras.full else _QUICK_METHODS), len(self.run.entities)
        slow = rows >= EXACT_SHAPLEY_ROWS or self.run.settings.paths << rows > _QUICK_SHAPLEY_VALUES
        if slow and not self.extras.full:
            methods.remove("shapley")
        view = lay_out(
            compare_methods(self._usual, self.scope, by="entity" if self.of_several else "line", methods=methods)
        )
        if others := [name for method, (name, _) in METHODS.items() if method not in methods]:
            view = replace(view, notes=[*view.notes, f"A full report adds: {', '.join(others)}."], appendices={})
        return [replace(view, figures=())], leads.methods(view)

    def formula(self) -> Content:
        from collector.analysis.steering.standard_formula import compare_with_formula

        view = lay_out(compare_with_formula(self.run, self.scope, cascade=self.extras.matrices))
        return [view], leads.formula(view)

    def decomposition(self) -> Content:
        from collector.analysis.what_if.variance_decomposition import decompose_group

        view = lay_out(decompose_group(self.run, self.scope.entity, self.extras.factors, *self._batch("Factors")))
        return [view], leads.decomposition(view)

    def stress(self) -> Content:
        from collector.analysis.what_if.stress import run_stresses

        assert self.extras.stress is not None
        view = lay_out(
            run_stresses(self.run, *self.extras.stress, self.scope.entity, None, (), *self._batch("Stresses"))
        )
        return [view], leads.stress(view)

    def reverse_stress(self) -> Content:
        from collector.analysis.what_if.reverse import find_tail_drivers

        view = lay_out(find_tail_drivers(self.run, self.scope.entity))
        return [view], leads.reverse_stress(view)

    def change(self) -> Content:
        from collector.analysis.what_if.compare import compare_runs

        assert self.extras.against is not None
        earlier, measured = self.extras.against.in_period(self.run.period), self.run.settings.risk_measure
        view = lay_out(compare_runs(earlier, self.run, self.scope.entity, measured, None, *self._batch("Steps")))
        return [view], leads.change(view)

    def trust(self) -> Content:
        view = lay_out(
            compute_intervals(self._informed, self.scope, by="entity" if self.extras.full and self.of_several else None)
        )
        return [replace(view, figures=(), notes=view.notes[:1])], leads.trust(view)

    def convergence(self) -> Content:
        view = lay_out(compute_convergence(self.run, self.scope))
        return [view], leads.convergence(view)

    def stability(self) -> Content:
        from collector.analysis.uncertainty.stability import compute_stability

        view = lay_out(compute_stability(self.run, self.scope, workers=self.extras.workers))
        return [view], leads.stability(view)

    def bounds(self) -> Content:
        from collector.analysis.uncertainty.bounds import compute_bounds

        view = lay_out(compute_bounds(self.run, self.scope, by="entity" if self.of_several else "line"))
        return [view], leads.bounds(view)
