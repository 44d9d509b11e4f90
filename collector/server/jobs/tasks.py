"""The kinds of job. Each takes a `JobContext` and arguments, and returns a result; both are plain JSON."""

from collections.abc import Callable
from functools import partial

from collector.api import hosting
from collector.api.reports import write_plain_report
from collector.api.run import Run
from collector.server.analyses import ANALYSES
from collector.server.db.models import Facts
from collector.server.forms.tasks import FORM_TASKS
from collector.server.jobs import round_checks
from collector.server.jobs.definition_check import check_definition, with_entities
from collector.server.jobs.queue import JobContext
from collector.server.jobs.submission_check import check_submission, try_group
from collector.server.mapping.job import check_files
from collector.server.store import (
    GROUP_NAME,
    Tree,
    keep_views,
)


def run_group(
    context: JobContext,
    files: Tree,
    entities: list[str],
    paths: int | None,
    seed: int | None,
    stand_ins: Facts | None = None,
) -> Facts:
    """The result lists the files of the run folder with its inputs, as its archive holds them."""
    store, out = context.store, context.scratch / "run"
    files, remark = round_checks.as_provisional(store, files, stand_ins) if stand_ins else (files, "")
    group = store.files(with_entities(store, files, entities))
    inputs, findings = hosting.run_group(group, GROUP_NAME, out, paths, seed, context.progress)
    tree = store.add_folder(out) | inputs
    context.progress("Reporting", 0, 1)
    reports = context.scratch / "reports"
    write_plain_report(_opened(context, {"id": "", "files": tree}), reports, remark)
    return {"files": tree, "reports": store.add_folder(reports), **findings}


def verify(context: JobContext, run: Facts) -> Facts:
    return _opened(context, run).verify(progress=context.progress).to_dict()


def analyse(
    context: JobContext,
    slug: str,
    question: Facts,
    runs: list[Facts],
    confined_to: str | None,
    files: Facts | None = None,
) -> Facts:
    analysis, opened = ANALYSES[slug], [_opened(context, run) for run in runs]
    given = {kind: (context.store.files({f["name"]: f["sha256"]}), f["name"]) for kind, f in (files or {}).items()}
    views = analysis.answer(analysis.question(**question), opened, confined_to, given, context.progress)
    return {"views": keep_views(context.store, views)}


def _opened(context: JobContext, run: Facts) -> Run:
    return hosting.open_hosted(context.store.as_folder(run["files"]), run["id"])


TASKS: dict[str, Callable[..., Facts]] = {
    "definition": check_definition,
    "submission": check_submission,
    "trial": try_group,
    "files": partial(check_files, check_submission),
    "run": run_group,
    "changes_since": round_checks.changes_since,
    "precision": round_checks.precision,
    "verification": verify,
    "analysis": analyse,
    **FORM_TASKS,
}
