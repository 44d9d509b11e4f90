"""Decompose a group's risk: run it with the sources of some factors held at their means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from collector.analysis.labels import unit_name
from collector.analysis.what_if.factors import FactorSets, default_factors, users_factors
from collector.analysis.what_if.lookup import scenario_tables
from collector.analysis.what_if.overlay import overlay
from collector.analysis.what_if.variants import (
    Inputs,
    Mapper,
    Prepared,
    run_batch,
    unchanged_simulations,
    values_by_owner,
)
from collector.arrays import Floats
from collector.engine.planning.plan import Plan, make_plan
from collector.errors import InputError
from collector.interface.expression import Constant
from collector.interface.loading.group import Group
from collector.interface.problems import Problems, join_first
from collector.interface.specs.documents import load_document
from collector.interface.specs.factors import FactorFile
from collector.interface.storage.files import Files
from collector.measures.tail import sample_mean
from collector.measures.variance_decomposition import Stochastic, decompose, needed_runs
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.decomposition import decomposition_view
from collector.views.view import Column, Row, View


@dataclass(frozen=True)
class Held:
    """A variant in which some sources have one value on every path."""

    values: Sequence[Mapping[str, float]]
    """For each period, by source."""

    def prepare(self, group: Group) -> Prepared:
        return Prepared(group, self._plan)

    def _plan(self, group: Group, problems: Problems) -> Plan:
        # The run has reconciled its positions. Their two sides need not agree once one is held.
        plan = replace(make_plan(group, problems), pairs=[])
        return overlay(plan, {key: Constant(value) for key, value in self.values[group.period - 1].items()}, problems)


def decompose_group(
    run: StoredRun,
    entity: str | None = None,
    factors: tuple[Files, str] | None = None,
    threads: int | None = None,
    mapper: Mapper = map,
) -> View:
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
        for simulation in unchanged_simulations(run, inputs, group)
    ]
    variants = [
        Held([{key: mean for key, mean in period.items() if factor_of[key] not in stochastic} for period in means])
        for stochastic in needed_runs(list(sets.names))
    ]
    outcomes = run_batch(inputs, variants, mapper)

    def capital(stochastic: Stochastic) -> Floats:
        outcome, held = next(outcomes), [name for key, name in sets.names.items() if key not in stochastic]
        if outcome.errors:
            raise InputError(
                replace(p, cause=f"with {join_first(held)} held at the mean, {p.cause}") for p in outcome.errors
            )
        return outcome.capital[scope.id]

    view = decomposition_view(
        decompose(list(sets.names), capital),
        sets.names,
        captions.title("Decomposition of risk", scope),
        captions.subtitle(run, scope, "economic capital"),
        unit_name(scope.currency, scope.unit),
    )
    return replace(
        view,
        notes=[*view.notes, *_notes(plan, sets, layers)],
        facts=captions.scope_facts(run, scope),
        appendices=view.appendices | {"sources": _sources_view(plan, sets)},
    )


def _notes(plan: Plan, sets: FactorSets, layers: Mapping[str, list[str]]) -> list[str]:
    notes = ["A factor is held by setting each of its sources to its mean. The others keep their values on every path."]
    if whole := scenario_tables(plan):
        notes.append(
            f"Tables that were computed on the scenarios cannot be split by factor. "
            f"Each of their entries ({len(whole)}) is treated whole, in the factor shown under Sources."
        )
    for key, each in layers.items():
        if len(each) > 1:
            treaty = plan.nodes[key].origin.place
            notes.append(
                f"The covers of {treaty} are in several factors. It is treated whole, in {sets.names[each[0]]}."
            )
    return notes


def _sources_view(plan: Plan, sets: FactorSets) -> View:
    whole = set(scenario_tables(plan))
    rows = [{"source": key, "factor": factor, "whole": key in whole} for key, factor in sets.of_source.items()]
    shown: list[Row] = []
    for factor, name in sets.names.items():
        parts: dict[tuple[str, bool], list[str]] = {}
        for key in (key for key, its in sets.of_source.items() if its == factor):
            owner, _, entry = key.partition(".")
            parts.setdefault((owner, key in whole), []).append(entry)
        shown += [
            {"factor": name, "owner": owner, "whole": is_whole, "sources": join_first(entries, 12)}
            for (owner, is_whole), entries in sorted(parts.items())
        ]
    columns = [Column("factor", "factor", "text"), Column("owner", "of", "text")]
    columns += [Column("whole", "treated whole", "flag"), Column("sources", "sources", "text")]
    return View("Sources", columns, rows, "What each factor consists of", display=shown)
