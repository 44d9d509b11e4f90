"""The commands that ask what would be if something were different."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from collector.cli import options as o
from collector.cli import projections
from collector.cli.output import deliver, progress_bar
from collector.errors import InputError, Problem
from collector.views.view import View

if TYPE_CHECKING:
    from collector.api.arguments import Batch


def stress(
    run: o.RunFolder,
    stresses: Annotated[Path, Argument(metavar="FILE", help="A TOML file of stresses.", show_default=False)],
    only: Annotated[list[str] | None, Option(metavar="ID", help="Run this stress alone; repeatable.")] = None,
    entity: o.Entity = None,
    measure: o.Measure = None,
    level: o.Level = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Apply a file of changes to a run, on the same random numbers."""
    from collector.api import what_if
    from collector.runs.archives import open_stored

    stored = open_stored(run, inputs, period)
    work = partial(what_if.stress, stored, stresses, entity, only, measure, level)
    _deliver(work, html, overwrite, as_json, as_csv, threads, scheduler)


def reverse_stress(
    run: o.RunFolder,
    entity: o.Entity = None,
    below: o.Below = None,
    worst: o.Worst = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show which entries, scenario variables and events mark the paths of ruin."""
    from collector.api import what_if
    from collector.runs.archives import open_stored

    stored = open_stored(run, inputs, period)
    _deliver(lambda _: what_if.reverse_stress(stored, entity, below, worst), html, overwrite, as_json, as_csv)


def compare(
    first: Annotated[Path, Argument(metavar="A", help="The run to start from.", show_default=False)],
    second: Annotated[Path, Argument(metavar="B", help="The run to arrive at.", show_default=False)],
    entity: o.Entity = None,
    measure: o.Measure = None,
    level: o.Level = None,
    rate: Annotated[float | None, Option(help="B's currency for one of A's. Default: the opening rate.")] = None,
    inputs_a: Annotated[Path | None, Option(help="The folder of A's group file, if it has moved.")] = None,
    inputs_b: Annotated[Path | None, Option(help="The same for B.")] = None,
    period: o.Period = 1,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Walk from one run to another by cause, in steps that add up."""
    from collector.api import what_if
    from collector.runs.archives import open_stored

    runs = open_stored(first, inputs_a, period), open_stored(second, inputs_b, period)
    _deliver(
        partial(what_if.compare, *runs, entity, measure, level, rate),
        html,
        overwrite,
        as_json,
        as_csv,
        threads,
        scheduler,
    )


def decompose(
    run: Annotated[Path, Argument(metavar="RUN", help="A run's folder or archive, or a projection.")],
    factors: o.Factors = None,
    entity: o.Entity = None,
    inputs: o.Inputs = None,
    period: Annotated[int | None, Option(help="The year. Default: a run's first, a projection's last.")] = None,
    basis: Annotated[str | None, Option(help="For a projection: economic (default), gaap or statutory.")] = None,
    scenarios: projections.Scenarios = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    html: o.Html = None,
    xlsx: o.Xlsx = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Split the variance of capital among sets of risk factors."""
    if projections.is_projection(run):
        _refuse("a projection", entity=entity, inputs=inputs, threads=threads, scheduler=scheduler)
        projected = partial(projections.decomposed, run, scenarios, basis or "economic", factors, period)
        deliver(projected, html, xlsx, overwrite, as_json, as_csv)
        return
    from collector.api import what_if
    from collector.runs.archives import open_stored

    _refuse("a run", basis=basis, scenarios=scenarios)
    work = partial(what_if.decompose, open_stored(run, inputs, 1 if period is None else period), entity, factors)
    _deliver(work, html, overwrite, as_json, as_csv, threads, scheduler, xlsx)


def _refuse(what: str, **options: object) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(Problem(f"--{name} does not apply to {what}.", "Leave it out.") for name in given)


def _deliver(
    work: Callable[["Batch"], View],
    html: Path | None,
    overwrite: bool,
    as_json: bool,
    as_csv: bool,
    threads: int | None = None,
    scheduler: str | None = None,
    xlsx: Path | None = None,
) -> None:
    from collector.api.arguments import Batch

    def with_progress() -> View:
        with progress_bar() as progress:
            return work(Batch(threads, progress, scheduler))

    deliver(with_progress, html, xlsx, overwrite, as_json, as_csv)


def register(app: typer.Typer) -> None:
    for command in (stress, reverse_stress, compare, decompose):
        app.command(rich_help_panel="What if")(command)
