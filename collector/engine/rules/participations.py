"""Participations, their split by business, and what separates the group's capital from its owners' share."""

from collector.engine.keys import step_key
from collector.engine.ledger import PARTICIPATION, Booking
from collector.engine.money import to_group, to_local
from collector.engine.planning.capital import CapitalPlanner, stake_key
from collector.engine.planning.nodes import UnknownRole
from collector.engine.planning.ordering import components
from collector.engine.tax import after_tax, net_slope, tax_rate
from collector.interface.doubts import doubt
from collector.interface.expression import Expression, Name, positive_part, total
from collector.interface.problems import Place
from collector.interface.specs.entity import BUSINESSES
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules import Participation


def plan_participations(stakes: list[Participation], planner: CapitalPlanner) -> None:
    graph, group = planner.graph, planner.graph.group
    for stake in sorted(stakes, key=stake_key):
        name = f"Participation in {group.submissions[stake.subsidiary].spec.name}"
        value = planner.stake_node(stake)
        key = graph.derive(stake_key(stake), to_local(value, stake.parent, group), name, planner.place_of(stake)).key
        booking = Booking(
            key,
            stake.parent,
            name,
            "asset",
            line=stake.line,
            kind=PARTICIPATION,
            rule=stake.subsidiary,
            tax_rate=0.0 if stake.tax_base is None else tax_rate(group, stake.parent),
            tax_base=stake.tax_base or 0.0,
            amount=value.key,
        )
        graph.book(booking)
    for entity, outside in sorted(minority_shares(stakes).items()):
        related = any(each.entity == entity for each in group.spec.related_undertakings)
        if outside > 0.5 + 1e-9 and not group.partial and not related:
            cause = (
                f"the group holds {100 * (1 - outside):.3g}% of {entity}, but all of its capital and its risk "
                "count in the group's figures."
            )
            remedy = "If the group does not control it, list it under [[related_undertakings]]."
            graph.problems.warn(
                doubt("minority-stake", Place(group.file, "participations").problem(cause, remedy), entity)
            )


def part_key(stake: Participation, business: str, local: bool = False) -> str:
    return step_key(stake.parent, f"stake_in_{stake.subsidiary}[{business}{', local' if local else ''}]")


def split_by_business(planner: CapitalPlanner) -> None:
    """Look through each participation. The tax effect and limited liability stay in the part that is not assigned."""
    graph, group = planner.graph, planner.graph.group
    for stake in sorted(group.spec.participations, key=stake_key):
        place = planner.place_of(stake)
        rest: Expression = planner.stake(stake)
        for business in BUSINESSES:
            about = f"the share in {stake.subsidiary}'s {business.replace('_', ' ')} business"
            key = part_key(stake, business)
            if business == "not_assigned":
                part = graph.derive(key, rest, about, place)
            else:
                surplus = to_group(_surplus(stake.subsidiary, business, planner), stake.subsidiary, group)
                part = graph.derive(key, stake.share * surplus, about, place, role=UnknownRole.STAKE)
                rest = rest - part
            graph.derive(part_key(stake, business, local=True), to_local(part, stake.parent, group), about, place)


def _surplus(entity: str, business: str, planner: CapitalPlanner) -> Expression:
    bookings = planner.graph.bookings_of(entity)
    posted = [after_tax(b, Name(b.key)) for b in bookings if b.stage and b.business == business]
    held = [
        net_slope(planner.booking_of(stake)) * Name(part_key(stake, business, local=True))
        for stake in planner.stakes_of(entity)
    ]
    return total([planner.own_surplus(entity, business), *held, *posted])


def beside_the_capital(planner: CapitalPlanner) -> dict[str, str]:
    """Plan the figures for which: group = the parent's owners' share + minority interest - limited liability."""
    graph, group = planner.graph, planner.graph.group
    stakes = sorted(group.spec.participations, key=stake_key)
    outside = minority_shares(stakes)
    figures = {
        "minority_interest": [share * planner.group_capital(e) for e, share in sorted(outside.items()) if share > 1e-9],
        "limited_liability": [
            s.share * positive_part(-planner.group_capital(s.subsidiary)) for s in stakes if s.limited_liability
        ],
    }
    place = Place(group.file, "participations")
    return {
        name: graph.derive(step_key(GROUP, name), total(terms), name.replace("_", " "), place).key
        for name, terms in figures.items()
        if terms
    }


def minority_shares(stakes: list[Participation]) -> dict[str, float]:
    """Return the share of each subsidiary that the group does not hold.

    Where the entities at the top hold each other, the one that is most held from outside is the parent.
    """
    holders: dict[str, list[str]] = {entity: [] for stake in stakes for entity in (stake.parent, stake.subsidiary)}
    outside = dict.fromkeys(holders, 1.0)
    for stake in stakes:
        holders[stake.subsidiary].append(stake.parent)
        outside[stake.subsidiary] -= stake.share
    for cycle in components(holders, holders.__getitem__):
        if all(holder in cycle for entity in cycle for holder in holders[entity]):
            del outside[max(sorted(cycle), key=outside.__getitem__)]
    return outside
