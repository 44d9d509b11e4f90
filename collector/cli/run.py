"""The commands that make, check and bundle a run."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import collector
from collector.cli import options as o
from collector.cli.output import print_json, progress_bar, show
from collector.views.layout import lay_out


def run(
    group: Annotated[Path, Argument(help="A group.toml, or its folder.", show_default=False)],
    out: Annotated[Path, Option(help="The run folder to write.")],
    paths: Annotated[int | None, Option(help="In place of the group file's.")] = None,
    seed: Annotated[int | None, Option(help="In place of the group file's.")] = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    cache: Annotated[bool, Option(help="Keep work on large tables for the next run.")] = True,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Aggregate a group and write a run folder."""
    from collector.analysis.audit.run_details import list_dependence
    from collector.analysis.results.risk import compute_overview
    from collector.report.terminal import print_line, print_problems
    from collector.runs.archives import open_stored

    with progress_bar() as progress:
        done = collector.run(
            group,
            out,
            paths=paths,
            seed=seed,
            threads=threads,
            overwrite=overwrite,
            progress=progress,
            scheduler=scheduler,
            cache=cache,
        )
    print_problems(done.warnings, "warning")
    stored = open_stored(out)
    show(lay_out(compute_overview(stored)), as_json)
    if stored.manifest.dependence and not as_json:
        show(lay_out(list_dependence(stored)))
    print_line(f"The run is in {out}", error=as_json)


def demo(
    out: Annotated[Path, Option(help="The folder for the example's files and its run.")] = Path("demo"),
    paths: Annotated[int | None, Option(help="A multiple of 20,000. Default: 100,000.")] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write the synthetic example group, run it, print the headline figures, and write its report."""
    from collector.analysis.allocation.euler import euler_allocation
    from collector.analysis.results.risk import compute_overview, compute_risk
    from collector.api.arguments import risk_measure
    from collector.example.writing import write_example
    from collector.report.terminal import print_line, print_problems
    from collector.report.write import write_report
    from collector.runs.archives import open_stored

    with progress_bar() as progress:
        group = write_example(out, overwrite)
        print_problems(collector.run(group, out / "run", paths=paths, progress=progress).warnings, "warning")
    stored = open_stored(out / "run")
    scope = stored.scope()
    show(lay_out(compute_risk(stored, scope)))
    show(lay_out(euler_allocation(stored, scope, risk_measure(stored, "tvar", None), "entity")))
    show(lay_out(compute_overview(stored)))
    worst = int(stored.on_paths(scope.capital).argmin()) + 1
    write_report(stored, scope, [out / "report.html", out / "report.xlsx"], remark="all data is synthetic")
    print_line(f"Open {out / 'report.html'} in a browser. Its tables are in {out / 'report.xlsx'}.")
    print_line(f"All of this is synthetic. The group is {group}, and the run {out / 'run'}. Try:")
    for command, more in (("balance-sheet", ""), ("allocate", " --by line"), ("explain", f" --path {worst}")):
        print_line(f"  collector {command} {out / 'run'}{more}")


def cache(clear: Annotated[bool, Option("--clear", help="Empty it.")] = False) -> None:
    """Show the cache of work on large tables."""
    from collector.interface.storage.cache import Cache
    from collector.report.terminal import print_line

    kept = Cache.of_user()
    if clear:
        kept.trim(-1)
    print_line(f"{kept.folder} holds {sum(size for _, size in kept.sizes()) / 1e9:.2f} of {kept.limit / 1e9:g} GB.")


def verify(run: o.RunFolder, inputs: o.Inputs = None, threads: o.Threads = None, as_json: o.Json = False) -> None:
    """Check a run's hashes, compute it again from its inputs, and compare."""
    from collector.report.terminal import print_line

    with progress_bar() as progress:
        result = collector.open_run(run, inputs=inputs).verify(threads=threads, progress=progress)
    if as_json:
        print_json(result.to_dict())
    else:
        for line in result.lines():
            print_line(line)
    if not result.ok:
        raise typer.Exit(1)


def archive(
    run: o.RunFolder,
    out: Annotated[Path | None, Option(help="Default: RUN.zip.")] = None,
    inputs: o.Inputs = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Bundle a run with its inputs, so that it verifies on another machine."""
    from collector.report.terminal import print_line

    out = out or Path(f"{run if run.name else run.resolve()}.zip")
    collector.open_run(run, inputs=inputs).archive(out, overwrite=overwrite)
    print_line(f"Wrote {out}")
