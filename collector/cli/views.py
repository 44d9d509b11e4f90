"""The commands that show a run."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from collector.cli import options as o
from collector.cli.output import deliver, show
from collector.views.layout import lay_out


def summary(run: o.RunFolder, period: o.Period = 1, as_json: o.Json = False, as_csv: o.Csv = False) -> None:
    """Show the solvency of the group and of each entity."""
    from collector.analysis.results.risk import compute_overview
    from collector.runs.archives import open_stored

    show(lay_out(compute_overview(open_stored(run, period=period))), as_json, as_csv)


def risk(
    run: o.RunFolder,
    entity: o.Entity = None,
    level: Annotated[list[str] | None, Option(help="Such as 0.5%, 99.5% or 1-in-200; repeatable.")] = None,
    quantile: o.Quantile = "linear",
    discount_factor: Annotated[float | None, Option(help="Default: the group file's, or 1.")] = None,
    downside: Annotated[float | None, Option(help="Give the probability below this. Default: half the mean.")] = None,
    local: o.Local = False,
    fungible: o.Fungible = False,
    period: o.Period = 1,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show the distribution of economic capital, with VaR and TVaR."""
    from collector.analysis.results.risk import compute_risk
    from collector.api.arguments import choice
    from collector.measures.tail import QUANTILES
    from collector.runs.archives import open_stored

    stored, convention = open_stored(run, period=period), choice(quantile, QUANTILES, "quantile")
    show(
        lay_out(
            compute_risk(stored, stored.scope(entity, local, fungible), level, convention, discount_factor, downside)
        ),
        as_json,
        as_csv,
    )


def periods(
    run: o.RunFolder,
    entity: o.Entity = None,
    local: o.Local = False,
    fungible: o.Fungible = False,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show capital year by year, with the cumulative probability of ruin."""
    from collector.analysis.results.periods import compute_periods
    from collector.runs.archives import open_stored

    stored = open_stored(run)
    scope = stored.scope(entity, local, fungible)
    deliver(lambda: lay_out(compute_periods(stored, scope)), html, None, overwrite, as_json, as_csv)


def balance_sheet(
    run: o.RunFolder,
    entity: o.Entity = None,
    entries: Annotated[bool, Option("--entries", help="Give each entry a row, in place of each line.")] = False,
    below: o.Below = None,
    worst: o.Worst = None,
    around: o.Around = None,
    count: o.Count = 11,
    paths: o.Paths = None,
    local: o.Local = False,
    fungible: o.Fungible = False,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show the economic balance sheet, over all paths or chosen ones."""
    from collector.analysis.results.balance_sheet import compute_balance_sheet
    from collector.analysis.selection import Selection
    from collector.runs.archives import open_stored

    stored, selection = open_stored(run, inputs, period), Selection(below, worst, around, count, paths or None)
    show(
        lay_out(compute_balance_sheet(stored, stored.scope(entity, local, fungible), selection, entries)),
        as_json,
        as_csv,
    )


def crucial_paths(
    run: o.RunFolder,
    entity: o.Entity = None,
    below: o.Below = None,
    worst: o.Worst = None,
    around: o.Around = None,
    count: o.Count = 11,
    local: o.Local = False,
    fungible: o.Fungible = False,
    period: o.Period = 1,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """List the paths of ruin, or others, with each linked entity's capital."""
    from collector.analysis.results.crucial_paths import find_crucial_paths
    from collector.analysis.selection import Selection
    from collector.runs.archives import open_stored

    stored, selection = open_stored(run, period=period), Selection(below, worst, around, count)
    show(lay_out(find_crucial_paths(stored, stored.scope(entity, local, fungible), selection)), as_json, as_csv)


def allocate(
    run: o.RunFolder,
    entity: o.Entity = None,
    measure: Annotated[str, Option(metavar="tvar|var")] = "tvar",
    level: o.Level = None,
    by: Annotated[
        str, Option(help="entry, entity, risk_type, business, category, line, or sheet for the balance sheet's rows.")
    ] = "entry",
    method: Annotated[
        str,
        Option(
            help="euler, assets, standalone, covariance, incremental, shapley, percentile-layer, default-value, wang, "
            "proportional-hazard or dual. Several with commas, or all, stand side by side."
        ),
    ] = "euler",
    capital: o.Capital = None,
    parameter: Annotated[float | None, Option(help="A distortion's. Default: calibrated to the capital.")] = None,
    orders: Annotated[int | None, Option(help="Sample the Shapley value from this many orders.")] = None,
    basis: Annotated[str | None, Option(metavar="assets|liabilities", help="What default value is per.")] = None,
    default_below: Annotated[float | None, Option(help="For default-value: the capital that means default.")] = None,
    layers_from: Annotated[
        str | None, Option(metavar="mean|zero", help="For percentile-layer: where losses are measured from.")
    ] = None,
    quantile: o.Quantile = "linear",
    spread_tax: Annotated[
        bool, Option("--spread-tax", help="Spread the non-linear tax effect over the lines.")
    ] = False,
    local: o.Local = False,
    fungible: o.Fungible = False,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    html: o.Html = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Allocate required capital, with stand-alone capital and the diversification benefit."""
    from collector.api.arguments import risk_measure
    from collector.api.steering import allocated, method_options
    from collector.runs.archives import open_stored

    stored = open_stored(run, inputs, period)
    options = method_options(capital, parameter, orders, basis, default_below, layers_from)
    scope, measured = stored.scope(entity, local, fungible), risk_measure(stored, measure, level, quantile)
    work = partial(allocated, stored, scope, measured, by, method, options, spread_tax)
    deliver(work, html, None, overwrite, as_json, as_csv)


def explain(
    run: o.RunFolder,
    path: Annotated[int, Option(help="The path's number, from 1.")],
    entity: o.Entity = None,
    entry: Annotated[str | None, Option(help="Follow one entry, such as pc.claims, down to submitted rows.")] = None,
    local: o.Local = False,
    fungible: o.Fungible = False,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show every entry on one path against its mean, and where each number comes from."""
    from collector.analysis.audit.explain import derive_entry, explain_path
    from collector.runs.archives import open_stored

    stored = open_stored(run, inputs, period)
    view = (
        lay_out(derive_entry(stored, path, entry))
        if entry
        else lay_out(explain_path(stored, stored.scope(entity, local, fungible), path))
    )
    show(view, as_json, as_csv)


def exceedance(
    run: o.RunFolder,
    entry: Annotated[str, Option(help="Such as pc.storm.")],
    return_period: Annotated[list[float] | None, Option(help="In years; repeatable.")] = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
) -> None:
    """Show one entry's losses by return period, as a catastrophe model does."""
    from collector.analysis.results.entry_values import compute_exceedance
    from collector.runs.archives import open_stored

    show(lay_out(compute_exceedance(open_stored(run, inputs, period), entry, return_period)), as_json, as_csv)


def dependence(run: o.RunFolder, period: o.Period = 1, as_json: o.Json = False, as_csv: o.Csv = False) -> None:
    """Show each copula's target beside the correlation achieved."""
    from collector.analysis.audit.run_details import list_dependence
    from collector.runs.archives import open_stored

    show(lay_out(list_dependence(open_stored(run, period=period))), as_json, as_csv)


def rules(run: o.RunFolder, period: o.Period = 1, as_json: o.Json = False, as_csv: o.Csv = False) -> None:
    """Show what the group's rules move, and how well reported positions reconcile."""
    from collector.analysis.audit.run_details import list_rules
    from collector.runs.archives import open_stored

    show(lay_out(list_rules(open_stored(run, period=period))), as_json, as_csv)


def inputs(run: o.RunFolder, as_json: o.Json = False, as_csv: o.Csv = False) -> None:
    """Show a run's settings, its inputs with their hashes, and its warnings."""
    from collector.analysis.audit.run_details import list_inputs
    from collector.runs.archives import open_stored

    show(lay_out(list_inputs(open_stored(run))), as_json, as_csv)


def export(
    run: o.RunFolder,
    out: Annotated[Path, Option(help="A .parquet, .csv or .xlsx file.")],
    entries: Annotated[str | None, Option(help="Such as pc.claims,re.claims or pc.*. Default: all.")] = None,
    inputs: o.Inputs = None,
    period: o.Period = 1,
    overwrite: o.Overwrite = False,
) -> None:
    """Write entries' fair values on every path, as submitted."""
    from collector.analysis.results.entry_values import entry_columns
    from collector.interface.problems import pluralise
    from collector.interface.storage.atomic_write import check_free
    from collector.interface.storage.table_writer import write_table
    from collector.report.terminal import print_line
    from collector.runs.archives import open_stored

    check_free(out, overwrite)
    columns = entry_columns(
        open_stored(run, inputs, period), [key for key in (entries or "").split(",") if key.strip()]
    )
    write_table(columns, out, overwrite)
    print_line(f"Wrote {pluralise(len(columns) - 1, 'entry', 'entries')} on {len(columns['path']):,} paths to {out}")
