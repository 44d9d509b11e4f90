"""Name what differs between the inputs of two runs, each change with the cause of the walk that holds it."""

from collections.abc import Iterator
from dataclasses import dataclass

from collector.analysis.what_if.intermediate_groups import (
    DEPENDENCE,
    ENTITY,
    FX,
    REPORTING,
    RULES,
    SAMPLING,
    SCENARIOS,
    GroupWalk,
)
from collector.engine.keys import entry_key
from collector.interface.loading.group import Group
from collector.interface.loading.group_changes import GroupFile, group_changes
from collector.interface.loading.submission_changes import PACKED, submission_changes
from collector.interface.specs.group import GROUP
from collector.runs.files import Statistics
from collector.runs.stored import StoredRun

_CAUSES = {"fx": FX, "copulas": DEPENDENCE, "reporting": REPORTING, "name": "", "accounts": "", "files": ""}
_FROM_THE_RUNS = ("paths", "seed", "entities")
"""A run can override the first two, and knows the entities by their ids."""


@dataclass(frozen=True)
class NamedChange:
    cause: str
    owner: str
    """The entity whose submission has changed, or `group`."""
    text: str


def name_changes(walk: GroupWalk, first: StoredRun, second: StoredRun) -> list[NamedChange]:
    changes = [*_of_the_runs(walk), *_of_the_group_file(walk)]
    for entity in (each for each in walk.second.submissions if each in walk.first.submissions):
        changes += _of_a_submission(walk, entity, (first, second))
    return changes


def _of_the_runs(walk: GroupWalk) -> Iterator[NamedChange]:
    old, new = walk.first, walk.second
    if old.paths != new.paths:
        yield NamedChange(SAMPLING, GROUP, f"Paths: {old.paths:,} to {new.paths:,}")
    if old.spec.seed != new.spec.seed:
        yield NamedChange(SAMPLING, GROUP, f"Seed: {old.spec.seed} to {new.spec.seed}")
    sets = [f"{g.scenarios.id} (hash {g.scenarios.content_hash[:12]})" if g.scenarios else "none" for g in (old, new)]
    if sets[0] != sets[1]:
        yield NamedChange(SCENARIOS, GROUP, f"Scenario set: {sets[0]} to {sets[1]}")
    for here, there, verb in ((old, new, "leaves"), (new, old, "joins")):
        for entity in (each for each in here.submissions if each not in there.submissions):
            yield NamedChange(ENTITY + entity, entity, f"{here.submissions[entity].spec.name} {verb} the group")


def _of_the_group_file(walk: GroupWalk) -> Iterator[NamedChange]:
    def file_of(group: Group) -> GroupFile:
        return GroupFile(group.files, group.file, {key: each.spec.name for key, each in group.submissions.items()})

    for change in group_changes(file_of(walk.first), file_of(walk.second)):
        if change.section not in _FROM_THE_RUNS:
            rerun = change.section == "tables" and _on_new_scenarios(walk, GROUP, change.text)
            yield NamedChange(SCENARIOS if rerun else _CAUSES.get(change.section, RULES), GROUP, change.text)


def _on_new_scenarios(walk: GroupWalk, owner: str, text: str) -> bool:
    """Return whether a change, such as "Table market: ...", is to a table that new scenarios bring with them."""
    tied = (s.spec.id for s in walk.second.tables.values() if s.owner == owner and s.spec.key != "none")
    return walk.new_scenarios and text.startswith(tuple(f"Table {table}:" for table in tied))


def _cause(walk: GroupWalk, entity: str, is_tied_table: bool) -> str:
    """Without a step of its own, a changed submission has come whole with the new scenarios."""
    own = ENTITY + entity
    return SCENARIOS if walk.new_scenarios and (is_tied_table or own not in walk.causes) else own


def _of_a_submission(walk: GroupWalk, entity: str, runs: tuple[StoredRun, StoredRun]) -> Iterator[NamedChange]:
    old, new = walk.first, walk.second
    changes = list(submission_changes(old.submissions[entity], old.files, new.submissions[entity], new.files))
    for change in changes:
        yield NamedChange(_cause(walk, entity, _on_new_scenarios(walk, entity, change)), entity, change)
    # A hash says only that a file has changed. The entries that read it say from what to what.
    for source in (each for each in new.tables.values() if each.owner == entity):
        if any(change.startswith((f"Table {source.spec.id}:", PACKED)) for change in changes):
            cause = _cause(walk, entity, source.spec.key != "none")
            for reader in source.readers:
                if moved := _moved(*(run.summary.statistics.get(entry_key(entity, reader.id)) for run in runs)):
                    yield NamedChange(cause, entity, f"Entry {reader.id}, from table {source.spec.id}: {moved}")


def _moved(old: Statistics | None, new: Statistics | None) -> str:
    if old is None or new is None:
        return ""
    figures = {"mean": (old.mean, new.mean), "lowest": (old.least, new.least), "highest": (old.most, new.most)}
    shown = {name: [f"{v:z,.6g}" if abs(v) < 1e5 else f"{v:,.0f}" for v in pair] for name, pair in figures.items()}
    return "; ".join(f"{name} {first} to {second}" for name, (first, second) in shown.items() if first != second)
