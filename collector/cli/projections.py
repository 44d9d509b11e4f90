"""The commands for a company over several years: project, frontier, and the example to start from."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from collector.cli import options as o
from collector.cli.output import deliver
from collector.cli.submissions import new

if TYPE_CHECKING:
    from collector.api.projections import Projection
    from collector.views.view import View

File = Annotated[Path, Argument(help="A projection.toml, or its folder.", show_default=False)]
Basis = Annotated[str, Option(metavar="economic|gaap|statutory", help="The basis of the accounts.")]
Scenarios = Annotated[Path | None, Option(help="A scenario set or its definition. Default: the projection's own.")]


def register(app: typer.Typer) -> None:
    for command in (project, frontier):
        app.command(rich_help_panel="Years ahead")(command)
    new.command("projection")(new_projection)


def project(
    file: File,
    basis: Basis = "economic",
    scenarios: Scenarios = None,
    submit: Annotated[Path | None, Option(metavar="FOLDER", help="Also write a submission for the group.")] = None,
    html: o.Html = None,
    xlsx: o.Xlsx = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Project a company's balance sheets and income statements, and compare them with its plan."""
    from collector.api.projections import summary_view
    from collector.report.terminal import print_line

    def work() -> "View":
        projection = _opened(file, scenarios)
        view = summary_view(projection, basis)
        if submit:
            projection.submit(submit, overwrite=overwrite)
            print_line(f"Wrote the submission {submit}", error=True)
        return view

    deliver(work, html, xlsx, overwrite, as_json, as_csv)


def frontier(
    file: File,
    over: Annotated[str, Option(metavar="assets|business|reinsurance", help="What to vary.")] = "assets",
    measure: Annotated[str, Option(metavar="sd|tvar|downside", help="The measure of risk.")] = "sd",
    level: Annotated[str | None, Option(help="For tvar, such as 5% or 1-in-200. Default: 1%.")] = None,
    below: Annotated[float | None, Option(help="For downside: the surplus to measure from. Default: the mean.")] = None,
    points: Annotated[int, Option(help="How many points of the frontier to find.")] = 11,
    basis: Basis = "economic",
    period: Annotated[int | None, Option(help="The year whose surplus counts. Default: the last.")] = None,
    scenarios: Scenarios = None,
    html: o.Html = None,
    xlsx: o.Xlsx = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Find the mixes that give the highest mean ending surplus for their risk."""
    from collector.api.projections import frontier_of

    def work() -> "View":
        return frontier_of(_opened(file, scenarios), over, basis, measure, level, below, points, period)

    deliver(work, html, xlsx, overwrite, as_json, as_csv)


def new_projection(folder: Annotated[Path, Argument(help="The folder to write.")] = Path("projection")) -> None:
    """Write a synthetic company and its scenarios, to adapt."""
    from collector.example.templates import write_projection_template
    from collector.report.terminal import print_line

    write_projection_template(folder)
    print_line(f"Wrote {folder}. Edit its projection.toml, then: collector project {folder}")


def decomposed(file: Path, scenarios: Path | None, basis: str, factors: Path | None, year: int | None) -> "View":
    from collector.api.projections import decomposition_view

    return decomposition_view(_opened(file, scenarios), basis, factors, year)


def _opened(file: Path, scenarios: Path | None) -> "Projection":
    from collector.api.projections import open_projection
    from collector.report.terminal import print_problems

    projection = open_projection(file, scenarios=scenarios)
    print_problems(projection.warnings, "warning")
    return projection


def is_projection(path: Path) -> bool:
    """A run is a folder or an archive. A group file is left to the message that says so."""
    return (path.suffix.lower() == ".toml" and path.name != "group.toml") or (path / "projection.toml").is_file()
