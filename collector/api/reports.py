"""Write the report of a run."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

from collector.api.arguments import Location, opened, workers
from collector.api.steering import cascade_of, steering_file
from collector.engine.ledger import Scope
from collector.engine.workers import Progress
from collector.errors import Problem
from collector.interface.problems import Problems
from collector.interface.storage.files import Files
from collector.runs.archives import open_stored


def write_report(
    run: Location,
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
    against: Location | None = None,
    inputs: Location | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    warn: Callable[[Problem], None] | None = None,
) -> list[Path]:
    """Write the report of a run folder or archive, and return its files.

    `out` names one or more files that end in .html or .xlsx. Without it, both are written beside the run.
    `full`, the four files and the run `against` add sections. `warn` hears of each that could not be computed.
    """
    from collector.report import write
    from collector.report.extras import Extras

    stored = open_stored(Path(run), Path(inputs) if inputs else None, period)
    scope, problems = stored.scope(entity, local), Problems()
    out = _beside(Path(run), scope, period) if out is None else out
    targets = list(dict.fromkeys(map(Path, [out] if isinstance(out, str | PathLike) else out)))
    cascade = None if matrices is None else cascade_of(matrices, problems)
    for warning in problems.warnings:
        if warn:
            warn(warning)
    other = None if against is None else open_stored(Path(against))
    with workers(threads, progress) as pool:
        extras = Extras(full, steering_file(steering), cascade, *_checked(stress, factors), other, pool, warn)
        write.write_report(stored, scope, targets, overwrite, extras=extras)
    return targets


def _beside(run: Path, scope: Scope, period: int) -> list[Path]:
    place = run.resolve() if run.name in ("", "..") else run
    parts = [place.stem if place.is_file() else place.name, "report", scope.entity if scope.entity != "group" else None]
    parts += ["local" if scope.id.endswith(":local") else None, f"period-{period}" if period > 1 else None]
    return [place.with_name("-".join(filter(None, parts)) + suffix) for suffix in (".html", ".xlsx")]


def _checked(
    stress: Location | None, factors: Location | None
) -> tuple[tuple[Files, str] | None, tuple[Files, str] | None]:
    """Refuse a file that cannot be read before any work is done."""
    if stress is None and factors is None:
        return None, None
    from collector.interface.specs.documents import load_document
    from collector.interface.specs.factors import FactorFile
    from collector.interface.specs.stress import StressFile

    cases, sets = (None if each is None else opened(each) for each in (stress, factors))
    if cases:
        load_document(StressFile, *cases)
    if sets:
        load_document(FactorFile, *sets)
    return cases, sets
