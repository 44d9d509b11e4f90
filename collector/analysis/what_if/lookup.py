"""Find what a user's file names: entries, scenario variables, curves and entities."""

import fnmatch
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from collector.engine.keys import ECONOMIC_CAPITAL
from collector.engine.planning.nodes import Carried, EventLayer, Submitted
from collector.engine.planning.ordering import post_order
from collector.engine.planning.plan import Plan
from collector.interface.loading.group import Group
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.specs.fields import Model
from collector.interface.specs.group import RULES

_PARTIES = {field for kind in RULES.values() for field in kind.party_fields}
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
        raise place.refuse(
            f'"{name}" is a pattern, but one {noun} is needed here.', f"Name one of: {join_first(found)}."
        )
    return found[0]


def curve_keys(pattern: str, group: Group, place: Place) -> list[str]:
    curves = group.scenarios.curves if group.scenarios else {}
    return [f"scenario.{term}" for name in matching(pattern, curves, "curve", place) for term in curves[name].variables]


def covered_entries(plan: Plan, layer: EventLayer) -> list[str]:
    """Return the entry behind each cover of a treaty for single events."""
    spec, owner = plan.group.spec, layer.origin.owner
    treaties = {f"{treaty.id}:events": treaty.covers for treaty in spec.reinsurance}
    treaties |= {f"{owner}:{t.id}:events": t.covers for t in plan.group.submissions[owner].spec.reinsurance}
    names = [cover.strip().lower() for cover in sorted(treaties[layer.key])]
    return [name if "." in name else f"{owner}.{name}" for name in names]


def scenario_tables(plan: Plan) -> list[str]:
    """Return the entries that were computed on the economic scenarios elsewhere, and delivered as tables."""
    nodes = (node for node in plan.nodes.values() if isinstance(node, Submitted))
    tied = ("economic", "path") if plan.group.scenarios else ("economic",)
    return [node.key for node in nodes if plan.group.tables[node.table].spec.key in tied]


def plain_numbers(plan: Plan) -> set[str]:
    """Return the entries and group variables that are no amounts."""
    group = plan.group
    keys = {f"group.{variable.id}" for variable in group.spec.variables if not variable.monetary}
    return keys | {f"{e}.{x.id}" for e, each in group.submissions.items() for x in each.spec.entries if not x.monetary}


def read_by(plan: Plan, keys: Iterable[str]) -> set[str]:
    """Return some nodes and what their formulas and cash flows read, short of anybody's capital."""

    def inputs(key: str) -> tuple[str, ...]:
        node = plan.nodes[key]
        return (node.source,) if isinstance(node, Carried) else node.origin.inputs * (key not in capitals)

    capitals = {scope.capital for scope in plan.ledger.scopes.values()}
    capitals |= {key for key in plan.nodes if plan.nodes[key].origin.kind == "sum" or ECONOMIC_CAPITAL in key}
    return set(post_order(keys, inputs))


def parties(rule: Model) -> set[str]:
    """Return the entities that a rule stands between."""
    return {text for field, value in rule if field in _PARTIES for text in _texts(value)}


def entities_named(item: Model) -> set[str]:
    """Return the parties of a rule or a copula, and the owners of the entries that it names."""
    texts = [text for field, value in item if field not in ("name", "note", "line") for text in _texts(value)]
    return parties(item) | {owner for text in texts for owner in _OWNER.findall(text.lower())}


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict | Model):
        inner = [*value, *value.values()] if isinstance(value, dict) else value
        for each in dict(value).values() if isinstance(value, Model) else inner:
            yield from _texts(each)
