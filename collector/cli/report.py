"""The command that writes a run's report."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from collector.cli import options as o
from collector.cli.output import progress_bar
from collector.errors import Problem


def report(
    run: o.RunFolder,
    out: Annotated[
        list[Path] | None,
        Option(help="A file that ends in .html or .xlsx; repeatable. Default: RUN-report.html and RUN-report.xlsx."),
    ] = None,
    entity: o.Entity = None,
    local: o.Local = False,
    period: o.Period = 1,
    full: Annotated[bool, Option("--full", help="Add every analysis that needs no file. It reads the inputs.")] = False,
    steering: o.Steering = None,
    matrices: Annotated[str | None, Option(help="Add a formula: qis4, korean-rbc, us-rbc or a TOML file.")] = None,
    stress: Annotated[Path | None, Option(metavar="FILE", help="Add the stresses of a TOML file.")] = None,
    factors: o.Factors = None,
    against: Annotated[Path | None, Option(metavar="RUN", help="Add the walk from this earlier run.")] = None,
    inputs: o.Inputs = None,
    threads: o.Threads = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write a report for the board: one HTML file that works offline, and a workbook of its tables."""
    from collector.api.reports import write_report
    from collector.report.terminal import print_line, print_problems

    warnings: list[Problem] = []
    with progress_bar() as progress:
        written = write_report(
            run,
            out or None,
            entity=entity,
            local=local,
            period=period,
            full=full,
            steering=steering,
            matrices=matrices,
            stress=stress,
            factors=factors,
            against=against,
            inputs=inputs,
            threads=threads,
            overwrite=overwrite,
            progress=progress,
            warn=warnings.append,
        )
    print_problems(warnings, "warning")
    for path in written:
        print_line(f"Wrote {path}")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Results")(report)
