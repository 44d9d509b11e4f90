"""Decide what each copula may move without breaking path identity or an earlier copula.

Whatever has been joined forms a block that moves as one. A block of free samples moves freely, one with a nested table
only within each of its keys, and one with anything tied to a scenario not at all.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from collector.arrays import Floats
from collector.engine.copulas.directions import Directions
from collector.engine.copulas.parameters import archimedean_parameter, parameter_matrix
from collector.engine.keys import rate_key
from collector.engine.planning.graph import Graph
from collector.engine.planning.nodes import (
    Carried,
    Derived,
    EventLayer,
    Node,
    Sampled,
    ScenarioVariable,
    Submitted,
    TableSum,
    Unknown,
)
from collector.engine.planning.ordering import post_order
from collector.interface.doubts import doubt
from collector.interface.problems import Place, join_first
from collector.interface.specs.copula import ELLIPTICAL, Copula


@dataclass(frozen=True)
class Sources:
    """What a member rests on: tables, distributions, scenarios, exchange rates and earlier periods."""

    graph: Graph

    def below(self, key: str, through_rates: bool = True) -> list[Node]:
        """Return the sources of a node. A source is any node that is not a formula."""
        return [node for node in self._walk(key, through_rates) if not isinstance(node, Derived)]

    def moving_currencies(self) -> frozenset[str]:
        """Return the currencies whose closing rate can differ from path to path, in any period."""
        return frozenset(currency for currency in self.graph.group.spec.fx if self._varies(rate_key(currency)))

    def moving_rates_below(self, key: str) -> list[str]:
        """Return the currencies that a node's formulas convert at a rate that differs by path."""
        reached = {node.key for node in self._walk(key, through_rates=False)}
        return sorted(c for c in self.graph.group.spec.fx if rate_key(c) in reached and self._varies(rate_key(c)))

    def is_settled(self, node: Node) -> bool:
        """Return whether the first period has put the source's values on their paths for good."""
        if isinstance(node, Submitted | TableSum):
            return self.graph.group.tables[node.table].spec.keeps_its_rows
        return isinstance(node, Carried) or (isinstance(node, Sampled) and not node.redraw)

    def is_new(self, node: Node) -> bool:
        """Return whether the source brings values of its own to each period."""
        if isinstance(node, Submitted | TableSum) and self.graph.group.tables[node.table].spec.takes_new_years:
            return True
        return self._is_series(node) or isinstance(node, EventLayer) or (isinstance(node, Sampled) and node.redraw)

    def is_last_level(self, carried: Carried, beside: list[Node]) -> bool:
        """Return whether `carried` is the last value of a series in `beside`, as in `index / previous(index, 1)`.

        What is new is then the change, which cannot be had with the last value held fixed.
        """
        series = self.below(carried.source)
        return bool(series) and all(self._is_series(node) and node in beside for node in series)

    def _is_series(self, node: Node) -> bool:
        if isinstance(node, Submitted | TableSum):
            return self.graph.group.tables[node.table].spec.period_column is not None
        return isinstance(node, ScenarioVariable)

    def _walk(self, key: str, through_rates: bool) -> list[Node]:
        nodes = self.graph.nodes
        ends = set() if through_rates else set(map(rate_key, self.graph.group.spec.fx))
        names = post_order([key], lambda name: nodes[name].origin.inputs if name in nodes and name not in ends else ())
        return [nodes[name] for name in names if name in nodes]

    def _varies(self, key: str) -> bool:
        scenarios = self.graph.group.scenarios

        def sources_then(name: str) -> list[str]:
            return [node.source for node in self.below(name) if isinstance(node, Carried)]

        for node in (node for name in post_order([key], sources_then) for node in self.below(name)):
            if isinstance(node, ScenarioVariable) and scenarios and scenarios.economic:
                if np.ptp(scenarios.economic.values[node.variable], axis=1).any():
                    return True
            elif not isinstance(node, Carried):
                return True
        return False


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
    name: str
    """What decides its share of the random numbers."""
    converted: bool = False
    """Its own formula converts at an opening rate."""
    block: Block = Block(frozenset(), TIED)
    rates: tuple[tuple[str, float], ...] = ()
    """The exchange rates below it, each with the value that it is held at while the member is ranked."""
    settled: tuple[str, ...] = ()
    """The nodes below it that are held at a typical value meanwhile."""
    renews: bool = False
    """It may have other values than in the period before."""
    is_entity: bool = False
    on_capital: int | None = None
    """1 if a high value is a gain, -1 if it is a loss, and None if that cannot be told."""

    def renamed(self, rename: Callable[[str], str]) -> Self:
        """Return the member in a plan whose nodes have other keys."""
        rates = tuple((rename(key), rate) for key, rate in self.rates)
        return replace(self, node=rename(self.node), rates=rates, settled=tuple(map(rename, self.settled)))


@dataclass(frozen=True)
class DeclaredCopula:
    key: str
    spec: Copula
    place: Place
    members: list[Member]
    """In the order of the file. It is not yet known what they rest on."""


@dataclass(frozen=True)
class PlannedCopula(DeclaredCopula):
    """Its members have been analysed, and put in the order of their names so that the file's order cannot matter."""

    stated: Floats
    parameter: Floats
    """The matrix of a Gaussian or t copula, or theta in every cell."""
    repaired: bool = False
    later: bool = False
    """After the first period, when a member may have run off."""


def plan_copulas(declared: list[DeclaredCopula], graph: Graph) -> list[PlannedCopula]:
    planner = _Planner(graph, Sources(graph))
    planned, later, directions = [], graph.group.period > 1, Directions(graph)
    for copula in declared:
        order = sorted(range(len(copula.members)), key=lambda i: (copula.members[i].name, copula.members[i].label))
        members = parameters = None
        with graph.problems.gathering():
            members = planner.join(copula, order)
        with graph.problems.gathering():
            parameters = _parameters(copula, order, graph)
        if members and parameters:
            members = [replace(m, on_capital=-1 if m.is_entity else directions.on_capital(m.node)) for m in members]
            _warn_of_hedges(members, parameters[0], copula.place, directions)
            planned.append(PlannedCopula(copula.key, copula.spec, copula.place, members, *parameters, later))
    return planned


def _warn_of_hedges(members: list[Member], stated: Floats, place: Place, directions: Directions) -> None:
    """Within one company, and for its holdings, an asset may well rise with a liability. Otherwise that is a slip."""
    gains, losses = ([i for i, member in enumerate(members) if member.on_capital == sign] for sign in (1, -1))
    entries = [directions.entries(member.node) for member in members] if gains and losses else []

    def is_slip(gain: int, loss: int) -> bool:
        owners = {booking.entity for booking in entries[loss]}
        return any(b.category == "netted" or (b.business != "old" and b.entity not in owners) for b in entries[gain])

    for gain in gains:
        if bad := [members[loss].label for loss in losses if stated[gain, loss] > 0 and is_slip(gain, loss)]:
            good = members[gain].label
            cause = (
                f"a high {good} is a gain and a high {' or '.join(bad[:3])} is a loss, so their positive correlation "
                "makes each a hedge for the other, and lowers the capital."
            )
            turned = f"-{good}" if good.replace(".", "_").isidentifier() else f"-({good})"
            remedy = f'If they do badly together, write the member as "{turned}", or name the entities as the members.'
            directions.graph.problems.warn(doubt("loss-hedges-gain", place.problem(cause, remedy), good, *bad))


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
    sources: Sources
    joined: dict[str, Block] = field(default_factory=dict)

    def join(self, copula: DeclaredCopula, order: list[int]) -> list[Member] | None:
        listed, later = [copula.members[i] for i in order], self.graph.group.period > 1
        if any(isinstance(node, Unknown) for member in listed for node in self.sources.below(member.node)):
            return None
        members = [self._analyse(member, copula.place) for member in listed]
        if not later or any(member.block.freedom != TIED for member in members):
            self._check(members, copula)
        else:
            members = [replace(member, settled=()) for member in members]
            if stuck := [member.label for member in members if member.block.sources]:
                cause = f"the copula does not reach what is redrawn in {join_first(stuck)}: every member is bound to "
                cause += "the scenarios, to an earlier period or by an earlier copula."
                remedy = "Make the redrawn entries themselves the members, in a copula that joins nothing else."
                self.graph.problems.warn(doubt("copula-misses-redrawn", copula.place.problem(cause, remedy)))
        block = _merge([member.block for member in members], copula.key)
        self.joined.update(dict.fromkeys(block.sources, block))
        return members

    def _analyse(self, member: Member, place: Place) -> Member:
        """Find what a member rests on, and what of that is held fixed while it is ranked."""
        group, sources = self.graph.group, self.sources
        below, rates = sources.below(member.node, through_rates=False), sources.moving_rates_below(member.node)
        if not self._could_move(below):
            # It has one value on each path whatever the copula does, or it is the exchange rate's own risk.
            below, rates = sources.below(member.node), []
        below = [node for node in below if group.period > 1 or not isinstance(node, Carried)]
        if not below:
            cause = f"{member.label} is the same on every path, so it has no correlation."
            raise place.refuse(cause, "Remove it from the members.")
        settled = self._to_hold(below) if group.period > 1 else []
        block = _merge([self._block_of(node) for node in below if node not in settled], "")
        if group.period == 1:
            self._warn_of_surprises(member, below, rates, place)
        return replace(
            member,
            block=block,
            rates=tuple((rate_key(currency), group.spec.fx[currency].opening) for currency in rates),
            settled=tuple(node.key for node in settled),
            renews=any(isinstance(node, Carried) or sources.is_new(node) for node in below),
        )

    def _could_move(self, below: list[Node]) -> bool:
        """Return whether something with these sources could move in the first period, but for earlier copulas."""
        blocks = [self._own_block(node) for node in below if not isinstance(node, Carried)]
        return bool(blocks) and _merge(blocks, "").freedom != TIED

    def _to_hold(self, below: list[Node]) -> list[Node]:
        """Return the settled sources that would hide what is new in a later period."""
        sources = self.sources
        settled = [node for node in below if sources.is_settled(node)]
        others = [self._own_block(node) for node in below if node not in settled]
        if others and _merge(others, "").freedom != TIED:
            return settled
        if not any(map(sources.is_new, below)):
            return []
        carried = [node for node in settled if isinstance(node, Carried) and not sources.is_last_level(node, below)]
        standing = [node for node in settled if not isinstance(node, Carried) and not sources.is_new(node)]
        return [*carried, *(standing if any(block.sources for block in others) else [])]

    def _own_block(self, node: Node) -> Block:
        if isinstance(node, Sampled):
            return Block(frozenset([node.key]), FREE)
        if isinstance(node, Submitted | TableSum):
            spec = self.graph.group.tables[node.table].spec
            if spec.key == "none" or spec.nested:
                return Block(frozenset([node.table]), FREE if spec.key == "none" else spec.key)
        return Block(frozenset(), TIED)

    def _block_of(self, node: Node) -> Block:
        if self.graph.group.period > 1 and self.sources.is_settled(node):
            return Block(frozenset(), TIED)
        own = self._own_block(node)
        return next((self.joined[source] for source in own.sources if source in self.joined), own)

    def _warn_of_surprises(self, member: Member, below: list[Node], rates: list[str], place: Place) -> None:
        if rates:
            cause = f"{member.label} rests on a formula that converts {join_first(rates)}. It is ranked at the "
            cause += "opening rate, so its values at the closing rate have another correlation than the one reported."
            self.graph.problems.warn(
                doubt(
                    "member-at-opening-rate",
                    place.problem(cause, "To confirm this, name the foreign entries in the member."),
                    member.label,
                )
            )
        free = [node.key for node in below if self._block_of(node).freedom == FREE]
        if free and any(self._own_block(node).freedom == TIED for node in below):
            cause = f"{member.label} rests on the scenarios as well as on {join_first(free)}, so it stays in place. "
            cause += "The other members are arranged around it, and come to depend on those scenarios too."
            self.graph.problems.warn(
                doubt(
                    "member-stays",
                    place.problem(cause, "If they should not, make the free part the member."),
                    member.label,
                )
            )

    def _check(self, members: list[Member], copula: DeclaredCopula) -> None:
        place = copula.place
        tied = [member.label for member in members if member.block.freedom == TIED]
        if len({member.node for member in members}) < len(members):
            raise place.refuse("a member is listed twice.", "List each once.")
        if len(tied) == len(members):
            tie = "the scenarios" if self.graph.group.scenarios else "its key"
            cause = f"every member ({join_first(tied)}) is tied to {tie}, itself or by an earlier copula, "
            cause += "so none can move."
            raise place.refuse(cause, self._how_to_free(members))
        if len(tied) > 1 and copula.spec.family not in ELLIPTICAL:
            tie = "the scenarios" if self.graph.group.period == 1 else "the scenarios or an earlier period"
            cause = f"{join_first(tied)} are all tied to {tie}, "
            cause += f"and a {copula.spec.family} copula has room for one such member."
            raise place.refuse(cause, "Use gaussian or t, or join them in one member with a formula.")
        holder: dict[str, Member] = {}
        for member in members:
            for source in sorted(member.block.sources):
                other = holder.setdefault(source, member)
                if other is not member and not member.block.freedom == other.block.freedom == TIED:
                    cause = f"{other.label} and {member.label} already move together: {self._how_joined(source)}."
                    raise place.refuse(cause, "Keep one, or make their sum one member.")

    def _how_to_free(self, members: list[Member]) -> str:
        nodes = [node for member in members for node in self.sources.below(member.node)]
        tables = sorted({n.table for n in nodes if isinstance(n, Submitted) and self._own_block(n).freedom == TIED})
        if tables and not self.graph.group.scenarios:
            return (
                f'The group has no scenario set. If the companies simulated separately, set key = "none" for '
                f"{join_first(tables)}. Only if equal keys are one joint simulation is the copula not needed."
            )
        kept = "Their dependence comes from path identity, as far as they rest on the same scenarios."
        if any(self._own_block(node).freedom != TIED for node in nodes):
            return f"{kept} To join what is not tied, make those entries the members, in an earlier copula if need be."
        return f'{kept} If a table was simulated separately, set its key = "none". Otherwise no copula is needed.'

    def _how_joined(self, source: str) -> str:
        if source in self.joined:
            return f'copula "{self.joined[source].joined_by}" has joined them'
        return "both come from " + (f'table "{source}", whose rows stay whole' if "/" in source else source)
