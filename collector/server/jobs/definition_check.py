"""Check a round's group file and scenario set, before anybody has delivered."""

import json
import posixpath
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict

import tomli_w

from collector.interface.loading.group import GROUP_FILE, Group, load_group
from collector.interface.loading.group_changes import entity_id_of
from collector.interface.problems import Place, Problems
from collector.interface.reading import read_toml
from collector.interface.specs.documents import parse_document
from collector.interface.specs.fields import ID_PATTERN, RESERVED_IDS
from collector.interface.specs.group import GroupSpec
from collector.interface.specs.scenario import SET_FILE
from collector.interface.storage.files import beside
from collector.models.base.parameters import load_standard
from collector.server.db.models import Facts
from collector.server.jobs import round_checks
from collector.server.jobs.queue import JobContext
from collector.server.jobs.unpacking import is_workbook, is_zip, unpack
from collector.server.store import (
    GROUP_FOLDER,
    GROUP_NAME,
    PARAMETERS_NAME,
    SCENARIO_FOLDER,
    SCENARIO_NAME,
    Store,
    Tree,
    inside,
)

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


def refuse_group_workbook(store: Store, upload: Facts) -> None:
    """A workbook holds the entities' figures too. On the platform, those are delivered and approved one by one."""
    path, names = store.checked(upload["sha256"], upload["name"]), []
    with suppress(zipfile.BadZipFile, UnicodeDecodeError, NotImplementedError), zipfile.ZipFile(path) as archive:
        names = [posixpath.basename(name) for name in archive.namelist()]
    if GROUP_FILE not in names and (is_workbook(path) or "group.xlsx" in names):
        cause = "the platform takes no group workbook, because each entity delivers its own figures here."
        remedy = "Enter the group in the forms under Edit the group. Or convert the workbook with "
        remedy += "`collector new group FOLDER --from group.xlsx --toml`, and upload its group.toml."
        raise Place(upload["name"]).refuse(cause, remedy)
