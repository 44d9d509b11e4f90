"""A simulation's checks: on its paths (exchange rates, support that never pays, positions), and of its memory."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import psutil

from collector.engine.keys import rate_key
from collector.engine.ledger import Reconciliation
from collector.engine.planning.nodes import Derived, Node, Sampled, TableSum
from collector.engine.planning.plan import Plan
from collector.engine.simulation.resampling import PathColumn
from collector.interface.doubts import doubt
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
            problems.warn(doubt("exchange-rate", place.problem(cause, remedy)))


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
            problems.warn(doubt("idle-support", support.place.problem(cause, remedy)))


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
                f"the two sides differ by more than the tolerance on {pluralise(int(beyond.sum()), 'path')}. "
                f"On path {worst + 1}, {asset.key} is {held[worst]:,.8g} and {liability.key} is "
                f"{owed[worst]:,.8g}, in the group's money."
            )
            if position.on_mismatch == "warn":
                remedy = "Both sides are eliminated, so the group's capital holds neither."
                problems.warn(doubt("position-mismatch", pair.place.problem(cause, remedy)))
            else:
                remedy = 'Agree the figures, raise tolerance, or set on_mismatch = "warn".'
                problems.error(pair.place.problem(cause, remedy))
    return found


def is_users_formula(node: Node) -> bool:
    return isinstance(node, Derived) and node.origin.kind in ("formula", "cash_flows") and bool(node.origin.inputs)


def least_bytes(plan: Plan) -> int:
    """Return the memory that the run is sure to need. Tables whose length the plan cannot know count as short."""
    group, nodes = plan.group, plan.nodes.values()
    rows = {key: len(space.keys) for key, space in group.spaces.items()}
    lengths = {key: rows.get(source.spec.key, 0) for key, source in group.tables.items()}
    moved = sum(source.spec.key == "none" or source.spec.nested for source in group.tables.values())
    sampled = sum(isinstance(node, Sampled) for node in nodes)
    computed = sum(isinstance(n, Derived) and not is_users_formula(n) and len(n.origin.inputs) > 1 for n in nodes)
    members = max((len(copula.members) for copula in plan.copulas), default=0)
    per_path = 4 * moved + 12 * sampled + max(12 * members, 8 * computed) + 40
    sums = sum(lengths[node.table] for node in nodes if isinstance(node, TableSum))
    return group.paths * per_path + 8 * sums


def available_bytes() -> int:
    """Return the least of the machine's free memory, the container's limit and the process's."""
    room = [psutil.virtual_memory().available + psutil.swap_memory().free]
    container = Path("/sys/fs/cgroup/memory.max")
    if container.is_file() and (text := container.read_text().strip()).isdigit():
        room.append(int(text))
    if hasattr(psutil, "RLIMIT_AS") and (cap := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(cap - psutil.Process().memory_info().vms)
    return min(room)


def check_memory(plan: Plan, problems: Problems) -> None:
    needed, available = least_bytes(plan), available_bytes()
    if needed > available:
        cause = f"{plan.group.paths:,} paths need at least {needed / 1e9:.1f} GB of memory, "
        cause += f"and {available / 1e9:.1f} GB are free."
        problems.error(Place(plan.group.file, "paths").problem(cause, "Run fewer paths, or use a larger machine."))
        problems.stop_on_errors()
