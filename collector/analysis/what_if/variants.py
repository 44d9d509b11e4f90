"""Make variants of a group, run them and take their key figures. All can be pickled, so a batch may run anywhere."""

import posixpath
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Protocol

from collector.analysis.what_if.solvency import Cover
from collector.arrays import Floats
from collector.engine.keys import step_key
from collector.engine.ledger import Origin
from collector.engine.planning.nodes import Carried, Derived, Node, TableSum
from collector.engine.planning.ordering import order_steps, post_order
from collector.engine.planning.plan import Plan, make_plan
from collector.engine.simulation.simulation import Planner, Simulation, simulate_periods
from collector.engine.workers import Workers, available_threads
from collector.errors import Problem
from collector.interface.expression import Call, Expression, Name, bottom_up, names_in, total
from collector.interface.loading.group import Group, load_group
from collector.interface.loading.submission import Submission
from collector.interface.problems import Problems
from collector.interface.specs.table import TableSpec
from collector.interface.storage.files import Files, beside
from collector.measures.solvency import ruin_probability, solvency_ratio
from collector.measures.tail import RiskMeasure, required_capitals, sample_mean
from collector.runs.folder import checked_inputs
from collector.runs.stored import StoredRun
from collector.runs.tail_pass.scan import by_owner
from collector.runs.verification.differences import AGREEMENT, relative_difference


def changed(key: str) -> str:
    return step_key(key, "changed")


def derived(key: str, like: Node, expression: Expression) -> Derived:
    """Return a computed node whose faults are reported at the place of `like`."""
    old = like.origin
    origin = Origin("rule", old.owner, file=old.file, place=old.place, inputs=tuple(names_in(expression)))
    return Derived(key, origin, expression)


def overlay(plan: Plan, values: Mapping[str, Expression], problems: Problems, more: Mapping[str, Node] = {}) -> Plan:
    """Return the plan with new `values` for some nodes, and with the nodes in `more` added or put in place.

    In these, a node's key means its value before its own change, and `changed(key)` its value after. Every path
    keeps its rows: the nodes that are changed stay, since their keys name their random streams. Whatever read them
    reads a new node in their place, and copulas go on ranking the values as they were.
    """
    nodes = dict(plan.nodes)
    for key, node in plan.nodes.items():
        if isinstance(node, TableSum) and values.keys() & node.origin.summed:
            nodes |= _split_sum(node, values)
        elif isinstance(node, Carried) and node.source in values:
            nodes[key] = replace(node, source=changed(node.source))
        elif values.keys() & node.origin.inputs:
            nodes[key] = _redirected(node, key, lambda name: changed(name) if name in values else name)
    nodes |= {changed(key): derived(changed(key), plan.nodes[key], value) for key, value in values.items()}
    nodes |= more

    def as_it_was(key: str) -> str:
        return step_key(key, "ranked") if key in copied else key

    copied: set[str] = set()
    members = [member.node for copula in plan.copulas for member in copula.members]
    for key in post_order(members, lambda name: plan.nodes[name].origin.inputs):
        node = plan.nodes[key]
        if nodes[key] is not node or copied.intersection(node.origin.inputs):
            copied.add(key)
            nodes[as_it_was(key)] = _redirected(node, as_it_was(key), as_it_was)
    copulas = [replace(c, members=[m.renamed(as_it_was) for m in c.members]) for c in plan.copulas]
    return replace(plan, nodes=nodes, steps=order_steps(nodes, problems), copulas=copulas)


def _split_sum(node: TableSum, values: Mapping[str, Expression]) -> dict[str, Node]:
    terms = dict(zip(node.origin.summed, node.terms, strict=True))
    parts = [weight * Name(changed(key)) for key, (_, weight) in terms.items() if key in values]
    nodes: dict[str, Node] = {}
    if kept := {key: term for key, term in terms.items() if key not in values}:
        rest = step_key(node.key, "rest")
        nodes[rest] = replace(node, key=rest, origin=replace(node.origin, summed=(*kept,)), terms=(*kept.values(),))
        parts.append(Name(rest))
    return nodes | {node.key: derived(node.key, node, total(parts))}


def _redirected(node: Node, key: str, rename: Callable[[str], str]) -> Node:
    node = replace(node, key=key, origin=replace(node.origin, inputs=tuple(map(rename, node.origin.inputs))))
    if not isinstance(node, Derived):
        return node
    new: dict[Expression, Expression] = {}
    for part in bottom_up([node.expression]):
        if isinstance(part, Call):
            new[part] = Call(part.function, tuple(new[argument] for argument in part.arguments))
        else:
            new[part] = Name(rename(part.key)) if isinstance(part, Name) else part
    return replace(node, expression=new[node.expression])


@dataclass
class ForeignTables:
    """Tables and submissions from another folder, under names that the group's own files do not have."""

    home: Files
    _paths: dict[str, Path] = field(default_factory=dict)

    @property
    def files(self) -> Files:
        """The group's own files, and the foreign ones so far."""
        return Files(self.home.root, {**(self.home.stored or {}), **self._paths})

    def table(self, table: TableSpec, source: Files, declared_in: str, new_home: str, label: str) -> TableSpec:
        """Return a table of the file `declared_in` as the file `new_home` has to declare it."""
        name = beside(declared_in, table.file)
        moved = f"({label})/{table.id}/{posixpath.basename(name)}"
        if source.exists(name):
            self._paths[beside(new_home, moved)] = source.path(name)
        return table.model_copy(update={"file": moved})

    def submission(self, submission: Submission, source: Files, label: str) -> Submission:
        spec = submission.spec
        file = f"({label})/{spec.id}/{posixpath.basename(submission.file)}"
        self._paths[file] = source.path(submission.file)
        if submission.sections is None:
            tables = [self.table(table, source, submission.file, file, "tables") for table in spec.tables]
            spec = spec.model_copy(update={"tables": tables})
        return replace(submission, spec=spec, file=file)


@dataclass(frozen=True)
class KeyFigures:
    """Those of one balance sheet, or their changes. All are None for an entity that is not in the group."""

    mean: float | None = None
    required: float | None = None
    excess: float | None = None
    solvency_ratio: float | None = None
    """Economic coverage: the mean over required capital."""
    ruin_probability: float | None = None
    eligible: float | None = None
    scr: float | None = None
    ratio: float | None = None
    """The solvency ratio: eligible own funds over the SCR."""

    @classmethod
    def of(cls, capital: Floats, risk_measure: RiskMeasure, cover: Cover | None = None) -> "KeyFigures":
        mean, (required,) = sample_mean(capital), required_capitals(capital, [risk_measure])
        found = cls(mean, required, mean - required, solvency_ratio(mean, required), ruin_probability(capital))
        if cover is None or cover.eligible is None or cover.scr is None:
            return found
        return replace(found, eligible=cover.eligible, scr=cover.scr, ratio=solvency_ratio(cover.eligible, cover.scr))


@dataclass(frozen=True)
class Impact:
    before: KeyFigures
    after: KeyFigures

    @property
    def change(self) -> KeyFigures:
        pairs = zip(astuple(self.before), astuple(self.after), strict=True)
        return KeyFigures(*(None if old is None or new is None else new - old for old, new in pairs))


@dataclass(frozen=True)
class PreparedGroup:
    """A changed group, and the way to plan each of its periods."""

    group: Group
    planner: Planner = make_plan
    absent: frozenset[str] = frozenset()
    """Entities that are simulated, but are no part of the group."""
    check: Callable[[Simulation], None] | None = None
    covers: Callable[[Simulation], dict[str, Cover]] | None = None
    """Gives eligible own funds and the SCR, where they are wanted."""


class Variant(Protocol):
    def prepare(self, group: Group) -> PreparedGroup: ...


@dataclass(frozen=True)
class Outcome:
    capital: dict[str, Floats] = field(default_factory=dict)
    """By entity, and `group`; in the group's currency and unit. Empty if there are errors."""
    errors: Sequence[Problem] = ()
    warnings: Sequence[Problem] = ()
    covers: dict[str, Cover] = field(default_factory=dict)


Mapper = Callable[[Callable[[Variant], Outcome], Sequence[Variant]], Iterable[Outcome]]
"""Works like the built-in `map`, and keeps the order."""


@dataclass(frozen=True)
class Inputs:
    """What a run was made from, once the hashes have been checked."""

    files: Files
    group_file: str
    paths: int
    seed: int
    period: int
    threads: int | None

    @classmethod
    def of(cls, run: StoredRun, threads: int | None = None) -> "Inputs":
        settings = run.settings
        return cls(checked_inputs(run), run.manifest.group_file, settings.paths, settings.seed, run.period, threads)

    def load(self) -> Group:
        problems = Problems()
        group = load_group(self.files, self.group_file, problems, self.paths, self.seed)
        problems.stop_on_errors()
        return group

    def simulations(self, prepared: PreparedGroup, problems: Problems) -> Iterator[Simulation]:
        """Yield each period's simulation, up to the one that is asked about."""
        with Workers(self.threads or available_threads()) as workers:
            yield from islice(simulate_periods(prepared.group, workers, problems, prepared.planner), self.period)

    def run_batch(self, variants: Sequence[Variant], mapper: Mapper) -> Iterator[Outcome]:
        return iter(mapper(partial(run_variant, self), variants))

    def base_periods(self, run: StoredRun, group: Group) -> Iterator[Simulation]:
        """Yield the run's periods. One that cannot be reproduced is refused: the difference would pass for risk."""
        for period, simulation in enumerate(self.simulations(PreparedGroup(group), Problems()), start=1):
            if not agrees(run.in_period(period), "group", capital_of(simulation, "group")):
                cause = "the same inputs do not give the stored capital here, so no change can be measured against it"
                raise run.replay.refusal(cause, "Run the group again with this release.")
            yield simulation


def run_variant(inputs: Inputs, variant: Variant) -> Outcome:
    problems = Problems()
    with problems.gathering():
        prepared = variant.prepare(inputs.load())
        for simulation in inputs.simulations(prepared, problems):
            if prepared.check:
                prepared.check(simulation)
        entities = [entity for entity in (*prepared.group.submissions, "group") if entity not in prepared.absent]
        capital = {entity: capital_of(simulation, entity) for entity in entities}
        covers = prepared.covers(simulation) if prepared.covers else {}
        prepared.group.files.check_unchanged()
        return Outcome(capital, (), problems.warnings, covers)
    return Outcome(errors=problems.errors)


def capital_of(simulation: Simulation, entity: str) -> Floats:
    node = simulation.plan.ledger.scopes[entity].capital
    return simulation.columns([node])[node].on_paths(simulation.paths)


def values_by_owner(simulation: Simulation, keys: Iterable[str]) -> Iterator[tuple[str, Floats]]:
    """Yield nodes with their value on every path, so that each entity's tables are read once."""
    for owned in by_owner(simulation.plan.ledger, keys).values():
        columns = simulation.columns(owned)
        yield from ((key, columns[key].on_paths(simulation.paths)) for key in owned)


def agrees(run: StoredRun, entity: str, capital: Floats) -> bool:
    return relative_difference(run.on_paths(run.scope(entity).capital), capital) <= AGREEMENT
