"""Find what a user's file names: entries, scenario variables, curves and entities."""

import fnmatch
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from collector.engine.keys import ECONOMIC_CAPITAL, SCENARIO, entry_key, qualified, step_key
from collector.engine.planning.nodes import Carried, EventLayer, Submitted
from collector.engine.planning.ordering import post_order
from collector.engine.planning.plan import Plan
from collector.interface.loading.group import Group
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.specs.entity import Variable
from collector.interface.specs.fields import Model
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules.base import Rule

_OWNER = re.compile(r"(?<![\w.])([a-z]\w*)\.[a-z]")


def matching(pattern: str, known: Collection[str], noun: str, place: Place) -> list[str]:
    """Return the names that a name or a pattern stands for; at least one."""
    folded = pattern.strip().lower()
    if found := [name for name in known if fnmatch.fnmatchcase(name, folded)]:
        return found
    otherwise = f"There are: {join_first(list(known), 12)}." if known else "The group has none."
    raise place.refuse(f'there is no {noun} "{pattern}".', did_you_mean(folded, known, otherwise))


def one_of(name: str, known: Collection[str], noun: str, place: Place) -> str:
    if (found := matching(name, known, noun, place)) != [name.strip().lower()]:
        remedy = f"Name one of: {join_first(found)}."
        raise place.refuse(f'"{name}" is a pattern, but one {noun} is needed here.', remedy)
    return found[0]


def curve_keys(pattern: str, group: Group, place: Place) -> list[str]:
    curves = group.scenarios.curves if group.scenarios else {}
    names = matching(pattern, curves, "curve", place)
    return [entry_key(SCENARIO, term) for name in names for term in curves[name].variables]


def covered_entries(plan: Plan, layer: EventLayer) -> list[str]:
    """Return the entry behind each cover of a treaty for single events."""
    spec, owner = plan.group.spec, layer.origin.owner
    treaties = {treaty.id: treaty.covers for treaty in spec.reinsurance}
    treaties |= {step_key(owner, t.id): t.covers for t in plan.group.submissions[owner].spec.reinsurance}
    by_layer = {step_key(key, "events"): covers for key, covers in treaties.items()}
    return [qualified(cover, owner) for cover in sorted(by_layer[layer.key])]


def scenario_tables(plan: Plan) -> list[str]:
    """Return the entries that were computed on the economic scenarios elsewhere, and delivered as tables."""
    nodes = (node for node in plan.nodes.values() if isinstance(node, Submitted))
    tied = ("economic", "path") if plan.group.scenarios else ("economic",)
    return [node.key for node in nodes if plan.group.tables[node.table].spec.key in tied]


def declared_entries(group: Group) -> dict[str, Variable]:
    """Return the submitted entries and the group's variables, by key."""
    by_owner = {entity: each.spec.entries for entity, each in group.submissions.items()} | {GROUP: group.spec.variables}
    return {entry_key(owner, entry.id): entry for owner, entries in by_owner.items() for entry in entries}


def plain_numbers(plan: Plan) -> set[str]:
    """Return the entries and group variables that are no amounts."""
    return {key for key, entry in declared_entries(plan.group).items() if not entry.monetary}


def read_by(plan: Plan, keys: Iterable[str]) -> set[str]:
    """Return some nodes and what their formulas and cash flows read, short of anybody's capital."""

    def inputs(key: str) -> tuple[str, ...]:
        node = plan.nodes[key]
        return (node.source,) if isinstance(node, Carried) else node.origin.inputs * (key not in capitals)

    capitals = {scope.capital for scope in plan.ledger.scopes.values()}
    capitals |= {key for key in plan.nodes if plan.nodes[key].origin.kind == "sum" or ECONOMIC_CAPITAL in key}
    return set(post_order(keys, inputs))


def parties(item: Model) -> set[str]:
    """Return the entities that a rule stands between. A copula has none: its members are entries and variables."""
    return set(item.parties) if isinstance(item, Rule) else set()


def entities_named(item: Model) -> set[str]:
    """Return the parties of a rule, and the owners of the entries that a rule or a copula names."""
    texts = [text for field, value in item if field not in ("name", "note", "line") for text in _texts(value)]
    return parties(item) | {owner for text in texts for owner in _OWNER.findall(text.lower())}


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict | Model):
        inner = [*value, *value.values()] if isinstance(value, dict) else value
        for each in dict(value).values() if isinstance(value, Model) else inner:
            yield from _texts(each)
