"""Stability over seeds: the same inputs, run again on other random numbers."""

import numpy as np

from collector.analysis.allocation.units import Units
from collector.arrays import Floats
from collector.engine.ledger import Scope
from collector.engine.workers import SERIAL, Workers
from collector.errors import InputError, Problem
from collector.interface.loading.group import load_group
from collector.interface.problems import Problems
from collector.measures.levels import percent
from collector.measures.tail import RiskMeasure, Tail, sample_mean
from collector.runs.groupings import Grouping
from collector.runs.inputs import checked_inputs
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.captions import measure_facts, money_of, required_title
from collector.views.view import Chart, Column, Figure, Row, Series, View

_MOST_SEEDS = 200
_NOTE = (
    "A seed changes which rows meet on a path, and the draws from distributions and copulas. The scenarios and the "
    "submitted samples stay the same, so this spread is only a part of the sampling error."
)


def compute_stability(
    run: StoredRun,
    scope: Scope | None = None,
    risk_measure: RiskMeasure | None = None,
    by: Grouping = "entity",
    seeds: int = 5,
    workers: Workers = SERIAL,
) -> View:
    """Simulate the run's own seed and the next ones, `seeds` in all. Nothing is written."""
    if not 2 <= seeds <= _MOST_SEEDS:
        raise InputError(Problem(f"{seeds} is not a number of seeds to compare.", f"Give 2 to {_MOST_SEEDS}."))
    scope, risk_measure = scope or run.scope(), risk_measure or run.settings.risk_measure
    run.replay.check_method(line.node for line in scope.lines)
    units = Units(run, scope, by)
    rows, allocations = zip(
        *(_rerun(units, risk_measure, run.settings.seed + step, workers) for step in range(seeds)), strict=True
    )
    required, level = np.array([row["required_capital"] for row in rows]), percent(risk_measure.tail)
    columns = [Column("seed", "seed", "id"), Column("mean", "mean"), Column("var", f"VaR {level}")]
    columns += [Column("tvar", f"TVaR {level}"), Column("required_capital", "required capital")]
    figures = [
        Figure("average", f"{required_title(risk_measure)}, average", float(required.mean())),
        Figure("sd", "Standard deviation over seeds", float(required.std(ddof=1))),
        Figure("range", "Highest less lowest", float(np.ptp(required))),
    ]
    series = Series("Less the average", [f"Seed {row['seed']}" for row in rows], (required - required.mean()).tolist())
    return View(
        captions.title("Stability over seeds", scope),
        columns,
        rows,
        captions.subtitle(run, scope, "the first seed is the run's own"),
        figures,
        [_NOTE],
        measure_facts(run, scope, risk_measure),
        appendices={"allocation": _allocation_view(units, np.array(allocations))},
        charts=[Chart("Required capital less its average", "tornado", [series], y_title=money_of(scope))],
    )


def _rerun(units: Units, risk_measure: RiskMeasure, seed: int, workers: Workers) -> tuple[Row, list[float]]:
    from collector.engine.simulation.periods import simulate_period
    from collector.runs.sources import simulated_sources
    from collector.runs.tail_pass.allocation import summarise

    run, scope, problems = units.run, units.scope, Problems()
    group = load_group(checked_inputs(run), run.manifest.group_file, problems, run.settings.paths, seed)
    simulation = simulate_period(group.in_period(run.period), workers, problems)
    capital = simulation.columns([scope.capital])[scope.capital].on_paths(simulation.paths)
    summary = summarise(
        simulation, scope, [risk_measure], [], workers, lambda each: simulated_sources(simulation, each)
    )
    tail = Tail.of(capital, risk_measure.tail)
    allocation = [
        sum(
            line.slope * (summary.statistics[line.node].mean - summary.tail_means[scope.id][line.node][0])
            for line in lines
        )
        for lines in units.lines.values()
    ]
    row = {"seed": seed, "mean": sample_mean(capital), "var": tail.var(risk_measure.tail, risk_measure.quantile)}
    row["tvar"] = tail.tvar(risk_measure.tail)
    return row | {"required_capital": row["mean"] - row[risk_measure.measure]}, allocation


def _allocation_view(units: Units, allocations: Floats) -> View:
    rows = [
        row
        | {"average": float(each.mean()), "sd": float(each.std(ddof=1))}
        | {"lowest": float(each.min()), "highest": float(each.max())}
        for row, each in zip(units.rows(), allocations.T, strict=True)
    ]
    columns = [Column("average", "average"), Column("sd", "standard deviation")]
    columns += [Column("lowest", "lowest"), Column("highest", "highest")]
    rows.sort(key=lambda row: -row["average"])
    return View("Euler allocation over the seeds", [*units.columns(), *columns], rows, money_of(units.scope))
