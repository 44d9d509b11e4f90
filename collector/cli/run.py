"""The commands that make, report, check and bundle a run."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import collector
from collector.cli import options as o
from collector.cli.output import print_json, progress_bar, show
from collector.cli.warnings import Acknowledge, Strict, print_warnings, reasons
from collector.errors import InputError, Problem
from collector.interface.problems import pluralise
from collector.interface.storage.files import as_url
from collector.report.terminal import print_line, print_problems


def register(app: typer.Typer) -> None:
    for command in (run, report, export, verify, archive, cache):
        app.command(rich_help_panel="Aggregate")(command)


def run(
    group: Annotated[Path, Argument(help="A group.toml or group.xlsx, or its folder.", show_default=False)],
    out: Annotated[Path | None, Option(help="The run folder to write. Default: run, beside the group file.")] = None,
    paths: Annotated[int | None, Option(help="In place of the group file's.")] = None,
    seed: Annotated[int | None, Option(help="In place of the group file's.")] = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    cache: Annotated[bool, Option(help="Keep work on large tables for the next run.")] = True,
    with_report: Annotated[bool, Option("--report", help="Also write the report, beside the run folder.")] = False,
    acknowledge: Acknowledge = None,
    strict: Strict = False,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Aggregate a group and write a run folder."""
    from collector.api.analyses import ask

    if out is None and as_url(group):
        raise InputError(Problem("the group is not on this machine.", "Name the run folder with --out."))
    out = out or (group if group.is_dir() else group.parent) / "run"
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
            acknowledge=reasons(acknowledge),
            strict=strict,
        )
    print_warnings(done.warnings, advise=True)
    show(ask("summary", done), as_json)
    if not as_json and (dependence := ask("dependence", done)).rows:
        show(dependence)
    print_line(f"The run is in {out}", error=as_json)
    if serious := sum(each.seriousness == "high" and not each.reason for each in done.warnings):
        print_line(
            f"Do not rely on it before you have read the {pluralise(serious, 'serious warning')} above.", error=True
        )
    if with_report:
        warnings: list[Problem] = []
        page, workbook = collector.write_report(out, threads=threads, overwrite=overwrite, warn=warnings.append)
        print_problems(warnings, "warning")
        print_line(f"Open {page} in a browser. Its tables are in {workbook}.", error=as_json)


def demo(
    out: Annotated[Path, Option(help="The folder for the example's files and its run.")] = Path("demo"),
    paths: Annotated[int | None, Option(help="A multiple of 20,000. Default: 100,000.")] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write the synthetic example group, run it, print the headline figures, and write its report."""
    from collector.api.analyses import ask
    from collector.api.reports import write_plain_report
    from collector.example import shipped
    from collector.example.writing import write_example

    with progress_bar() as progress:
        group = write_example(out, overwrite)
        done = collector.run(group, out / "run", paths=paths, progress=progress)
    print_warnings(done.warnings)
    for view in (ask("scr", done), ask("summary", done)):
        show(view)
    worst = ask("crucial-paths", done, worst=1).rows[0]["path"]
    write_plain_report(done, out, remark="all data is synthetic", reads_inputs=True)
    print_line(f"Open {out / 'report.html'} in a browser. Its tables are in {out / 'report.xlsx'}.")
    print_line(f"All of this is synthetic. The group is {group}, and the run {out / 'run'}. Try:")
    stress = f" --stress {shipped('examples/stress.toml')}"
    tried = {"balance-sheet": "", "allocate": " --by line", "explain": f" --path {worst}", "report": stress}
    for command, more in tried.items():
        print_line(f"  collector {command} {out / 'run'}{more}")


def report(
    run: o.RunFolder,
    out: Annotated[
        list[Path] | None,
        Option(help="A file that ends in .html or .xlsx; repeatable. Default: RUN-report.html and RUN-report.xlsx."),
    ] = None,
    entity: Annotated[str | None, Option(help="An entity's id. Default: the group.")] = None,
    local: Annotated[bool, Option("--local", help="Show an entity in its own currency and unit.")] = False,
    period: o.Period = 1,
    full: Annotated[bool, Option("--full", help="Add every analysis that needs no file. It reads the inputs.")] = False,
    steering: Annotated[Path | None, Option(metavar="FILE", help="Planned returns, targets and limits.")] = None,
    matrices: Annotated[str | None, Option(help="Add a formula, such as solvency2, or a TOML file.")] = None,
    stress: Annotated[Path | None, Option(metavar="FILE", help="Add the stresses of a TOML file.")] = None,
    factors: Annotated[Path | None, Option(metavar="FILE", help="Add the variance by these factor sets.")] = None,
    against: Annotated[Path | None, Option(metavar="RUN", help="Add the walk from this earlier run.")] = None,
    inputs: o.Inputs = None,
    threads: o.Threads = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write a report for the board: one HTML file that works offline, and a workbook of its tables."""
    warnings: list[Problem] = []
    with progress_bar() as progress:
        written = collector.write_report(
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


def export(
    run: o.RunFolder,
    out: Annotated[Path, Option(help="A .parquet, .csv or .xlsx file.")],
    entries: Annotated[str | None, Option(help="Such as pc.claims,re.claims or pc.*. Default: all.")] = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    overwrite: o.Overwrite = False,
) -> None:
    """Write entries' fair values on every path, as submitted."""
    from collector.api.run import write_entries

    keys = [key for key in (entries or "").split(",") if key.strip()]
    count, paths = write_entries(collector.open_run(run, inputs=inputs).in_period(period), keys, out, overwrite)
    print_line(f"Wrote {pluralise(count, 'entry', 'entries')} on {paths:,} paths to {out}")


def cache(clear: Annotated[bool, Option("--clear", help="Empty it.")] = False) -> None:
    """Show the cache of work on large tables."""
    from collector.interface.storage.cache import Cache

    kept = Cache.of_user()
    if clear:
        kept.trim(-1)
    print_line(f"{kept.folder} holds {sum(size for _, size in kept.sizes()) / 1e9:.2f} of {kept.limit / 1e9:g} GB.")


def verify(run: o.RunFolder, inputs: o.Inputs = None, threads: o.Threads = None, as_json: o.Json = False) -> None:
    """Check a run's hashes, compute it again from its inputs, and compare."""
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
    out = out or Path(f"{run if run.name else run.resolve()}.zip")
    collector.open_run(run, inputs=inputs).archive(out, overwrite=overwrite)
    print_line(f"Wrote {out}")
