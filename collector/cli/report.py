"""The command that writes a run's report."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from collector.cli import options as o


def report(
    run: o.RunFolder,
    out: Annotated[
        list[Path] | None,
        Option(help="A file that ends in .html or .xlsx; repeatable. Default: RUN-report.html and RUN-report.xlsx."),
    ] = None,
    entity: o.Entity = None,
    local: o.Local = False,
    period: o.Period = 1,
    overwrite: o.Overwrite = False,
) -> None:
    """Write a report for the board: one HTML file that works offline, and a workbook of its tables."""
    from collector.api.reports import write_report
    from collector.report.terminal import print_line

    for path in write_report(run, out or None, entity=entity, local=local, period=period, overwrite=overwrite):
        print_line(f"Wrote {path}")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Results")(report)
