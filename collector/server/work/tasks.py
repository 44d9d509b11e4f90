"""The kinds of job. Each takes a bench and arguments, and returns a result; both are plain JSON."""

from collections.abc import Callable
from dataclasses import asdict

from collector.analysis.captions import measure_name
from collector.analysis.risk import overview
from collector.api.arguments import workers
from collector.report.files import write_report
from collector.runs.archives import open_stored
from collector.runs.inputs import bundled_name
from collector.runs.manifest import MANIFEST
from collector.runs.verifying import verify_run
from collector.runs.writing import write_run
from collector.server.analyses import ANALYSES
from collector.server.layout import GROUP_NAME
from collector.server.questions import answer, open_run
from collector.server.store import Tree
from collector.server.stored_views import keep_views
from collector.server.tables import Facts
from collector.server.work.bench import Bench
from collector.server.work.checking import check_submission
from collector.server.work.group_files import check_definition, with_entities


def run_group(bench: Bench, files: Tree, entities: list[str], paths: int | None, seed: int | None) -> Facts:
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
    headline = overview(run)
    return {
        "files": tree,
        "reports": store.add_folder(reports),
        "sha256": tree[MANIFEST],
        "headline": {**headline.facts, **headline.rows[-1], "measure": measure_name(run.settings.yardstick)},
        "warnings": [asdict(warning) for warning in run.manifest.warnings],
    }


def verify(bench: Bench, run: Facts) -> Facts:
    with workers(None, bench.progress) as pool:
        return verify_run(open_run(bench.store, run), pool).to_dict()


def analyse(
    bench: Bench, slug: str, question: Facts, runs: list[Facts], confined_to: str | None, files: Facts | None = None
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
