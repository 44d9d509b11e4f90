"""A run's results: solvency, the distribution of capital, the balance sheet, the allocation and the crucial paths."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from collector.analysis import parameters as p
from collector.analysis.registry import Parameter, SectionHeading, WebPage, analysis
from collector.errors import InputError, Problem
from collector.measures.levels import Level

if TYPE_CHECKING:
    from collector.runs.stored import StoredRun

_METHODS = (
    "euler, assets, standalone, covariance, incremental, shapley, percentile-layer, default-value, wang, "
    "proportional-hazard or dual. Several with commas, or all, stand side by side."
)
_OF_LEVELS = ("levels", "quantile", "discount_factor", "downside")
_OF_METHODS = ("method", "capital", "parameter", "orders", "basis", "default_below", "layers_from")


@analysis("Results")
def summary(run: "StoredRun") -> object:
    """The solvency of the group and of each entity.

    Returns a row for each entity and a last for the group, in the group's currency and unit. With opening values, it
    has `opening`, `eligible`, `scr` and their `ratio`. It always has the `mean`, `var` and `tvar` of closing capital,
    `required_capital` (mean - the reporting measure), `solvency_ratio` (economic coverage: mean / required) and
    `ruin_probability`.

    >>> ratios = run.summary().set_index("entity")["ratio"]
    """
    from collector.analysis.results.risk import compute_overview

    return compute_overview(run)


@analysis(
    "Results",
    WebPage("Key figures", "headline", without=_OF_LEVELS, for_subsidiaries=True, in_menu=False, at_once=True),
    WebPage("Capital", for_subsidiaries=True, at_once=True),
)
def risk(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    levels: Annotated[
        Sequence[Level] | Level | None,
        Parameter("Such as 0.5%, 99.5% or 1-in-200; one or several. Default: the usual six.", list[str], "level"),
    ] = None,
    quantile: p.Quantile = "linear",
    discount_factor: Annotated[
        float | None, Parameter("For the discounted columns. Default: the group file's, or 1.")
    ] = None,
    downside: Annotated[float | None, Parameter("Give the probability below this. Default: half the mean.")] = None,
    local: p.Local = False,
    fungible: p.Fungible = False,
) -> object:
    """The distribution of economic capital, with VaR and TVaR.

    Returns a row for each level. `var` and `tvar` are amounts of capital, so low is bad; `var_capital` and
    `tvar_capital` are the mean less these, so high is bad. `attrs` has `mean`, `sd`, `ruin_probability` and
    `solvency_ratio`.

    >>> required = run.risk("pc", levels="1-in-200")["var_capital"][0]
    """
    from collector.analysis.arguments import quantile_name
    from collector.analysis.results.risk import compute_histogram, compute_risk

    scope, listed = run.scope(entity, local, fungible), [levels] if isinstance(levels, Level) else levels
    found = compute_risk(run, scope, listed, quantile_name(quantile), discount_factor, downside)
    return replace(found, histogram=compute_histogram(run, scope))


@analysis("Results", WebPage("By period", for_subsidiaries=True, at_once=True), by_period=False)
def periods(
    run: "StoredRun", entity: p.Entity = None, *, local: p.Local = False, fungible: p.Fungible = False
) -> object:
    """Capital year by year, with the cumulative probability of ruin.

    Returns a row for each `period`: the `mean` and the percentiles `p0.5` to `p99.5` of capital at its end, the
    `ruin_probability` then, and the `cumulative_ruin_probability` of ruin then or earlier.

    >>> ruin = run.periods()["cumulative_ruin_probability"].iloc[-1]
    """
    from collector.analysis.results.risk import compute_periods

    return compute_periods(run, run.scope(entity, local, fungible))


@analysis("Results", WebPage("Balance sheet", for_subsidiaries=True, at_once=True))
def balance_sheet(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    below: p.Below = None,
    worst: p.Worst = None,
    around: p.Around = None,
    count: p.Count = 11,
    paths: p.Paths = None,
    entries: Annotated[bool, Parameter("Give each entry a row, in place of each line.", label="Every entry")] = False,
    consolidated: Annotated[
        bool,
        Parameter(
            "The group's opening, mean and tail by line, with each entity and the eliminations. Chosen paths replace "
            "the tail.",
            offered="not on pages",
        ),
    ] = False,
    local: p.Local = False,
    fungible: p.Fungible = False,
) -> object:
    """The economic balance sheet, as the mean over all paths or chosen ones.

    Returns rows by line, business and category: `fair_value`, `latent_tax` and their sum `after_tax`. Liabilities are
    positive, with `sign` -1. In `attrs`, `economic_capital` is `surplus["total"]["after_tax"]` plus `non_linear_tax`.
    With `consolidated`, each row has a `key`, its `section`, and the group's `opening`, `mean` and `tail`. Each of
    these is the sum of columns such as `mean.pc` and `mean_eliminations`. Liabilities are positive, rows that are sums
    have `total`, and an opening value that is not known is missing.

    >>> in_the_tail = run.balance_sheet("pc", worst=100)
    >>> minorities = run.balance_sheet(consolidated=True).set_index("key").loc["minority_interests", "mean"]
    """
    from collector.analysis.results.balance_sheet import compute_balance_sheet
    from collector.analysis.results.crucial_paths import Selection

    if consolidated:
        if entity not in (None, "group") or local or fungible:
            cause = "The consolidated balance sheet is the whole group's, in the group's currency."
            raise InputError(Problem(cause, "Leave out --entity, --local and --fungible, or --consolidated."))
        from collector.analysis.results.consolidated import compute_consolidated

        return compute_consolidated(run, Selection(below, worst, around, count, paths), entries)
    scope = run.scope(entity, local, fungible)
    return compute_balance_sheet(run, scope, Selection(below, worst, around, count, paths), entries)


@analysis("Results", WebPage("Consolidated balance sheet", at_once=True), has_command=False)
def consolidated_balance_sheet(
    run: "StoredRun", *, below: p.Below = None, worst: p.Worst = None, around: p.Around = None
) -> object:
    """The group's opening, mean and tail by line, with each entity and the eliminations."""
    from collector.analysis.results.consolidated import compute_consolidated
    from collector.analysis.results.crucial_paths import Selection

    return compute_consolidated(run, Selection(below, worst, around))


@analysis(
    "Results",
    WebPage(
        "Allocation",
        "allocation",
        without=(*_OF_METHODS, "spread_tax"),
        defaults={"measure": None, "by": "line"},
        for_subsidiaries=True,
        at_once=True,
    ),
    WebPage(
        "Allocation methods", "methods", "Steering", ["spread_tax"], {"measure": None, "by": "entity", "method": "all"}
    ),
    SectionHeading("Other ways to allocate", "methods", ["full", "entities"]),
)
def allocate(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    measure: Annotated[str | None, Parameter("var or tvar.", choices=p.MEASURES)] = "tvar",
    level: p.Level = None,
    by: p.By = "entry",
    method: Annotated[str | Sequence[str], Parameter(_METHODS, str, choices=p.METHODS)] = "euler",
    capital: p.Capital = None,
    parameter: Annotated[float | None, Parameter("A distortion's. Default: calibrated to the capital.")] = None,
    orders: Annotated[int | None, Parameter("Sample the Shapley value from this many orders.", most=1_000)] = None,
    basis: Annotated[
        str | None,
        Parameter(
            "For default-value: per assets or liabilities.", choices="collector.analysis.allocation.methods:BASES"
        ),
    ] = None,
    default_below: Annotated[float | None, Parameter("For default-value: the capital that means default.")] = None,
    layers_from: Annotated[
        str | None,
        Parameter(
            "For percentile-layer: measure losses from their mean or from zero.",
            choices="collector.analysis.allocation.methods:LAYERS_FROM",
        ),
    ] = None,
    quantile: p.Quantile = "linear",
    spread_tax: Annotated[bool, Parameter("Spread the non-linear tax effect over the lines.")] = False,
    local: p.Local = False,
    fungible: p.Fungible = False,
) -> object:
    """Required capital allocated to its parts. The default method adds stand-alone capital and diversification.

    Returns a row for each part. Its `mean` is signed and after tax. Its `capital` is positive if it adds to the risk
    and negative if it hedges, and the column adds up to `attrs["total"]`. With several methods, each has a column.

    >>> by_entity = run.allocate(by="entity", measure="var", level="0.5%").set_index("key")["capital"]
    """
    from collector.analysis.allocation.comparison import allocate_by_method, compare_methods
    from collector.analysis.allocation.methods import BASES, LAYERS_FROM, METHODS, Options
    from collector.analysis.allocation.units import Units
    from collector.analysis.arguments import choice, grouping, risk_measure

    scope, measured = run.scope(entity, local, fungible), risk_measure(run, measure, level, quantile)
    per = None if basis is None else choice(basis, BASES, "basis")
    start = None if layers_from is None else choice(layers_from, LAYERS_FROM, "start of the layers")
    options = Options(capital, parameter, orders, per, default_below, start)
    names = method.split(",") if isinstance(method, str) else method
    names = list(METHODS) if [name.strip().lower() for name in names] == ["all"] else names or [""]
    methods = list(dict.fromkeys(choice(name, list(METHODS), "method") for name in names))
    if len(methods) == 1:
        return allocate_by_method(Units(run, scope, grouping(by)), measured, methods[0], options, spread_tax)
    if spread_tax:
        raise InputError(Problem("the tax effect is not spread when methods are compared.", "Leave that out."))
    return compare_methods(Units(run, scope, grouping(by)), measured, methods, options)


@analysis("Results", WebPage("Crucial paths", for_subsidiaries=True, at_once=True))
def crucial_paths(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    below: p.Below = None,
    worst: p.Worst = None,
    around: p.Around = None,
    count: p.Count = 11,
    local: p.Local = False,
    fungible: p.Fungible = False,
) -> object:
    """The paths on which capital is low, with each linked entity's capital.

    Without a choice of paths, they are those of ruin.

    Returns a row for each path, worst first: its rank `number`, the `path`, its `economic` scenario and `natcat` year,
    and the `capital`. The other entities' columns stay in the group's currency and unit, even with `local`.

    >>> worst_path = run.crucial_paths(worst=5)["path"][0]
    """
    from collector.analysis.results.crucial_paths import Selection, find_crucial_paths

    return find_crucial_paths(run, run.scope(entity, local, fungible), Selection(below, worst, around, count))


@analysis("Results")
def exceedance(
    run: "StoredRun",
    entry: Annotated[str, Parameter("Such as pc.storm.")],
    *,
    return_periods: Annotated[
        Sequence[float] | None, Parameter("In years. In Python, give a list.", list[float], "return_period")
    ] = None,
) -> object:
    """One entry's losses by return period, as a catastrophe model shows them.

    Returns a row for each `return_period`: the `loss` that is reached that often, and `tvar`, the mean loss from there
    on. They are before tax, in the entity's currency and unit. High values count as losses, even those of an asset.

    >>> one_in_200 = run.exceedance("pc.storm", return_periods=[200])["loss"][0]
    """
    from collector.analysis.results.entry_values import compute_exceedance

    return compute_exceedance(run, entry, return_periods)
