"""Write the report of a run that is open."""

import inspect
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, Union

from collector.api import reports
from collector.api.calls import checked
from collector.api.notebook import ReportFiles
from collector.api.run import Run


def _write_report(run: Any, out: Any = None, **options: Any) -> list[Path]:
    if isinstance(other := options.get("against"), Run):
        options["against"] = other._stored.label
    if isinstance(run, Run):
        stored = run._stored
        if out is None and stored.scratch and Path(stored.label).is_dir():
            out = temporary_files()
        run, options = stored.label, {"period": stored.period, "inputs": stored.inputs} | options
    return ReportFiles(reports.write_report(run, out, **options))


def temporary_files() -> list[Path]:
    """Return a place for a page and a workbook that lasts as long as the process."""
    folder = Path(mkdtemp(dir=_scratch().name))
    return [folder / "report.html", folder / "report.xlsx"]


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="collector-reports-")


_signature = inspect.signature(reports.write_report)
_write_report.__name__ = _write_report.__qualname__ = "write_report"
_write_report.__doc__ = (reports.write_report.__doc__ or "").replace("The run's folder", "The `Run`, its folder")
_write_report.__dict__["__signature__"] = _signature.replace(
    parameters=[
        each.replace(annotation=Union[each.annotation, Run]) if name in ("run", "against") else each  # noqa: UP007
        for name, each in _signature.parameters.items()
    ]
)
write_report = checked(_write_report)
