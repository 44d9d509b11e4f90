"""A loss that is modelled once and borne by several entities, and by a life company's policyholders."""

from collections import defaultdict
from dataclasses import replace

from collector.engine.namespace import Namespace
from collector.engine.rules.posting import Posting, in_currency, in_group_money
from collector.interface.expression import Expression, positive_part, smallest, total
from collector.interface.problems import Place
from collector.interface.rule_specs import SharedLoss


def plan_shared_losses(names: Namespace) -> None:
    absorbed: dict[str, list[Expression]] = defaultdict(list)
    for loss in sorted(names.graph.group.spec.shared_losses, key=lambda loss: loss.id):
        with names.graph.problems.gathering():
            _plan(loss, in_currency(names, loss.currency), absorbed)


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
                room = positive_part(in_group_money(buffer, names) - total(absorbed[entity]))
            relief = replace(borne, id=f"{loss.id}_policyholders", name=f"{name}: borne by policyholders")
            absorbed[entity].append(relief.define(graph, smallest(terms.share * positive_part(borne.amount), room)))
            relief.book(graph, entity, "asset")
