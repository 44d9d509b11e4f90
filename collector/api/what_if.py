"""Stress, comparison and decomposition from a caller's arguments. The engine is loaded only when they are used."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from collector.analysis.selection import Selection
from collector.api.arguments import Batch, Document, opened, reported, workers
from collector.measures.levels import Level
from collector.runs.stored import StoredRun
from collector.views.layout import lay_out
from collector.views.view import View

if TYPE_CHECKING:
    from collector.analysis.what_if.variants import Mapper


def stress(
    run: StoredRun,
    stresses: Document,
    entity: str | None,
    only: Sequence[str] | str | None,
    measure: str | None,
    level: Level | None,
    batch: Batch,
) -> View:
    from collector.analysis.what_if.stress import run_stresses

    chosen, measured = [only] if isinstance(only, str) else only or (), reported(run, measure, level)
    files, name = opened(stresses)
    with _batch("Stresses", batch) as (threads, mapper):
        return lay_out(run_stresses(run, files, name, entity, measured, chosen, threads, mapper))


def reverse_stress(run: StoredRun, entity: str | None, below: float | None, worst: int | None) -> View:
    from collector.analysis.what_if.reverse import find_tail_drivers

    return lay_out(find_tail_drivers(run, entity, Selection(below, worst)))


def compare(
    first: StoredRun,
    second: StoredRun,
    entity: str | None,
    measure: str | None,
    level: Level | None,
    rate: float | None,
    batch: Batch,
) -> View:
    from collector.analysis.what_if.compare import compare_runs

    measured = reported(second, measure, level)
    with _batch("Steps", batch) as (threads, mapper):
        return lay_out(compare_runs(first, second, entity, measured, rate, threads, mapper))


def decompose(run: StoredRun, entity: str | None, factors: Document | None, batch: Batch) -> View:
    from collector.analysis.what_if.variance_decomposition import decompose_group

    file = None if factors is None else opened(factors)
    with _batch("Runs", batch) as (threads, mapper):
        return lay_out(decompose_group(run, entity, file, threads, mapper))


@contextmanager
def _batch(stage: str, batch: Batch) -> Iterator[tuple[int, "Mapper"]]:
    """Yield the threads for each variant, and the way to map over them.

    On this machine they run one after another, each on all threads, so that a batch needs no more memory than one.
    """
    threads = workers(batch.threads or (1 if batch.scheduler else None)).threads
    with workers(1, batch.progress, batch.scheduler) as pool:
        yield threads, partial(pool.spread_calls, stage=stage)
