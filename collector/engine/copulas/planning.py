"""Decide what each copula may move without breaking path identity or an earlier copula.

Whatever has been joined forms a block that moves as one. A block of free samples moves freely, one with a nested table
only within each of its keys, and one with anything tied to a scenario not at all.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from collector.arrays import Floats
from collector.engine.copulas.parameters import archimedean_parameter, parameter_matrix
from collector.engine.graph import Graph
from collector.engine.namespace import Namespace
from collector.engine.nodes import Carried, EventLayer, Node, Sampled, ScenarioVariable, Submitted, TableSum, Unknown
from collector.engine.ordering import post_order
from collector.interface.copula_spec import ELLIPTICAL, Copula
from collector.interface.expression import Name
from collector.interface.formula import parse_formula
from collector.interface.group_spec import GROUP
from collector.interface.problems import Place, some

FREE, TIED = "free", "tied"


@dataclass(frozen=True)
class Block:
    sources: frozenset[str]
    """Tables and distributions that are not tied to a scenario."""
    freedom: str
    """`free`, `tied`, or the name of the key within which it may move."""
    joined_by: str = ""


@dataclass(frozen=True)
class Member:
    label: str
    node: str
    block: Block


@dataclass(frozen=True)
class DeclaredCopula:
    key: str
    spec: Copula
    place: Place
    members: list[tuple[str, str]]
    """Label and node, in the order of the file."""


@dataclass(frozen=True)
class PlannedCopula:
    key: str
    spec: Copula
    place: Place
    members: list[Member]
    """In the order of their labels, so that the order in the file cannot matter."""
    stated: Floats
    parameter: Floats
    """The matrix of a Gaussian or t copula, or theta in every cell."""
    repaired: bool = False
    later: bool = False
    """After the first period, when a member may have run off."""


def declare_members(names: Mapping[str, Namespace]) -> list[DeclaredCopula]:
    """Give every member a node. The entities' own copulas come first, then the group's in the order listed."""
    graph = names[GROUP].graph
    declared = []
    for owner in (*graph.group.submissions, GROUP):
        holder = graph.group.submissions.get(owner, graph.group)
        for copula in holder.spec.copulas:
            key = copula.id if owner == GROUP else f"{owner}.{copula.id}"
            place = Place(holder.file, f'copula "{copula.id}"')
            with graph.problems.gathering():
                members = [_member(text, key, names[owner], place) for text in copula.members]
                declared.append(DeclaredCopula(key, copula, place, members))
    return declared


def _member(text: str, copula: str, names: Namespace, place: Place) -> tuple[str, str]:
    if isinstance(tree := parse_formula(text), Name):
        key = names.graph.mention(names.key_of(tree.key), tree.key, place).key
        return key, key
    label = " ".join(text.split())
    expression = names.resolve(text, place)
    return label, names.graph.derive(
        f"{copula}:member[{label}]", expression, "a copula's member", place, kind="formula", text=text
    ).key


def plan_copulas(declared: list[DeclaredCopula], graph: Graph) -> list[PlannedCopula]:
    planner = _Planner(graph)
    planned, later = [], graph.group.period > 1
    for copula in declared:
        order = sorted(range(len(copula.members)), key=lambda i: copula.members[i][0])
        members = parameters = None
        with graph.problems.gathering():
            members = planner.join(copula, order)
        with graph.problems.gathering():
            parameters = _parameters(copula, order, graph)
        if members and parameters:
            planned.append(PlannedCopula(copula.key, copula.spec, copula.place, members, *parameters, later))
    return planned


def _parameters(copula: DeclaredCopula, order: list[int], graph: Graph) -> tuple[Floats, Floats, bool]:
    spec, ones = copula.spec, np.ones((len(order), len(order)))
    if spec.family in ELLIPTICAL:
        stated, parameter, repairs = parameter_matrix(spec, order, copula.place)
        graph.problems.extend([], repairs)
        return stated, parameter, bool(repairs)
    if spec.family == "comonotone":
        return ones, ones, False
    return ones * np.array(spec.correlation), ones * archimedean_parameter(spec, copula.place), False


def _merge(blocks: list[Block], joined_by: str) -> Block:
    limits = {block.freedom for block in blocks} - {FREE}
    freedom = FREE if not limits else limits.pop() if len(limits) == 1 else TIED
    return Block(frozenset().union(*(block.sources for block in blocks)), freedom, joined_by)


@dataclass
class _Planner:
    graph: Graph
    joined: dict[str, Block] = field(default_factory=dict)

    def join(self, copula: DeclaredCopula, order: list[int]) -> list[Member] | None:
        members = []
        for label, node in (copula.members[i] for i in order):
            if (blocks := self._blocks_below(node)) is None:
                return None
            if not blocks:
                raise copula.place.refuse(
                    f"{label} is the same on every path, so it has no correlation.", "Remove it from the members."
                )
            members.append(Member(label, node, _merge(blocks, "")))
        if self.graph.group.period == 1 or any(member.block.freedom != TIED for member in members):
            self._check(members, copula)
        elif stuck := [member.label for member in members if member.block.sources]:
            cause = f"the copula does not reach what is redrawn in {some(stuck)}: that is bound to an earlier period."
            remedy = "Make the redrawn entries themselves the members, in a copula that joins nothing else."
            self.graph.problems.warn(copula.place.problem(cause, remedy))
        block = _merge([member.block for member in members], copula.key)
        self.joined.update(dict.fromkeys(block.sources, block))
        return members

    def _blocks_below(self, key: str) -> list[Block] | None:
        nodes, blocks, later = self.graph.nodes, [], self.graph.group.period > 1
        for node in (nodes[name] for name in post_order([key], lambda name: nodes[name].origin.inputs)):
            if isinstance(node, Unknown):
                return None
            if later and self._is_settled(node):
                blocks.append(Block(frozenset(), TIED))
            elif isinstance(node, Sampled):
                blocks.append(self.joined.get(node.key, Block(frozenset([node.key]), FREE)))
            elif isinstance(node, Submitted | TableSum):
                spec = self.graph.group.tables[node.table].spec
                own = Block(frozenset([node.table]), FREE if spec.key == "none" else spec.key)
                blocks.append(
                    self.joined.get(node.table, own) if spec.key == "none" or spec.nested else Block(frozenset(), TIED)
                )
            elif isinstance(node, ScenarioVariable | EventLayer):
                blocks.append(Block(frozenset(), TIED))
        return blocks

    def _is_settled(self, node: Node) -> bool:
        """Return whether the first period has put the node's values on their paths for good."""
        if isinstance(node, Submitted | TableSum):
            return self.graph.group.tables[node.table].spec.keeps_its_rows
        return isinstance(node, Carried) or (isinstance(node, Sampled) and not node.redraw)

    def _check(self, members: list[Member], copula: DeclaredCopula) -> None:
        place = copula.place
        tied = [member.label for member in members if member.block.freedom == TIED]
        if len({member.node for member in members}) < len(members):
            raise place.refuse("a member is listed twice.", "List each once.")
        if len(tied) == len(members):
            cause = (
                f"every member ({some(tied)}) is tied to the scenarios, itself or by "
                "an earlier copula, so none can move."
            )
            raise place.refuse(
                cause, "Their dependence comes from path identity. Remove the copula, or add a free member."
            )
        if len(tied) > 1 and copula.spec.family not in ELLIPTICAL:
            cause = (
                f"{some(tied)} are all tied to the scenarios, and a "
                f"{copula.spec.family} copula has room for one such member."
            )
            raise place.refuse(cause, "Use gaussian or t, or join them in one member with a formula.")
        holder: dict[str, Member] = {}
        for member in members:
            for source in sorted(member.block.sources):
                other = holder.setdefault(source, member)
                if other is not member and not member.block.freedom == other.block.freedom == TIED:
                    raise place.refuse(*self._already_joined(other, member, source))

    def _already_joined(self, first: Member, second: Member, source: str) -> tuple[str, str]:
        if source in self.joined:
            how = f'copula "{self.joined[source].joined_by}" has joined them'
        else:
            how = (
                f'both come from table "{source}", whose rows stay whole'
                if "/" in source
                else f"both come from {source}"
            )
        return (
            f"{first.label} and {second.label} already move together: {how}.",
            "Keep one, or make their sum one member.",
        )
