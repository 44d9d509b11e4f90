"""Capital that an entity cannot hand up, and what that leaves a payer to pay from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from collector.engine.keys import step_key
from collector.engine.money import to_group, to_local
from collector.engine.planning.capital import FINAL, CapitalPlanner, RuleStage
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.nodes import UnknownRole
from collector.engine.planning.ordering import post_order
from collector.engine.rules.posting import Posting, in_currency
from collector.interface.expression import Constant, Expression, Name, call, positive_part, smallest, total
from collector.interface.problems import Place
from collector.interface.specs.group import GROUP, RULES
from collector.interface.specs.rules import Participation
from collector.interface.specs.rules.base import FormulaPayment

NON_FUNGIBLE = "non_fungible"
_HANDING_UP = {rule.kind: rule for rule in RULES.values() if rule.hands_up_capital}


@dataclass(frozen=True)
class Restriction:
    ring_fenced: Expression
    transferable: Expression | None
    """What is left of it after the payments so far."""

    def free(self, capital: Expression) -> Expression:
        return smallest(positive_part(capital - self.ring_fenced), self.transferable)


def _place(entity: str, planner: CapitalPlanner) -> Place:
    return Place(planner.graph.group.file, f'fungibility of "{entity}"')


def _restriction(entity: str, stage: RuleStage, planner: CapitalPlanner, names: Namespace) -> Restriction | None:
    rule = next((rule for rule in planner.graph.group.spec.fungibility if rule.entity == entity), None)
    if rule is None:
        return None
    names, place, suffix = in_currency(names, None), _place(entity, planner), f"[{stage.label}]" * bool(stage.label)
    ring_fenced = names.size(rule.ring_fenced, step_key(entity, f"ring_fenced{suffix}"), "ring-fenced capital", place)
    if rule.transferable is None:
        return Restriction(ring_fenced, None)
    paid: list[Expression] = []
    for booking in planner.graph.bookings_of(entity):
        if booking.amount and booking.kind in _HANDING_UP and stage.sees(booking):
            amount, pays = Name(booking.amount), booking.category == "liability"
            if issubclass(_HANDING_UP[booking.kind], FormulaPayment):
                paid.append(positive_part(amount if pays else -amount))
            elif pays:
                paid.append(amount)
    key = step_key(entity, f"transferable{suffix}")
    transferable = names.size(rule.transferable, key, "transferable capital", place)
    return Restriction(ring_fenced, positive_part(transferable - total(paid)) if paid else transferable)


@dataclass(frozen=True)
class Payer:
    """An entity at the stage of a payment. All amounts are in the group's money."""

    entity: str
    receiver: str | None
    stage: RuleStage
    planner: CapitalPlanner
    names: Namespace

    def affordable(self, keep: Expression | float = 0.0) -> list[Expression]:
        """Return the bounds of a payment that depends on the payer's means."""
        means = self._means(self.entity)
        fence = _restriction(self.entity, self.stage, self.planner, self.names)
        return [positive_part(means - keep), *([fence.free(means)] if fence else [])]

    def allowed(self, amount: Expression, on_credit: bool = False) -> Expression:
        """Return what may be paid of an amount that is due whatever the payer's means.

        `on_credit`, it still owes what is beyond all its capital, trapped or not.
        """
        if not self.is_restricted:
            return amount
        means = self._means(self.entity)
        if withheld := self._withheld(self.entity):
            free = smallest(amount, positive_part(means))
            if on_credit:
                amount = free + positive_part(amount - positive_part(means + withheld))
            else:
                amount = call("where", call(">", withheld, 0.0), free, amount)
        if fence := _restriction(self.entity, self.stage, self.planner, self.names):
            fenced = smallest(amount, positive_part(means - fence.ring_fenced))
            amount = smallest(call("where", call(">", fence.ring_fenced, 0.0), fenced, amount), fence.transferable)
        return amount

    @property
    def is_restricted(self) -> bool:
        return self._is_fenced(self.entity)

    @property
    def _apart(self) -> RuleStage:
        return self.stage.apart_from(self.receiver, self.entity) if self.receiver else self.stage

    def _means(self, entity: str) -> Expression:
        return self.planner.group_capital(entity, self._apart) - (self._withheld(entity) or 0.0)

    def _stakes(self, entity: str) -> list[Participation]:
        return [stake for stake in self.planner.stakes_of(entity) if stake.subsidiary != self.receiver]

    def _is_fenced(self, entity: str) -> bool:
        """Return whether the entity, or one that its means rest on, has a restriction."""
        fenced = {rule.entity for rule in self.planner.graph.group.spec.fungibility}
        return bool(fenced.intersection(post_order([entity], lambda e: [s.subsidiary for s in self._stakes(e)])))

    @cached_property
    def _reaches_a_tax_group(self) -> bool:
        """Whether the tax on something trapped is pooled, so that entities without a restriction are worth less too."""
        pooled = (member for pool in self.planner.graph.group.spec.tax_groups for member in pool.members)
        stakes = (s for member in pooled if self.planner.is_part_of(member, self.entity) for s in self._stakes(member))
        return any(stake.tax_base is not None and self._is_fenced(stake.subsidiary) for stake in stakes)

    def _fenced_stakes(self, entity: str) -> list[Participation]:
        return [s for s in self._stakes(entity) if self._reaches_a_tax_group or self._is_fenced(s.subsidiary)]

    def _withheld(self, entity: str) -> Name | None:
        """Return what the entity's subsidiaries cannot hand up, after tax, if any of them is restricted."""
        if not (stakes := self._fenced_stakes(entity)) and not self._reaches_a_tax_group:
            return None
        graph, key = self.planner.graph, step_key(entity, f"withheld[{self._apart.label}]")

        def define() -> None:
            if key not in graph.nodes:
                about, place = "what its subsidiaries cannot hand up", Place(graph.group.file, "fungibility")
                withheld = total(map(self._out_of_reach, stakes)) - self._tax_spared(entity)
                graph.derive(key, withheld, about, place, role=UnknownRole.STAKE)

        graph.later(define)
        return Name(key)

    def _out_of_reach(self, stake: Participation) -> Expression:
        planner, subsidiary = self.planner, stake.subsidiary
        trapped: Expression = self._withheld(subsidiary) or Constant(0.0)
        if fence := _restriction(subsidiary, self.stage, planner, self.names):
            means = positive_part(self._means(subsidiary))
            trapped = trapped + (means - fence.free(means))
        if stake.limited_liability:
            trapped = smallest(trapped, positive_part(planner.group_capital(subsidiary, self._apart)))
        return stake.share * trapped

    def _tax_spared(self, entity: str) -> Expression:
        """Without its tax liability on what is out of reach, less of an entity's tax asset may count."""
        planner, group = self.planner, self.planner.graph.group
        members = [member for member in planner.tax.pooled_with(entity) if planner.is_part_of(member, self.entity)]
        released = {member: self._liability_on_trapped(member) for member in members}
        if not any(released.values()):
            return Constant(0.0)

        def effect(label: str, more: Mapping[str, list[Expression]]) -> Expression:
            def latent(member: str) -> Expression:
                return planner.latent_tax(member, self._apart) + to_local(total(more.get(member, [])), member, group)

            return planner.tax.effect(entity, latent, f"[{self._apart.label}, {label} what is trapped]")

        return total(released[entity]) + to_group(effect("without", released) - effect("with", {}), entity, group)

    def _liability_on_trapped(self, entity: str) -> list[Expression]:
        planner, liabilities = self.planner, []
        for stake in self._fenced_stakes(entity):
            if (booking := planner.booking_of(stake)).tax_rate:
                tax_base = to_group(Constant(booking.tax_base), entity, planner.graph.group)
                gain = planner.stake(stake, self._apart) - tax_base
                liabilities.append(booking.tax_rate * smallest(self._out_of_reach(stake), positive_part(gain)))
        return liabilities


def plan_fungibility(planner: CapitalPlanner) -> list[Name]:
    """Book what is trapped in each restricted entity as a memo, and return those amounts.

    What is trapped in a subsidiary is not trapped a second time in its parent.
    """
    graph, group = planner.graph, planner.graph.group
    trapped = []
    for entity in group.submissions if group.spec.fungibility else ():
        place = _place(entity, planner)
        below = total(stake.share * Name(step_key(stake.subsidiary, "trapped")) for stake in planner.stakes_of(entity))
        own: list[Name] = []
        if fence := _restriction(entity, FINAL, planner, planner.names[GROUP]):
            capital = positive_part(planner.group_capital(entity) - below)
            name = "Capital that cannot be handed up"
            posting = Posting(NON_FUNGIBLE, name, "fungibility", entity, place, part=entity)
            own.append(posting.define(graph, capital - fence.free(capital)))
            posting.book(graph, entity, "memo")
        about = "trapped here and below"
        graph.derive(step_key(entity, "trapped"), total([below, *own]), about, place, role=UnknownRole.STAKE)
        trapped += own
    return trapped
