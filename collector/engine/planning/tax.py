"""The non-linear tax effect: the part of a net deferred tax asset that does not count."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from collector.engine.ledger import TAX_PAID
from collector.engine.money import to_group, to_local
from collector.engine.planning.namespace import Namespace, spline
from collector.interface.expression import Constant, Expression, call, positive_part, total
from collector.interface.problems import Place
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules import TaxGroup


@dataclass
class TaxRules:
    names: Mapping[str, Namespace]
    _pools: dict[str, TaxGroup] = field(default_factory=dict)

    def __post_init__(self) -> None:
        graph = self.names[GROUP].graph
        for pool in graph.group.spec.tax_groups:
            with graph.problems.gathering():
                self._check(pool)
                self._pools.update(dict.fromkeys(pool.members, pool))

    def pooled_with(self, entity: str) -> list[str]:
        return sorted(self._pools[entity].members) if entity in self._pools else [entity]

    def effect(self, entity: str, latent: Callable[[str], Expression], suffix: str) -> Expression:
        """Return the effect in the entity's money. `latent` gives any entity's net latent tax (asset: positive)."""
        return self._effect(entity, lambda member: latent(member) + self._paid(member), suffix)

    def _paid(self, entity: str) -> Expression:
        """Tax on the income of earlier periods has been paid, so no later loss can be set against it."""
        graph = self.names[entity].graph
        return graph.previous(f"{entity}.{TAX_PAID}") if graph.group.period > 1 else Constant(0.0)

    def _effect(self, entity: str, latent: Callable[[str], Expression], suffix: str) -> Expression:
        tax = self.names[entity].graph.group.submissions[entity].spec.tax
        if entity in self._pools:
            return self._share_of_pool(entity, self._pools[entity], latent, suffix)
        if tax and tax.curve:
            return spline(tax.curve, latent(entity)) - latent(entity)
        if tax and tax.recoverable is not None:
            return _written_off(latent(entity), self._limit(entity), tax.recovery_above)
        return Constant(0.0)

    def place(self, entity: str) -> Place:
        group = self.names[entity].graph.group
        if entity in self._pools:
            return Place(group.file, f'tax group "{self._pools[entity].id}"')
        return Place(group.submissions[entity].file, "tax")

    def _limit(self, entity: str) -> Expression:
        submission = self.names[entity].graph.group.submissions[entity]
        assert submission.spec.tax is not None and submission.spec.tax.recoverable is not None
        about, place = "the most deferred tax asset that counts in full", Place(submission.file, "tax.recoverable")
        return self.names[entity].size(submission.spec.tax.recoverable, f"{entity}:recoverable", about, place)

    def _share_of_pool(
        self, entity: str, pool: TaxGroup, latent: Callable[[str], Expression], suffix: str
    ) -> Expression:
        """The members that have a net tax asset bear the pool's write-off, in proportion to that asset."""
        graph, place = self.names[GROUP].graph, self.place(entity)
        group = graph.group
        taxes = {member: group.submissions[member].spec.tax for member in sorted(pool.members)}
        if pool.recoverable is not None:
            limit = self.names[GROUP].size(pool.recoverable, f"{pool.id}:recoverable", "the pool's limit", place)
        elif all(tax and tax.recoverable is not None for tax in taxes.values()):
            limit = total(to_group(self._limit(member), member, group) for member in taxes)
        else:
            return Constant(0.0)
        own = next(tax.recovery_above for tax in taxes.values() if tax)
        nets = {member: to_group(latent(member), member, group) for member in taxes}
        pooled = _written_off(total(nets.values()), limit, own if pool.recovery_above is None else pool.recovery_above)
        effect = graph.derive(f"{pool.id}:pooled_effect{suffix}", pooled, "the tax group's non-linear effect", place)
        about = "the members' net tax assets"
        assets = graph.derive(f"{pool.id}:tax_assets{suffix}", total(map(positive_part, nets.values())), about, place)
        return to_local(
            call("where", call(">", assets, 0.0), effect * positive_part(nets[entity]) / assets, 0.0), entity, group
        )

    def _check(self, pool: TaxGroup) -> None:
        group = self.names[GROUP].graph.group
        place = Place(group.file, f'tax group "{pool.id}"')
        taxes = {member: group.submissions[member].spec.tax for member in pool.members}
        for member, tax in taxes.items():
            if tax is None or tax.curve:
                cause = f'"{member}" has {"a tax curve of its own" if tax else "no [tax]"}.'
                raise place.refuse(cause, "Members need a tax rate, and a limit in place of a curve.")
        if pool.recovery_above is None and len({tax.recovery_above for tax in taxes.values() if tax}) > 1:
            raise place.refuse("the members differ in recovery_above.", "Set it for the tax group.")


def _written_off(latent: Expression, limit: Expression, recovery_above: float) -> Expression:
    return (recovery_above - 1) * positive_part(latent - limit)
