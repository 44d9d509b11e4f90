"""Decompose a group's risk: run it with the sources of some factors held at their means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from collector.analysis.what_if.factors import RiskDecomposition, default_factors, users_factors
from collector.analysis.what_if.lookup import scenario_tables
from collector.analysis.what_if.variants import Inputs, Mapper, PreparedGroup, overlay, values_by_owner
from collector.arrays import Floats
from collector.engine.ledger import Scope
from collector.engine.planning.plan import Plan, make_plan
from collector.errors import InputError
from collector.interface.expression import Constant
from collector.interface.loading.group import Group
from collector.interface.problems import Problems, join_first
from collector.interface.specs.documents import load_document
from collector.interface.specs.what_if import FactorFile
from collector.interface.storage.files import Files
from collector.measures.tail import sample_mean
from collector.measures.variance_decomposition import Stochastic, decompose, needed_runs
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class CapitalDecomposition(RiskDecomposition):
    run: StoredRun
    scope: Scope
    whole: set[str]
    """The sources that were computed on the scenarios elsewhere, and cannot be split by factor."""
    notes: Sequence[str]


@dataclass(frozen=True)
class HeldAtMean:
    """A variant in which some sources have one value on every path."""

    values: Sequence[Mapping[str, float]]
    """For each period, by source."""

    def prepare(self, group: Group) -> PreparedGroup:
        return PreparedGroup(group, self._plan)

    def _plan(self, group: Group, problems: Problems) -> Plan:
        # The run has reconciled its positions. Their two sides need not agree once one is held.
        plan = replace(make_plan(group, problems), pairs=[])
        return overlay(plan, {key: Constant(value) for key, value in self.values[group.period - 1].items()}, problems)


def decompose_group(
    run: StoredRun, entity: str | None, factors: tuple[Files, str] | None, threads: int, mapper: Mapper
) -> CapitalDecomposition:
    """`factors` is a file of factor sets. Without it: liabilities, capital market and discount rates."""
    run.replay.check_method()
    scope, inputs = run.scope(entity), Inputs.of(run, threads)
    group = inputs.load()
    plan = make_plan(group, Problems())
    sets = users_factors(plan, load_document(FactorFile, *factors), factors[1]) if factors else default_factors(plan)
    layers = sets.of_layers(plan)
    factor_of = {**sets.of_source, **{key: each[0] for key, each in layers.items()}}
    means = [
        {key: sample_mean(values) for key, values in values_by_owner(simulation, factor_of)}
        for simulation in inputs.base_periods(run, group)
    ]
    variants = [
        HeldAtMean([{key: mean for key, mean in each.items() if factor_of[key] not in stochastic} for each in means])
        for stochastic in needed_runs(list(sets.names))
    ]
    outcomes = inputs.run_batch(variants, mapper)

    def capital(stochastic: Stochastic) -> Floats:
        outcome, held = next(outcomes), [name for key, name in sets.names.items() if key not in stochastic]
        if outcome.errors:
            context = f"with {join_first(held)} held at the mean"
            raise InputError(replace(problem, cause=f"{context}, {problem.cause}") for problem in outcome.errors)
        return outcome.capital[scope.id]

    notes = [
        f"The covers of {plan.nodes[key].origin.place} are in several factors. "
        f"It is treated whole, in {sets.names[each[0]]}."
        for key, each in layers.items()
        if len(each) > 1
    ]
    result = decompose(list(sets.names), capital)
    return CapitalDecomposition(sets, result, run, scope, set(scenario_tables(plan)), notes)
