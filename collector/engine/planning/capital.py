"""Each entity's capital: the final one, and as it stands when a rule looks at it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from collector.engine.keys import capital_key, entry_key, step_key
from collector.engine.ledger import NON_LINEAR_TAX, PARTICIPATION, Booking, Origin
from collector.engine.money import to_group, to_local
from collector.engine.planning.graph import Graph
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.nodes import Submitted, TableSum, UnknownRole
from collector.engine.planning.ordering import post_order
from collector.engine.tax import TaxRules, after_tax, net_slope, signed_latent_tax, tax_offset
from collector.interface.expression import (
    ROUNDING,
    SNAP,
    SUM_OF_SUMS,
    Constant,
    Expression,
    Name,
    positive_part,
    smallest,
    to_formula,
    total,
    without_rounding,
)
from collector.interface.problems import Place
from collector.interface.specs.entity import BUSINESSES, SIGNS
from collector.interface.specs.rules import Participation

LAST_STAGE = 1_000_000


@dataclass(frozen=True)
class RuleStage:
    """Which postings a rule sees. Participations are valued at the same stage, so nothing is counted twice."""

    label: str = ""
    before_stage: int = LAST_STAGE + 1
    hidden_rules: frozenset[str] = frozenset()
    without_stake_in: str | None = None
    payer: str | None = None
    """That stake is left out in this entity and in those below it."""

    def sees(self, booking: Booking) -> bool:
        return booking.stage == 0 or (booking.stage < self.before_stage and booking.rule not in self.hidden_rules)

    def apart_from(self, receiver: str, payer: str) -> "RuleStage":
        return replace(self, label=f"{self.label}, without {receiver}", without_stake_in=receiver, payer=payer)

    @property
    def with_all_stakes(self) -> "RuleStage":
        label = self.label.removesuffix(f", without {self.without_stake_in}")
        return RuleStage(label, self.before_stage, self.hidden_rules)


FINAL = RuleStage()


def stake_key(stake: Participation) -> str:
    return entry_key(stake.parent, f"participation_{stake.subsidiary}")


@dataclass
class CapitalPlanner:
    """Ask it for capital, stakes or tax only once every booking has been made."""

    graph: Graph
    names: Mapping[str, Namespace]
    tax: TaxRules
    _suffixes: dict[tuple[str, frozenset[str], object], str] = field(default_factory=dict)
    _started: set[str] = field(default_factory=set)
    _reach: dict[str, tuple[set[str], list[Booking]]] = field(default_factory=dict)

    def stakes_of(self, parent: str) -> list[Participation]:
        return sorted((s for s in self.graph.group.spec.participations if s.parent == parent), key=stake_key)

    def booking_of(self, stake: Participation) -> Booking:
        return self.graph.bookings[stake.parent][stake_key(stake)]

    def place_of(self, stake: Participation) -> Place:
        return Place(self.graph.group.file, f'participation of "{stake.parent}" in "{stake.subsidiary}"')

    def capital(self, entity: str, stage: RuleStage = FINAL) -> Name:
        """Return the entity's economic capital, in its own money."""
        suffix = self._suffix(entity, stage)
        key = step_key(entity, f"capital{suffix}") if suffix else capital_key(entity)
        if key not in self._started:
            self._started.add(key)
            self.graph.later(lambda: self._plan_capital(key, entity, stage if suffix else FINAL))
        return Name(key)

    def group_capital(self, entity: str, stage: RuleStage = FINAL) -> Expression:
        """Return the same in the group's money."""
        return to_group(self.capital(entity, stage), entity, self.graph.group)

    def consolidated_capital(self, stage: RuleStage = FINAL) -> Expression:
        """Return the sum of all entities' capital less all participations, in the group's money."""
        terms = []
        for entity in self.graph.group.submissions:
            terms += [self.group_capital(entity, stage), *(-self.stake(s, stage) for s in self.stakes_of(entity))]
        return total(terms)

    def stake_node(self, stake: Participation, suffix: str = "") -> Name:
        return Name(step_key(stake.parent, f"stake_in_{stake.subsidiary}{suffix}"))

    def stake(self, stake: Participation, stage: RuleStage = FINAL) -> Name:
        """Return the value of a participation, in the group's money."""
        key = self.stake_node(stake, self._suffix(stake.subsidiary, stage)).key
        if key not in self.graph.nodes:
            capital = self.group_capital(stake.subsidiary, stage)
            value = stake.share * (positive_part(capital) if stake.limited_liability else capital)
            about = f"the share in {stake.subsidiary}'s capital"
            self.graph.derive(key, value, about, self.place_of(stake), role=UnknownRole.STAKE)
        return Name(key)

    def own_surplus(self, entity: str, business: str) -> Expression:
        """Return one business's surplus before participations, payments and default."""
        bookings = [b for b in self._own(entity) if b.business == business]
        about = f"signed values after tax, {business.replace('_', ' ')} business"
        return self._sum(entity, f"surplus_{business}", about, bookings, 1.0) if bookings else Constant(0.0)

    def latent_tax(self, entity: str, stage: RuleStage = FINAL) -> Expression:
        """Return the signed sum of latent tax: positive is a net asset."""
        if stage.payer and not self.is_part_of(entity, stage.payer):
            # A payer shares the write-off of its tax group as the other members really stand.
            stage = stage.with_all_stakes
        taxed = [booking for booking in self._own(entity) if booking.tax_rate]
        own = self._sum(entity, "latent_tax", "signed latent tax", taxed, 0.0) if taxed else Constant(0.0)
        return total([own, *(self._tax_on_stake(*held, stage) for held in self._stakes(entity, stage))])

    def subsidiaries(self, parent: str) -> list[str]:
        return [stake.subsidiary for stake in self.stakes_of(parent)]

    def is_part_of(self, entity: str, parent: str) -> bool:
        return entity in post_order([parent], self.subsidiaries)

    def non_linear_tax(self, entity: str, stage: RuleStage = FINAL) -> Expression:
        members = self.tax.pooled_with(entity)
        moves = any(stake.tax_base is not None for member in members for stake in self.stakes_of(member))
        suffix = self._suffix(entity, stage) if moves else ""
        key = step_key(entity, f"{NON_LINEAR_TAX}{suffix}") if suffix else entry_key(entity, NON_LINEAR_TAX)
        if self.tax.terms_of(entity) is None:
            return Constant(0.0)
        if key not in self.graph.nodes:
            effect = self.tax.effect(entity, partial(self.latent_tax, stage=stage if suffix else FINAL), suffix)
            self.graph.derive(key, effect, "the deferred tax asset that does not count", self.tax.place(entity))
        return Name(key)

    def _plan_capital(self, key: str, entity: str, stage: RuleStage) -> None:
        stakes = [
            value + self._tax_on_stake(booking, value, stage)
            if self._leads_to_receiver(booking, stage)
            else after_tax(booking, value)
            for booking, value in self._stakes(entity, stage)
        ]
        bookings = self.graph.bookings_of(entity)
        posted = [after_tax(b, Name(b.key)) for b in bookings if b.stage and stage.sees(b)]
        own = [self.own_surplus(entity, business) for business in BUSINESSES]
        capital = total([*own, *stakes, self.non_linear_tax(entity, stage), *posted])
        earlier = [Name(b.earlier_key) for b in bookings if b.stage and b.flow and self.graph.group.period > 1]
        capital = without_rounding(capital, *earlier, share=SNAP if posted or stakes or earlier else SUM_OF_SUMS)
        about = f"capital {stage.label}" if stage.label else "economic capital"
        self.graph.derive(key, capital, about, Place(self.graph.group.submissions[entity].file))

    def _own(self, entity: str) -> list[Booking]:
        bookings = self.graph.bookings_of(entity)
        return [b for b in bookings if b.stage == 0 and b.kind != PARTICIPATION and SIGNS[b.category]]

    def _stakes(self, entity: str, stage: RuleStage) -> Iterable[tuple[Booking, Expression]]:
        for stake in self.stakes_of(entity):
            if stake.subsidiary != stage.without_stake_in:
                booking, value = self.booking_of(stake), self.stake(stake, stage)
                is_final = value.key == booking.amount
                yield booking, Name(booking.key) if is_final else to_local(value, entity, self.graph.group)

    def _leads_to_receiver(self, stake: Booking, stage: RuleStage) -> bool:
        below = post_order(self.subsidiaries(stake.rule), self.subsidiaries) if stake.tax_rate and stake.rule else ()
        return stage.without_stake_in in below

    def _tax_on_stake(self, stake: Booking, value: Expression, stage: RuleStage) -> Expression:
        """The tax base also covers the part that is left out, so the rest would show a loss that it has not made."""
        tax = signed_latent_tax(stake, value)
        return smallest(tax, 0.0) if self._leads_to_receiver(stake, stage) else tax

    def _sum(self, entity: str, name: str, about: str, bookings: list[Booking], share: float) -> Name:
        """Return the signed sum of `share` x fair value + latent tax."""
        key, place = step_key(entity, name), Place(self.graph.group.submissions[entity].file)
        if key in self.graph.nodes:
            return Name(key)
        alike: dict[tuple[str, str, float], list[Booking]] = {}
        terms: list[Expression] = []
        for booking in bookings:
            if isinstance(node := self.graph.nodes.get(booking.key), Submitted):
                alike.setdefault((node.table, booking.business, booking.tax_rate), []).append(booking)
            else:
                terms.append(SIGNS[booking.category] * net_slope(booking, share) * Name(booking.key))
        for (table, *_), read in sorted(alike.items()):
            terms.append(net_slope(read[0], share) * self._table_sum(table, read, place))
        offset = sum(SIGNS[b.category] * tax_offset(b) for b in bookings)
        return self.graph.derive(key, without_rounding(total([*terms, offset]), share=ROUNDING), about, place)

    def _table_sum(self, table: str, bookings: list[Booking], place: Place) -> Name:
        """A table's columns of one business and tax rate are summed by row, once for the surplus and the tax."""
        first, nodes = bookings[0], [self.graph.nodes[booking.key] for booking in bookings]
        key = step_key(first.entity, f"sum[{table.partition('/')[2]}, {first.business}, taxed {first.tax_rate!r}]")
        text = to_formula(total(float(SIGNS[b.category]) * Name(b.key) for b in bookings))
        summed = tuple(booking.key for booking in bookings)
        origin = Origin("sum", first.entity, text, "signed fair values", place.file, table=table, summed=summed)
        columns = [node.column for node in nodes if isinstance(node, Submitted)]
        signs = [float(SIGNS[booking.category]) for booking in bookings]
        return self.graph.add(TableSum(key, origin, table, tuple(zip(columns, signs, strict=True))))

    def _suffix(self, entity: str, stage: RuleStage) -> str:
        """Return what tells this stage's nodes from others: nothing if the entity looks the same as in the end."""
        if entity not in self._reach:
            reach = set(post_order([entity], lambda e: [*self.subsidiaries(e), *self.tax.pooled_with(e)]))
            self._reach[entity] = reach, [b for e in reach for b in self.graph.bookings_of(e) if b.stage]
        reach, postings = self._reach[entity]
        hidden = frozenset(booking.key for booking in postings if not stage.sees(booking))
        held = any(stage.without_stake_in in self.subsidiaries(parent) for parent in reach)
        if not hidden and not held:
            return ""
        apart = (stage.without_stake_in, stage.payer) if held else None
        return self._suffixes.setdefault((entity, hidden, apart), f"[{stage.label}]")
