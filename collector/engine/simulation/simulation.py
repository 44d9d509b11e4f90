"""Carry out each period's plan: resample, apply the copulas, and compute any node on every path."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from collector.arrays import Floats, Index, Integers
from collector.engine.copulas.planning import PlannedCopula
from collector.engine.copulas.rearrange import apply_copula, member_values
from collector.engine.kernels import loops
from collector.engine.ledger import Dependence, Reconciliation
from collector.engine.planning.nodes import (
    Carried,
    Cycle,
    Derived,
    EventLayer,
    Sampled,
    ScenarioVariable,
    Step,
    Submitted,
    TableSum,
    inputs_of,
    outputs_of,
)
from collector.engine.planning.ordering import post_order
from collector.engine.planning.plan import Plan, make_plan
from collector.engine.plausibility.review import SlipReview
from collector.engine.simulation.checks import check_memory, check_rates, check_supports, is_users_formula, reconcile
from collector.engine.simulation.evaluation import evaluate_formula, solve_cycle
from collector.engine.simulation.event_losses import joint_losses
from collector.engine.simulation.resampling import FIRST_YEARS, PathColumn, Placement, Placements, key_of
from collector.engine.simulation.sampling import sample
from collector.engine.simulation.table_pass import HELD_BYTES, TableStore
from collector.engine.workers import SERIAL, Workers
from collector.errors import Problem
from collector.interface.loading.group import Group
from collector.interface.problems import Problems
from collector.interface.tables.catalogues import number_catalogues
from collector.interface.tables.table import Table
from collector.measures.sampling import stream


@dataclass(frozen=True)
class Handover:
    """What a period leaves to the next."""

    values: dict[str, PathColumn]
    samples: dict[str, Floats]
    placements: dict[str, Placement]
    years: tuple[Index, ...] = ()
    """The nat-cat years of the paths in each period so far, as positions among the keys."""


def simulate(plan: Plan, workers: Workers, problems: Problems, earlier: Handover | None = None) -> "Simulation":
    """Compute all that can be computed. Faults go to `problems`, and what depends on them is left out."""
    group = plan.group
    check_memory(plan, problems)
    fits = not group.scenarios or group.paths % group.scenarios.size == 0
    if (earlier is None) != (group.period == 1):
        raise AssertionError("a later period needs the one before it: use `simulate_periods`")
    seed = int(stream(group.spec.seed, "period", str(group.period)).integers(2**63)) if earlier else group.spec.seed
    kept = earlier.placements if earlier else {}
    placements = Placements(group.paths, seed, group.spaces if fits else {}, kept, group.draws_new_years)
    simulation = Simulation(plan, placements, earlier)
    simulation.run(workers, problems)
    return simulation


@dataclass
class Simulation:
    plan: Plan
    placements: Placements
    earlier: Handover | None = None
    dependence: list[Dependence] = field(default_factory=list)
    reconciliations: list[Reconciliation] = field(default_factory=list)
    _samples: dict[str, Floats] = field(default_factory=dict)
    _kept: dict[str, PathColumn] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.tables = TableStore(self.plan, self.placements)
        self._position = {key: i for i, step in enumerate(self.plan.steps) for key in outputs_of(step)}

    @property
    def paths(self) -> int:
        return self.placements.paths

    def run(self, workers: Workers, problems: Problems) -> None:
        self.tables.read_all(workers, problems)
        self._samples.update(self.earlier.samples if self.earlier else {})
        sampled = [node for node in self.plan.steps if isinstance(node, Sampled) and node.key not in self._samples]
        for found in workers.map(self._draw, sampled, "Sampling"):
            problems.extend(found.errors)
        for done, copula in enumerate(self.plan.copulas):
            workers.report("Copulas", done, len(self.plan.copulas))
            with problems.gathering():
                self._rearrange(copula, workers, problems)
        computed = [node for node in self.plan.nodes.values() if isinstance(node, Derived | EventLayer)]
        formulas = {node.key for node in computed if is_users_formula(node)}
        spared = formulas if 8 * self.paths * len(formulas) > HELD_BYTES else set()
        keep = {node.key for node in computed} - spared
        # Stresses and other variants of a group report no warnings, and are spared the search for slips.
        review = SlipReview(self.plan) if problems.owners and self.earlier is None else None
        self._kept = self._compute([node.key for node in computed], keep, workers, problems, "Linking", review=review)
        if review:
            problems.extend([], review.doubts({key: scan.sample for key, scan in self.tables.scans.items()}))
        check_rates(self.plan, self._kept, problems)
        check_supports(self.plan, self._kept, problems)
        self.reconciliations = reconcile(self.plan, self._kept, problems)

    def columns(self, keys: Sequence[str]) -> dict[str, PathColumn]:
        """Return nodes of a finished simulation. Asking for one entity's nodes reads its tables once at most."""
        problems = Problems()
        columns = self._compute(keys, set(keys), SERIAL, problems)
        problems.stop_on_errors()
        return columns

    def keys(self) -> dict[str, Integers]:
        """Return each path's keys by their name, and by table where one has not followed to the new nat-cat year."""
        group, on_paths = self.plan.group, self.placements.keys_on_paths
        keys = {name: space.keys[on_paths(name)] for name, space in group.spaces.items()}
        for table, source in group.tables.items() if self.placements.new_years else ():
            if key_of(source.spec) == FIRST_YEARS:
                keys[table] = group.spaces["natcat"].keys[on_paths(FIRST_YEARS)]
        return keys

    def hand_over(self) -> Handover:
        nodes, tables = self.plan.nodes.values(), self.plan.group.tables
        sources = [node.source for node in nodes if isinstance(node, Carried)]
        samples = {n.key: self._samples[n.key] for n in nodes if isinstance(n, Sampled) and not n.redraw}
        kept = [*samples, *(key for key, source in tables.items() if source.spec.keeps_its_rows)]
        values = self._compute(sources, set(sources), SERIAL, Problems())
        years = self.earlier.years if self.earlier else ()
        years += (self.placements.keys_on_paths("natcat"),) if "natcat" in self.placements else ()
        return Handover(values, samples, {key: self.placements[key] for key in kept if key in self.placements}, years)

    def _draw(self, node: Sampled) -> Problems:
        found = Problems()
        with np.errstate(over="ignore", invalid="ignore"):
            values = sample(node.distribution, self.paths, stream(self.placements.seed, "distribution", node.key))
        if np.isfinite(values).all():
            self._samples[node.key] = values
            self.placements.place(node.key, "none", self.placements.scattered(node.key, self.paths))
        else:
            cause = "the distribution gives values that are not finite."
            found.error(node.place.problem(cause, "Check its parameters."))
        return found

    def _rearrange(self, copula: PlannedCopula, workers: Workers, problems: Problems) -> None:
        def compute(keys: Sequence[str], given: Mapping[str, PathColumn], found: Problems) -> dict[str, PathColumn]:
            return self._compute(keys, set(keys), workers, found, given=given)

        columns = member_values(copula, compute, self.paths, problems)
        if len(columns) == len(copula.members):
            achieved = apply_copula(
                copula, lambda key: columns.pop(key).on_paths(self.paths), self.placements, workers, problems
            )
            self.dependence.append(achieved)

    def _compute(
        self,
        keys: Iterable[str],
        keep: set[str],
        workers: Workers,
        problems: Problems,
        stage: str = "",
        given: Mapping[str, PathColumn] | None = None,
        review: SlipReview | None = None,
    ) -> dict[str, PathColumn]:
        """Compute `keys` and what they need, dropping each result outside `keep` after its last use."""
        steps, known = self.plan.steps, {**self._kept, **given} if given else self._kept
        needed = list(post_order(keys, lambda key: () if key in known else inputs_of(steps[self._position[key]])))
        columns = {key: known[key] for key in needed if key in known}
        pending = [steps[i] for i in sorted({self._position[key] for key in needed if key not in known})]
        uses = Counter(name for step in pending for name in inputs_of(step))
        opened: dict[str, Table] = {}
        for done, step in enumerate(pending):
            workers.report(stage, done, len(pending))
            if all(name in columns for name in inputs_of(step)):
                with problems.gathering():
                    inputs = {name: columns[name] for name in inputs_of(step)}
                    columns |= (made := self._step(step, inputs, opened, workers, problems))
                    if review:
                        review.note(made)
            uses.subtract(inputs_of(step))
            for key in (*inputs_of(step), *outputs_of(step)):
                if not uses[key] and key not in keep:
                    columns.pop(key, None)
        return columns

    def _step(
        self, step: Step, inputs: dict[str, PathColumn], opened: dict[str, Table], workers: Workers, problems: Problems
    ) -> dict[str, PathColumn]:
        placements, scenarios = self.placements, self.plan.group.scenarios
        match step:
            case Cycle():
                return solve_cycle(step, inputs, self.paths, workers)
            case Derived():
                return {step.key: evaluate_formula(step, inputs, self.paths, workers)}
            case Submitted() | TableSum() if step.table in placements and step.table in self.tables.scans:
                return {step.key: self._from_table(step, opened)}
            case Carried() if self.earlier is None:
                return {step.key: PathColumn(np.zeros(1))}
            case Carried() if self.earlier and step.source in self.earlier.values:
                return {step.key: replace(self.earlier.values[step.source], row_numbers=None)}
            case Sampled() if step.key in placements:
                return {step.key: placements.column(step.key, self._samples[step.key])}
            case ScenarioVariable() if scenarios and "economic" in placements:
                values = scenarios.variables[step.variable]
                return {step.key: placements.column("economic", values, scenarios.economic_rows)}
            case EventLayer() if all(table in placements for table, _ in step.covers):
                (rate,) = inputs.values()
                return {step.key: PathColumn(self._layer_losses(step, rate.on_paths(self.paths), problems))}
        return {}

    def _layer_losses(self, layer: EventLayer, rates: Floats, problems: Problems) -> Floats:
        """Covers that stand on different years share no events, so each kind goes through the layer by itself."""
        group = self.plan.group
        covers: dict[str, list[tuple[str, str]]] = {}
        for table, column in layer.covers:
            key = key_of(group.tables[table].spec) if self.placements.new_years else "natcat"
            covers.setdefault(key, []).append((table, column))
        ceded = np.empty((len(covers), self.paths))
        for out, (key, tables) in zip(ceded, covers.items(), strict=True):
            years = self.placements.keys_on_paths(key)
            read = [(group.tables[table], self.tables.table(table)) for table, _ in tables]
            catalogues = number_catalogues(read, group.scenarios, problems)
            losses = joint_losses([(self.tables.table(table), column) for table, column in tables], catalogues)
            loops.event_layer(*losses, years, rates, layer.attachment, layer.limit, out)
        return ceded.sum(axis=0)

    def _from_table(self, node: Submitted | TableSum, opened: dict[str, Table]) -> PathColumn:
        if (extract := self.tables.scans[node.table].extracts.get(node.key)) is not None:
            return self.placements.column(node.table, extract)
        assert isinstance(node, Submitted)
        if node.table not in opened:
            opened[node.table] = self.tables.table(node.table)
        return self.placements.column(node.table, opened[node.table].columns[node.column])


Planner = Callable[[Group, Problems], Plan]


def simulate_periods(
    group: Group, workers: Workers, problems: Problems, planner: Planner = make_plan
) -> Iterator[Simulation]:
    """Yield each period's simulation, or raise an `InputError` with every problem of the first that has any."""
    handover = None
    for period in range(1, group.spec.periods + 1):
        found = Problems() if period > 1 else problems
        with found.gathering():
            simulation = simulate(planner(group.in_period(period), found), workers, found, handover)
        if period > 1:
            heard = {(w.file, w.place, w.column, w.remedy) for w in problems.warnings}
            news = [w for w in found.warnings if (w.file, w.place, w.column, w.remedy) not in heard]
            problems.extend(*([_in_period(each, period) for each in part] for part in (found.errors, news)))
        problems.stop_on_errors()
        yield simulation
        handover = simulation.hand_over() if period < group.spec.periods else None


def simulate_period(group: Group, workers: Workers, problems: Problems, planner: Planner = make_plan) -> Simulation:
    """Return the simulation of the period that `group` stands in."""
    simulations = simulate_periods(group, workers, problems, planner)
    return next(each for each in simulations if each.plan.group.period == group.period)


def _in_period(problem: Problem, period: int) -> Problem:
    return replace(problem, cause=f"in period {period}, {problem.cause}")
