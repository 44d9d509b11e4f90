"""Intermediate groups between two runs: the first, with some causes of change taken from the second."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

from collector.analysis.what_if.lookup import entities_named
from collector.analysis.what_if.solvency import simulated_covers
from collector.analysis.what_if.variants import ForeignTables, Inputs, PreparedGroup
from collector.errors import InputError
from collector.interface.loading.group import Group
from collector.interface.loading.submission import Submission
from collector.interface.specs.entity import Variable
from collector.interface.specs.fields import Model
from collector.interface.specs.group import GROUP, GroupSpec
from collector.interface.specs.table import TableSpec
from collector.interface.storage.files import beside
from collector.interface.tables.source import column_of

M = TypeVar("M", bound=Model)

SAMPLING, SCENARIOS, FX, DEPENDENCE, RULES = "sampling", "scenarios", "fx", "dependence", "rules"
REPORTING = "reporting"
_NAMES = {
    SAMPLING: "Random numbers",
    FX: "Exchange rates",
    RULES: "Group rules and variables",
    REPORTING: "Reporting settings",
}
ENTITY = "entity."
_OWN_CAUSE = {"paths", "seed", "scenarios", "entities", "fx", "copulas"}
_NO_EFFECT = {"format", "name", "reporting", "accounts", "acknowledgements"}
_RULE_FIELDS = [name for name in GroupSpec.model_fields if name not in _OWN_CAUSE | _NO_EFFECT]
_DECLARATIONS = ("tables", "variables", "functions", "splines")


@dataclass(frozen=True)
class IntermediateGroup:
    """A variant of the first group."""

    second: Inputs
    taken: frozenset[str]
    scr_of: str | None = None
    """The entity, or the group, whose SCR is wanted."""

    def prepare(self, group: Group) -> PreparedGroup:
        covers = partial(simulated_covers, [self.scr_of]) if self.scr_of else None
        return PreparedGroup(GroupWalk(group, self.second.load()).intermediate(self.taken), covers=covers)


@dataclass
class GroupWalk:
    first: Group
    second: Group

    @cached_property
    def foreign(self) -> ForeignTables:
        return ForeignTables(self.first.files)

    @cached_property
    def causes(self) -> list[str]:
        """All that differs, in the order of the walk."""
        a, b = self.first, self.second
        shared = [e for e in a.submissions if e in b.submissions]
        rules = self._rules(self._tables(GROUP, self.new_scenarios), a.spec) != self._rules(self._new_tables, b.spec)
        differs = {
            SAMPLING: (a.paths, a.spec.seed) != (b.paths, b.spec.seed),
            **{ENTITY + e: True for e in a.submissions if e not in shared},
            SCENARIOS: self.new_scenarios,
            FX: a.spec.currency == b.spec.currency and any(b.spec.fx.get(c, r) != r for c, r in a.spec.fx.items()),
            **{
                ENTITY + e: self._content(self._old(e, self.new_scenarios)) != self._content(self._new(e))
                for e in shared
            },
            **{ENTITY + e: True for e in b.submissions if e not in shared},
            DEPENDENCE: a.spec.copulas != b.spec.copulas,
            RULES: rules,
        }
        return [cause for cause, different in differs.items() if different]

    @property
    def measures_scr_anew(self) -> bool:
        """These settings leave capital as it is on every path, and still change an SCR."""
        old, new = (group.spec.reporting.model_dump(exclude={"levels"}) for group in (self.first, self.second))
        return old != new

    def name_of(self, cause: str) -> str:
        entity = cause.removeprefix(ENTITY)
        if entity == cause:
            return _NAMES.get(cause, cause.capitalize())
        if entity not in self.second.submissions:
            return f"{entity} leaves"
        return f"Submission of {entity}" if entity in self.first.submissions else f"{entity} joins"

    @cached_property
    def new_scenarios(self) -> bool:
        """Without a scenario set, keyed tables run from 1 to `paths`, so another number of paths is another set."""
        a, b = self.first, self.second
        if a.scenarios is None and b.scenarios is None:
            return a.paths != b.paths and any(s.spec.key != "none" for g in (a, b) for s in g.tables.values())
        return (a.scenarios and a.scenarios.content_hash) != (b.scenarios and b.scenarios.content_hash)

    def intermediate(self, taken: frozenset[str]) -> Group:
        """Raises an `InputError` where tables would stand on scenarios that they were not computed on."""

        def side(cause: str) -> Group:
            return self.second if cause in taken else self.first

        simulated, sampled, ruled = side(SCENARIOS), side(SAMPLING), side(RULES).spec
        submissions = self._submissions(taken)
        tables = self._new_tables if RULES in taken else self._tables(GROUP, SCENARIOS in taken)
        spaces = simulated.spaces if simulated.scenarios or self.new_scenarios else sampled.spaces
        size = len(spaces["path"].keys)
        if sampled.paths % size or (simulated.scenarios is None and sampled.paths != size):
            raise InputError("The number of paths does not fit the scenarios.")
        if RULES in taken:
            self._need_scenarios(taken, tables)
        elif SCENARIOS in taken and _tied(self.first.spec.tables) and not self.splits(GROUP):
            raise InputError("The group's old variables cannot read its new tables.")
        rules = {name: items for name in _RULE_FIELDS if isinstance(items := getattr(ruled, name), list)}
        rules = {name: items for name, items in rules.items() if name not in _DECLARATIONS}
        rules["copulas"] = side(DEPENDENCE).spec.copulas
        rules = {name: self._among(items, name, submissions) for name, items in rules.items()}
        # The two sides of a position may stand at different dates here. Both are still eliminated.
        rules["positions"] = [each.model_copy(update={"on_mismatch": "warn"}) for each in rules["positions"]]
        priced = [*(each.spec for each in submissions.values()), *(rule for items in rules.values() for rule in items)]
        used = {getattr(each, "currency", None) for each in priced}
        rates = (g.spec.fx for g in (self.second, self.first, side(FX)) if g.spec.currency == ruled.currency)
        fx = {currency: rate for each in rates for currency, rate in each.items() if currency in used}
        update = {"paths": sampled.paths, "seed": sampled.spec.seed, "fx": fx, "tables": tables, "accounts": []}
        update["reporting"] = side(REPORTING).spec.reporting
        group = replace(self.first, spec=ruled.model_copy(update=update | rules), submissions=submissions)
        return replace(group, files=self.foreign.files, scenarios=simulated.scenarios, spaces=spaces)

    def _submissions(self, taken: frozenset[str]) -> dict[str, Submission]:
        scenarios = (self.second if SCENARIOS in taken else self.first).scenarios
        found = {}
        for entity in sorted({*self.first.submissions, *self.second.submissions}):
            is_new = ENTITY + entity in taken
            if entity not in (self.second if is_new else self.first).submissions:
                continue
            submission = self._new(entity) if is_new else self._old(entity, SCENARIOS in taken)
            if is_new:
                self._need_scenarios(taken, submission.spec.tables)
            update = {"scenario_set": scenarios.id if scenarios else None, "scenario_hash": None}
            found[entity] = replace(submission, spec=submission.spec.model_copy(update=update))
        if not found:
            raise InputError("The group has no entity.")
        return found

    def _need_scenarios(self, taken: frozenset[str], tables: Iterable[TableSpec]) -> None:
        if self.new_scenarios and SCENARIOS not in taken and _tied(tables):
            raise InputError("The new tables stand on the new scenarios.")

    def _among(self, items: Sequence[M], section: str, present: Iterable[str]) -> list[M]:
        """Where an item names an entity that is not there, take the other run's version of it, or do without."""
        absent = {*self.first.submissions, *self.second.submissions} - set(present)
        both = (item for group in (self.first, self.second) for item in getattr(group.spec, section))
        usable = {item.id: item for item in both if hasattr(item, "id") and not entities_named(item) & absent}
        chosen = (usable.get(getattr(item, "id", "")) if entities_named(item) & absent else item for item in items)
        return [item for item in chosen if item is not None]

    def _new(self, entity: str) -> Submission:
        return self.foreign.submission(self.second.submissions[entity], self.second.files, "second run")

    def _old(self, entity: str, on_new_scenarios: bool) -> Submission:
        old = self.first.submissions[entity]
        if on_new_scenarios and self.is_rerun(entity):
            return self._new(entity)
        if not on_new_scenarios or not _tied(old.spec.tables):
            return old
        if entity not in self.second.submissions:
            raise InputError("An entity that leaves has no tables on the new scenarios.")
        if not self.splits(entity):
            return self._new(entity)
        tables = self._tables(entity, True)
        return replace(old, spec=old.spec.model_copy(update={"tables": tables}))

    def is_rerun(self, entity: str) -> bool:
        """Return whether a model made both submissions from the same inputs, each on its run's scenario set."""
        specs = [g.submissions[entity].spec for g in (self.first, self.second) if entity in g.submissions]
        hashes = [spec.provenance.inputs_hash for spec in specs if spec.provenance and spec.provenance.inputs_hash]
        return len(hashes) == 2 and hashes[0] == hashes[1]

    def splits(self, owner: str) -> bool:
        """Return whether the old entries can read the new tables that are tied to scenarios."""
        old, new = (g if owner == GROUP else g.submissions[owner] for g in (self.first, self.second))
        packed = any(getattr(each, "sections", None) is not None for each in (old, new))
        if packed or (old.spec.currency, old.spec.unit) != (new.spec.currency, new.spec.unit):
            return False
        return _tied_readers(self.first, owner) == _tied_readers(self.second, owner)

    def _tables(self, owner: str, on_new_scenarios: bool) -> list[TableSpec]:
        """Return an owner's old tables; on new scenarios, with the new versions of those that are tied to them."""
        old, new = (g if owner == GROUP else g.submissions[owner] for g in (self.first, self.second))
        if not on_new_scenarios or not _tied(old.spec.tables):
            return old.spec.tables
        label = f"second run, {owner}"
        tied = [self.foreign.table(t, self.second.files, new.file, old.file, label) for t in _tied(new.spec.tables)]
        return [table for table in old.spec.tables if table.key == "none"] + tied

    @cached_property
    def _new_tables(self) -> list[TableSpec]:
        a, b = self.first, self.second
        return [self.foreign.table(table, b.files, b.file, a.file, "second run, group") for table in b.spec.tables]

    def _rules(self, tables: Sequence[TableSpec], spec: GroupSpec) -> dict[str, Any]:
        return {name: getattr(spec, name) for name in _RULE_FIELDS} | {"tables": self._hashed(tables, self.first.file)}

    def _content(self, submission: Submission) -> dict[str, Any]:
        apart = ("scenario_set", "scenario_hash", "provenance", "acknowledgements", "tables")
        content = {k: v for k, v in submission.spec if k not in apart}
        if submission.sections is not None:
            return content | {"tables": self._hash(submission.file)}
        return content | {"tables": self._hashed(submission.spec.tables, submission.file)}

    def _hashed(self, tables: Sequence[TableSpec], declared_in: str) -> dict[str, TableSpec]:
        return {
            t.id: t.model_copy(update={"file": self._hash(beside(declared_in, t.file)), "unused_columns": []})
            for t in tables
        }

    def _hash(self, name: str) -> str:
        files = self.foreign.files
        return files.sha256(name) if files.exists(name) else ""


def _tied(tables: Iterable[TableSpec]) -> list[TableSpec]:
    return [table for table in tables if table.key != "none"]


def _tied_readers(group: Group, owner: str) -> set[tuple[str, ...]]:
    """Return what each entry takes from a tied table, and with which sign."""

    def reading(reader: Variable, table: TableSpec) -> tuple[str, ...]:
        return reader.id, table.id, column_of(reader, table), reader.statistic, getattr(reader, "category", "")

    sources = (s for s in group.tables.values() if s.owner == owner and s.spec.key != "none")
    return {reading(reader, source.spec) for source in sources for reader in source.readers}
