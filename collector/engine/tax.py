"""Tax: latent tax on each entry, the recoverability of a net tax asset, and losses that are carried forward.

Latent tax = -rate x (fair value - tax base), a straight line in the fair value. The non-linear tax effect is the part
of a net deferred tax asset that does not count.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from collector.engine.keys import entry_key, step_key
from collector.engine.ledger import TAX_LOSSES, TAX_PAID, Booking
from collector.engine.money import to_group, to_local
from collector.engine.planning.graph import Graph
from collector.engine.planning.namespace import Namespace, spline
from collector.interface.expression import Constant, Expression, Name, call, positive_part, smallest, total
from collector.interface.loading.group import Group
from collector.interface.problems import Place
from collector.interface.specs.entity import SIGNS, Tax
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules import TaxGroup

LatentTax = Callable[[str], Expression]
"""Gives any entity's net latent tax in its own money. An asset is positive."""


def tax_rate(group: Group, entity: str) -> float:
    tax = group.submissions[entity].spec.tax
    return tax.rate if tax else 0.0


def net_slope(booking: Booking, share: float = 1.0) -> float:
    """Return how much `share` x fair value + latent tax grows with the fair value."""
    return share - booking.tax_rate


def tax_offset(booking: Booking) -> float:
    """Return the latent tax at a fair value of 0."""
    return booking.tax_rate * booking.tax_base


def after_tax(booking: Booking, value: Expression) -> Expression:
    """Return sign x (fair value + latent tax)."""
    sign = SIGNS[booking.category]
    return sign * net_slope(booking) * value + sign * tax_offset(booking)


def signed_latent_tax(booking: Booking, value: Expression) -> Expression:
    slope = SIGNS[booking.category] * net_slope(booking, 0.0)
    return slope * (value - booking.tax_base) if booking.tax_rate else Constant(0.0)


@dataclass
class TaxRules:
    graph: Graph
    names: Mapping[str, Namespace]
    _pools: dict[str, TaxGroup] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for pool in self.graph.group.spec.tax_groups:
            with self.graph.problems.gathering():
                self._check(pool)
                self._pools.update(dict.fromkeys(pool.members, pool))

    def terms_of(self, entity: str) -> Tax | None:
        return self.graph.group.submissions[entity].spec.tax

    def pooled_with(self, entity: str) -> list[str]:
        return sorted(self._pools[entity].members) if entity in self._pools else [entity]

    def place(self, entity: str) -> Place:
        return self._pools[entity].place_in(self.graph.group.file) if entity in self._pools else self._own_place(entity)

    def effect(self, entity: str, latent: LatentTax, suffix: str) -> Expression:
        """Return the non-linear tax effect, in the entity's money."""

        def net(member: str) -> Expression:
            # Tax on the income of earlier periods has been paid, so no later loss can be set against it.
            return latent(member) + (self._previous(member, TAX_PAID) if self.graph.group.period > 1 else 0.0)

        tax = self.terms_of(entity)
        if entity in self._pools:
            return self._share_of_pool(entity, self._pools[entity], net, suffix)
        if tax and tax.curve:
            return spline(tax.curve, net(entity)) - net(entity)
        if tax and tax.recoverable is not None:
            return _written_off(net(entity), self._limit(entity), tax.recovery_above)
        return Constant(0.0)

    def on_income(self, entity: str, flows: list[Booking]) -> Name:
        graph, tax, place = self.graph, self.terms_of(entity), self._own_place(entity)
        assert tax is not None
        if tax.taxable_income is None:
            due = -total(signed_latent_tax(booking, graph.flow_of(booking.key)) for booking in flows)
        else:
            key = step_key(entity, "taxable_income")
            due = tax.rate * self.names[entity].amount(tax.taxable_income, key, "taxable income", place)
        about = "the tax on this period's income; negative for a loss"
        return graph.derive(step_key(entity, "tax_on_income"), due, about, place)

    def carry_losses_forward(self, entity: str, due: Mapping[str, Name]) -> None:
        """`due` has each entity's tax on its income."""
        members = [member for member in self.pooled_with(entity) if member in due]
        balances = {member: due[member] - self._previous(member, TAX_LOSSES) for member in members}
        losses = positive_part(self._previous(entity, TAX_LOSSES) - due[entity])
        paid = positive_part(balances[entity])
        if len(members) > 1:
            relief = losses * self._share_of_losses_used(self._pools[entity], balances)
            losses, paid = losses - relief, paid - relief
        for key, name, value in (
            (entry_key(entity, TAX_LOSSES), "Tax losses carried forward, at their tax value", losses),
            (entry_key(entity, TAX_PAID), "Tax due on all periods so far", self._previous(entity, TAX_PAID) + paid),
        ):
            self.graph.derive(key, value, name, self._own_place(entity))
            self.graph.book(Booking(key, entity, name, "memo", kind="tax"))

    def _share_of_losses_used(self, pool: TaxGroup, balances: dict[str, Expression]) -> Name:
        group = self.graph.group
        pooled = [to_group(balance, member, group) for member, balance in balances.items()]
        gains, losses = total(map(positive_part, pooled)), total(positive_part(-balance) for balance in pooled)
        share = call("where", call(">", losses, 0.0), smallest(gains / losses, 1.0), 0.0)
        about = "the share of the members' tax losses that is set against the others' income"
        return self.graph.derive(step_key(pool.id, "losses_used"), share, about, pool.place_in(group.file))

    def _previous(self, entity: str, memo: str) -> Name:
        return self.graph.previous(entry_key(entity, memo))

    def _own_place(self, entity: str, key: str = "tax") -> Place:
        return Place(self.graph.group.submissions[entity].file, key)

    def _limit(self, entity: str) -> Expression:
        tax = self.terms_of(entity)
        assert tax is not None and tax.recoverable is not None
        about, place = "the most deferred tax asset that counts in full", self._own_place(entity, "tax.recoverable")
        return self.names[entity].size(tax.recoverable, step_key(entity, "recoverable"), about, place)

    def _share_of_pool(self, entity: str, pool: TaxGroup, latent: LatentTax, suffix: str) -> Expression:
        """The members that have a net tax asset bear the pool's write-off, in proportion to that asset."""
        graph, group, place = self.graph, self.graph.group, self.place(entity)
        taxes = {member: self.terms_of(member) for member in sorted(pool.members)}
        if pool.recoverable is not None:
            key = step_key(pool.id, "recoverable")
            limit = self.names[GROUP].size(pool.recoverable, key, "the pool's limit", place)
        elif all(tax and tax.recoverable is not None for tax in taxes.values()):
            limit = total(to_group(self._limit(member), member, group) for member in taxes)
        else:
            return Constant(0.0)
        own = next(tax.recovery_above for tax in taxes.values() if tax)
        nets = {member: to_group(latent(member), member, group) for member in taxes}
        pooled = _written_off(total(nets.values()), limit, own if pool.recovery_above is None else pool.recovery_above)
        about = "the tax group's non-linear effect"
        effect = graph.derive(step_key(pool.id, f"pooled_effect{suffix}"), pooled, about, place)
        key, about = step_key(pool.id, f"tax_assets{suffix}"), "the members' net tax assets"
        assets = graph.derive(key, total(map(positive_part, nets.values())), about, place)
        share = call("where", call(">", assets, 0.0), effect * positive_part(nets[entity]) / assets, 0.0)
        return to_local(share, entity, group)

    def _check(self, pool: TaxGroup) -> None:
        place, taxes = pool.place_in(self.graph.group.file), {member: self.terms_of(member) for member in pool.members}
        for member, tax in taxes.items():
            if tax is None or tax.curve:
                cause = f'"{member}" has {"a tax curve of its own" if tax else "no [tax]"}.'
                raise place.refuse(cause, "Members need a tax rate, and a limit in place of a curve.")
        if pool.recovery_above is None and len({tax.recovery_above for tax in taxes.values() if tax}) > 1:
            raise place.refuse("the members differ in recovery_above.", "Set it for the tax group.")


def _written_off(latent: Expression, limit: Expression, recovery_above: float) -> Expression:
    return (recovery_above - 1) * positive_part(latent - limit)
