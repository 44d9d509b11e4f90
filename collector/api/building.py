"""Build entities and a group from tables in memory. They are the files of an ordinary group, not yet written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from collector.analysis.arguments import existing
from collector.analysis.parameters import Location
from collector.api.calls import checked
from collector.api.run import Run, run
from collector.engine.workers import Progress
from collector.errors import ArgumentError, Problem
from collector.interface.loading.group import GROUP_FILE
from collector.interface.loading.in_memory import Spelling, absolute, entry_ids
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.specs.entity import EntitySpec
from collector.interface.specs.group import GroupSpec
from collector.interface.specs.table import TableSpec
from collector.interface.storage.atomic_write import staged

TABLE, OPENING = "table", "opening_own_funds"
_SOURCES = ("table", "value", "distribution", "formula", "cash_flows")


@dataclass(frozen=True, repr=False)
class EntityInMemory:
    """What `collector.entity` returns, for `collector.group`."""

    id: str
    currency: str
    unit: float
    _files: Mapping[str, bytes]

    def __repr__(self) -> str:
        return f"<Entity {self.id}, in units of {self.unit:,.12g} {self.currency}>"


@checked
def entity(
    id: str,
    table: Any = None,
    *,
    currency: str,
    unit: float = 1.0,
    opening: float | None = None,
    losses: Sequence[str | int] = (),
    gains: Sequence[str | int] = (),
    key: str | None = None,
    **settings: Any,
) -> EntityInMemory:
    """Make a company of a table of simulated results. Its capital at the horizon is opening + gains - losses.

    Parameters
    ----------
    id
        Lower-case letters, digits and _.
    table
        A pandas or Polars frame, an Arrow table, a numpy array or a dict of columns, with a row for each simulation.
        It is copied at once. An array's columns are called 0, 1 and so on.
    currency, unit
        Those of all the entity's amounts: "EUR" and 1000 for thousands of euros.
    opening
        Own funds at the valuation date, after tax. `losses` and `gains` need it.
    losses, gains
        The columns in which a positive number is a loss of the year, and those in which it is a gain, before tax.
        Each becomes an entry: the column "Motor TPL" gets the id `motor_tpl`.
    key
        What a row stands for; a table needs it. "none": a free sample, which a copula may rearrange. "path",
        "economic" or "natcat": the scenario, from 1, in the column of that name or else in a pandas frame's index.
    settings
        Any key of `entity.toml`, such as `name`, `tax` or `reinsurance`, or of its table, such as `key_column`.
        Further `entries` add to the capital; one without a source reads its column of `table`. For a whole balance
        sheet, give `entries` and `own_funds` in place of `opening`, `losses` and `gains`.

    Returns
    -------
    The entity, for `collector.group`. A wrong setting raises an `InputError`. The numbers are checked by the run.

    >>> results = {"premium": [100, 100, 100], "claims": [60, 80, 190]}
    >>> collector.entity("pc", results, currency="EUR", opening=200, gains="premium", losses="claims", key="none")
    <Entity pc, in units of 1 EUR>
    """
    place = Place(f'entity "{id}"')
    _refuse_unknown(settings, entity, EntitySpec, TableSpec)
    of_table = {name: settings.pop(name) for name in list(settings) if name not in EntitySpec.model_fields}
    content = {"format": 1, "id": id, "name": id, "currency": currency, "unit": unit} | settings
    entries = _listed(settings, "entries", place)
    if table is not None:
        if key is None:
            remedy = 'Set key="none" for a free sample, or "path", "economic" or "natcat" for shared scenarios.'
            raise place.refuse("it is not said what a row of the table stands for.", remedy)
        if not (losses or gains or entries):
            remedy = "Name them in losses=[...] and gains=[...]."
            raise place.refuse("it is not said which columns are losses and which are gains.", remedy)
        content["tables"] = [{"id": TABLE, "file": table, "key": key} | of_table, *_listed(settings, "tables", place)]
        entries = [each if any(map(each.__contains__, _SOURCES)) else {**each, "table": TABLE} for each in entries]
    elif losses or gains or key or of_table:
        raise place.refuse("columns or their key are named, but there is no table.", "Give it after the id.")
    if opening is not None:
        own_funds = settings.get("own_funds") or {}
        if not isinstance(own_funds, Mapping) or "opening" in own_funds:
            raise place.refuse("own_funds does not go with opening.", 'Give it as a dict without "opening".')
        content["own_funds"] = {**own_funds, "opening": opening}
        entries = [*_results(opening, losses, gains, entries, settings.get("tax") is not None, place), *entries]
    elif losses or gains:
        raise place.refuse("the own funds that the year starts with are missing.", "Give them as opening=...")
    spelling = Spelling(place.file)
    spelling.add_document(EntitySpec, ENTITY_FILE, content | {"entries": entries})
    return EntityInMemory(id, currency.strip().upper(), unit, spelling.files)


def _results(
    opening: float,
    losses: Sequence[str | int],
    gains: Sequence[str | int],
    others: Sequence[Mapping[str, Any]],
    is_taxed: bool,
    place: Place,
) -> list[dict[str, Any]]:
    """Return the entries that carry the opening own funds forward, and add the year's results to them."""
    columns = [str(column) for column in (*gains, *losses)]
    folded = [column.strip().casefold() for column in columns]
    if twice := [column for column, name in zip(columns, folded, strict=True) if folded.count(name) > 1]:
        raise place.refuse(f'the column "{twice[0]}" is named twice.', "Name it once, as a loss or as a gain.")
    carried = {"id": OPENING, "name": "Opening own funds", "category": "netted", "value": opening, "opening": opening}
    common = {"table": TABLE, "flow": True, "opening": 0.0} | ({"tax_base": 0.0} if is_taxed else {})
    ids = entry_ids(columns, [OPENING, *(str(each.get("id")) for each in others)])
    categories = ["netted"] * len(gains) + ["liability"] * len(losses)
    return [carried | ({"tax_exempt": True} if is_taxed else {})] + [
        {"id": id, "name": column, "column": column, "category": category} | common
        for id, column, category in zip(ids, columns, categories, strict=True)
    ]


def _listed(settings: Mapping[str, Any], section: str, place: Place) -> list[Mapping[str, Any]]:
    items = settings.get(section, [])
    if not isinstance(items, list | tuple) or not all(isinstance(each, Mapping) for each in items):
        raise ArgumentError(place.problem(f"{section} is not a list of dicts.", 'Write [{"id": ...}, ...].'))
    return list(items)


def _refuse_unknown(settings: Mapping[str, Any], function: Any, *models: Any) -> None:
    known = [*function.__annotations__, *(name for model in models for name in model.model_fields)]
    known = [name for name in dict.fromkeys(known) if name not in ("return", "settings", "file")]
    remedies = dict.fromkeys(("correlation", "correlations"), 'Give it in copulas=[{"correlation": ...}].')
    remedies |= dict.fromkeys(("treaty", "treaties"), 'Did you mean "reinsurance"?')
    problems = [
        Problem(
            f'there is no parameter "{name}".',
            remedies.get(name) or did_you_mean(name, known, f"The parameters are: {join_first(known, 20)}."),
            place=f"{function.__name__}()",
        )
        for name in settings
        if name not in known
    ]
    if problems:
        raise ArgumentError(problems)


class GroupInMemory:
    """What `collector.group` returns. It can be run any number of times."""

    def __init__(self, name: str, files: Mapping[str, bytes]) -> None:
        self._name, self._files = name, files

    def __repr__(self) -> str:
        return f"<Group {self._name!r}, not yet run>"

    @checked
    def run(
        self,
        out: Location | None = None,
        *,
        paths: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> Run:
        """Aggregate the group. The run keeps a copy of all its inputs, so it verifies on any machine.

        Parameters
        ----------
        out
            The run folder. Default: a temporary one, which goes when the `Run` does. `Run.archive` keeps it.
        paths, seed, threads, overwrite, progress
            As in `collector.run`.

        Returns
        -------
        The finished `Run`. Bad input raises an `InputError` with every problem at once.

        >>> holding = collector.entity("holding", currency="EUR", opening=200)
        >>> collector.group([holding], paths=10_000).run().entities
        ['holding']
        """
        scratch = TemporaryDirectory(prefix="collector-run-")
        folder = Path(scratch.name, "run") if out is None else out
        done = run(self, folder, paths=paths, seed=seed, threads=threads, overwrite=overwrite, progress=progress)
        if out is None:
            return Run(replace(done._stored, scratch=scratch))
        scratch.cleanup()
        return done

    @checked
    def write(self, out: Location, *, overwrite: bool = False) -> None:
        """Write the group as `group.toml` with a folder for each entity, which every command takes.

        Parameters
        ----------
        out
            The folder to write.
        overwrite
            Replace a group that is there, with all else in its folder.

        >>> collector.group([collector.entity("holding", currency="EUR", opening=200)], paths=10_000).write("mine")
        """
        with staged(Path(out), overwrite, GROUP_FILE) as folder:
            for name, content in self._files.items():
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_bytes(content)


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
        entities do badly together. Without a copula, free samples are independent.

    Returns
    -------
    The group. Its `run()` gives the `Run`, and its `write(folder)` the files of an ordinary group.

    >>> terms = {"currency": "EUR", "opening": 900, "losses": "claims", "key": "none"}
    >>> pc, re = (collector.entity(id, {"claims": list(range(1000))}, **terms) for id in ("pc", "re"))
    >>> copula = {"id": "all", "family": "gaussian", "members": ["pc", "re"], "measure": "spearman", "correlation": 0.5}
    >>> treaty = {"id": "quota", "cedant": "pc", "reinsurer": "re", "covers": ["claims"], "share": 0.3, "premium": 160}
    >>> summary = collector.group([pc, re], paths=10_000, copulas=[copula], reinsurance=[treaty]).run().summary()
    """
    place = Place(f'group "{name}"')
    _refuse_unknown(settings, group, GroupSpec)
    built = [each for each in entities if isinstance(each, EntityInMemory)]
    ids = [each.id for each in built]
    if twice := [id for id in ids if ids.count(id) > 1]:
        raise place.refuse(f'two entities have the id "{twice[0]}".', "List each entity once, with an id of its own.")
    content: dict[str, Any] = {"format": 1, "name": name, "paths": paths, "seed": seed}
    for key, given in (("currency", currency), ("unit", unit)):
        found = {getattr(each, key, None) for each in entities}
        if given is None and entities and (len(found) > 1 or None in found):
            raise place.refuse(f"the group's {key} does not follow from its entities.", f"Give it as {key}=...")
        content[key] = next(iter(found), None) if given is None else given
    content["entities"] = [
        each.id if isinstance(each, EntityInMemory) else absolute(existing(each)) for each in entities
    ]
    if isinstance(settings.get("scenarios"), str):
        settings["scenarios"] = Path(settings["scenarios"])
    spelling = Spelling(place.file)
    spelling.add_document(GroupSpec, GROUP_FILE, content | settings)
    below = {f"{each.id}/{file}": data for each in built for file, data in each._files.items()}
    return GroupInMemory(name, spelling.files | below)
