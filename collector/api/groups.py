"""Join entities in memory into a group, which is run from the files that it stands for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, get_origin

from collector.analysis.arguments import existing
from collector.analysis.parameters import Location
from collector.api.building import EntityInMemory, listed, with_covers
from collector.api.calls import checked, refuse_unknown
from collector.api.run import Run, UnwrittenGroup, run
from collector.errors import InputError, Problem
from collector.interface.loading.group import GROUP_FILE
from collector.interface.loading.in_memory import Spelling, in_python_terms
from collector.interface.problems import Place, join_first
from collector.interface.specs.group import GroupSpec
from collector.interface.storage.atomic_write import staged

_SECTIONS = [
    key for key, field in GroupSpec.model_fields.items() if get_origin(field.annotation) is list and key != "entities"
]


class GroupInMemory(UnwrittenGroup):
    """What `collector.group` returns. It can be run any number of times.

    >>> collector.group([collector.entity("holding", currency="EUR", opening=200)], paths=10_000)
    <Group 'Group', to be run with run()>
    """

    def __init__(self, name: str, files: Mapping[str, bytes], on_disk: Sequence[Path]) -> None:
        self._name, self._files, self._on_disk = name, files, on_disk

    def __repr__(self) -> str:
        return f"<Group {self._name!r}, to be run with run()>"

    @checked
    def run(self, out: Location | None = None, **options: Any) -> Run:
        """Aggregate the group. The run keeps a copy of all its inputs, so it verifies wherever it is moved.

        Parameters
        ----------
        out
            The run folder. Default: a temporary one, which goes when the `Run` does. `Run.archive` keeps it.
        options
            Those of `collector.run`, such as `paths`, `seed` and `overwrite`.

        Returns
        -------
        The finished `Run`. Bad input raises an `InputError` with every problem at once. The run's warnings are also
        issued as Python warnings.

        >>> holding = collector.entity("holding", currency="EUR", opening=200)
        >>> collector.group([holding], paths=10_000).run().entities
        ['holding']
        """
        if out is not None:
            return run(self, out, **options)
        scratch = TemporaryDirectory(prefix="collector-run-")
        try:
            return Run(replace(run(self, Path(scratch.name, "run"), **options)._stored, scratch=scratch))
        except BaseException:
            scratch.cleanup()
            raise

    @checked
    def write(self, out: Location, *, overwrite: bool = False) -> None:
        """Write the group as `group.toml` with a folder for each entity, which every command takes.

        Parameters
        ----------
        out
            The folder to write. Files that the group names stay where they are.
        overwrite
            Replace a group that is there, with all else in its folder.

        >>> collector.group([collector.entity("holding", currency="EUR", opening=200)], paths=10_000).write("mine")
        """
        if inside := [path for path in self._on_disk if path.is_relative_to(Path(out).resolve())]:
            cause = f"this folder would be replaced, but the input {inside[0].name} lies in it."
            raise Place(str(out)).refuse(cause, "Choose another folder.")
        with staged(Path(out), overwrite, GROUP_FILE) as folder:
            for name, content in self._files.items():
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_bytes(content)

    @contextmanager
    def _written(self) -> Iterator[Path]:
        """Yield a folder with the group's files. What is wrong with them is said in the terms of Python."""
        with TemporaryDirectory(prefix="collector-group-") as folder:
            self.write(folder)
            try:
                yield Path(folder)
            except InputError as error:
                raise InputError(map(self._reworded, error.problems), error.warnings) from None

    def _reworded(self, problem: Problem) -> Problem:
        problem = in_python_terms(problem)
        if problem.row is None or problem.file not in self._files:
            return problem
        return replace(problem, remedy=f"{problem.remedy} In Python, the row's position is {problem.row - 1}.".strip())


@checked
def group(
    entities: Sequence[EntityInMemory | Location],
    *,
    paths: int,
    seed: int = 1,
    name: str = "Group",
    currency: str | None = None,
    unit: float | None = None,
    **settings: Any,
) -> GroupInMemory:
    """Join entities into a group.

    Parameters
    ----------
    entities
        Each from `collector.entity`, or the path of a submission's folder or packed file.
    paths, seed
        How many paths to run, and the seed of their random numbers.
    name
        For titles.
    currency, unit
        Those of the results, and of the amounts in `settings`. Default: the entities', if all have the same.
    settings
        Any key of `group.toml`, with a list of dicts for a section: `copulas`, `reinsurance`, `participations` and
        so on. A table in memory may stand for a table's `file`, and a labelled frame for a copula's `correlation`.
        A copula's member that is an entity's id stands for its loss, so a positive correlation means that two
        entities do badly together. Two or more free samples need `copulas`; with `[]` they are independent.

    Returns
    -------
    The group. Its `run()` gives the `Run`, and its `write(folder)` the files of an ordinary group.

    >>> import numpy as np
    >>> terms = {"currency": "EUR", "opening": 900, "gains": "premium", "losses": "claims", "key": "none"}
    >>> results = {"premium": 550, "claims": np.arange(2_000) / 2}
    >>> pc, re = (collector.entity(id, results, **terms) for id in ("pc", "re"))
    >>> copula = {"id": "all", "family": "gaussian", "members": ["pc", "re"], "measure": "spearman", "correlation": 0.5}
    >>> treaty = {"id": "quota", "cedant": "pc", "reinsurer": "re", "covers": ["claims"], "share": 0.3, "premium": 160}
    >>> summary = collector.group([pc, re], paths=10_000, copulas=[copula], reinsurance=[treaty]).run().summary()
    """
    place = Place(f'group "{name}"')
    refuse_unknown(group, settings, GroupSpec.model_fields)
    built = _built(entities, settings, place)
    content: dict[str, Any] = {"format": 1, "name": name, "paths": paths, "seed": seed}
    for key, given in (("currency", currency), ("unit", unit)):
        found = {each._money[key] for each in built.values()}
        if given is None and (len(found) > 1 or len(built) < len(entities)):
            raise place.refuse(f"the group's {key} does not follow from its entities.", f"Give it as {key}=...")
        content[key] = found.pop() if given is None else given
    content["entities"] = [each._id if isinstance(each, EntityInMemory) else existing(each) for each in entities]
    content |= settings | {key: listed(settings, key, place) for key in _SECTIONS if key in settings}
    for position, treaty in enumerate(content.get("reinsurance", ())):
        cedant = built.get(str(treaty.get("cedant")).strip().lower())
        content["reinsurance"][position] = with_covers(treaty, cedant._ids_by_column if cedant else {})
    if isinstance(scenarios := settings.get("scenarios"), str | PathLike):
        content["scenarios"] = existing(scenarios)
    spelling = Spelling(place.file)
    spelling.add_document(GroupSpec, GROUP_FILE, content)
    below = {f"{id}/{file}": data for id, each in built.items() for file, data in each._spelling.files.items()}
    on_disk = [*spelling.on_disk, *(path for each in built.values() for path in each._spelling.on_disk)]
    return GroupInMemory(name, spelling.files | below, on_disk)


def _built(entities: Sequence[object], settings: Mapping[str, Any], place: Place) -> dict[str, EntityInMemory]:
    """Return the entities in memory, by id."""
    if not entities:
        raise place.refuse("there are no entities.", "Make one with collector.entity.")
    built: dict[str, EntityInMemory] = {}
    for each in (each for each in entities if isinstance(each, EntityInMemory)):
        if each._id in built:
            raise place.refuse(f'two entities have the id "{each._id}".', "List each once, with an id of its own.")
        built[each._id] = each
    if len(free := [id for id, each in built.items() if each._is_free]) > 1 and settings.get("copulas") is None:
        cause = f"it is not said how the free samples of {join_first(free)} depend on each other."
        remedy = "Give copulas=[...], or copulas=[] if they are independent. "
        raise place.refuse(cause, remedy + 'If their rows are the same simulations, give each entity key="path".')
    return built
