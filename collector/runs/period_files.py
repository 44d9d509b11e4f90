"""Compute and write the files of one period of a run."""

from pathlib import Path

import numpy as np

from collector.engine.simulation import Simulation
from collector.engine.workers import Workers
from collector.runs.computing import compute_results
from collector.runs.manifest import CAPITAL, DETAILS, KEYS, LEDGER, PeriodFacts, Settings, period_folder
from collector.runs.storage import SUMMARY, write_json, write_paths, write_trace


def write_period(simulation: Simulation, settings: Settings, run: Path, workers: Workers) -> PeriodFacts:
    results = compute_results(simulation, settings.stored_yardsticks, workers)
    folder = run / period_folder(simulation.plan.group.period)
    folder.mkdir(parents=True, exist_ok=True)
    path = np.arange(1, simulation.paths + 1)
    jobs = (
        lambda: write_paths({"path": path, **results.capital}, folder / CAPITAL),
        lambda: write_paths({"path": path, **results.details}, folder / DETAILS),
        lambda: write_paths(results.keys, folder / KEYS),
        lambda: write_json(simulation.plan.ledger, folder / LEDGER),
        lambda: write_json(results.summary, folder / SUMMARY),
        lambda: write_trace(results.trace, folder),
    )
    workers.each(lambda job: job(), jobs, "Writing")
    return PeriodFacts(tuple(simulation.dependence), tuple(simulation.reconciliations))
