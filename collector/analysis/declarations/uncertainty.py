"""How far to trust a run's figures: sampling error, and what rests on the assumed dependence."""

from typing import TYPE_CHECKING, Annotated

from collector.analysis import parameters as p
from collector.analysis.registry import Parameter, SectionHeading, WebPage, analysis

if TYPE_CHECKING:
    from collector.runs.stored import StoredRun

Confidence = Annotated[float, Parameter("The intervals' confidence, such as 0.95.")]


@analysis("Trust", WebPage("Intervals"), SectionHeading("How precise the figures are", when=["always"]))
def trust(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    by: p.By = "entity",
    confidence: Confidence = 0.95,
    measure: p.Measure = None,
    level: p.Level = None,
    local: p.Local = False,
    with_allocation: bool = True,
) -> object:
    """Confidence intervals for VaR, TVaR and the allocation, and the distinct scenarios in the tail.

    Returns a row for each figure: its `value`, `standard_error`, and the interval from `low` to `high`. They allow for
    scenarios that stand on many paths. `attrs["allocation"]` has the same for the rows of the Euler allocation.

    >>> errors = run.trust(confidence=0.9).set_index("key")["standard_error"]
    """
    from collector.analysis.arguments import grouping, risk_measure
    from collector.analysis.uncertainty.sampling_error import compute_intervals

    scope, measured = run.scope(entity, local), risk_measure(run, measure, level)
    return compute_intervals(run, scope, measured, grouping(by) if with_allocation else None, confidence)


@analysis("Trust", WebPage("Convergence"), SectionHeading("Convergence"))
def convergence(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    confidence: Confidence = 0.95,
    measure: p.Measure = None,
    level: p.Level = None,
    local: p.Local = False,
) -> object:
    """How required capital settles as paths are added.

    Returns a row for each number of `paths`: required capital as `value`, its `standard_error`, and `low` and `high`.

    >>> errors = run.convergence().set_index("paths")["standard_error"]
    """
    from collector.analysis.arguments import risk_measure
    from collector.analysis.uncertainty.sampling_error import compute_convergence

    return compute_convergence(run, run.scope(entity, local), risk_measure(run, measure, level), confidence)


@analysis("Trust", WebPage("Stability"), SectionHeading("Stability over seeds"))
def stability(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    seeds: Annotated[int, Parameter("How many, the run's own included.", most=20)] = 5,
    by: p.By = "entity",
    measure: p.Measure = None,
    level: p.Level = None,
    local: p.Local = False,
    threads: p.Threads = None,
    progress: p.Progress = None,
) -> object:
    """The same inputs run again under other seeds, and how far the results move.

    Returns a row for each `seed`: the `mean`, `var` and `tvar` of capital, and `required_capital`. `attrs` has its `sd`
    and `range` over the seeds. The rows of its `allocation` have `sd`, `lowest` and `highest`. Nothing is written.

    >>> spread = run.stability(seeds=2).attrs["range"]
    """
    from collector.analysis.allocation.units import Units
    from collector.analysis.arguments import grouping, risk_measure, workers
    from collector.analysis.uncertainty.sampling_error import compute_stability

    with workers(threads, progress) as pool:
        scope, measured = run.scope(entity, local), risk_measure(run, measure, level)
        return compute_stability(Units(run, scope, grouping(by)), measured, seeds, pool)


@analysis("Trust", WebPage("Bounds"), SectionHeading("What rests on dependence"))
def bounds(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    by: p.By = "entity",
    measure: p.Measure = None,
    level: p.Level = None,
    local: p.Local = False,
) -> object:
    """Required capital under independence, comonotonicity, and the best and worst dependence.

    Returns a row for each dependence between the parts, the simulated one among them: the `var` and `tvar` of capital,
    and `var_capital` and `tvar_capital`, the mean less these.

    >>> at_worst = run.bounds().set_index("key")["var_capital"]["worst"]
    """
    from collector.analysis.allocation.units import Units
    from collector.analysis.arguments import grouping, risk_measure
    from collector.analysis.uncertainty.bounds import compute_bounds

    scope, measured = run.scope(entity, local), risk_measure(run, measure, level)
    return compute_bounds(Units(run, scope, grouping(by)), measured)
