"""The kinds of job. Each takes a `JobContext` and arguments, and returns a result; both are plain JSON."""

import json
import posixpath
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import NamedTuple

import tomli_w

from collector.analysis.audit.profile import RiskProfile, reused_tables
from collector.api import approval, hosting
from collector.api.hosting import preview_upload
from collector.api.models import build_submission
from collector.api.reports import write_plain_report
from collector.api.run import Run
from collector.errors import InputError
from collector.interface.loading.group import GROUP_FILE, Group, load_alone, load_group
from collector.interface.loading.group_changes import entity_id_of
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.problems import Place, Problems
from collector.interface.reading import read_toml
from collector.interface.specs.documents import parse_document
from collector.interface.specs.fields import ID_PATTERN, RESERVED_IDS
from collector.interface.specs.group import GroupSpec
from collector.interface.specs.scenario import SET_FILE
from collector.interface.storage.files import Files, beside
from collector.models.base.parameters import load_standard
from collector.server.analyses import ANALYSES
from collector.server.db.models import Facts
from collector.server.forms.group_jobs import refuse_group_workbook
from collector.server.forms.tasks import FORM_TASKS
from collector.server.jobs import round_checks
from collector.server.jobs.queue import JobContext
from collector.server.jobs.unpacking import is_workbook, is_zip, unpack
from collector.server.mapping.job import check_files
from collector.server.profiles import keep_profile, read_profile
from collector.server.store import (
    GROUP_FOLDER,
    GROUP_NAME,
    PARAMETERS_NAME,
    SCENARIO_FOLDER,
    SCENARIO_NAME,
    Store,
    Tree,
    inside,
    keep_views,
)
from collector.views.view import View

_PUBLIC_KEYS = ("format", "name", "currency", "unit", "paths", "seed", "periods", "scenarios", "accounts", "reporting")
_PUBLIC_HEADING = "# The part of the group file that a submission is checked against: `collector validate --group`.\n"


def check_definition(context: JobContext, group: Facts, scenarios: Facts | None) -> Facts:
    store, problems = context.store, Problems()
    refuse_group_workbook(store, group)
    tree: Tree = {}
    for upload, main, folder in ((group, GROUP_FILE, GROUP_FOLDER), (scenarios, SET_FILE, SCENARIO_FOLDER)):
        with problems.gathering():
            if upload and (is_zip(path := store.checked(upload["sha256"], upload["name"])) or upload is scenarios):
                tree |= unpack(context, path, upload["name"], main, folder, problems)
            elif upload:
                tree[GROUP_NAME] = upload["sha256"]
    problems.stop_on_errors()
    content = read_toml(store.files(tree), GROUP_NAME)
    spec = parse_document(GroupSpec, content, GROUP_NAME)
    if spec.scenarios and not scenarios:
        raise Place(GROUP_NAME, "scenarios").refuse("the group names a scenario set.", "Upload it too, as a zip file.")
    if PARAMETERS_NAME in tree:
        with problems.gathering():
            load_standard(store.files({PARAMETERS_NAME: tree[PARAMETERS_NAME]}), PARAMETERS_NAME)
    entities = _entity_ids(spec.entities, problems)
    loaded = _without_entities(store, tree, entities, problems)
    problems.extend([], round_checks.unknown_parties(spec, entities))
    problems.stop_on_errors()
    public = {key: value for key, value in _placed(content, tree, ["my_company"]).items() if key in _PUBLIC_KEYS}
    public_text = _PUBLIC_HEADING + tomli_w.dumps(public | {"entities": ["../my_company"]})
    found = loaded.scenarios
    return {
        "files": inside(tree, GROUP_FOLDER) | _published(loaded, tree),
        "public_group_file": store.add(public_text.encode()),
        "group": spec.name,
        "currencies": [spec.currency, *spec.fx],
        "rules": {entity: _rules_of(entity, spec) for entity in entities},
        "entities": entities,
        "scenario_set": found and {"id": found.id, "paths": found.size, "content_hash": found.content_hash},
        "warnings": [asdict(warning) for warning in problems.warnings],
    }


def with_entities(store: Store, tree: Tree, names: Iterable[str]) -> Tree:
    """Return the files with a group file that names these submissions, and the round's scenario set."""
    content = _placed(read_toml(store.files({GROUP_NAME: tree[GROUP_NAME]}), GROUP_NAME), tree, names)
    heading = f"# The group file with the SHA-256 {tree[GROUP_NAME]}.\n# Only scenarios and entities are replaced.\n"
    return tree | {GROUP_NAME: store.add((heading + tomli_w.dumps(content)).encode())}


def _placed(content: Facts, tree: Tree, names: Iterable[str]) -> Facts:
    scenarios = {"scenarios": f"../{SCENARIO_FOLDER}"} if SCENARIO_NAME in tree else {}
    return content | scenarios | {"entities": [f"../{name}" for name in names]}


def _entity_ids(names: list[str], problems: Problems) -> list[str]:
    ids: list[str] = []
    for name in names:
        entity = entity_id_of(name)
        if not re.fullmatch(ID_PATTERN, entity) or entity in (*RESERVED_IDS, *ids):
            cause = f'"{name}" does not tell which entity is meant.'
            problems.error(Place(GROUP_NAME, "entities").problem(cause, 'List each entity once, by its id: "pc".'))
        else:
            ids.append(entity)
    return ids


def _without_entities(store: Store, tree: Tree, entities: list[str], problems: Problems) -> Group:
    """Load the group before anyone has delivered. What its rules say of entries is checked by the run."""
    problems.stop_on_errors()
    found = Problems()
    group = load_group(store.files(with_entities(store, tree, entities)), GROUP_NAME, found)
    problems.extend([error for error in found.errors if error.file not in entities], found.warnings)
    for source in group.tables.values():
        with problems.gathering():
            source.open(group.files)
    return group


def _published(group: Group, tree: Tree) -> Tree:
    """Subsidiaries download the scenario set, so whatever else its zip file held is left out."""
    targets = group.scenarios and group.scenarios.spec.targets
    wanted = {*group.files.used, beside(SCENARIO_NAME, targets or SET_FILE)}
    return {name: sha256 for name, sha256 in inside(tree, SCENARIO_FOLDER).items() if name in wanted}


def _rules_of(entity: str, spec: GroupSpec) -> list[str]:
    """Return the ids of the rules that name an entity. Its formulas may use the entries that they post."""
    items = (item for _, items in spec if isinstance(items, list) for item in items if hasattr(item, "id"))
    return [item.id for item in items if re.search(rf'"{entity}[".]', json.dumps(item.model_dump(mode="json")))]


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
    context: JobContext,
    entity: str,
    upload: Facts,
    public: Tree,
    currencies: list[str],
    rules: list[str],
    earlier: Sequence[Facts] = (),
    others: Facts | None = None,
) -> Facts:
    """An upload meets the scenario set and the public part of the group file, and no other file.

    Once it has passed, it is compared with the entity's `earlier` versions, and planned beside the `others`. What that
    plan finds is the result's `fit`, which is not for the subsidiary.
    """
    store, problems = context.store, Problems()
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
    preview, links, profile = preview_upload(group, rules, problems, context.progress)
    profiles = {each["id"]: found for each in earlier if (found := _profile_of(context, each))}
    labelled = {each["label"]: read_profile(store, profiles[each["id"]]) for each in earlier if each["id"] in profiles}
    # The base model has just made its tables on this round's set.
    doubts = [] if workings else _doubts_about_scenarios(profile, labelled, problems)
    return {
        "files": tree,
        "main": main,
        "name": spec.name,
        "preview": keep_views(store, [preview, links, *workings]),
        "links": sorted({row["reads"] for row in links.rows}),
        "warnings": [asdict(warning) for warning in problems.warnings],
        "profile": keep_profile(store, profile),
        "earlier_profiles": profiles,
        "uses_scenarios": profile.uses_scenarios,
        "doubts": doubts,
        **({"parameters": public.get(PARAMETERS_NAME)} if workings else {}),
        **({"fit": _plan_beside(store, others, entity, tree, main)} if others else {}),
    }


def _profile_of(context: JobContext, version: Facts) -> str | None:
    """A version that was checked without a profile gets one, unless its files can no longer be computed."""
    if "profile" in version:
        return version["profile"]
    with suppress(InputError):
        alone = load_alone(_fenced(context, version["files"]), version["main"], Problems(), group=GROUP_NAME)
        return keep_profile(context.store, approval.profile_alone(alone, version["rules"]))
    return None


def _doubts_about_scenarios(profile: RiskProfile, earlier: dict[str, RiskProfile], problems: Problems) -> list[Facts]:
    """Return the warnings that stand against an approval. A whole old table is refused, unless the set is pinned."""
    doubts = [each for each in problems.warnings if getattr(each, "id", "").startswith("shifted-keys:")]
    for reused in reused_tables(profile, earlier):
        if reused.is_whole and not profile.pinned:
            state = f'If that gives the same values, state scenario_hash = "{profile.scenario_prints["path"][:12]}".'
            problems.error(replace(reused.problem, remedy=f"{reused.problem.remedy} {state}"))
        else:
            doubts.append(reused.problem)
    problems.extend([], doubts)
    problems.stop_on_errors()
    return [asdict(doubt) for doubt in doubts]


def _plan_beside(store: Store, others: Facts, entity: str, tree: Tree, main: str) -> Facts | None:
    """A stored file of another entity that cannot be read is no fault of this upload. The trial reports it."""
    with suppress(InputError):
        files = store.files(with_entities(store, others["files"] | tree, [*others["mains"], main]))
        absent = [each for each in others["absent"] if each != entity]
        conflicts = approval.plan_trial(files, GROUP_NAME, others["versions"], absent)
        return {"definition": others["definition"], "versions": others["versions"], "conflicts": conflicts}
    return None


def try_group(
    context: JobContext, definition: str, files: Tree, versions: Facts, mains: list[str], absent: list[str]
) -> Facts:
    """Run the group as far as it has delivered, and keep only what was found."""
    group = context.store.files(with_entities(context.store, files, mains))
    found = approval.run_trial(group, GROUP_NAME, versions, absent, context.scratch / "run", context.progress)
    return {"definition": definition, "versions": versions, **found}


def _fenced(context: JobContext, tree: Tree) -> Files:
    files = context.store.files(tree)
    return _Fenced(files.root, files.stored)


def _unwrap(context: JobContext, entity: str, upload: Facts, public: Tree, problems: Problems) -> _Unwrapped:
    if "folder" in upload:  # A draft, whose files are in the store already.
        return _Unwrapped(upload["folder"], f"{entity}/{ENTITY_FILE}")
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
