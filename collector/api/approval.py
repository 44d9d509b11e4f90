"""What a host asks of the engine before a submission is approved: its risk profile, and a trial of the group."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from collector.analysis.arguments import workers
from collector.analysis.audit.conflicts import AttributedProblem, by_file, find_conflicts
from collector.analysis.audit.profile import RiskProfile, compute_profile
from collector.analysis.labels import measure_name, unit_name
from collector.analysis.results.risk import compute_overview
from collector.engine.simulation.simulation import simulate_periods
from collector.engine.workers import Progress, Workers
from collector.errors import InputError
from collector.interface.loading.group import Group, load_group
from collector.interface.problems import Problems
from collector.interface.storage.files import Files
from collector.runs.stored import open_stored
from collector.runs.write import write_run


def profile_alone(alone: Group, rules: Iterable[str]) -> RiskProfile:
    """Simulate one submission, as `preview_upload` does, for its profile only."""
    with workers(1) as pool:
        return compute_profile(next(simulate_periods(replace(alone, dropped=frozenset(rules)), pool, Problems())))


def plan_trial(files: Files, name: str, present: Collection[str], absent: Collection[str]) -> list[dict[str, Any]]:
    """Return the conflicts that show without reading a table. The group file `name` lists the `present` entities."""
    return _plain(_conflicts(files, name, present, absent, None))


def run_trial(
    files: Files, name: str, present: Collection[str], absent: Collection[str], out: Path, progress: Progress
) -> dict[str, Any]:
    """Return the `conflicts`, as plain JSON. With nobody absent and no conflict, add the figures of a real run."""
    with workers(None, progress) as pool:
        if absent:
            return {"conflicts": _plain(_conflicts(files, name, present, absent, pool))}
        try:
            write_run(files, name, out, pool)
        except InputError as error:
            found = _conflicts(files, name, present, absent, pool)
            return {"conflicts": _plain(found or [by_file(problem, present) for problem in error.problems])}
    run = open_stored(out)
    overview, settings = compute_overview(run), run.settings
    return {
        "conflicts": [],
        "figures": {row.entity: asdict(row) for row in (*overview.entities, overview.group)},
        "money": unit_name(settings.currency, settings.unit),
        "measure": measure_name(settings.risk_measure),
        "paths": settings.paths,
        "warnings": [asdict(warning) for warning in run.manifest.warnings],
    }


def _conflicts(
    files: Files, name: str, present: Collection[str], absent: Collection[str], pool: Workers | None
) -> list[AttributedProblem]:
    problems = Problems()
    with problems.gathering():
        group = load_group(files, name, problems)
    if problems.errors:
        return [by_file(problem, present) for problem in problems.errors]
    return find_conflicts(group, absent, pool)


def _plain(conflicts: list[AttributedProblem]) -> list[dict[str, Any]]:
    return [asdict(each.problem) | {"entities": list(each.entities)} for each in conflicts]
