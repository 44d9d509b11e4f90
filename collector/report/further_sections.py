"""The report's sections that come from declared analyses. The page and the workbook share their results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from collector.analysis.allocation.methods import EXACT_SHAPLEY_ROWS, METHODS
from collector.analysis.registry import Analysis, SectionHeading, analyses
from collector.analysis.steering.targets import Steering
from collector.engine.ledger import Scope
from collector.errors import InputError, Problem
from collector.interface.problems import pluralise
from collector.report.html import Section
from collector.report.narrative import Lead
from collector.runs.folder import checked_inputs
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.layout import lay_out
from collector.views.view import View

Content = tuple[Sequence[View], Sequence[str]]
"""A section's views, and its lead."""

_REASONS = 3
_LINES = "A line is one of the balance sheet, so a premium and its losses may stand in different rows."
_QUICK_METHODS = ("euler", "standalone", "covariance", "incremental", "shapley", "percentile-layer")
_QUICK_INPUT_BYTES = 500_000_000
_QUICK_SHAPLEY_VALUES = 20_000_000
"""The exact Shapley value sorts the paths once for each set of rows."""


@dataclass(frozen=True)
class Extras:
    """What a report is asked for beyond its usual content."""

    full: bool = False
    """Add every analysis that needs no file of its own."""
    given: Mapping[str, object] = field(default_factory=dict)
    """Arguments for each analysis that has a parameter of that name."""
    steering: Steering = field(default_factory=Steering)
    """What the given steering file holds."""
    against: StoredRun | None = None
    warn: Callable[[Problem], None] | None = None
    """Hears of each section that could not be computed."""
    reads_inputs: bool = False
    """Count every reuse in the intervals, as the commands do, however large the inputs are."""

    def usual(self, run: StoredRun) -> StoredRun:
        """Return the run for the sections that every report has."""
        refusal = partial(InputError, "The inputs are read only for a full report.")
        return run if self.full or self.reads_inputs else run.without_inputs(refusal)

    def informed(self, run: StoredRun) -> StoredRun:
        """Return the run for the intervals, which count reused rows as the commands do if the inputs are at hand.

        A run that has not stored its Oasis periods and opening values looks them up in its inputs in any case.
        """
        if self.full or self.reads_inputs or not run.summary.natcat_samples:
            return run
        if sum(file.size for file in run.manifest.inputs) > _QUICK_INPUT_BYTES:
            return run.without_inputs(partial(InputError, "Inputs of this size are read only for a full report."))
        try:
            checked_inputs(run)
        except InputError as error:
            return run.without_inputs(partial(InputError, error.problems))
        return run


def further_sections(run: StoredRun, scope: Scope, extras: Extras) -> list[Section]:
    parts = _Parts(run, scope, extras)
    holds = {"always": True, "full": extras.full, "entities": parts.of_several, **extras.given}
    holds |= {"limits": extras.steering.spec.limits, "against": extras.against}
    wanted = [(each, each.section) for each in analyses().values() if each.section]
    return [parts.section(each, heading) for each, heading in wanted if any(map(holds.get, heading.when))]


@dataclass(frozen=True)
class _Parts:
    """A section shows its analysis as the command does, unless a method of the analysis's name says otherwise."""

    run: StoredRun
    scope: Scope
    extras: Extras

    def section(self, analysis: Analysis, heading: SectionHeading) -> Section:
        key, name = heading.key or analysis.name, analysis.compute.__name__
        try:
            if special := getattr(self, f"_{name}", None):
                return Section(key, heading.title, *special())
            view, lead = self.ask(analysis.name, self.run), getattr(Lead, name, None)
            return Section(key, heading.title, [view], lead(Lead(view)) if lead else [analysis.summary])
        except InputError as error:
            reasons = [str(problem) for problem in error.problems[:_REASONS]]
            if more := len(error.problems) - len(reasons):
                reasons.append(f"And {pluralise(more, 'more problem')}.")
            if self.extras.warn:
                self.extras.warn(Problem(f'The section "{heading.title}" could not be computed: {" ".join(reasons)}'))
            said = [f"This section could not be computed: {reasons[0]}", *reasons[1:]]
            return Section(key, heading.title, [], said, computed=False)

    def ask(self, name: str, run: StoredRun, **arguments: object) -> View:
        analysis = analyses()[name]
        known = {"entity": self.scope.entity, "local": self.scope.is_local, **self.extras.given}
        taken = {each.name: known[each.name] for each, _ in analysis.parameters if known.get(each.name) is not None}
        return lay_out(analysis.compute(run, **taken, **arguments))

    @property
    def of_several(self) -> bool:
        return self.scope.entity == "group" and len(self.run.entities) > 1

    @property
    def rows(self) -> str:
        return "entity" if self.of_several else "line"

    @cached_property
    def usual(self) -> StoredRun:
        return self.extras.usual(self.run)

    @cached_property
    def informed(self) -> StoredRun:
        return self.extras.informed(self.run)

    def _solvency(self) -> Content:
        view = self.ask("solvency", self.usual)
        return [replace(view, figures=())], Lead(view).solvency(self.scope.entity, self.extras.steering)

    def _limits(self) -> Content:
        view = self.ask("limits", self.run)
        return [replace(view, figures=())], Lead(view).limits()

    def _performance(self) -> Content:
        views = [self.ask("performance", self.informed)]
        if self.extras.full:
            by_line = self.ask("performance", self.informed, by="line")
            title, notes = captions.title("Performance by line", self.scope), [_LINES, *by_line.notes]
            views.append(replace(by_line, title=title, figures=(), notes=notes))
        return views, Lead(views[0]).performance(self.extras.steering)

    def _allocate(self) -> Content:
        methods, rows = list(METHODS if self.extras.full else _QUICK_METHODS), len(self.run.entities)
        slow = rows >= EXACT_SHAPLEY_ROWS or self.run.settings.paths << rows > _QUICK_SHAPLEY_VALUES
        if slow and not self.extras.full:
            methods.remove("shapley")
        view = self.ask("allocate", self.usual, measure=None, by=self.rows, method=methods)
        if others := [name for method, (name, _) in METHODS.items() if method not in methods]:
            view = replace(view, notes=[*view.notes, f"A full report adds: {', '.join(others)}."], appendices={})
        return [replace(view, figures=())], Lead(view).allocate()

    def _compare(self) -> Content:
        assert self.extras.against is not None
        view = self.ask("compare", self.extras.against.in_period(self.run.period), other=self.run)
        return [view], Lead(view).compare()

    def _trust(self) -> Content:
        view = self.ask("trust", self.informed, with_allocation=self.extras.full and self.of_several)
        return [replace(view, figures=(), notes=view.notes[:1])], Lead(view).trust()

    def _bounds(self) -> Content:
        view = self.ask("bounds", self.run, by=self.rows)
        return [view], Lead(view).bounds()
