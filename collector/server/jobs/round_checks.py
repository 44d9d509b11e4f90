"""What a round needs to know beyond valid files: mistyped parties, changes, precision and stand-ins."""

from collections.abc import Collection, Iterator
from dataclasses import asdict

import tomli_w

from collector.api.hosting import open_hosted
from collector.api.run_basis import precision_of
from collector.errors import Problem
from collector.interface.loading.group_changes import GroupFile, group_changes
from collector.interface.loading.submission import load_submission
from collector.interface.problems import Place, Problems, did_you_mean, join_first
from collector.interface.reading import read_toml
from collector.interface.specs.documents import parse_document
from collector.interface.specs.group import RULES, GroupSpec
from collector.server.db.models import Facts
from collector.server.jobs.queue import JobContext
from collector.server.store import GROUP_NAME, SCENARIO_NAME, Store, Tree


def unknown_parties(spec: GroupSpec, entities: Collection[str]) -> Iterator[Problem]:
    """The run would refuse these, but only once everybody has delivered."""
    for section in RULES:
        for number, rule in enumerate(getattr(spec, section), 1):
            for party in (each for each in rule.parties if each not in entities):
                remedy = did_you_mean(party, entities, "Add the entity, or remove this rule from the file.")
                cause = f'there is no entity "{party}", so every run will fail.'
                yield rule.place_in(GROUP_NAME, number).problem(cause, remedy)


def changes_since(context: JobContext, before: Tree, after: Tree) -> Facts:
    """Name the changes between two group files, and the currencies whose opening rate is the same in both."""
    sides = [GroupFile(context.store.files(tree), GROUP_NAME) for tree in (before, after)]
    old, new = (parse_document(GroupSpec, read_toml(side.files, GROUP_NAME), GROUP_NAME).fx for side in sides)
    return {
        "changes": [asdict(change) for change in group_changes(*sides)],
        "same_rates": [each for each in new if each in old and old[each].opening == new[each].opening],
    }


def precision(context: JobContext, run: Facts) -> Facts:
    return asdict(precision_of(open_hosted(context.store.as_folder(run["files"]), run["id"])))


def as_provisional(store: Store, tree: Tree, stand_ins: Facts) -> tuple[Tree, str]:
    """Refuse a stand-in that is not sound. Return the run's files, and the remark for its report.

    The mark goes into the group's name, where it stays with every table, report and archive.
    """
    problems = Problems()
    for entity, stand_in in stand_ins.items():
        problems.extend(_keyed_to_other_scenarios(store, tree, entity, stand_in))
    problems.stop_on_errors()
    content = read_toml(store.files({GROUP_NAME: tree[GROUP_NAME]}), GROUP_NAME)
    marked = tomli_w.dumps(content | {"name": f"{content['name']} (provisional)"})
    origins = ", ".join(f'{entity} as in "{each["round"]}"' for entity, each in stand_ins.items())
    return tree | {GROUP_NAME: store.add(marked.encode())}, f"provisional, with {origins}"


def _keyed_to_other_scenarios(store: Store, tree: Tree, entity: str, stand_in: Facts) -> Iterator[Problem]:
    if stand_in["same_scenarios"]:
        return
    own = store.files({name: sha256 for name, sha256 in tree.items() if name.startswith(f"{entity}/")})
    submission = load_submission(own, stand_in["main"], Problems())
    if keyed := [table.id for table in submission.spec.tables if table.key != "none"]:
        here = "this round has other scenarios" if SCENARIO_NAME in tree else "this round has no scenario set"
        cause = (
            f'the submission of "{stand_in["round"]}" cannot stand in for {entity}. Its tables ({join_first(keyed)}) '
        )
        cause += f"are keyed to that round's scenarios, and {here}: its losses would fall on the wrong paths."
        yield Place(submission.file).problem(cause, f"Wait for {entity} to deliver, and approve that.")
