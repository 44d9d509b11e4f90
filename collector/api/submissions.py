"""Validate and pack what users deliver."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from collector.analysis.arguments import document, existing, group_file, opened, workers
from collector.analysis.parameters import Location
from collector.api.calls import checked
from collector.engine.keys import is_intermediate
from collector.engine.simulation.simulation import simulate_periods
from collector.engine.workers import Progress
from collector.errors import Doubt, InputError, Problem
from collector.interface.acknowledgements import Acknowledged, as_errors, from_call
from collector.interface.loading.group import GROUP_FILE, Group, load_alone, load_group
from collector.interface.loading.pack import write_pack
from collector.interface.loading.scenario_set import load_scenario_set
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.problems import Problems, join_first, pluralise
from collector.interface.reading import read_toml
from collector.interface.specs.scenario import SET_FILE
from collector.interface.storage.atomic_write import check_free
from collector.interface.storage.files import Files
from collector.interface.workbook.spelling import names_a_workbook, subject_of


@dataclass(frozen=True)
class Validation:
    """What `collector.validate` found. `problems` make the input unusable, and `warnings` are merely doubtful.

    >>> collector.validate("examples/worked_path").problems
    ()
    """

    subject: str
    """What was checked, in words."""
    problems: tuple[Problem, ...]
    warnings: tuple[Doubt, ...]
    """The most serious come first. Each has an `id`, a `seriousness` and, if it is acknowledged, a `reason`."""
    not_checked: tuple[str, ...] = ()
    """What can only be checked with the scenario set or the rest of the group."""

    @property
    def ok(self) -> bool:
        """Whether there is no problem."""
        return not self.problems


@checked
def validate(
    path: Location,
    *,
    scenarios: Location | None = None,
    group: Location | None = None,
    progress: Progress | None = None,
    acknowledge: Mapping[str, str] | None = None,
    strict: bool = False,
) -> Validation:
    """Check a submission, a group or a scenario set, and compute all that can be computed of it.

    Parameters
    ----------
    path
        Its folder, its TOML file or workbook, or a packed submission.
    scenarios, group
        For a submission: the scenario set to check its keys against, or the group whose set and accounts apply.
    progress, acknowledge, strict
        As in `collector.run`.

    Returns
    -------
    A `Validation` with every problem at once. Bad input raises nothing.

    >>> collector.validate("demo/entities/pc", group="demo/entities").ok
    True
    """
    found = _validate(path, scenarios, group, progress, from_call(acknowledge))[0]
    if not strict:
        return found
    done = tuple(each for each in found.warnings if each.reason)
    return replace(found, problems=(*found.problems, *as_errors(found.warnings)), warnings=done)


@checked
def pack(
    folder: Location,
    out: Location,
    *,
    scenarios: Location | None = None,
    group: Location | None = None,
    overwrite: bool = False,
) -> Validation:
    """Validate a submission and write it as one Parquet file that describes itself.

    Parameters
    ----------
    folder, scenarios, group
        The entity's folder, and what to check it against, as in `collector.validate`.
    out, overwrite
        The file to write, and whether to replace one that is there.

    Returns
    -------
    The `Validation`, with its warnings. A problem raises an `InputError`.

    >>> checked = collector.pack("demo/entities/pc", "pc.parquet", group="demo/entities")
    """
    check_free(Path(out), overwrite)
    validation, loaded = _validate(folder, scenarios, group, None)
    if not validation.ok:
        raise InputError(validation.problems, validation.warnings)
    if loaded is None or not loaded.alone:
        raise InputError(Problem("this is not a submission.", "Name an entity's folder.", file=str(folder)))
    if any(path.resolve() == Path(out).resolve() for path in loaded.files.used.values()):
        raise InputError(Problem("this is one of the files to be packed.", "Choose another name.", file=str(out)))
    # Loaded again by itself, so that the pack lists none of the group's files.
    (submission,) = loaded.submissions.values()
    write_pack(load_alone(Files(loaded.files.root), submission.file, Problems()), loaded, Path(out), overwrite)
    return validation


def _validate(
    path: Location,
    scenarios: Location | None,
    group: Location | None,
    progress: Progress | None,
    given: Sequence[Acknowledged] = (),
) -> tuple[Validation, Group | None]:
    problems, subject, loaded = Problems(acknowledgements=list(given)), str(path), None
    unknown: list[str] = []
    with problems.gathering():
        file = document(existing(path), (ENTITY_FILE, GROUP_FILE, SET_FILE))
        content = read_toml(*opened(file), Problems()) if file.suffix.lower() == ".toml" else {}
        is_group = "entities" in content or file.name == GROUP_FILE
        if names_a_workbook(file.name):
            is_group = (subject_of(*opened(file)) or file.stem) == "group"
        if file.name == SET_FILE or (not is_group and isinstance(content.get("paths"), str)):
            checked = load_scenario_set(*opened(file))
            problems.extend([], checked.warnings)
            return Validation(f'scenario set "{checked.id}"', (), tuple(problems.reviewed())), None
        if is_group and (scenarios or group):
            raise InputError(Problem("a group names its own scenario set.", "Leave out the options.", file=file.name))
        loaded = load_group(*opened(file), problems) if is_group else _alone(file, scenarios, group, problems)
        subject = _describe(loaded)
        with workers(None, progress) as pool:
            for simulation in simulate_periods(loaded, pool, problems):
                origins = simulation.plan.ledger.origins
                unknown = [
                    key for key, origin in origins.items() if origin.kind == "unknown" and not is_intermediate(key)
                ]
    notes = _not_checked(loaded, unknown) if loaded and loaded.alone and not problems.errors else []
    return Validation(subject, tuple(problems.errors), tuple(problems.reviewed()), tuple(notes)), loaded


def _alone(file: Path, scenarios: Location | None, group: Location | None, problems: Problems) -> Group:
    in_its_folder = file.suffix.lower() == ".toml" or file.name == "entity.xlsx"
    root = file.parent.resolve().parent if in_its_folder else file.parent.resolve()

    def name(path: Path) -> str:
        whole = path.parent.resolve() / path.name
        return Path(os.path.relpath(whole, root) if whole.drive == root.drive else whole).as_posix()

    given = (name(existing(scenarios)) if scenarios else None, name(group_file(group)) if group else None)
    return load_alone(Files(root), name(file), problems, *given)


def _describe(group: Group) -> str:
    entries = sum(len(submission.spec.entries) for submission in group.submissions.values())
    size = f"{pluralise(entries, 'entry', 'entries')}, {pluralise(len(group.tables), 'table')}"
    if group.alone:
        return f'submission "{next(iter(group.submissions))}" ({size})'
    return f'group "{group.spec.name}" ({pluralise(len(group.submissions), "entity", "entities")}, {size})'


def _not_checked(group: Group, unknown: list[str]) -> list[str]:
    notes = []
    if not group.spaces and any(source.spec.key != "none" for source in group.tables.values()):
        notes.append(
            "The keys were not compared with the group's scenarios, nor formulas "
            "computed on them. Give --group or --scenarios."
        )
    if unknown:
        notes.append(f"These names lie outside the submission, and are checked with the group: {join_first(unknown)}.")
    return notes
