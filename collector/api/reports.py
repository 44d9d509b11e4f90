"""Write the report of a run."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from collector.analysis.arguments import opened, standard_formula, steering_file, workers
from collector.analysis.parameters import Location
from collector.api.calls import checked
from collector.api.notebook import ReportFiles
from collector.api.run import Run
from collector.engine.ledger import Scope
from collector.engine.workers import Progress
from collector.errors import Problem
from collector.interface.problems import Problems
from collector.report import write
from collector.report.further_sections import Extras
from collector.runs.stored import StoredRun, open_stored


@checked
def write_report(
    run: Location | Run,
    out: Location | Sequence[Location] | None = None,
    *,
    entity: str | None = None,
    local: bool = False,
    period: int = 1,
    full: bool = False,
    steering: Location | None = None,
    matrices: Location | None = None,
    stress: Location | None = None,
    factors: Location | None = None,
    against: Location | Run | None = None,
    inputs: Location | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    warn: Callable[[Problem], None] | None = None,
) -> list[Path]:
    """Write a run's report for the board: one HTML file that works offline, and a workbook of its tables.

    It opens with two pages that stand alone. All else is their appendix.

    Parameters
    ----------
    run, inputs
        The `Run` or its folder or archive, and the folder of its group file if that has moved.
    out
        One or more files that end in .html or .xlsx. Default: both, beside the run.
    entity, local, period
        Report on this entity, not the group; in its own currency and unit; at the end of this year. A `Run`
        from `in_period` keeps its own.
    full
        Add every analysis that needs no file. This reads the inputs.
    steering, matrices, stress, factors
        Add the limits of a steering file, a standard formula, a file of stresses, or a file of factor sets.
    against
        Add the walk from this earlier run.
    threads, progress
        As in `collector.run`.
    overwrite
        Replace files that are there.
    warn
        Is called with a `Problem` for each section that could not be computed.

    Returns
    -------
    The files that were written: all of them, or none.

    >>> page, workbook = collector.write_report("demo/run", entity="pc")
    """
    stored = _stored(run, inputs)
    stored = stored if period == 1 else stored.in_period(period)
    scope = stored.scope(entity, local)
    out = _default_files(stored, scope) if out is None else out
    targets = list(dict.fromkeys(map(Path, [out] if isinstance(out, str | PathLike) else out)))
    for warning in _check_files(matrices, stress, factors):
        if warn:
            warn(warning)
    given = {"steering": steering, "matrices": matrices, "stresses": stress, "factors": factors}
    pool = {"threads": workers(threads).threads, "progress": progress}
    other = None if against is None else _stored(against)
    write.write_report(
        stored, scope, targets, overwrite, extras=Extras(full, given | pool, steering_file(steering), other, warn)
    )
    return ReportFiles(targets)


def write_plain_report(run: Run, folder: Path, remark: str = "", reads_inputs: bool = False) -> None:
    """Write the group's `report.html` and `report.xlsx` into a folder. `remark` follows the facts under the title."""
    targets, extras = [folder / "report.html", folder / "report.xlsx"], Extras(reads_inputs=reads_inputs)
    write.write_report(run._stored, run._stored.scope(), targets, remark=remark, extras=extras)


def _stored(run: Location | Run, inputs: Location | None = None) -> StoredRun:
    if isinstance(run, Run):
        return replace(run._stored, inputs=Path(inputs)) if inputs else run._stored
    return open_stored(Path(run), Path(inputs) if inputs else None)


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="collector-reports-")


def _default_files(stored: StoredRun, scope: Scope) -> list[Path]:
    run, period = Path(stored.label), stored.period
    if stored.scratch and run.is_relative_to(stored.scratch.name):
        # The report outlives a temporary run, and asking for it again replaces nothing.
        run = Path(mkdtemp(dir=_scratch().name), run.name)
    place = run.resolve() if run.name in ("", "..") else run
    parts = [place.stem if place.is_file() else place.name, "report", scope.entity if scope.entity != "group" else None]
    parts += ["local" if scope.is_local else None, f"period-{period}" if period > 1 else None]
    return [place.with_name("-".join(filter(None, parts)) + suffix) for suffix in (".html", ".xlsx")]


def _check_files(matrices: Location | None, stress: Location | None, factors: Location | None) -> list[Problem]:
    """Refuse a file that cannot be read before any work is done, and return the warnings."""
    problems = Problems()
    if matrices is not None:
        standard_formula(matrices, problems)
    if stress is not None or factors is not None:
        from collector.interface.specs.documents import load_document
        from collector.interface.specs.what_if import FactorFile, StressFile

        for model, file in ((StressFile, stress), (FactorFile, factors)):
            if file is not None:
                load_document(model, *opened(file))
    return problems.warnings
