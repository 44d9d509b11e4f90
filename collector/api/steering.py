"""Steer by a run: the views behind the commands, and the same as pandas frames."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from collector.analysis.allocation.comparison import allocate_by_method, compare_methods
from collector.analysis.allocation.methods import BASES, LAYERS_FROM, METHODS, Options
from collector.api.arguments import Document, Location, choice, opened, reported, workers
from collector.engine.ledger import Scope
from collector.errors import InputError, Problem
from collector.interface.problems import Problems, did_you_mean
from collector.measures.levels import Level, tail_probability
from collector.measures.tail import MEASURES, RiskMeasure
from collector.runs.groupings import GROUPINGS, Grouping
from collector.runs.stored import StoredRun
from collector.views.layout import lay_out
from collector.views.view import View

if TYPE_CHECKING:
    import pandas as pd

    from collector.analysis.steering.steering_file import Steering
    from collector.interface.specs.standard_formula import StandardFormula

Charges = Location | Mapping[str, float]


def grouping(by: str) -> Grouping:
    return choice(by.replace("-", "_"), GROUPINGS, "grouping")


def method_name(method: str) -> str:
    return choice(method.replace("_", "-"), list(METHODS), "method")


def method_options(
    capital: float | None,
    parameter: float | None,
    orders: int | None,
    basis: str | None,
    default_below: float | None,
    layers_from: str | None = None,
) -> Options:
    per = None if basis is None else choice(basis, BASES, "basis")
    start = None if layers_from is None else choice(layers_from, LAYERS_FROM, "start of the layers")
    return Options(capital, parameter, orders, per, default_below, start)


def allocated(
    run: StoredRun,
    scope: Scope,
    measured: RiskMeasure,
    by: str,
    method: str | Sequence[str],
    options: Options,
    spread_tax: bool,
) -> View:
    """`method` is one method; or several, or `all`, to set them side by side."""
    names = method.split(",") if isinstance(method, str) else method
    if [name.strip().lower() for name in names] == ["all"]:
        names = list(METHODS)
    methods = list(dict.fromkeys(map(method_name, names or [""])))
    if len(methods) == 1:
        return lay_out(allocate_by_method(run, scope, measured, grouping(by), methods[0], options, spread_tax))
    if spread_tax:
        raise InputError(Problem("the tax effect is not spread when methods are compared.", "Leave that out."))
    return lay_out(compare_methods(run, scope, measured, grouping(by), methods, options))


def _warned(view: View, problems: Problems) -> View:
    return replace(view, notes=[*view.notes, *(f"Warning: {warning}" for warning in problems.warnings)])


def steering_file(location: Document | None) -> "Steering":
    from collector.analysis.steering.steering_file import Steering
    from collector.interface.specs.documents import load_document
    from collector.interface.specs.steering import SteeringSpec

    if location is None:
        return Steering()
    files, name = opened(location)
    return Steering(load_document(SteeringSpec, files, name), name)


def cascade_of(matrices: Document, problems: Problems) -> "StandardFormula":
    from collector.analysis.steering.standard_formula import published
    from collector.interface.reading import read_toml
    from collector.interface.specs.standard_formula import PUBLISHED, load_cascade

    if (name := str(matrices).lower().replace("_", "-")) in PUBLISHED:
        return published(name)
    if not isinstance(matrices, tuple) and not Path(matrices).suffix and not Path(matrices).is_file():
        remedy = f"{did_you_mean(name, PUBLISHED)} Choose {', '.join(PUBLISHED)}, or name a TOML file.".strip()
        raise InputError(Problem(f'"{matrices}" is not a known formula.', remedy))
    files, name = opened(matrices)
    return load_cascade(read_toml(files, name), files, name, problems)


def formula_view(
    matrices: Document, charges: Charges | Document | None, measured: tuple[StoredRun, Scope, RiskMeasure] | None
) -> View:
    from collector.analysis.steering.standard_formula import aggregate_charges, checked_charges, compare_with_formula
    from collector.interface.loading.portfolio import read_amounts

    problems = Problems()
    cascade = cascade_of(matrices, problems)
    if charges is None or isinstance(charges, Mapping):
        given = checked_charges(cascade, charges or {})
    else:
        files, name = opened(charges)
        given = checked_charges(cascade, read_amounts(files, name, problems), name)
    if measured is None and not given:
        raise InputError(Problem("there is nothing to apply the formula to.", "Give a run, charges or both."))
    return _warned(
        lay_out(compare_with_formula(*measured, cascade, given))
        if measured
        else lay_out(aggregate_charges(cascade, given)),
        problems,
    )


def table_view(
    amounts: Location,
    covariance: Location | None,
    returns: Location | None,
    per_year: float | None,
    capital: float | None,
    measure: str,
    level: Level | None,
    z: float | None,
) -> View:
    from collector.analysis.allocation.closed_form import allocate_in_closed_form
    from collector.interface.loading.portfolio import covariance_of_returns, read_amounts, read_covariance

    if (covariance is None) == (returns is None):
        raise InputError(Problem("the risk comes from a covariance matrix or from returns.", "Give exactly one."))
    if z is not None and level is not None:
        raise InputError(Problem("level and z each set the number of standard deviations.", "Give one of them."))
    if per_year is not None and not 0 < per_year <= 366:
        raise InputError(Problem(f"{per_year:g} is not a number of periods in a year.", "Give 12 for monthly data."))
    measured = RiskMeasure(
        choice(measure, MEASURES, "measure"), tail_probability(Fraction(1, 200) if level is None else level)
    )
    problems, notes = Problems(), []
    units = read_amounts(*opened(amounts), problems)
    if returns is not None:
        matrix, count = covariance_of_returns(list(units), *opened(returns), problems)
        notes.append(f"The covariances are those of {count:,} rows of returns, taken as {per_year or 1:g} to a year.")
    elif covariance is not None:
        matrix = read_covariance(list(units), *opened(covariance))
    view = lay_out(allocate_in_closed_form(units, matrix * (per_year or 1), measured, capital, z))
    return _warned(replace(view, notes=[*view.notes, *notes]), problems)


def allocate_table(
    amounts: Location,
    *,
    covariance: Location | None = None,
    returns: Location | None = None,
    per_year: float | None = None,
    capital: float | None = None,
    measure: str = "var",
    level: Level | None = None,
    z: float | None = None,
) -> "pd.DataFrame":
    """Allocate in closed form, from a table of amounts and either a covariance matrix or a history of returns."""
    return table_view(amounts, covariance, returns, per_year, capital, measure, level, z).to_frame()


def formula(charges: Charges, matrices: Location = "qis4") -> "pd.DataFrame":
    """Join given charges by `qis4`, `korean-rbc`, `us-rbc` or a file of nested correlation matrices."""
    return formula_view(matrices, charges, None).to_frame()


class SteeringViews:
    """The methods of `Run` that steer by it. Without `measure` and `level`, the group's reporting basis applies."""

    _stored: StoredRun

    def _asked(
        self, entity: str | None, measure: str | None, level: Level | None
    ) -> tuple[StoredRun, Scope, RiskMeasure]:
        return self._stored, self._stored.scope(entity), reported(self._stored, measure, level)

    def performance(
        self,
        entity: str | None = None,
        *,
        by: str = "entity",
        method: str = "euler",
        steering: Location | None = None,
        required_return: float | None = None,
        capital: float | None = None,
        measure: str | None = None,
        level: Level | None = None,
    ) -> "pd.DataFrame":
        """Return RAROC and shareholder value added. `steering` is a steering file."""
        from collector.analysis.steering.performance import compute_performance

        asked, plan = self._asked(entity, measure, level), steering_file(steering)
        return lay_out(
            compute_performance(*asked, grouping(by), method_name(method), plan, required_return, Options(capital))
        ).to_frame()

    def solvency(
        self, steering: Location | None = None, *, measure: str | None = None, level: Level | None = None
    ) -> "pd.DataFrame":
        """Return each solvency ratio against its target and the action levels."""
        from collector.analysis.steering.limits import compute_solvency

        return lay_out(
            compute_solvency(self._stored, reported(self._stored, measure, level), steering_file(steering))
        ).to_frame()

    def limits(
        self, steering: Location, *, method: str = "euler", measure: str | None = None, level: Level | None = None
    ) -> "pd.DataFrame":
        from collector.analysis.steering.limits import check_limits

        measured = reported(self._stored, measure, level)
        return lay_out(check_limits(self._stored, steering_file(steering), measured, method_name(method))).to_frame()

    def formula(
        self,
        entity: str | None = None,
        *,
        matrices: Location = "qis4",
        charges: Charges | None = None,
        measure: str | None = None,
        level: Level | None = None,
    ) -> "pd.DataFrame":
        """Return capital by correlation matrices beside the simulated figure."""
        return formula_view(matrices, charges, self._asked(entity, measure, level)).to_frame()

    def trust(
        self,
        entity: str | None = None,
        *,
        by: str = "entity",
        confidence: float = 0.95,
        measure: str | None = None,
        level: Level | None = None,
    ) -> "pd.DataFrame":
        """Return confidence intervals. Those of the allocation are in `attrs["allocation"]`."""
        from collector.analysis.uncertainty.intervals import compute_intervals

        return lay_out(compute_intervals(*self._asked(entity, measure, level), grouping(by), confidence)).to_frame()

    def convergence(
        self,
        entity: str | None = None,
        *,
        confidence: float = 0.95,
        measure: str | None = None,
        level: Level | None = None,
    ) -> "pd.DataFrame":
        from collector.analysis.uncertainty.intervals import compute_convergence

        return lay_out(compute_convergence(*self._asked(entity, measure, level), confidence)).to_frame()

    def stability(
        self,
        entity: str | None = None,
        *,
        seeds: int = 5,
        by: str = "entity",
        measure: str | None = None,
        level: Level | None = None,
        threads: int | None = None,
    ) -> "pd.DataFrame":
        """Simulate again under several seeds, without writing anything."""
        from collector.analysis.uncertainty.stability import compute_stability

        with workers(threads) as pool:
            return lay_out(
                compute_stability(*self._asked(entity, measure, level), grouping(by), seeds, pool)
            ).to_frame()

    def bounds(
        self, entity: str | None = None, *, by: str = "entity", measure: str | None = None, level: Level | None = None
    ) -> "pd.DataFrame":
        """Return VaR and TVaR with the rows independent, comonotonic, and at their best and worst."""
        from collector.analysis.uncertainty.bounds import compute_bounds

        return lay_out(compute_bounds(*self._asked(entity, measure, level), grouping(by))).to_frame()
