"""Keep an entity's copulas to its own entries. The dependence between entities is for the group file to state."""

from collections.abc import Iterable, Iterator

from collector.engine.copulas.planning import TIED, DeclaredCopula, Member, PlannedCopula, Sources, plan_copulas
from collector.engine.keys import SCENARIO, is_intermediate, owner_of, rate_key
from collector.engine.planning.graph import Graph
from collector.engine.planning.nodes import Carried, Node, Sampled, Submitted, TableSum
from collector.engine.planning.ordering import post_order
from collector.interface.doubts import doubt
from collector.interface.problems import join_first
from collector.interface.specs.group import GROUP

_REMEDY = "Join the entity's own entries only, and ask for the rest to be a copula in the group file."


def plan_within_owners(declared: list[DeclaredCopula], graph: Graph) -> list[PlannedCopula]:
    """Plan the copulas. Refuse an entity's that names, moves or holds in place what is not its own."""
    planned = plan_copulas([copula for copula in declared if not _names_another(copula, graph)], graph)
    held: set[str] = set()
    for copula in planned:
        if entity := _declared_by(copula):
            for member in copula.members:
                _check_sources(copula, member, member.block.sources - held, entity, graph)
        blocks = [member.block for member in copula.members]
        if any(block.freedom == TIED for block in blocks):
            held.update(*(block.sources for block in blocks))
    return planned


def _declared_by(copula: DeclaredCopula) -> str | None:
    return owner_of(copula.key) if "." in copula.key else None


def _names_another(copula: DeclaredCopula, graph: Graph) -> bool:
    """A memo or a formula is only another name for what it reads. An entry on the balance sheet is the entity's own."""
    if (entity := _declared_by(copula)) is None:
        return False

    def reads(key: str) -> Iterable[str]:
        node = graph.nodes.get(key)
        if isinstance(node, Carried):
            return [node.source]
        return node.origin.inputs if node and owner_of(key) == entity and not graph.on_balance_sheet(key) else ()

    def is_foreign(key: str) -> bool:
        could_be_entity = graph.group.partial or owner_of(key) in graph.group.submissions
        return could_be_entity and not is_intermediate(key) and owner_of(key) not in (entity, GROUP, SCENARIO)

    named = sorted(filter(is_foreign, post_order([member.node for member in copula.members], reads)))
    if named:
        cause = f"this copula of {entity} has {join_first(named)} among its members, which another entity submits."
        graph.problems.error(copula.place.problem(cause, _REMEDY))
    return bool(named)


def _check_sources(copula: PlannedCopula, member: Member, loose: frozenset[str], entity: str, graph: Graph) -> None:
    """`loose` are the tables and distributions that this copula would be the one to move, or to hold in place."""
    foreign = {source for source in loose if _owner(source) not in (entity, GROUP)}
    if member.block.freedom != TIED and (common := {source for source in loose if _owner(source) == GROUP}):
        foreign |= common.intersection(_read_by_others(entity, graph))
    if foreign:
        cause = f"{member.label} rests on {join_first(sorted(foreign))}, so this copula of {entity} would decide "
        cause += "on which paths another entity's values stand."
        graph.problems.error(copula.place.problem(cause, _REMEDY))
    elif graph.group.period == 1 and (others := _entities_below(member, graph) - {entity}):
        cause = f"{member.label} rests on entries of {join_first(sorted(others))}. They stay in place, but this copula "
        cause += f"of {entity} sets how its other members depend on them."
        problem = copula.place.problem(cause, "If that is for the group to decide, move it to the group file.")
        graph.problems.warn(doubt("member-stays", problem, member.label, "linked"))


def _owner(source: str) -> str:
    return owner_of(source.partition("/")[0])


def _sources(nodes: Iterable[Node]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, Submitted | TableSum | Sampled):
            yield node.key if isinstance(node, Sampled) else node.table


def _entities_below(member: Member, graph: Graph) -> set[str]:
    return set(map(_owner, _sources(Sources(graph).below(member.node, through_rates=False)))) - {GROUP}


def _read_by_others(entity: str, graph: Graph) -> Iterator[str]:
    """Yield the sources of the exchange rates and of what others submit, short of what they take from this entity."""
    nodes = graph.nodes
    bookings = (b for other in graph.group.submissions if other != entity for b in graph.bookings_of(other))
    starts = [*map(rate_key, graph.group.spec.fx), *(b.key for b in bookings if b.amount is None and not b.stage)]

    def reads(key: str) -> Iterable[str]:
        if (node := nodes.get(key)) is None or node.origin.owner == entity:
            return ()
        return [node.source] if isinstance(node, Carried) else node.origin.inputs

    return _sources(nodes[key] for key in post_order(starts, reads) if key in nodes)
