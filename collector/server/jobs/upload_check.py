"""Check one upload. It meets the scenario set and the public part of the group file, and no other file."""

import posixpath
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

from collector.api.hosting import preview_upload
from collector.api.models import build_submission
from collector.interface.loading.group import load_alone
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.problems import Place, Problems
from collector.interface.storage.files import Files
from collector.server.db.models import Facts
from collector.server.jobs.queue import JobContext
from collector.server.jobs.unpacking import is_workbook, is_zip, unpack
from collector.server.storage.store import GROUP_NAME, PARAMETERS_NAME, SCENARIO_FOLDER, SCENARIO_NAME, Tree
from collector.server.storage.stored_views import keep_views
from collector.views.view import View


@dataclass
class _Fenced(Files):
    """A table may be a folder of Parquet files. The folder above an entity's would, in a run, hold the others' too."""

    def is_folder(self, name: str) -> bool:
        return name != "." and super().is_folder(name)


class _Unwrapped(NamedTuple):
    files: Tree
    main: str
    """The file that describes the submission."""
    workings: Sequence[View] = ()
    """What the base model made of a workbook."""


def check_submission(
    context: JobContext, entity: str, upload: Facts, public: Tree, currencies: list[str], rules: list[str]
) -> Facts:
    problems = Problems()
    tree, main, workings = _unwrap(context, entity, upload, public, problems)
    group = load_alone(_fenced(context, public | tree), main, problems, group=GROUP_NAME)
    (submission,) = group.submissions.values()
    spec = submission.spec
    if spec.id != entity:
        cause = f'this is the submission of "{spec.id}", but it was uploaded for "{entity}".'
        problems.error(Place(submission.file, "id").problem(cause, "Upload the right file, or correct the id."))
    if spec.currency not in currencies:
        cause = f"the group has no exchange rate for {spec.currency}."
        problems.error(Place(submission.file, "currency").problem(cause, "Check it, or ask the group risk team."))
    preview, links = preview_upload(group, rules, problems, context.progress)
    return {
        "files": tree,
        "main": main,
        "name": spec.name,
        "preview": keep_views(context.store, [preview, links, *workings]),
        "links": sorted({row["reads"] for row in links.rows}),
        "warnings": [asdict(warning) for warning in problems.warnings],
    }


def _fenced(context: JobContext, tree: Tree) -> Files:
    files = context.store.files(tree)
    return _Fenced(files.root, files.stored)


def _unwrap(context: JobContext, entity: str, upload: Facts, public: Tree, problems: Problems) -> _Unwrapped:
    name, sha256, main = upload["name"], upload["sha256"], f"{entity}/{ENTITY_FILE}"
    path = context.store.checked(sha256, name)
    if is_workbook(path):
        return _from_base_model(context, entity, {f"{entity}/{name}": sha256}, public, problems)
    if is_zip(path):
        return _Unwrapped(unpack(context, path, name, ENTITY_FILE, entity, problems), main)
    with path.open("rb") as stream:
        is_packed = stream.read(4) == b"PAR1"
    if not is_packed and posixpath.splitext(name)[1].lower() != ".toml":
        remedy = "Upload the entity's folder as a zip file, a file from `collector pack`, or a base-model workbook."
        raise Place(name).refuse("this is not a submission.", remedy)
    main = f"{entity}/{entity}.parquet" if is_packed else main
    return _Unwrapped({main: sha256}, main)


def _from_base_model(context: JobContext, entity: str, workbook: Tree, public: Tree, problems: Problems) -> _Unwrapped:
    (name,) = workbook
    scenarios = SCENARIO_FOLDER if SCENARIO_NAME in public else None
    parameters = PARAMETERS_NAME if PARAMETERS_NAME in public else None
    if parameters is None:
        cause = "the round has no base-model parameters, so the built-in ones were used. They are synthetic."
        problems.warn(Place(name).problem(cause, "Ask the group risk team to add the group's, and upload again."))
    built = build_submission(_fenced(context, public | workbook), name, scenarios, context.scratch / entity, parameters)
    problems.extend([], built.warnings)
    tree = context.store.add_folder(context.scratch / entity, f"{entity}/")
    return _Unwrapped(tree, f"{entity}/{ENTITY_FILE}", built.views)
