"""A loss that is modelled once and borne by several entities, and by a life company's policyholders."""

from collections import defaultdict
from dataclasses import replace

from collector.engine.graph import Graph
from collector.engine.money import to_group
from collector.engine.namespace import Namespace
from collector.engine.rules.posting import Posting, in_currency, in_group_money
from collector.interface.expression import Expression, Name, positive_part, smallest, total
from collector.interface.problems import Place
from collector.interface.rule_specs import SharedLoss


def plan_shared_losses(names: Namespace) -> None:
    absorbed: dict[str, list[Expression]] = defaultdict(list)
    for loss in sorted(names.graph.group.spec.shared_losses, key=lambda loss: loss.id):
        with names.graph.problems.gathering():
            _plan(loss, in_currency(names, loss.currency), absorbed)
    for entity in absorbed if names.graph.group.period > 1 else ():
        _plan_absorbed_earlier(entity, names.graph)


def _absorbed_earlier(entity: str) -> Name:
    return Name(f"{entity}:absorbed_earlier")


def _plan_absorbed_earlier(entity: str, graph: Graph) -> None:
    reliefs = [b for b in graph.bookings_of(entity) if b.kind == "shared_loss" and b.category == "asset" and b.flow]
    absorbed = to_group(total(Name(relief.earlier_key) for relief in reliefs), entity, graph.group)
    about = "what policyholders have borne in earlier periods"
    graph.derive(_absorbed_earlier(entity).key, absorbed, about, Place(graph.group.file, "shared losses"))


def _plan(loss: SharedLoss, names: Namespace, absorbed: dict[str, list[Expression]]) -> None:
    graph, name = names.graph, loss.name or loss.id
    place = Place(graph.group.file, f'shared loss "{loss.id}"')
    amount = in_group_money(names.amount(loss.amount, f"{loss.id}:amount", "the whole loss", place), names)
    flow = any(named.flow for named in graph.bookings_in([amount])) if loss.flow is None else loss.flow
    whole = sum(sorted(loss.keys.values()))
    for entity, key in sorted(loss.keys.items()):
        borne = Posting(
            loss.id,
            name,
            "shared_loss",
            loss.id,
            place,
            line=loss.line,
            risk_type=loss.risk_type,
            taxed=True,
            part=entity,
            flow=flow,
        )
        # Keys such as three times 0.3333 still share out the whole loss.
        borne.define(graph, key / whole * amount)
        borne.book(graph, entity, "liability")
        if terms := loss.policyholders.get(entity):
            room = None
            if terms.buffer is not None:
                buffer = names.size(terms.buffer, f"{loss.id}:buffer_{entity}", "the policyholders' buffer", place)
                renews = graph.group.period == 1 or any(named.flow for named in graph.bookings_in([buffer]))
                used = absorbed[entity] if renews else [_absorbed_earlier(entity), *absorbed[entity]]
                room = positive_part(in_group_money(buffer, names) - total(used))
            relief = replace(borne, id=f"{loss.id}_policyholders", name=f"{name}: borne by policyholders")
            absorbed[entity].append(relief.define(graph, smallest(terms.share * positive_part(borne.amount), room)))
            relief.book(graph, entity, "asset")
