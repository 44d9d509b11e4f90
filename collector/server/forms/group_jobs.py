"""The jobs behind the group's forms: read the file in force, and try out the file that a draft would make of it."""

import difflib
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path

from collector.api.group_checks import check_plan
from collector.errors import Problem
from collector.interface.loading.group import GROUP_FILE, load_group
from collector.interface.loading.group_changes import GroupFile, entity_id_of, group_changes
from collector.interface.loading.matrices import with_matrices
from collector.interface.problems import Place, Problems, join_first
from collector.interface.reading import read_toml
from collector.interface.reading.encoding import as_utf8
from collector.interface.specs.documents import parse_document
from collector.interface.specs.group import GROUP, RULES, GroupSpec
from collector.server.db.models import Facts
from collector.server.forms.group_text import rewritten
from collector.server.jobs.definition_check import check_definition, with_entities
from collector.server.jobs.queue import JobContext
from collector.server.jobs.round_checks import unknown_parties
from collector.server.jobs.unpacking import is_zip, unpack
from collector.server.store import GROUP_FOLDER, GROUP_NAME, Store, Tree

READING, REVIEW = "group content", "group review"


def read_group_file(context: JobContext, upload: Facts) -> Facts:
    path, files = context.store.checked(upload["sha256"], upload["name"]), {GROUP_NAME: upload["sha256"]}
    if is_zip(path):
        files = unpack(context, path, upload["name"], GROUP_FILE, GROUP_FOLDER, Problems())
    stored = context.store.files(files)
    content = read_toml(stored, GROUP_NAME, Problems())
    filed = [
        each for each in parse_document(GroupSpec, content, GROUP_NAME).copulas if isinstance(each.correlation, str)
    ]
    read = with_matrices(filed, GROUP, stored, GROUP_NAME, Problems())
    return {"files": files, "content": content, "matrices": {copula.id: copula.correlation for copula in read}}


def review_group_file(
    context: JobContext, files: Tree, content: Facts, scenarios: Facts | None, submissions: Facts
) -> Facts:
    """`files` are those of the group file in force, if any. `submissions` has each entity's `files` and `main`.

    The result has the `upload` to save. `faults` keep it from being saved, and `obstacles` would stop a run.
    """
    store = context.store
    old = (
        as_utf8(store.checked(files[GROUP_NAME], GROUP_NAME).read_bytes(), GROUP_NAME, "")[0].decode() if files else ""
    )
    new = rewritten(old, content)
    edited = files | {GROUP_NAME: store.add(new.encode())}
    before = GroupFile(store.files(files), GROUP_NAME) if files else None
    spec, faults, trial = parse_document(GroupSpec, content, GROUP_NAME), Problems(), Problems()
    upload = _upload(context, edited)
    faults.extend(unknown_parties(spec, [entity_id_of(each) for each in spec.entities]))
    warnings: list[Facts] = []
    with faults.gathering():
        checked = check_definition(context, group=upload, scenarios=scenarios)
        warnings = checked["warnings"]
        tree = checked["files"] | {
            name: sha256 for each in submissions.values() for name, sha256 in each["files"].items()
        }
        names = [submissions[each]["main"] if each in submissions else each for each in checked["entities"]]
        if submissions:
            _try_submissions(store, with_entities(store, tree, names), checked["entities"], submissions, trial)
    changes = group_changes(before, GroupFile(store.files(edited), GROUP_NAME))
    trial.extend([], _doubts(spec, {change.section for change in changes}, bool(files)))
    return {
        "upload": upload,
        "changes": [change.text for change in changes],
        "diff": list(difflib.unified_diff(old.splitlines(), new.splitlines(), lineterm=""))[2:],
        "faults": list(map(asdict, faults.errors)),
        "obstacles": list(map(asdict, trial.errors)),
        "warnings": list({(w["place"], w["cause"]): w for w in (*warnings, *map(asdict, trial.warnings))}.values()),
    }


def _upload(context: JobContext, tree: Tree) -> Facts:
    """Return the group file as a user would upload it: alone, or in a zip with its side files."""
    store = context.store
    if len(tree) == 1:
        return {"name": GROUP_FILE, "sha256": tree[GROUP_NAME], "size": store.path(tree[GROUP_NAME]).stat().st_size}
    return zipped(context, f"{GROUP_FOLDER}.zip", {name: store.checked(sha256, name) for name, sha256 in tree.items()})


def zipped(context: JobContext, name: str, members: Mapping[str, Path]) -> Facts:
    """Keep a zip file whose hash depends on nothing but its members, and return its description."""
    with zipfile.ZipFile(out := context.scratch / name, "w") as archive:
        for member, path in sorted(members.items()):
            with path.open("rb") as source, archive.open(zipfile.ZipInfo(member), "w", force_zip64=True) as target:
                while chunk := source.read(2**20):
                    target.write(chunk)
    return kept(context.store, out)


def kept(store: Store, path: Path) -> Facts:
    with path.open("rb") as content:
        return {"name": path.name, "sha256": store.add(content), "size": path.stat().st_size}


def _try_submissions(store: Store, tree: Tree, entities: list[str], submissions: Facts, problems: Problems) -> None:
    found = Problems()
    with found.gathering():
        check_plan(load_group(store.files(tree), GROUP_NAME, found), found)
    absent = set(entities) - submissions.keys()
    # A copula may name an entity that has yet to deliver.
    errors = [e for e in found.errors if e.file not in absent and not any(f'"{each}"' in e.cause for each in absent)]
    problems.extend(errors, (warning for warning in found.warnings if warning.file == GROUP_NAME))


def _doubts(spec: GroupSpec, changed: set[str], is_edit: bool) -> Iterator[Problem]:
    """Yield what the forms make easy to overlook."""
    has_amounts = spec.fx or spec.variables or any(getattr(spec, each) for each in RULES if each != "participations")
    if is_edit and has_amounts and (keys := sorted(changed & {"currency", "unit"})):
        cause = (
            f"the group's {' and '.join(keys)} would change, but no amount or exchange rate in the file is converted."
        )
        yield Place(GROUP_NAME, keys[0]).problem(cause, "Check those of the treaties and the other rules.")
    entities = [entity_id_of(each) for each in spec.entities]
    named = " ".join(member.lower() for copula in spec.copulas for member in copula.members)
    alone = [entity for entity in entities if not re.search(rf"(?<![\w.]){re.escape(entity)}\b", named)]
    if alone and len(entities) > 1 and changed & {"entities", "copulas"}:
        cause = f"no matrix names {join_first(alone)}. Beyond shared scenarios, each is independent of the others."
        yield Place(GROUP_NAME, "copulas").problem(cause, "Add correlations, unless that is meant.")
