"""Put nodes in dependency order, and tell real cycles from circular formulas."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from collector.engine.keys import is_intermediate
from collector.engine.planning.nodes import Cycle, Derived, Node, Step, Unknown, UnknownRole, inputs_of, outputs_of
from collector.interface.problems import Problems

Edges = Callable[[str], Iterable[str]]


def post_order(starts: Iterable[str], edges: Edges, seen: set[str] | None = None) -> Iterator[str]:
    """Yield all that can be reached, each after what it points to unless that closes a cycle."""
    seen = set() if seen is None else seen
    for start in starts:
        if start in seen:
            continue
        seen.add(start)
        stack = [(start, iter(edges(start)))]
        while stack:
            target = next((key for key in stack[-1][1] if key not in seen), None)
            if target is None:
                yield stack.pop()[0]
            else:
                seen.add(target)
                stack.append((target, iter(edges(target))))


def components(keys: Iterable[str], edges: Edges) -> list[list[str]]:
    """Return the strongly connected components, each after those it points to (Kosaraju)."""
    users: dict[str, list[str]] = {key: [] for key in sorted(keys)}
    for key in users:
        for target in edges(key):
            users[target].append(key)
    seen: set[str] = set()
    finished = list(post_order(users, users.__getitem__))
    return [list(post_order([key], edges, seen)) for key in reversed(finished) if key not in seen]


def order_steps(nodes: Mapping[str, Node], problems: Problems) -> list[Step]:
    """Return the nodes in dependency order. Inputs that are not among them count as given."""

    def inputs(key: str) -> list[str]:
        return [name for name in nodes[key].origin.inputs if name in nodes]

    steps: list[Step] = []
    for keys in components(nodes, inputs):
        members = [node for key in keys if isinstance(node := nodes[key], Derived)]
        if len(keys) == 1 and keys[0] not in inputs(keys[0]):
            steps.append(nodes[keys[0]])
        elif len(members) == len(keys) and any(node.role for node in members):
            steps += _cycle_steps({node.key: node for node in members}, problems)
        else:
            _report(keys, nodes, inputs, problems)
            steps += [Unknown.named(key) for key in keys]
    return steps


def _cycle_steps(members: dict[str, Derived], problems: Problems) -> list[Step]:
    """Return the cycle of the members with the highest role, and then the steps that give the others."""
    role = max(node.role for node in members.values() if node.role)
    unknowns = {n.key: n for n in sorted(members.values(), key=lambda n: (n.turn, n.key)) if n.role is role}
    others = order_steps({key: node for key, node in members.items() if key not in unknowns}, problems)
    step_of = {key: step for step in others if isinstance(step, Derived | Cycle) for key in outputs_of(step)}
    if len(step_of) + len(unknowns) < len(members):
        return [Unknown.named(key) for key in members]

    def needs(key: str) -> list[str]:
        return [name for name in inputs_of(unknowns.get(key) or step_of[key]) if name in step_of]

    sweep: list[Derived | Cycle] = []
    # Debtors default at once, so that none comes first by its id. Each guarantee sees those before it.
    for together in [list(unknowns)] if role is UnknownRole.DEFAULT else [[key] for key in unknowns]:
        sweep += dict.fromkeys(step_of[key] for key in post_order(together, needs) if key in step_of)
        sweep += [unknowns[key] for key in together]
    inputs = {name for node in members.values() for name in node.origin.inputs} - members.keys()
    defaults = sorted(key for key, node in members.items() if node.role is UnknownRole.DEFAULT and key not in unknowns)
    rest = {key: node for key, node in members.items() if key not in unknowns and key not in defaults}
    cycle = Cycle(role, tuple(unknowns), tuple(sweep), tuple(sorted(inputs)), tuple(defaults))
    return [cycle, *(order_steps(rest, problems) if defaults else others)]


def _report(part: list[str], members: Mapping[str, Node], edges: Edges, problems: Problems) -> None:
    start = min(part, key=lambda key: (members[key].origin.kind != "formula", key))
    came_from: dict[str, str] = {}
    queue = [start]
    for key in queue:
        for target in edges(key):
            if target not in came_from:
                came_from[target] = key
                queue.append(target)
    cycle = [start, came_from[start]]
    while cycle[-1] != start:
        cycle.append(came_from[cycle[-1]])
    shown = [key for key in reversed(cycle) if not is_intermediate(key) or key == start]
    cause = f"the formula is circular: {' -> '.join(shown)}."
    problems.error(members[start].place.problem(cause, "Change one of these so that it does not depend on itself."))
