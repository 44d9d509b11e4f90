"""The job behind the page of an entity's files: read them, lay the mapping over them, and try the submission."""

from collections.abc import Callable
from dataclasses import asdict, replace

import tomli_w

from collector.errors import Problem, from_json
from collector.interface.loading.submission import ENTITY_FILE, load_submission
from collector.interface.mapping.matching import match_files
from collector.interface.mapping.model import EntityMapping
from collector.interface.mapping.replacement import compare_replaced, refuse_unread
from collector.interface.mapping.translation import (
    Destination,
    EarlierDelivery,
    FormFields,
    in_page_words,
    translate_mapping,
)
from collector.interface.problems import Problems
from collector.interface.reading import read_toml
from collector.interface.specs.documents import salvage_document
from collector.interface.specs.group import GroupSpec
from collector.server.db.models import Facts
from collector.server.jobs.queue import JobContext
from collector.server.jobs.unpacking import unpack
from collector.server.store import GROUP_NAME, Tree


def check_files(
    check_upload: Callable[..., Facts],
    context: JobContext,
    files: Tree,
    mapping: Facts | None,
    zipped: Facts | None,
    destination: Facts,
    check: Facts,
) -> Facts:
    """`files` are mapped by `mapping`, or else take their places in the folder `zipped`.

    That folder then meets `check_upload`, whose other arguments are `check`. The result has the `folder` only if
    there are no problems.
    """
    entity, form, content = (
        check["entity"],
        FormFields(Problems()),
        read_toml(context.store.files(check["public"]), GROUP_NAME),
    )
    group = salvage_document(GroupSpec, content, GROUP_NAME, Problems()).model
    scenarios, delivered = destination["scenario_set"] or {}, destination["delivered"]
    earlier = {sha256: EarlierDelivery(**about) for sha256, about in delivered.items()}
    to = Destination(
        entity, group.paths, scenarios.get("id"), scenarios.get("content_hash"), earlier, bool(group.accounts)
    )
    result: Facts = {"accounts": {account.line: account.name for account in group.accounts}}
    with form.problems.gathering():
        if zipped:
            folder = _replaced_folder(context, files, zipped, to, form.problems, result)
        else:
            folder = _mapped_folder(context, files, EntityMapping.model_validate(mapping), to, form, result)
        checked = check_upload(context, upload={"folder": folder}, **check)
        form.problems.extend([], map(from_json, checked["warnings"]))
        form.problems.stop_on_errors()
        result |= {"folder": folder} | {key: checked[key] for key in ("preview", "profile", "earlier_profiles")}
    # The warnings on answers come back from the check, as the folder's `provenance`.
    repeated = result.pop("provenance", ())
    warnings = [each for each in form.problems.warnings if each.cause not in repeated]
    for kind, found in (("problems", form.problems.errors), ("warnings", warnings)):
        shown = (_shown(each, entity, form) for each in found)
        result[kind] = list({str(each): each for each in shown}.values())
    return result


def _shown(problem: Problem, entity: str, form: FormFields) -> Facts:
    shown = replace(in_page_words(problem), file=problem.file.removeprefix(f"{entity}/"))
    return asdict(shown) | {"field": form.field_of(problem)}


def _mapped_folder(
    context: JobContext, files: Tree, mapping: EntityMapping, to: Destination, form: FormFields, result: Facts
) -> Tree:
    store, own = context.store, context.store.files(files)
    context.progress("Reading the files", 0, 1)
    sheets = match_files(mapping, own, list(files))
    if mapping.get("scenario_set") != to.scenario_hash:
        mapping.answers.pop("scenario_set", None)
    result["mapping"] = mapping.model_dump()
    shown = ("titles", "first_rows", "text_columns", "left_out")
    result["sheets"] = {
        table: {key: getattr(sheet, key) for key in shown} | {"is_readable": not sheet.problems}
        for table, sheet in sheets.items()
    }
    tree, main = {f"{to.entity}/{name}": sha256 for name, sha256 in files.items()}, f"{to.entity}/{ENTITY_FILE}"
    content = translate_mapping(mapping, sheets, store.files(tree), main, to, form)
    result["provenance"] = content.get("provenance", {}).get("warnings", [])
    return tree | {main: store.add(tomli_w.dumps(content).encode())}


def _replaced_folder(
    context: JobContext, files: Tree, zipped: Facts, to: Destination, problems: Problems, result: Facts
) -> Tree:
    store, main = context.store, f"{to.entity}/{ENTITY_FILE}"
    path = store.checked(zipped["sha256"], zipped["name"])
    before = unpack(context, path, zipped["name"], ENTITY_FILE, to.entity, problems)
    result["members"] = {
        name.removeprefix(f"{to.entity}/"): {"sha256": sha256, "size": store.path(sha256).stat().st_size}
        for name, sha256 in before.items()
    }
    new = {f"{to.entity}/{name}": sha256 for name, sha256 in files.items()}
    after = store.files(before | new)
    submission = load_submission(after, main, Problems())
    refuse_unread(submission, after, new.keys() - before.keys(), problems)
    changes = compare_replaced(submission, store.files(before), after, new, to, problems)
    result["changes"] = [change.removeprefix(f"{to.entity}/") for change in changes]
    return before | new
