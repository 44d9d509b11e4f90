"""The kinds of job. Each takes a bench and arguments, and returns a result; both are plain JSON."""

from collections.abc import Callable
from dataclasses import asdict

from collector.analysis.labels import measure_name
from collector.analysis.results.risk import compute_overview
from collector.analysis.arguments import workers
from collector.report.write import write_report
from collector.runs.archives import open_stored
from collector.runs.inputs import bundled_name
from collector.runs.manifest import MANIFEST
from collector.runs.verification.verify import verify_run
from collector.runs.write import write_run
from collector.server.analyses import ANALYSES
from collector.server.db.models import Facts
from collector.server.jobs.context import JobContext
from collector.server.jobs.group_files import check_definition, with_entities
from collector.server.jobs.upload_check import check_submission
from collector.server.questions import answer, open_run
from collector.server.storage.store import GROUP_NAME, Tree
from collector.server.storage.stored_views import keep_views
from collector.views.layout import lay_out


def run_group(bench: JobContext, files: Tree, entities: list[str], paths: int | None, seed: int | None) -> Facts:
    """The result lists the files of the run folder with its inputs, as its archive holds them."""
    store, out = bench.store, bench.scratch / "run"
    with workers(None, bench.progress) as pool:
        write_run(store.files(with_entities(store, files, entities)), GROUP_NAME, out, pool, paths, seed)
    run = open_stored(out)
    tree = store.add_folder(out) | {bundled_name(file): file.sha256 for file in run.manifest.inputs}
    bench.progress("Reporting", 0, 1)
    reports = bench.scratch / "reports"
    bundled = open_run(store, {"id": "", "files": tree})
    write_report(bundled, bundled.scope(), [reports / "report.html", reports / "report.xlsx"])
    headline = lay_out(compute_overview(run))
    return {
        "files": tree,
        "reports": store.add_folder(reports),
        "sha256": tree[MANIFEST],
        "headline": {**headline.facts, **headline.rows[-1], "measure": measure_name(run.settings.risk_measure)},
        "warnings": [asdict(warning) for warning in run.manifest.warnings],
    }


def verify(bench: JobContext, run: Facts) -> Facts:
    with workers(None, bench.progress) as pool:
        return verify_run(open_run(bench.store, run), pool).to_dict()


def analyse(
    bench: JobContext,
    slug: str,
    question: Facts,
    runs: list[Facts],
    confined_to: str | None,
    files: Facts | None = None,
) -> Facts:
    analysis, opened = ANALYSES[slug], [open_run(bench.store, run) for run in runs]
    given = {kind: (bench.store.files({f["name"]: f["sha256"]}), f["name"]) for kind, f in (files or {}).items()}
    with workers(None, bench.progress) as pool:
        views = answer(analysis, analysis.question(**question), opened, confined_to, pool, given)
    return {"views": keep_views(bench.store, views)}


TASKS: dict[str, Callable[..., Facts]] = {
    "definition": check_definition,
    "submission": check_submission,
    "run": run_group,
    "verification": verify,
    "analysis": analyse,
}
