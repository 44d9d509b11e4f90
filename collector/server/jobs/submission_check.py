"""Check an upload by itself, and try it beside the other entities' versions."""

import posixpath
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

from collector.analysis.audit.profile import RiskProfile, reused_tables
from collector.api import approval
from collector.api.hosting import preview_upload
from collector.api.models import build_submission
from collector.errors import InputError, Problem
from collector.interface.loading.group import load_alone
from collector.interface.loading.submission import ENTITY_FILE, Submission, load_submission
from collector.interface.problems import Place, Problems
from collector.interface.specs.entity import EntitySpec
from collector.interface.storage.files import Files
from collector.server.db.models import Facts
from collector.server.jobs.definition_check import with_entities
from collector.server.jobs.queue import JobContext
from collector.server.jobs.unpacking import is_workbook, is_zip, unpack
from collector.server.profiles import keep_profile, read_profile
from collector.server.store import (
    GROUP_NAME,
    PARAMETERS_NAME,
    SCENARIO_FOLDER,
    SCENARIO_NAME,
    Store,
    Tree,
    keep_views,
)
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
    context: JobContext,
    entity: str,
    upload: Facts,
    public: Tree,
    currencies: list[str],
    rules: list[str],
    earlier: Sequence[Facts] = (),
    others: Facts | None = None,
    last_date: Facts | None = None,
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
    if last_date:
        problems.extend([], _left_unchanged(context, submission, tree, last_date, bool(doubts or workings)))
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


def _left_unchanged(
    context: JobContext, submission: Submission, tree: Tree, last: Facts, tables_are_judged: bool
) -> Iterator[Problem]:
    """Yield what is still as it was signed off for the last reporting date."""
    since, remedy = f'that was signed off in "{last["round"]}".', "Check that this is the present date's."
    tables = {sha256 for name, sha256 in tree.items() if not name.endswith(".toml")}
    if set(tree.values()) == set(last["files"].values()):
        yield Place(submission.file).problem(f"this is, file for file, the submission {since}", remedy)
        return
    if tables and tables <= set(last["files"].values()) and not tables_are_judged:
        yield Place(submission.file).problem(f"every table is that of the submission {since}", remedy)
    with suppress(InputError):
        before = load_submission(_fenced(context, last["files"]), last["main"], Problems()).spec
        if (openings := _openings(submission.spec)) and openings == _openings(before):
            cause = f"the opening own funds are those of the submission {since}"
            yield Place(submission.file, "own_funds").problem(cause, "Give them as at this round's valuation date.")


def _openings(spec: EntitySpec) -> dict[str, float]:
    if spec.own_funds and spec.own_funds.opening:
        return {"": spec.own_funds.opening}
    return {entry.id: entry.opening for entry in spec.entries if entry.opening}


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
