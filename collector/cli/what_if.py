"""The commands that ask what would be if something were different."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from collector.analysis.view import View
from collector.cli import options as o
from collector.cli.output import progress_bar, show

if TYPE_CHECKING:
    from collector.api.arguments import Batch

Measure = Annotated[str | None, Option(metavar="var|tvar", help="Default: the one that the group reports.")]
Level = Annotated[str | None, Option(help="Such as 0.5% or 1-in-200. Default: the one that the group reports.")]
Html = Annotated[
    Path | None, Option(metavar="FILE", help="Also write a page with the charts.", rich_help_panel="Output")
]


def stress(
    run: o.RunFolder,
    stresses: Annotated[Path, Argument(metavar="FILE", help="A TOML file of stresses.", show_default=False)],
    only: Annotated[list[str] | None, Option(metavar="ID", help="Run this stress alone; repeatable.")] = None,
    entity: o.Entity = None,
    measure: Measure = None,
    level: Level = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    html: Html = None,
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
    html: Html = None,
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
    measure: Measure = None,
    level: Level = None,
    rate: Annotated[float | None, Option(help="B's currency for one of A's. Default: the opening rate.")] = None,
    inputs_a: Annotated[Path | None, Option(help="The folder of A's group file, if it has moved.")] = None,
    inputs_b: Annotated[Path | None, Option(help="The same for B.")] = None,
    period: o.Period = 1,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    html: Html = None,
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
    run: o.RunFolder,
    factors: Annotated[
        Path | None,
        Option(metavar="FILE", help="Your own factor sets. Default: liabilities, capital market, discount rates."),
    ] = None,
    entity: o.Entity = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    html: Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Split the variance of capital among sets of risk factors."""
    from collector.api import what_if
    from collector.runs.archives import open_stored

    stored = open_stored(run, inputs, period)
    _deliver(partial(what_if.decompose, stored, entity, factors), html, overwrite, as_json, as_csv, threads, scheduler)


def _deliver(
    work: Callable[["Batch"], View],
    html: Path | None,
    overwrite: bool,
    as_json: bool,
    as_csv: bool,
    threads: int | None = None,
    scheduler: str | None = None,
) -> None:
    from collector.api.arguments import Batch
    from collector.interface.staging import check_free, staged

    if html:
        check_free(html, overwrite)
    with progress_bar() as progress:
        view = work(Batch(threads, progress, scheduler))
    if html:
        from collector.report.html import page_html

        with staged(html, overwrite) as draft:
            draft.write_text(page_html(view.title, [view]), encoding="utf-8")
    show(view, as_json, as_csv)


def register(app: typer.Typer) -> None:
    for command in (stress, reverse_stress, compare, decompose):
        app.command(rich_help_panel="What if")(command)
