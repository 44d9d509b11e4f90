"""Write the report of a run."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from collector.api.arguments import Location
from collector.runs.archives import open_stored


def write_report(
    run: Location,
    out: Location | Sequence[Location] | None = None,
    *,
    entity: str | None = None,
    local: bool = False,
    period: int = 1,
    overwrite: bool = False,
) -> list[Path]:
    """Write the report of a run folder or archive, and return its files.

    `out` names one or more files that end in .html or .xlsx. Without it, both are written beside the run.
    """
    from collector.report import files

    stored = open_stored(Path(run)).in_period(period)
    scope = stored.scope(entity, local)
    if out is None:
        place = Path(run).resolve() if Path(run).name in ("", "..") else Path(run)
        parts = [place.stem if place.is_file() else place.name, "report", entity if scope.entity != "group" else None]
        parts += ["local" if scope.id.endswith(":local") else None, f"period-{period}" if period > 1 else None]
        out = [place.with_name("-".join(filter(None, parts)) + suffix) for suffix in (".html", ".xlsx")]
    targets = list(dict.fromkeys(map(Path, [out] if isinstance(out, str | PathLike) else out)))
    files.write_report(stored, scope, targets, overwrite)
    return targets
