"""Decide what a run keeps in memory, and refuse one that cannot fit before it starts."""

from pathlib import Path

import psutil

from collector.engine.planning.nodes import Derived, Node, Sampled, TableSum
from collector.engine.planning.plan import Plan
from collector.interface.problems import Place, Problems

HELD_BYTES = 1_200_000_000
"""Tables up to this much in all stay in memory; others are read again once the tail is known. Likewise formulas."""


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
        cause = (
            f"{plan.group.paths:,} paths need at least {needed / 1e9:.1f} GB of "
            f"memory, and {available / 1e9:.1f} GB are free."
        )
        problems.error(Place(plan.group.file, "paths").problem(cause, "Run fewer paths, or use a larger machine."))
        problems.stop_on_errors()
