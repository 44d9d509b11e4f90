"""Value every entity's entries on one basis: at the valuation date, at their mean, or in the group's tail.

Amounts are in the group's currency and unit. A run stores no tail mean of an untaxed participation, so participations
are solved from the entities' other lines: capital = own lines + share x (the subsidiary's capital + its deficit).
The deficit counts only under limited liability, and is the one figure that needs the paths themselves.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from collector.analysis.results.balance_sheet import node_means
from collector.analysis.results.crucial_paths import Selection
from collector.arrays import Floats
from collector.engine.ledger import CURRENCY_IMPACT, PARTICIPATION, Booking, Ledger
from collector.engine.opening import OpeningSheet
from collector.interface.problems import join_first
from collector.interface.specs.group import GROUP
from collector.measures.euler import PathWeights, euler_weights
from collector.measures.tail import sample_mean
from collector.runs.stored import StoredRun, reused_sources


@dataclass(frozen=True)
class Valuation:
    values: dict[str, float]
    """Fair values by entry. One that is not known is absent."""
    latent_tax: dict[str, float]
    """By entity, where it is known. An asset is positive."""
    capital: dict[str, float]
    """By entity."""
    mismatch: float
    """By how much the creditors' sides of all positions exceed the debtors'."""
    at_closing_rate: dict[str, float] = field(default_factory=dict)
    """The signed value of each side of a position, by its entry."""
    notes: tuple[str, ...] = ()


def position_sides(ledger: Ledger) -> dict[str, str]:
    """Return the entries that positions eliminate, each with the node of its signed value at the closing rate."""
    nodes = [line.node for line in ledger.scopes[GROUP].lines if line.entity == GROUP]
    return {key: node for node in nodes for key in ledger.origins[node].inputs if key in ledger.bookings}


def at_opening(run: StoredRun, sheet: OpeningSheet) -> Valuation:
    values, latent_tax = dict[str, float](), dict[str, float]()
    for entity, opened in sheet.entities.items():
        scope = run.scope(entity)
        known = opened.values | {line.key: 0.0 for line in scope.lines if line.kind == CURRENCY_IMPACT}
        is_itemised = all(line.key in known for line in scope.lines)
        if not is_itemised:
            # Such a treaty opens at 0 for want of its covers' values. What it is worth lies in the stated figure.
            unvalued = {line.key for line in scope.lines if line.kind == "external_reinsurance"}
            known = {key: value for key, value in known.items() if value or key not in unvalued}
        if is_itemised or scope.tax is None:
            signs = {line.key: line.sign for line in scope.lines}
            latent_tax[entity] = sum((signs[key] * tax for key, tax in opened.latent_tax.items()), 0.0)
        values |= known
    capital = {entity: opened.capital for entity, opened in sheet.entities.items()}
    return Valuation(values, latent_tax, capital, sum(sheet.mismatches.values()))


def at_mean(run: StoredRun) -> Valuation:
    return _at_horizon(run, node_means(run, run.scope(), Selection())[0], sample_mean)


def on_chosen_paths(run: StoredRun, selection: Selection) -> tuple[Valuation, int]:
    """Return the means over paths that are chosen by the group's capital, and their number."""
    means, count = node_means(run, run.scope(), selection)
    paths = selection.of(run.on_paths(run.scope().capital))
    return _at_horizon(run, means, lambda values: float(values[paths].mean())), count


def in_tail(run: StoredRun) -> Valuation:
    """Return the means under the Euler weights of the group's reporting measure."""
    scope, measure = run.scope(), run.settings.risk_measure
    at = run.summary.yardsticks.index(measure.key)

    @cache
    def weights() -> PathWeights:
        return euler_weights(run.on_paths(scope.capital), [measure], lambda: reused_sources(run, scope)[0])[0]

    means = {node: each[at] for node, each in run.summary.tail_means.get(scope.id, {}).items()}
    return _at_horizon(run, means, lambda values: weights().mean_of(values))


def _at_horizon(run: StoredRun, means: Mapping[str, float], average: Callable[[Floats], float]) -> Valuation:
    """`means` are those of the nodes on the group's sheet, and `average` takes the same mean of any other values."""
    values, latent_tax, own = {}, dict.fromkeys(run.entities, 0.0), dict.fromkeys(run.entities, 0.0)
    for line in (line for line in run.scope().lines if line.entity != GROUP):
        values[line.key] = line.fair_value(means[line.node])
        latent_tax[line.entity] += line.sign * line.latent_tax(means[line.node])
        own[line.entity] += line.contribution(means[line.node])
    stakes, capital, notes = _participations(run, own, average)
    sides = {key: means[node] for key, node in position_sides(run.ledger).items()}
    return Valuation(values | stakes, latent_tax, capital, sum(sides.values()), sides, notes)


def _participations(
    run: StoredRun, own: Mapping[str, float], average: Callable[[Floats], float]
) -> tuple[dict[str, float], dict[str, float], tuple[str, ...]]:
    """Return each participation's value and each entity's capital, from what the entities have without them."""
    index = {entity: place for place, entity in enumerate(own)}
    booked = {(b.entity, b.rule): b for b in run.ledger.bookings.values() if b.kind == PARTICIPATION}
    held, amounts = np.zeros((len(index), len(index))), np.array(list(own.values()))
    deficits, averaged = dict[str, float](), dict[str, float]()
    for parent, subsidiary, share in run.ledger.participations:
        held[index[parent], index[subsidiary]] = share
        stake, on_paths = booked[parent, subsidiary], run.on_paths(run.scope(subsidiary).capital)
        if _is_floored(run, stake, on_paths):
            deficits[stake.key], averaged[subsidiary] = average(np.maximum(-on_paths, 0.0)), average(on_paths)
            amounts[index[parent]] += share * deficits[stake.key]
    if np.linalg.matrix_rank(system := np.eye(len(index)) - held) == len(index):
        capital = dict(zip(index, np.linalg.solve(system, amounts).tolist(), strict=True))
    else:  # Entities that hold all of each other leave the equations open.
        capital = {entity: average(run.on_paths(run.scope(entity).capital)) for entity in index}
    stakes = {
        (key := booked[parent, subsidiary].key): share * (capital[subsidiary] + deficits.get(key, 0.0))
        for parent, subsidiary, share in run.ledger.participations
    }
    negligible = 1e-6 * max(abs(amount) for amount in (*capital.values(), *deficits.values()))
    unsure = [entity for entity, amount in averaged.items() if abs(amount - capital[entity]) > negligible]
    note = (
        f"Warning: the weights of the tail could not be found again, so the participations in {join_first(unsure, 3)} "
        "and the owners' shares are approximate there. The group's other rows are exact. Run the group again, give "
        "--inputs, or choose the paths with --worst."
    )
    return stakes, capital, (note,) * bool(unsure)


def _is_floored(run: StoredRun, stake: Booking, capital: Floats) -> bool:
    """The ledger does not say whether liability is limited, but then the stake stays at 0 where capital is below."""
    return bool(capital.min() < 0 <= run.summary.statistics[stake.amount or stake.key].least)
