"""The commands that steer by a run, and those that say how far to trust it."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from collector.cli import options as o
from collector.cli.output import deliver, progress_bar
from collector.errors import InputError, Problem
from collector.views.layout import lay_out
from collector.views.view import View

if TYPE_CHECKING:
    from collector.engine.ledger import Scope
    from collector.measures.tail import RiskMeasure
    from collector.runs.stored import StoredRun

By = Annotated[str, Option(help="entity, line, risk_type, entry, business, category or sheet.")]
Method = Annotated[str, Option(help="The allocation method, as in `collector allocate`.")]
Confidence = Annotated[float, Option(help="The intervals' confidence.")]


def _asked(
    run: Path, inputs: Path | None, period: int, entity: str | None, measure: str | None, level: str | None
) -> tuple["StoredRun", "Scope", "RiskMeasure"]:
    from collector.api.arguments import reported
    from collector.runs.archives import open_stored

    stored = open_stored(run, inputs, period)
    return stored, stored.scope(entity), reported(stored, measure, level)


def allocate_table(
    amounts: Annotated[Path, Argument(help="A table of names and amounts. Liabilities are negative.")],
    covariance: Annotated[Path | None, Option(help="A labelled matrix of the covariances of their returns.")] = None,
    returns: Annotated[Path | None, Option(help="Or a history of returns, with a column for each name.")] = None,
    per_year: Annotated[float | None, Option(help="Periods in a year: 12 for monthly data. Default: 1.")] = None,
    capital: o.Capital = None,
    measure: Annotated[str, Option(metavar="var|tvar")] = "var",
    level: Annotated[str | None, Option(help="Default: 0.5%.")] = None,
    z: Annotated[float | None, Option("--z", help="Standard deviations, in place of a level.")] = None,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Allocate in closed form, without a run: normal VaR and the lognormal default put."""
    from collector.api.steering import table_view

    deliver(
        lambda: table_view(amounts, covariance, returns, per_year, capital, measure, level, z),
        html,
        None,
        overwrite,
        as_json,
        as_csv,
    )


def performance(
    run: o.RunFolder,
    entity: o.Entity = None,
    by: By = "entity",
    method: Method = "euler",
    steering: o.Steering = None,
    required_return: Annotated[float | None, Option(help="Default: the steering file's, or 0.1.")] = None,
    capital: o.Capital = None,
    measure: o.Measure = None,
    level: o.Level = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show RAROC and shareholder value added."""
    from collector.analysis.allocation.methods import Options
    from collector.analysis.steering.performance import compute_performance
    from collector.api.steering import grouping, method_name, steering_file

    asked, plan = _asked(run, inputs, period, entity, measure, level), steering_file(steering)
    work = partial(
        compute_performance, *asked, grouping(by), method_name(method), plan, required_return, Options(capital)
    )
    deliver(lambda: lay_out(work()), html, None, overwrite, as_json, as_csv)


def solvency(
    run: o.RunFolder,
    steering: o.Steering = None,
    measure: o.Measure = None,
    level: o.Level = None,
    period: o.Period = 1,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show the solvency ratios against their target and action levels."""
    from collector.analysis.steering.limits import compute_solvency
    from collector.api.steering import steering_file

    stored, _, measured = _asked(run, None, period, None, measure, level)
    deliver(
        lambda: lay_out(compute_solvency(stored, measured, steering_file(steering))),
        html,
        None,
        overwrite,
        as_json,
        as_csv,
    )


def limits(
    run: o.RunFolder,
    steering: Annotated[Path, Option(help="A TOML file with the limits.")],
    method: Method = "euler",
    measure: o.Measure = None,
    level: o.Level = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show the use of limits by entity and risk type, with breaches flagged."""
    from collector.analysis.steering.limits import check_limits
    from collector.api.steering import method_name, steering_file

    stored, _, measured = _asked(run, inputs, period, None, measure, level)
    deliver(
        lambda: lay_out(check_limits(stored, steering_file(steering), measured, method_name(method))),
        html,
        None,
        overwrite,
        as_json,
        as_csv,
    )


def formula(
    run: Annotated[Path | None, Argument(metavar="[RUN]", help="A run's folder or archive.")] = None,
    entity: o.Entity = None,
    matrices: Annotated[str, Option(help="qis4, korean-rbc, us-rbc, or a TOML file of nested matrices.")] = "qis4",
    charges: Annotated[Path | None, Option(help="A table of risks and charges, in place of the run's.")] = None,
    measure: o.Measure = None,
    level: o.Level = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Join stand-alone charges by correlation matrices, and compare with the simulation."""
    from collector.api.steering import formula_view

    if run is None and (entity or measure or level):
        raise InputError(Problem("--entity, --measure and --level belong to a run.", "Name one, or leave them out."))
    asked = _asked(run, inputs, period, entity, measure, level) if run else None
    deliver(lambda: formula_view(matrices, charges, asked), html, None, overwrite, as_json, as_csv)


def trust(
    run: o.RunFolder,
    entity: o.Entity = None,
    by: By = "entity",
    confidence: Confidence = 0.95,
    measure: o.Measure = None,
    level: o.Level = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show confidence intervals for VaR, TVaR and the allocation, and the distinct scenarios in the tail."""
    from collector.analysis.uncertainty.intervals import compute_intervals
    from collector.api.steering import grouping

    asked = _asked(run, inputs, period, entity, measure, level)
    deliver(
        lambda: lay_out(compute_intervals(*asked, grouping(by), confidence)), html, None, overwrite, as_json, as_csv
    )


def convergence(
    run: o.RunFolder,
    entity: o.Entity = None,
    confidence: Confidence = 0.95,
    measure: o.Measure = None,
    level: o.Level = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show how required capital settles as paths are added."""
    from collector.analysis.uncertainty.intervals import compute_convergence

    asked = _asked(run, inputs, period, entity, measure, level)
    deliver(lambda: lay_out(compute_convergence(*asked, confidence)), html, None, overwrite, as_json, as_csv)


def stability(
    run: o.RunFolder,
    entity: o.Entity = None,
    seeds: Annotated[int, Option(help="How many, the run's own included.")] = 5,
    by: By = "entity",
    threads: o.Threads = None,
    measure: o.Measure = None,
    level: o.Level = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Simulate again under other seeds, and show how far the results move."""
    from collector.analysis.uncertainty.stability import compute_stability
    from collector.api.arguments import workers
    from collector.api.steering import grouping

    def work() -> View:
        with progress_bar() as progress, workers(threads, progress) as pool:
            return lay_out(
                compute_stability(*_asked(run, inputs, period, entity, measure, level), grouping(by), seeds, pool)
            )

    deliver(work, html, None, overwrite, as_json, as_csv)


def bounds(
    run: o.RunFolder,
    entity: o.Entity = None,
    by: By = "entity",
    measure: o.Measure = None,
    level: o.Level = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show required capital under independence, comonotonicity, and the best and worst dependence."""
    from collector.analysis.uncertainty.bounds import compute_bounds
    from collector.api.steering import grouping

    asked = _asked(run, inputs, period, entity, measure, level)
    deliver(lambda: lay_out(compute_bounds(*asked, grouping(by))), html, None, overwrite, as_json, as_csv)


def register(app: Typer) -> None:
    for panel, commands in {
        "Steer": (performance, solvency, limits, formula, allocate_table),
        "Trust": (trust, convergence, stability, bounds),
    }.items():
        for command in commands:
            app.command(rich_help_panel=panel)(command)
