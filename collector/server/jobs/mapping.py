"""The job behind the page of an entity's files: read them, lay the mapping over them, and try the submission."""

from dataclasses import asdict, replace

import tomli_w

from collector.api.hosting import preview_upload
from collector.errors import Problem
from collector.interface.loading.group import Group, load_alone
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.mapping.matching import match_files
from collector.interface.mapping.model import EntityMapping
from collector.interface.mapping.replacement import compare_replaced
from collector.interface.mapping.translation import (
    Delivery,
    Destination,
    FormFields,
    in_page_words,
    translate_mapping,
)
from collector.interface.problems import Place, Problems
from collector.interface.reading import read_toml
from collector.interface.specs.documents import salvage_document
from collector.interface.specs.group import GroupSpec
from collector.server.db.models import Facts
from collector.server.jobs.queue import JobContext
from collector.server.jobs.unpacking import unpack
from collector.server.store import GROUP_NAME, Tree, keep_views


def check_files(
    context: JobContext, entity: str, files: Tree, mapping: Facts | None, zipped: Facts | None, round: Facts
) -> Facts:
    """`files` are mapped by `mapping`, or else take their places in the folder `zipped`.

    The result has a `folder` to submit only if there are no problems. Like an upload, it meets only public files.
    """
    store, form = context.store, FormFields(Problems())
    group = salvage_document(
        GroupSpec, read_toml(store.files(round["public"]), GROUP_NAME), GROUP_NAME, Problems()
    ).model
    scenarios, delivered = round["scenario_set"] or {}, {k: Delivery(**v) for k, v in round["delivered"].items()}
    to = Destination(entity, group.paths, scenarios.get("id"), scenarios.get("content_hash"), delivered)
    result: Facts = {"accounts": {account.line: account.name for account in group.accounts}}
    with form.problems.gathering():
        if zipped:
            _check_replaced(context, files, zipped, round, to, form.problems, result)
        else:
            _check_mapped(context, files, EntityMapping.model_validate(mapping), round, to, form, result)
    repeated = result.pop("repeated", ())
    warnings = [each for each in form.problems.warnings if each.cause not in repeated]
    found = {"problems": form.problems.errors, "warnings": warnings}
    return result | {kind: [_shown(each, entity, form) for each in items] for kind, items in found.items()}


def _shown(problem: Problem, entity: str, form: FormFields) -> Facts:
    shown = replace(in_page_words(problem), file=problem.file.removeprefix(f"{entity}/"))
    return asdict(shown) | {"field": form.field_of(problem)}


def _check_mapped(
    context: JobContext,
    files: Tree,
    mapping: EntityMapping,
    round: Facts,
    to: Destination,
    form: FormFields,
    result: Facts,
) -> None:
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
    result["repeated"] = content.get("provenance", {}).get("warnings", [])
    # A file of which no table is used stays out, so that nobody takes it for part of the figures.
    used = {f"{to.entity}/{table['file']}" for table in content.get("tables", [])}
    tree = {name: tree[name] for name in sorted(used)} | {main: store.add(tomli_w.dumps(content).encode())}
    alone = load_alone(store.files(round["public"] | tree), main, form.problems, group=GROUP_NAME)
    result |= _preview(context, alone, tree, round, form.problems)


def _check_replaced(
    context: JobContext, files: Tree, zipped: Facts, round: Facts, to: Destination, problems: Problems, result: Facts
) -> None:
    store, main = context.store, f"{to.entity}/{ENTITY_FILE}"
    path = store.checked(zipped["sha256"], zipped["name"])
    before = unpack(context, path, zipped["name"], ENTITY_FILE, to.entity, problems)
    result["members"] = {
        name.removeprefix(f"{to.entity}/"): {"sha256": sha256, "size": store.path(sha256).stat().st_size}
        for name, sha256 in before.items()
    }
    new = {f"{to.entity}/{name}": sha256 for name, sha256 in files.items()}
    alone = load_alone(store.files(round["public"] | before | new), main, problems, group=GROUP_NAME)
    (submission,) = alone.submissions.values()
    changes = compare_replaced(submission, store.files(before), store.files(new), new, to, problems)
    result["changes"] = [change.removeprefix(f"{to.entity}/") for change in changes]
    preview = _preview(context, alone, before | new, round, problems)
    for name in sorted(new.keys() - before.keys() - alone.files.used.keys()):
        remedy = "Remove it, and choose it beside the file whose place it takes."
        raise Place(name).refuse(f"{ENTITY_FILE} does not read a file of this name.", remedy)
    result |= preview


def _preview(context: JobContext, alone: Group, tree: Tree, round: Facts, problems: Problems) -> Facts:
    (submission,) = alone.submissions.values()
    if submission.spec.currency not in round["currencies"]:
        cause = f"the group has no exchange rate for {submission.spec.currency}."
        problems.error(Place(submission.file, "currency").problem(cause, "Check it, or ask the group risk team."))
    preview = preview_upload(alone, round["rules"], problems, context.progress)[0]
    problems.stop_on_errors()
    return {"folder": tree, "preview": keep_views(context.store, [preview])}
