"""Run a file of stresses against a stored run, and measure what each changes. Tables may follow by regression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from collector.analysis.what_if.lookup import matching, scenario_tables
from collector.analysis.what_if.solvency import stored_covers
from collector.analysis.what_if.stress_case import AffineMaps, Opening, Slopes, StressCase
from collector.analysis.what_if.variants import Impact, Inputs, KeyFigures, Mapper, changed, values_by_owner
from collector.engine.ledger import Scope
from collector.engine.planning.nodes import Carried
from collector.engine.planning.ordering import post_order
from collector.engine.planning.plan import Plan, make_plan
from collector.engine.simulation.simulation import Simulation
from collector.errors import InputError
from collector.interface.problems import Place, Problems, join_first
from collector.interface.specs.documents import load_document
from collector.interface.specs.what_if import Stress, StressFile
from collector.interface.storage.files import Files
from collector.measures.regression import Regression
from collector.measures.tail import RiskMeasure
from collector.runs.stored import StoredRun

RELATED = 0.05
"""The share of a table's variance that the shocked variables must explain for it to be pointed out."""
_WEAK = 0.5
_EXTRAPOLATED = 0.1


@dataclass(frozen=True)
class TableResponse:
    entry: str
    response: str
    explained: float | None
    """The share of its variance that the shocked variables explain. None: the unchanged run lacks the table."""

    @property
    def is_missing(self) -> bool:
        """It stood still, although it varies with the shocked variables or may do so."""
        return self.response == "none" and (self.explained is None or self.explained >= RELATED)


@dataclass
class RegressionResponse:
    """Call `observe` with each period of the unchanged run. Responses and caveats are those of the last."""

    shocks: AffineMaps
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
    _extrapolated: float = 0.0

    @classmethod
    def of(cls, variant: StressCase, before: Plan, after: Plan) -> "RegressionResponse":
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
        self._extrapolated = regression.unseen((scale - 1) * variables.mean(axis=0) + shift)

    @property
    def responses(self) -> list[TableResponse]:
        kinds = dict.fromkeys(self.moved, "changed directly") | dict.fromkeys(self.approximated, "approximated")
        keys = [*sorted(self.tables, key=lambda key: -self._explained[key]), *self.bought]
        return [TableResponse(key, kinds.get(key, "none"), self._explained.get(key)) for key in keys]

    @property
    def caveats(self) -> list[str]:
        notes = []
        if self.shocks and not self.read and not self.approximated:
            notes.append(
                "no formula, cash flow or exchange rate reads the shocked variables, so the shock does nothing."
            )
        if weak := sorted(key for key in self.approximated if self._explained[key] < _WEAK):
            notes.append(f"the regression explains less than half the variance of {', '.join(weak)}.")
        if self.approximated and self._extrapolated > _EXTRAPOLATED:
            notes.append(
                f"the scenarios never move these variables in this way: {self._extrapolated:.0%} of the shock lies "
                "outside what the regression has seen, and does not reach the tables."
            )
        if self.approximated:
            tables = join_first(sorted(self.approximated))
            notes.append(f"approximate. These tables follow the shock by regression: {tables}.")
        if missing := [table.entry for table in self.responses if table.is_missing]:
            notes.append(
                f"incomplete. These tables vary with the shocked variables but did not respond: {join_first(missing)}."
            )
        return notes


def _same_column(key: str, before: Plan, after: Plan) -> bool:
    old, new = before.nodes[key].origin, after.nodes[key].origin
    return (old.table, old.column) == (new.table, new.column)


@dataclass(frozen=True)
class StressOutcome:
    stress: Stress
    impacts: Mapping[str, Impact]
    """By entity, and `group`; in the group's currency and unit."""
    tables: Sequence[TableResponse]
    notes: Sequence[str]


@dataclass(frozen=True)
class StressTests:
    run: StoredRun
    scope: Scope
    risk_measure: RiskMeasure
    base: KeyFigures
    outcomes: Sequence[StressOutcome]
    related: float = RELATED
    why_no_scr: str | None = None
    """None if the run has an SCR for this balance sheet."""


def run_stresses(
    run: StoredRun,
    files: Files,
    file: str,
    entity: str | None,
    risk_measure: RiskMeasure,
    only: Sequence[str],
    threads: int,
    mapper: Mapper,
) -> StressTests:
    """Apply each stress in `file`, or those that `only` names, to the run."""
    scope = run.scope(entity)
    stresses = {stress.id: stress for stress in load_document(StressFile, files, file).cases}
    chosen = {name for pattern in only or ["*"] for name in matching(pattern, stresses, "case", Place(file))}
    run.replay.check_method()
    inputs = Inputs.of(run, threads)
    cases = [StressCase(stress, files, file) for name, stress in stresses.items() if name in chosen]
    fitted = _fit(run, inputs, cases)
    covers, settings, opening = stored_covers(run, (*run.entities, "group")), run.settings, None
    if run.summary.opening_sheet and not all(cover.why_not for cover in covers.values()):
        summary, basis = run.summary, (settings.risk_measure, settings.discount_factor)
        opening = Opening(run.summary.opening_sheet, summary.statistics, *basis)
    base = {e: KeyFigures.of(run.on_paths(run.scope(e).capital), risk_measure, covers[e]) for e in covers}
    known = {(warning.file, warning.place, warning.column) for warning in run.manifest.warnings}
    slopes = [tuple(fit.slopes) for fit, _ in fitted]
    variants = [replace(case, slopes=each, opening=opening) for case, each in zip(cases, slopes, strict=True)]
    outcomes, problems, absent = [], Problems(), KeyFigures()
    for case, (response, notes), outcome in zip(cases, fitted, inputs.run_batch(variants, mapper), strict=True):
        problems.extend(map(case.placed, outcome.errors))
        after = {e: KeyFigures.of(each, risk_measure, outcome.covers.get(e)) for e, each in outcome.capital.items()}
        impacts = {e: Impact(base.get(e, absent), after.get(e, absent)) for e in (*run.entities, *after)}
        warnings = [str(w) for w in outcome.warnings if (w.file, w.place, w.column) not in known]
        if (cover := outcome.covers.get(scope.id)) and cover.why_not and not covers[scope.id].why_not:
            warnings.append(f"no solvency ratio. {cover.why_not}")
        outcomes.append(StressOutcome(case.stress, impacts, response.responses, notes + response.caveats + warnings))
    problems.stop_on_errors()
    return StressTests(run, scope, risk_measure, base[scope.id], outcomes, why_no_scr=covers[scope.id].why_not)


def _fit(run: StoredRun, inputs: Inputs, cases: Sequence[StressCase]) -> list[tuple[RegressionResponse, list[str]]]:
    """Check every stress before any is run. Return its regressions on the unchanged run, and notes on its changes."""
    group, problems, fitted = inputs.load(), Problems(), []
    before = make_plan(group, Problems())
    for case in cases:
        found = Problems()
        try:
            prepared = case.prepare(group)
            after = prepared.planner(prepared.group, found)
            found.stop_on_errors()
            notes = case.restructured(group).notes + _moved_twice(case, after)
            fitted.append((RegressionResponse.of(case, before, after), notes))
        except InputError as error:
            problems.extend(map(case.placed, error.problems))
    problems.stop_on_errors()
    for simulation in inputs.base_periods(run, group):
        for response, _ in fitted:
            response.observe(simulation)
    return fitted


def _moved_twice(case: StressCase, plan: Plan) -> list[str]:
    """A pattern easily takes in both an entry and a formula over it."""
    moves = case.moves(plan.group)
    new = {changed(key) for key in moves}
    twice = [
        key
        for key, (scale, _) in moves.items()
        if scale and new.intersection(post_order([key], lambda name: plan.nodes[name].origin.inputs))
    ]
    note = "these move twice, directly and through what they are computed from"
    return [f"{note}: {join_first(twice)}."] if twice else []
