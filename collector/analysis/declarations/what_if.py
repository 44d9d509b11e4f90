"""What would be if something were different. Each runs the group again on its random numbers, or reads its inputs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from collector.analysis import parameters as p
from collector.analysis.registry import Parameter, SectionHeading, WebPage, analysis

if TYPE_CHECKING:
    from collector.runs.stored import StoredRun


@analysis("What if", WebPage("Stress"), SectionHeading("Stress tests", when=["stresses"]))
def stress(
    run: "StoredRun",
    stresses: Annotated[p.Document, p.file("A TOML file of stresses.", "stress", positional=True)],
    entity: p.Entity = None,
    *,
    only: Annotated[
        Sequence[str] | str | None,
        Parameter("The ids of the cases to run. Default: all.", list[str], label="Only the case"),
    ] = None,
    measure: p.Measure = None,
    level: p.Level = None,
    threads: p.Threads = None,
    progress: p.Progress = None,
    scheduler: p.Scheduler = None,
) -> object:
    """A file of changes, each applied to a run on the same random numbers.

    Returns a row for each case, in the group's currency and unit: `mean` capital, `required` capital, their difference
    `excess`, `solvency_ratio` and `ruin_probability`. Each has a `_change`: the stressed figure less the run's.
    `solvency_ratio` is economic coverage. With opening values there are also `eligible` own funds, the `scr` and the
    solvency `ratio`. A stress happens during the year, so only a sale or a purchase changes the opening balance sheet.

    >>> fall = run.stress("examples/stress.toml", only="rates_down")["solvency_ratio_change"]
    """
    from collector.analysis.arguments import batch, opened, risk_measure
    from collector.analysis.what_if.stress import run_stresses

    chosen, measured = [only] if isinstance(only, str) else only or (), risk_measure(run, measure, level)
    files, name = opened(stresses)
    with batch("Stresses", threads, progress, scheduler) as how:
        return run_stresses(run, files, name, entity, measured, chosen, *how)


@analysis("What if", WebPage("Reverse stress"), SectionHeading("What marks the worst paths"))
def reverse_stress(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    below: p.Below = None,
    worst: Annotated[int | None, p.paths_option("This many of the worst paths.", "Worst paths", 10_000)] = None,
) -> object:
    """The entries, scenario variables and events that mark the paths of ruin, or the worst if ruin is too rare.

    Returns a row for each entry: its `loss` on these paths against its mean, after tax and in the group's currency and
    unit. Positive is a loss. `attrs` has the `variables`, `perils` and `events`.

    >>> largest_loss = run.reverse_stress(worst=100).iloc[0]
    """
    from collector.analysis.results.crucial_paths import Selection
    from collector.analysis.what_if.reverse import find_tail_drivers

    return find_tail_drivers(run, entity, Selection(below, worst))


@analysis(
    "What if",
    WebPage("Decomposition", "decomposition"),
    SectionHeading("Risk by factor", "decomposition", ["full", "factors"]),
)
def decompose(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    factors: p.Factors = None,
    threads: p.Threads = None,
    progress: p.Progress = None,
    scheduler: p.Scheduler = None,
) -> object:
    """The variance of capital, split among sets of risk factors.

    Returns a row for each set and a last for what is left over: `sd` alone, in the group's currency and unit, the
    `contribution` to the variance, in that unit squared, and its `share`. A set that hedges the others has less than 0.

    >>> shares = run.decompose().set_index("key")["share"]
    """
    from collector.analysis.arguments import batch, opened
    from collector.analysis.what_if.variance_decomposition import decompose_group

    file = None if factors is None else opened(factors)
    with batch("Runs", threads, progress, scheduler) as how:
        return decompose_group(run, entity, file, *how)


@analysis("What if", WebPage("Compare"), SectionHeading("What has changed", "change", ["against"]))
def compare(
    run: "StoredRun",
    other: Annotated[Any, Parameter("The `Run` to arrive at.", offered="in Python")],
    entity: p.Entity = None,
    *,
    measure: p.Measure = None,
    level: p.Level = None,
    rate: Annotated[
        float | None, Parameter("The later run's currency for one of the earlier's. Default: the opening rate.")
    ] = None,
    threads: p.Threads = None,
    progress: p.Progress = None,
    scheduler: p.Scheduler = None,
) -> object:
    """The walk from one run to another by cause, in steps that add up.

    Returns a row for each cause: `mean` and `required` capital and the `solvency_ratio` after that step, each with its
    `_change` by the step. Currency, unit and default measure are those of `other`. `attrs` has `start` and `end`.
    `solvency_ratio` is economic coverage. If both runs have an SCR, the rows also have `eligible` own funds, the
    `scr` and the solvency `ratio`.

    >>> steps = run.compare(collector.open_run("demo/run"))
    """
    from collector.analysis.arguments import batch, risk_measure
    from collector.analysis.what_if.compare import compare_runs

    measured = risk_measure(other, measure, level)
    with batch("Steps", threads, progress, scheduler) as how:
        return compare_runs(run, other, entity, measured, rate, *how)
