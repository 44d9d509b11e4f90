"""What a host such as the web platform needs of the engine. It keeps files in a store, and shows no paths of its own.

The engine is imported on first use, so that a process that only reads results does not load it.
"""

from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from collector.analysis.arguments import workers
from collector.analysis.audit.preview import find_links, preview_submission
from collector.analysis.audit.profile import RiskProfile, compute_profile
from collector.analysis.labels import measure_name
from collector.analysis.own_funds.scr import SolvencyOfRun, why_no_scr
from collector.analysis.results.risk import compute_overview, notes_on_coverage
from collector.api.run import Run
from collector.engine.workers import Progress
from collector.errors import InputError, Problem
from collector.interface.loading.group import Group
from collector.interface.problems import Problems, did_you_mean
from collector.interface.storage.files import Files, sha256_of
from collector.runs.folder import bundled_name
from collector.runs.manifest import MANIFEST
from collector.runs.stored import StoredRun, open_stored, read_manifest
from collector.views.layout import lay_out
from collector.views.own_funds import headline_figures
from collector.views.view import Figure, View


class NeedsInputs(Exception):
    """The answer has to be computed from the run's inputs, and the run was opened with its stored results only."""


def open_hosted(folder: Path, number: object, stored_only: bool = False) -> Run:
    """Open a run folder that holds its inputs. Messages name the run by its number."""
    run = StoredRun(folder, f"run {number}", read_manifest(folder, f"run {number}"))
    return Run(run.without_inputs(NeedsInputs) if stored_only else run)


def solvency_figures(run: Run, entity: str | None, local: bool) -> tuple[list[Figure], list[str]]:
    """Return the SCR and what covers it, with their notes. Without an SCR, return only the note on why."""
    stored = run._stored
    scope = stored.scope(entity)
    if why_no_scr(stored, scope.entity):
        return [], notes_on_coverage(stored, scope)
    found = SolvencyOfRun(stored).headline(scope.entity, local)
    return headline_figures(found), list(found.notes)


def period_count(run: Run) -> int:
    return run._stored.settings.periods


def run_group(
    files: Files, name: str, out: Path, paths: int | None, seed: int | None, progress: Progress
) -> tuple[dict[str, str], dict[str, Any]]:
    """Run the group file `name`, which can reach only `files`, and write the run folder `out`.

    Return the hash of each input under its name in the run's archive; and the manifest's `sha256`, the `headline`
    figures and the `warnings`, as plain JSON.
    """
    from collector.runs.write import write_run

    with workers(None, progress) as pool:
        write_run(files, name, out, pool, paths, seed)
    run = open_stored(out)
    overview = lay_out(compute_overview(run))
    return {bundled_name(file): file.sha256 for file in run.manifest.inputs}, {
        "sha256": sha256_of(out / MANIFEST),
        "headline": {**overview.facts, **overview.rows[-1], "measure": measure_name(run.settings.risk_measure)},
        "warnings": [asdict(warning) for warning in run.manifest.warnings],
    }


def preview_upload(
    alone: Group, rules: Iterable[str], problems: Problems, progress: Progress
) -> tuple[View, View, RiskProfile]:
    """Simulate every period of one submission on one thread. Return the first's balance sheet, links and profile.

    `rules` are the ids of the group's rules that name the entity. Its formulas may use the entries that they post.
    """
    from collector.engine.simulation.simulation import simulate_periods

    with workers(1, progress) as pool:
        simulations = simulate_periods(replace(alone, dropped=frozenset(rules)), pool, problems)
        first = next(simulations)
        found = lay_out(preview_submission(first)), lay_out(find_links(first)), compute_profile(first)
        for _ in simulations:
            pass
    return found


def find_owner(run: Run, path: int | None, entry: str | None) -> str | None:
    """Return who owns the entry, if one is named. Raises an `InputError` if the run has no such path or entry."""
    origins, paths = run._stored.ledger.origins, run._stored.settings.paths
    if path is not None and not 1 <= path <= paths:
        raise InputError(Problem(f"There is no path {path}.", f"The run's paths are 1 to {paths:,}."))
    if entry is not None and entry not in origins:
        raise InputError(Problem(f'The run has no entry "{entry}".', did_you_mean(entry, origins)))
    return origins[entry].owner if entry else None
