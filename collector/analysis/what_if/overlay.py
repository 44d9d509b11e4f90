"""Change values in a plan while every path keeps its rows.

The nodes that are changed stay, since their keys name their random streams. Whatever read them reads a new node in
their place, and copulas go on ranking the values as they were.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from collector.engine.keys import step_key
from collector.engine.ledger import Origin
from collector.engine.planning.nodes import Carried, Derived, Node, TableSum
from collector.engine.planning.ordering import order_steps, post_order
from collector.engine.planning.plan import Plan
from collector.interface.expression import Call, Expression, Name, bottom_up, names_in, total
from collector.interface.problems import Problems


def changed(key: str) -> str:
    return step_key(key, "changed")


def derived(key: str, like: Node, expression: Expression) -> Derived:
    """Return a computed node whose faults are reported at the place of `like`."""
    old = like.origin
    origin = Origin("rule", old.owner, file=old.file, place=old.place, inputs=tuple(names_in(expression)))
    return Derived(key, origin, expression)


def overlay(plan: Plan, values: Mapping[str, Expression], problems: Problems, more: Mapping[str, Node] = {}) -> Plan:
    """Return the plan with new `values` for some nodes, and with the nodes in `more` added or put in place.

    In these, a node's key means its value before its own change, and `changed(key)` its value after.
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
