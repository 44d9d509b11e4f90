"""Checks that need the values on the paths: exchange rates, support that never pays, and positions."""

from collections.abc import Mapping

import numpy as np

from collector.engine.ledger import Reconciliation
from collector.engine.money import rate_key
from collector.engine.planning.plan import Plan
from collector.engine.simulation.columns import PathColumn
from collector.interface.problems import Place, Problems, pluralise


def check_rates(plan: Plan, columns: Mapping[str, PathColumn], problems: Problems) -> None:
    group = plan.group
    for currency, rate in group.spec.fx.items():
        if rate_key(currency) not in columns:
            continue
        closing, place = columns[rate_key(currency)].on_paths(group.paths), Place(group.file, f"fx.{currency}")
        remedy = f"Give both as {group.spec.currency} for one {currency}."
        middle = float(np.median(closing))
        if closing.min() <= 0:
            cause = f"the closing rate is {closing.min():g} on path {closing.argmin() + 1}."
            problems.error(place.problem(cause, "A rate is above 0: give its level, not its change."))
        elif abs(np.log(middle / rate.opening)) > min(0.7, max(0.1, 3 * abs(np.log(middle * rate.opening)))):
            cause = f"the opening rate is {rate.opening:g}, but the median closing rate is {middle:.6g}."
            problems.warn(place.problem(cause, remedy))


def check_supports(plan: Plan, columns: Mapping[str, PathColumn], problems: Problems) -> None:
    for support in plan.supports:
        if support.need not in columns or support.amount not in columns or columns[support.amount].values.any():
            continue
        if needed := int(np.count_nonzero(columns[support.need].on_paths(plan.group.paths))):
            cause = f"{support.receiver} needs this on {pluralise(needed, 'path')}, and it pays on none of them."
            remedy = (
                f"Check its limit, and what {support.payer} has apart from its stake in {support.receiver} "
                "and from capital that cannot be handed up."
            )
            problems.warn(support.place.problem(cause, remedy))


def reconcile(plan: Plan, columns: Mapping[str, PathColumn], problems: Problems) -> list[Reconciliation]:
    found = []
    for pair in sorted(plan.pairs, key=lambda pair: pair.position.id):
        position, ((asset, held_key), (liability, owed_key)) = pair.position, pair.sides
        if held_key not in columns or owed_key not in columns:
            continue
        held, owed = columns[held_key].on_paths(plan.group.paths), -columns[owed_key].on_paths(plan.group.paths)
        difference = held - owed
        allowed = position.tolerance + position.relative_tolerance * np.maximum(np.abs(held), np.abs(owed))
        beyond = np.abs(difference) > allowed
        worst = int(np.argmax(np.abs(difference) * (beyond if beyond.any() else 1)))
        figures = (float(difference.mean()), float(difference[worst]), worst + 1, int(beyond.sum()))
        found.append(Reconciliation(position.id, asset.key, liability.key, *figures))
        if beyond.any():
            cause = (
                f"the two sides differ by more than the tolerance on {pluralise(int(beyond.sum()), 'path')}. On path "
            )
            cause += (
                f"{worst + 1}, {asset.key} is {held[worst]:,.8g} and {liability.key} is "
                f"{owed[worst]:,.8g}, in the group's money."
            )
            if position.on_mismatch == "warn":
                problems.warn(
                    pair.place.problem(cause, "Both sides are eliminated, so the group's capital holds neither.")
                )
            else:
                problems.error(
                    pair.place.problem(cause, 'Agree the figures, raise tolerance, or set on_mismatch = "warn".')
                )
    return found
