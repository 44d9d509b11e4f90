"""Run a group, and ask a run for its results as pandas frames."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, Union, cast

from collector.analysis.arguments import group_inputs, workers
from collector.analysis.declarations import audit, own_funds, results, steering, uncertainty, what_if
from collector.analysis.labels import unit_name
from collector.analysis.parameters import Location
from collector.analysis.results.entry_values import entry_columns
from collector.api.analyses import P, Subject, as_frame, ask
from collector.api.calls import checked, warn_caller
from collector.api.notebook import captioned, views_html
from collector.engine.workers import Progress
from collector.errors import Doubt
from collector.interface.acknowledgements import unacknowledged
from collector.interface.storage.atomic_write import check_free
from collector.runs.files import CAPITAL
from collector.runs.stored import StoredRun, open_stored, write_archive
from collector.views.warnings import warnings_view

if TYPE_CHECKING:
    import pandas as pd

    from collector.api.groups import GroupInMemory
    from collector.runs.verification.verify import Verification


@checked
def run(
    group: Union[Location, "GroupInMemory"],
    out: Location,
    *,
    paths: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    scheduler: str | None = None,
    cache: bool = True,
    acknowledge: Mapping[str, str] | None = None,
    strict: bool = False,
) -> "Run":
    """Aggregate a group and write its run folder.

    Parameters
    ----------
    group
        A `group.toml` or its folder, on this machine or at an fsspec URL; or a group from `collector.group`.
    out
        The run folder. It is written whole or not at all.
    paths, seed
        In place of the group file's. The same inputs and seed give the same paths.
    threads
        Default: all cores. The results do not depend on it.
    overwrite
        Replace a run that is there.
    progress
        Is called with a stage's name, the parts of it that are done, and their number.
    scheduler
        A Dask scheduler, such as tcp://host:8786.
    cache
        Keep the work on large tables for the next run.
    acknowledge
        By a warning's id, the reason why the input is right as it is. The run keeps and shows it.
    strict
        Make every warning that is not acknowledged an error, and write no run.

    Returns
    -------
    The finished `Run`. Bad input raises an `InputError` with every problem at once.

    >>> small = collector.run("examples/three_years", "three_years", paths=2_000)
    """
    from collector.runs.write import write_run

    with ExitStack() as stack:
        keep_inputs = not isinstance(group, str | PathLike)
        location = group if isinstance(group, str | PathLike) else stack.enter_context(group._written())
        files, name = group_inputs(location)
        pool = stack.enter_context(workers(threads, progress, scheduler, cache and not keep_inputs))
        write_run(files, name, Path(out), pool, paths, seed, overwrite, acknowledge, strict, keep_inputs=keep_inputs)
    done = open_run(out)
    if not isinstance(group, str | PathLike):
        # No command has checked a group in memory, and a script would show its warnings nowhere else.
        open_doubts = unacknowledged(done.warnings)
        warn_caller(group._reworded(replace(each, remedy=f"{each.remedy} [{each.id}]".strip())) for each in open_doubts)
    return done


@checked
def open_run(path: Location, *, inputs: Location | None = None) -> "Run":
    """Open a finished run.

    Parameters
    ----------
    path
        The run's folder or archive.
    inputs
        The folder of the group file, if it has moved. Only what the run does not store needs it.

    Returns
    -------
    The `Run`, at the end of its first period.

    >>> run = collector.open_run("demo/run")
    """
    return Run(open_stored(Path(path), Path(inputs) if inputs else None))


def _method(compute: Callable[Concatenate[StoredRun, P], object]) -> Callable[Concatenate["Run", P], "pd.DataFrame"]:
    return cast("Callable[Concatenate[Run, P], pd.DataFrame]", as_frame(compute))


class Run(Subject):
    """A finished run, from `collector.run` or `collector.open_run`.

    Each analysis gives a pandas frame. Its `attrs` hold single figures, further tables as lists of dicts, `notes`, and
    mostly the `currency` and `unit`. Amounts are in the group's currency and unit unless a method says otherwise.
    Capital is assets less liabilities after tax, so low is bad. Probabilities and ratios are decimals.

    >>> run.risk().attrs["solvency_ratio"] > 1
    True
    """

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored

    def __repr__(self) -> str:
        return f"<Run {self._stored.label}: {self._stored.settings.name}, {self._stored.settings.paths:,} paths>"

    def _repr_html_(self) -> str:
        summary = ask("summary", self)
        more = "For more, call scr(), risk(), allocate(), balance_sheet(), explain() or report()."
        warnings = [warnings_view(self.warnings)] if self.warnings else []
        return views_html([*warnings, replace(summary, notes=[*summary.notes, more])])

    @property
    def _wrapped(self) -> StoredRun:
        return self._stored

    summary = _method(results.summary)
    scr = _method(own_funds.scr)
    templates = _method(own_funds.templates)
    risk = _method(results.risk)
    periods = _method(results.periods)
    balance_sheet = _method(results.balance_sheet)
    allocate = _method(results.allocate)
    crucial_paths = _method(results.crucial_paths)
    exceedance = _method(results.exceedance)
    solvency = _method(steering.solvency)
    limits = _method(steering.limits)
    performance = _method(steering.performance)
    formula = _method(steering.formula)
    partial_model = _method(steering.partial_model)
    stress = _method(what_if.stress)
    reverse_stress = _method(what_if.reverse_stress)
    decompose = _method(what_if.decompose)
    compare = _method(what_if.compare)
    trust = _method(uncertainty.trust)
    convergence = _method(uncertainty.convergence)
    stability = _method(uncertainty.stability)
    bounds = _method(uncertainty.bounds)
    explain = _method(audit.explain)
    dependence = _method(audit.dependence)
    rules = _method(audit.rules)
    inputs = _method(audit.inputs)

    @property
    def entities(self) -> list[str]:
        """The ids of the group's entities."""
        return self._stored.entities

    @property
    def warnings(self) -> tuple[Doubt, ...]:
        """What may bear on the results, the most serious first. Each has an `id`, a `seriousness` and a `reason`."""
        return self._stored.manifest.warnings

    @checked
    def in_period(self, period: int) -> "Run":
        """Read the same run for another year.

        Parameters
        ----------
        period
            The year, from 1.

        Returns
        -------
        A `Run` whose analyses show the end of that year.

        >>> first_year = run.in_period(1).summary()
        """
        return Run(self._stored.in_period(period))

    @checked
    def capital(self) -> "pd.DataFrame":
        """Economic capital on every path.

        Returns
        -------
        `path`, from 1, a column for each entity and `group`, in the group's currency and unit. Below 0 is ruin.

        >>> ruin_probability = (run.capital()["group"] < 0).mean()
        """
        import pyarrow.parquet as pq

        # A file's pandas metadata could rename its columns.
        frame = pq.read_table(self._stored.file(CAPITAL)).replace_schema_metadata().to_pandas()
        settings = self._stored.settings
        return captioned(frame, f"Economic capital on every path, in {unit_name(settings.currency, settings.unit)}.")

    @checked
    def export(self, entries: Sequence[str] | str | None = None) -> "pd.DataFrame":
        """The fair values of entries on every path. This reads the run's inputs.

        Parameters
        ----------
        entries
            Such as `pc.claims` or `pc.*`, in a list or with commas. Default: all.

        Returns
        -------
        `path` and a column for each entry, those that rules post included. Values are before tax, in the entity's
        currency and unit, and liabilities are positive.

        >>> losses = run.export("pc.storm,re.hurricane")
        """
        import pandas as pd

        columns = entry_columns(self._stored, entries.split(",") if isinstance(entries, str) else entries)
        return captioned(pd.DataFrame(columns), f"Values before tax: {self._units_of(columns)}.")

    def _units_of(self, keys: Iterable[str]) -> str:
        owners = {key.partition(".")[0] for key in keys}
        scopes = [self._stored.scope(each, local=True) for each in (*self.entities, "group") if each in owners]
        return "; ".join(f"{each.entity} in {unit_name(each.currency, each.unit)}" for each in scopes)

    @checked
    def verify(self, *, threads: int | None = None, progress: Progress | None = None) -> "Verification":
        """Recompute the run from its inputs, and compare all that it stores.

        Parameters
        ----------
        threads, progress
            As in `collector.run`.

        Returns
        -------
        An object with `ok` (all agrees up to rounding), `identical` (bit for bit), `differences` (by part) and
        `unexplained` (the places, in words). For a run of an earlier revision of the method, `corrected` says that it
        differs only by the `corrections` since. A file that has not its recorded hash raises an `InputError`.

        >>> run.verify().ok
        True
        """
        from collector.runs.verification.verify import verify_run

        with workers(threads, progress) as pool:
            return verify_run(self._stored, pool)

    @checked
    def report(self, out: Location | Sequence[Location] | None = None, **options: Any) -> list[Path]:
        """Write the report for the board. A notebook shows it.

        Parameters
        ----------
        out
            One or more files that end in .html or .xlsx. Default: both, beside the run. Those of a run without a
            folder of its own go when Python ends.
        options
            Those of `collector.write_report`, such as `entity`, `full`, `stress` and `overwrite`.

        Returns
        -------
        The files that were written.

        >>> (page,) = run.report("board.html", entity="pc")
        """
        from collector.api.reports import write_report

        return write_report(self, out, **options)

    @checked
    def archive(self, out: Location, *, overwrite: bool = False) -> None:
        """Write a zip file of the run and its inputs, which opens and verifies anywhere.

        Parameters
        ----------
        out
            The file to write.
        overwrite
            Replace one that is there.

        >>> run.archive("run.zip")
        """
        write_archive(self._stored, Path(out), overwrite)


def write_entries(run: Run, entries: Sequence[str], out: Path, overwrite: bool) -> tuple[int, int]:
    """Write what `Run.export` gives as Parquet, CSV or xlsx. Return the numbers of entries and of paths."""
    from collector.interface.storage.table_writer import write_table

    check_free(out, overwrite)
    columns = entry_columns(run._stored, entries)
    write_table(columns, out, overwrite)
    return len(columns) - 1, len(columns["path"])
