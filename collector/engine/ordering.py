"""Put nodes in dependency order, and tell real circles from circular formulas."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from collector.engine.nodes import Circle, Derived, Node, Step, Unknown
from collector.interface.problems import Problems

Edges = Callable[[str], Iterable[str]]


def post_order(starts: Iterable[str], edges: Edges, seen: set[str] | None = None) -> Iterator[str]:
    """Yield all that can be reached, each after what it points to unless that closes a circle."""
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
    steps: list[Step] = []
    for keys in components(nodes, lambda key: nodes[key].origin.inputs):
        if len(keys) == 1 and keys[0] not in nodes[keys[0]].origin.inputs:
            steps.append(nodes[keys[0]])
        else:
            steps += _circle_steps({key: nodes[key] for key in keys}, problems)
    return steps


def _circle_steps(members: dict[str, Node], problems: Problems) -> list[Step]:
    derived = {key: node for key, node in members.items() if isinstance(node, Derived)}
    unknowns = dict.fromkeys(key for key, node in derived.items() if node.solvable and len(derived) == len(members))

    def ordinary(key: str) -> list[str]:
        return [name for name in members[key].origin.inputs if name in members and name not in unknowns]

    parts = components(members, ordinary)
    vicious = [part for part in parts if len(part) > 1 or part[0] in ordinary(part[0])]
    for part in vicious:
        _report(part, members, ordinary, problems)
    if vicious:
        return [Unknown.named(key) for key in members]
    sweep = tuple(derived[key] for unknown in unknowns for key in post_order([unknown], ordinary))
    inputs = {name for node in members.values() for name in node.origin.inputs} - members.keys()
    others = [members[key] for (key,) in parts if key not in unknowns]
    return [Circle(tuple(unknowns), sweep, tuple(sorted(inputs))), *others]


def _report(part: list[str], members: Mapping[str, Node], edges: Edges, problems: Problems) -> None:
    start = min(part, key=lambda key: (members[key].origin.kind != "formula", key))
    came_from: dict[str, str] = {}
    queue = [start]
    for key in queue:
        for target in edges(key):
            if target not in came_from:
                came_from[target] = key
                queue.append(target)
    circle = [start, came_from[start]]
    while circle[-1] != start:
        circle.append(came_from[circle[-1]])
    shown = [key for key in reversed(circle) if ":" not in key or key == start]
    cause = f"the formula is circular: {' -> '.join(shown)}."
    problems.error(members[start].place.problem(cause, "Change one of these so that it does not depend on itself."))
