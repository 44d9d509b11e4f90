"""Run a group, and ask a run for its results as pandas frames."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from collector.analysis.audit import explain, run_details
from collector.analysis.results import balance_sheet, crucial_paths, entry_values, risk
from collector.analysis.results.periods import compute_periods
from collector.analysis.selection import Selection
from collector.api import what_if
from collector.api.arguments import Batch, Location, choice, group_inputs, risk_measure, workers
from collector.api.steering import SteeringViews, allocated, method_options
from collector.engine.workers import Progress
from collector.errors import Problem
from collector.measures.levels import Level
from collector.measures.tail import QUANTILES
from collector.runs.archives import open_stored, write_archive
from collector.runs.files import CAPITAL
from collector.runs.stored import StoredRun
from collector.views.layout import lay_out

if TYPE_CHECKING:
    import pandas as pd

    from collector.runs.verification.verify import Verification


def run(
    group: Location,
    out: Location,
    *,
    paths: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> "Run":
    """Aggregate a group and write the run folder `out`. Raises an `InputError` with every problem of the inputs."""
    from collector.runs.write import write_run

    files, name = group_inputs(group)
    with workers(threads, progress, scheduler, cache) as pool:
        write_run(files, name, Path(out), pool, paths, seed, overwrite)
    return open_run(out)


def open_run(path: Location, *, inputs: Location | None = None) -> "Run":
    """Open a run folder or its archive. `inputs` is the group file's folder, if it has moved."""
    return Run(open_stored(Path(path), Path(inputs) if inputs else None))


class Run(SteeringViews):
    """A finished run. Each view is a frame whose `attrs` hold the figures that stand above the table.

    `entity` is an entity's id, or None for the group. With `local`, an entity is shown in its own currency and
    unit. With `fungible`, the group is shown without the capital that cannot be handed up.
    """

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored

    def __repr__(self) -> str:
        return f"<Run {self._stored.label}: {self._stored.settings.name}, {self._stored.settings.paths:,} paths>"

    @property
    def entities(self) -> list[str]:
        return self._stored.entities

    @property
    def warnings(self) -> tuple[Problem, ...]:
        return self._stored.manifest.warnings

    def in_period(self, period: int) -> "Run":
        """Return the same run, read for a later year. A run opens at the end of its first."""
        return Run(self._stored.in_period(period))

    def periods(self, entity: str | None = None, *, local: bool = False, fungible: bool = False) -> "pd.DataFrame":
        return lay_out(compute_periods(self._stored, self._stored.scope(entity, local, fungible))).to_frame()

    def capital(self) -> "pd.DataFrame":
        """Return `path`, a column for each entity and `group`, in the group's currency and unit."""
        import pyarrow.parquet as pq

        # A file's pandas metadata could rename its columns.
        return pq.read_table(self._stored.file(CAPITAL)).replace_schema_metadata().to_pandas()

    def summary(self) -> "pd.DataFrame":
        return lay_out(risk.compute_overview(self._stored)).to_frame()

    def risk(
        self,
        entity: str | None = None,
        *,
        levels: Sequence[Level] | Level | None = None,
        quantile: str = "linear",
        discount_factor: float | None = None,
        downside: float | None = None,
        local: bool = False,
        fungible: bool = False,
    ) -> "pd.DataFrame":
        scope, convention = self._stored.scope(entity, local, fungible), choice(quantile, QUANTILES, "quantile")
        listed = [levels] if isinstance(levels, Level) else levels
        return lay_out(risk.compute_risk(self._stored, scope, listed, convention, discount_factor, downside)).to_frame()

    def balance_sheet(
        self,
        entity: str | None = None,
        *,
        below: float | None = None,
        worst: int | None = None,
        around: Level | None = None,
        count: int = 11,
        paths: Sequence[int] | None = None,
        entries: bool = False,
        local: bool = False,
        fungible: bool = False,
    ) -> "pd.DataFrame":
        scope, selection = self._stored.scope(entity, local, fungible), Selection(below, worst, around, count, paths)
        return lay_out(balance_sheet.compute_balance_sheet(self._stored, scope, selection, entries)).to_frame()

    def crucial_paths(
        self,
        entity: str | None = None,
        *,
        below: float | None = None,
        worst: int | None = None,
        around: Level | None = None,
        count: int = 11,
        local: bool = False,
        fungible: bool = False,
    ) -> "pd.DataFrame":
        scope, selection = self._stored.scope(entity, local, fungible), Selection(below, worst, around, count)
        return lay_out(crucial_paths.find_crucial_paths(self._stored, scope, selection)).to_frame()

    def allocate(
        self,
        entity: str | None = None,
        *,
        measure: str = "tvar",
        level: Level | None = None,
        by: str = "entry",
        method: str | Sequence[str] = "euler",
        capital: float | None = None,
        parameter: float | None = None,
        orders: int | None = None,
        basis: str | None = None,
        default_below: float | None = None,
        layers_from: str | None = None,
        quantile: str = "linear",
        spread_tax: bool = False,
        local: bool = False,
        fungible: bool = False,
    ) -> "pd.DataFrame":
        """With several methods, or `"all"`, there is a column for each."""
        scope, measured = (
            self._stored.scope(entity, local, fungible),
            risk_measure(self._stored, measure, level, quantile),
        )
        options = method_options(capital, parameter, orders, basis, default_below, layers_from)
        return allocated(self._stored, scope, measured, by, method, options, spread_tax).to_frame()

    def explain(
        self,
        path: int,
        entity: str | None = None,
        *,
        entry: str | None = None,
        local: bool = False,
        fungible: bool = False,
    ) -> "pd.DataFrame":
        """Return every entry on a path, counted from 1; or, with `entry`, all that this one is computed from."""
        if entry is not None:
            return lay_out(explain.derive_entry(self._stored, path, entry)).to_frame()
        return lay_out(explain.explain_path(self._stored, self._stored.scope(entity, local, fungible), path)).to_frame()

    def export(self, entries: Sequence[str] | str | None = None) -> "pd.DataFrame":
        """Return `path` and the fair values of entries such as `pc.claims` or `pc.*`, as submitted."""
        import pandas as pd

        return pd.DataFrame(
            entry_values.entry_columns(self._stored, entries.split(",") if isinstance(entries, str) else entries)
        )

    def exceedance(self, entry: str, *, return_periods: Sequence[float] | None = None) -> "pd.DataFrame":
        return lay_out(entry_values.compute_exceedance(self._stored, entry, return_periods)).to_frame()

    def dependence(self) -> "pd.DataFrame":
        return lay_out(run_details.list_dependence(self._stored)).to_frame()

    def rules(self) -> "pd.DataFrame":
        return lay_out(run_details.list_rules(self._stored)).to_frame()

    def inputs(self) -> "pd.DataFrame":
        return lay_out(run_details.list_inputs(self._stored)).to_frame()

    def stress(
        self,
        stresses: Location,
        entity: str | None = None,
        *,
        only: Sequence[str] | str | None = None,
        measure: str | None = None,
        level: Level | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        scheduler: str | None = None,
    ) -> "pd.DataFrame":
        """Apply each stress in a TOML file, or those that `only` names, on the same random numbers."""
        batch = Batch(threads, progress, scheduler)
        return what_if.stress(self._stored, stresses, entity, only, measure, level, batch).to_frame()

    def reverse_stress(
        self, entity: str | None = None, *, below: float | None = None, worst: int | None = None
    ) -> "pd.DataFrame":
        """Return what each entry loses on the paths of ruin. `attrs` has the variables, perils and events."""
        return what_if.reverse_stress(self._stored, entity, below, worst).to_frame()

    def compare(
        self,
        other: "Run",
        entity: str | None = None,
        *,
        measure: str | None = None,
        level: Level | None = None,
        rate: float | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        scheduler: str | None = None,
    ) -> "pd.DataFrame":
        """Return the steps from this run to `other`. `rate` is the other's currency for one of this run's."""
        batch = Batch(threads, progress, scheduler)
        return what_if.compare(self._stored, other._stored, entity, measure, level, rate, batch).to_frame()

    def decompose(
        self,
        entity: str | None = None,
        *,
        factors: Location | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        scheduler: str | None = None,
    ) -> "pd.DataFrame":
        """Split the variance of capital among the factor sets of a TOML file, or the default three."""
        batch = Batch(threads, progress, scheduler)
        return what_if.decompose(self._stored, entity, factors, batch).to_frame()

    def verify(self, *, threads: int | None = None, progress: Progress | None = None) -> "Verification":
        """Recompute the run from its inputs, and compare all that it stores.

        The result has `ok` (all agrees up to rounding), `identical` (bit for bit), `differences` (by part) and
        `unexplained` (the places, in words). For a run of an earlier revision of the method, `corrected` says that it
        differs only by the `corrections` since. Raises an `InputError` if a file has not its recorded hash.
        """
        from collector.runs.verification.verify import verify_run

        with workers(threads, progress) as pool:
            return verify_run(self._stored, pool)

    def archive(self, out: Location, *, overwrite: bool = False) -> None:
        """Write a zip file of the run and its inputs, which opens and verifies anywhere."""
        write_archive(self._stored, Path(out), overwrite)
