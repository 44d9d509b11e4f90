"""The balance sheet at the valuation date: what the entities state, and what the group file posts on top of it.

Stakes, tax limits and restrictions are the plan's own steps, computed once on the opening values.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from collector.engine.keys import capital_key, entry_key, qualified, rate_key, step_key
from collector.engine.ledger import NON_LINEAR_TAX, PARTICIPATION, SUBMITTED, Booking, own_bookings
from collector.engine.money import opening_factor
from collector.engine.opening import EntityOpening, OpeningSheet, RelatedOpening
from collector.engine.planning.nodes import Carried, Cycle, Derived, Node
from collector.engine.planning.opening_doubts import Observed, doubts_about_openings
from collector.engine.planning.ordering import order_steps, post_order
from collector.engine.planning.own_funds import Planned, crossing_positions, states_openings, unconsolidated
from collector.engine.rules.fungibility import NON_FUNGIBLE
from collector.engine.rules.participations import minority_shares
from collector.engine.rules.reinsurance import retroceded_last
from collector.engine.workers import SERIAL
from collector.errors import InputError
from collector.interface.expression import Constant
from collector.interface.problems import Problems, join_first
from collector.interface.specs.entity import BUSINESSES, SIGNS, OwnFunds, Treaty
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules import Position

_AGREEMENT = 1e-3
"""A stated figure and the sum of the entries may differ by this share, as rounded accounts do."""
_LEGS = ("recoverable", "premium", "reinstatement")


def opening_sheet(
    plan: Planned, statistics: Callable[[str], Observed | None], with_slips: bool = False
) -> OpeningSheet | None:
    """Return None if nothing states an opening value. `statistics` are a node's at the end of the first period.

    `with_slips` adds doubts about the stated values, for which it asks the statistics of every entry.
    """
    if not states_openings(plan.group):
        return None
    try:
        return _Opener(plan, statistics).sheet(with_slips)
    except InputError as error:
        return OpeningSheet({}, fault=f"The opening balance sheet cannot be computed. {error.problems[0]}")


def _evaluate(
    nodes: Mapping[str, Node], keys: Iterable[str], known: Callable[[Node], float | None]
) -> dict[str, float]:
    """Compute nodes on one path. `known` gives the value of each that is not to be computed."""
    from collector.engine.simulation.evaluation import evaluate_formula, solve_cycle
    from collector.engine.simulation.resampling import PathColumn

    needed: dict[str, Node] = {}

    def inputs(key: str) -> tuple[str, ...]:
        node = nodes[key]
        value = known(node)
        needed[key] = node if value is None else Derived(key, replace(node.origin, inputs=()), Constant(value))
        return needed[key].origin.inputs

    list(post_order(keys, inputs))
    columns: dict[str, PathColumn] = {}
    for step in order_steps(needed, Problems()):
        if isinstance(step, Cycle):
            columns |= solve_cycle(step, {key: columns[key] for key in step.inputs}, 1, SERIAL)
        elif isinstance(step, Derived) and isinstance(step.expression, Constant):
            columns[step.key] = PathColumn(np.array([step.expression.value]))
        elif isinstance(step, Derived):
            columns[step.key] = evaluate_formula(step, {key: columns[key] for key in step.origin.inputs}, 1, SERIAL)
    return {key: float(column.values[0]) for key, column in columns.items()}


def _latent_tax(booking: Booking, value: float) -> float:
    return -SIGNS[booking.category] * booking.tax_rate * (value - booking.tax_base)


@dataclass
class _Opener:
    plan: Planned
    statistics: Callable[[str], Observed | None]
    values: dict[str, float] = field(default_factory=dict)
    """The opening values so far, by node."""
    doubts: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.group, self.bookings = self.plan.group, self.plan.ledger.bookings
        self.specs = {entity: submission.spec for entity, submission in self.group.submissions.items()}
        self.funds = {entity: spec.own_funds or OwnFunds() for entity, spec in self.specs.items()}
        self.factors = {entity: opening_factor(self.group, entity) for entity in self.specs}
        self.booked: dict[str, list[Booking]] = {entity: [] for entity in self.specs}
        for booking in (booking for booking in self.bookings.values() if SIGNS[booking.category]):
            self.booked[booking.entity].append(booking)
        self.own = {entity: own_bookings(booked) for entity, booked in self.booked.items()}
        for currency, rate in self.group.spec.fx.items():
            closing = self.plan.nodes[rate_key(currency)]
            self.values |= dict.fromkeys([closing.key, *closing.origin.inputs], rate.opening)
        for entity, spec in self.specs.items():
            stated = {each.id: each.opening for each in spec.entries} | {c.id: c.opening for c in spec.capital_costs}
            self.values |= {entry_key(entity, id): opening for id, opening in stated.items() if opening is not None}
        later = [booking for booking in self.bookings.values() if booking.stage or booking.kind == "shared_loss"]
        self.values |= {key: 0.0 for booking in later for key in (booking.key, booking.amount) if key}

    def sheet(self, with_slips: bool) -> OpeningSheet:
        self._open_loans()
        for entity, spec in self.specs.items():
            for treaty in retroceded_last(spec.reinsurance):
                self._open_treaty(treaty, entity)
        for internal in retroceded_last(self.group.spec.reinsurance):
            self._open_treaty(internal, internal.cedant, internal.reinsurer, internal.currency)
        missing = {entity: self._missing(entity) for entity in self.specs}
        for entity, spec in self.specs.items() if with_slips else ():
            for doubt in doubts_about_openings(spec, self.booked[entity], self.statistics):
                self._doubt(entity, doubt)
        self._open_entities(missing)
        outside = minority_shares(self.group.spec.participations)
        entities = {entity: self._entity(entity, missing[entity], outside.get(entity)) for entity in self.specs}
        reporting, related = self.group.spec.reporting, tuple(self._related())
        eliminated = {position.id: self._mismatch(position) for position in self.group.spec.positions}
        apart = unconsolidated(self.group)
        crossing = tuple(crossing_positions(self.group))
        return OpeningSheet(entities, eliminated, related, tuple(apart), crossing, reporting.contribution)

    def _doubt(self, entity: str, text: str) -> None:
        self.doubts.setdefault(entity, []).append(text)

    def _compute(self, keys: list[str], given: Mapping[str, float] | None = None) -> tuple[dict[str, float], list[str]]:
        """Return nodes on the opening values, and those that were read at their mean for want of one."""
        values, guessed = {**self.values, **(given or {})}, []

        def known(node: Node) -> float | None:
            if node.key in values or isinstance(node, Derived):
                return values.get(node.key)
            figures = None if isinstance(node, Carried) else self.statistics(node.key)
            guessed.extend([node.key] if figures and figures.least != figures.most else [])
            return figures.mean if figures else 0.0

        return _evaluate(self.plan.nodes, keys, known), guessed

    def _read_at_mean(self, entity: str, what: str, guessed: list[str]) -> None:
        if guessed:
            own = sorted(key for key in guessed if self.plan.nodes[key].origin.owner == entity)
            named = f" ({join_first(own, 3)})" if own else ""
            self._doubt(entity, f"{what} reads amounts without an opening value{named} at their mean at the horizon.")

    def _in_group_money(self, amount: float, currency: str | None) -> float:
        return amount * (rate.opening if (rate := self.group.spec.fx.get(currency or "")) else 1.0)

    def _open_loans(self) -> None:
        for loan in self.group.spec.loans:
            keys = [entry_key(party, loan.id) for party in loan.parties]
            amount = self.bookings[keys[0]].amount or ""
            stated = {} if loan.opening is None else {amount: self._in_group_money(loan.opening, loan.currency)}
            found, guessed = self._compute(keys, stated)
            self.values |= {key: found[key] for key in keys}
            self._read_at_mean(loan.borrower, f'The loan "{loan.id}" states no opening. Its formula', guessed)

    def _open_treaty(self, treaty: Treaty, cedant: str, reinsurer: str = "", currency: str | None = None) -> None:
        """A treaty is in force at the valuation date if its covers' opening values reach the layer."""
        parties = [party for party in (cedant, reinsurer) if party]
        legs = [key for p in parties for leg in _LEGS if (key := entry_key(p, f"{treaty.id}_{leg}")) in self.bookings]
        opened = dict.fromkeys(legs, 0.0)
        if treaty.opening is not None:
            worth = (
                self._in_group_money(treaty.opening, currency) if reinsurer else treaty.opening * self.factors[cedant]
            )
            opened |= {entry_key(p, f"{treaty.id}_{_LEGS[0]}"): worth / self.factors[p] for p in parties}
        else:
            read: list[Node] = []

            def known(node: Node) -> float | None:
                if node.key in self.values or (isinstance(node, Derived) and node.key not in self.bookings):
                    return self.values.get(node.key)
                if node.key in legs:
                    return None
                read.append(node)
                figures = self.statistics(node.key) if self._is_parameter(node.key) else None
                return figures.mean if figures and figures.least == figures.most else 0.0

            try:
                found = _evaluate(self.plan.nodes, legs, known)
            except InputError:
                found = opened
            unopened = [b for node in read if (b := self.bookings.get(node.key)) and b.business == "old"]
            if found[legs[0]]:
                opened = {key: found[key] for key in legs}
            if unopened or (found[legs[0]] and treaty.premium):
                how = "leaves out covers of old business that have none" if unopened else "takes its premium as owed"
                for party in parties:
                    self._doubt(party, f'The opening value of the treaty "{treaty.id}" {how}. State its opening.')
        self.values |= opened

    def _is_parameter(self, key: str) -> bool:
        return key in self.bookings and self.bookings[key].category == "memo"

    def _missing(self, entity: str) -> list[Booking]:
        """New business, flows and movements of capital open at 0, once any entry states its opening."""
        own = [booking for booking in self.own[entity] if booking.kind in (SUBMITTED, "capital_cost")]
        absent = [booking for booking in own if booking.key not in self.values]
        moved = {qualified(item, entity) for item in self.funds[entity].capital_items}
        standing = [b for b in absent if b.business != "new" and not b.flow and b.key not in moved]
        return standing if len(absent) < len(own) else absent

    def _sums(self, bookings: Iterable[Booking]) -> tuple[float, float]:
        """Return the signed fair values and their latent tax."""
        known = [(booking, self.values[booking.key]) for booking in bookings if booking.key in self.values]
        return sum(SIGNS[b.category] * value for b, value in known), sum(_latent_tax(b, value) for b, value in known)

    def _pool(self, entity: str) -> list[str]:
        return next((pool.members for pool in self.group.spec.tax_groups if entity in pool.members), [entity])

    def _has_taxed_postings(self, entity: str) -> bool:
        booked = (booking for member in self._pool(entity) for booking in self.booked[member])
        return any(b.amount and b.tax_rate and self.values.get(b.key) != 0 for b in booked)

    def _estimated_tax(self, entity: str, known: float, missing: list[Booking]) -> float:
        """Return the latent tax within a single figure. It matters only where the group file adds to it."""
        stated = self.funds[entity].deferred_tax_asset
        if not self._has_taxed_postings(entity):
            return stated
        means = [(b, figures.mean) for b in missing if b.business != "new" and (figures := self.statistics(b.key))]
        estimate = known + sum(_latent_tax(booking, mean) for booking, mean in means)
        return max(estimate, stated) if stated else estimate

    def _open_entities(self, missing: Mapping[str, list[Booking]]) -> None:
        """Give the plan each entity's surplus and latent tax, and compute the rest."""
        own = {entity: self._sums(self.own[entity]) for entity in self.specs}
        latent = {e: self._estimated_tax(e, own[e][1], missing[e]) if missing[e] else own[e][1] for e in self.specs}
        effects = {e: key for e in self.specs if (key := entry_key(e, NON_LINEAR_TAX)) in self.plan.nodes}
        untaxed = {b.key: b.tax_base for b in self.bookings.values() if b.kind == PARTICIPATION}
        given = {step_key(entity, "latent_tax"): amount for entity, amount in latent.items()}
        bare = self._compute(list(effects.values()), given | untaxed)[0]
        for entity, funds in self.funds.items():
            surplus, effect = sum(own[entity]), bare.get(effects.get(entity, ""), 0.0)
            if funds.opening is not None:
                itemised = not missing[entity] and any(
                    b.key in self.values and b.kind == SUBMITTED for b in self.own[entity]
                )
                if itemised and abs(surplus + effect - funds.opening) > _AGREEMENT * abs(funds.opening) + 1e-9:
                    sums = f"{funds.opening:,.6g}, but its entries' opening values add up to {surplus + effect:,.6g}"
                    self._doubt(entity, f"The stated opening is {sums} after tax. The stated figure counts.")
                surplus = funds.opening - effect
            fair, tax = self._sums(b for b in self.booked[entity] if b.amount and b.kind != PARTICIPATION)
            parts = [key for part in BUSINESSES if (key := step_key(entity, f"surplus_{part}")) in self.plan.nodes]
            self.values |= dict.fromkeys(parts, 0.0) | {step_key(entity, "latent_tax"): latent[entity] + tax}
            self.values |= {parts[0]: surplus + fair + tax} if parts else {}
        capitals = [capital_key(entity) for entity in self.specs]
        found, kept = self._compute(capitals)[0], {*capitals, *untaxed, *effects.values()}
        for entity, key in effects.items():
            if missing[entity] and self.plan.nodes[key].origin.inputs and self._has_taxed_postings(entity):
                assumed = f"takes the net latent tax on its own entries as {latent[entity]:,.6g}"
                self._doubt(entity, f"The limit on the opening tax asset {assumed}. Give each entry an opening.")
            if sum(self.factors[member] * self._net_tax(member, found) for member in self._pool(entity)) > 0:
                stakes = {stake: found[stake] for stake in untaxed}
                self._read_at_mean(entity, "The limit on the opening tax asset", self._compute([key], stakes)[1])
        self.values |= {key: found[key] for key in kept}

    def _net_tax(self, entity: str, values: Mapping[str, float]) -> float:
        """Return the latent tax before any limit. An asset is positive."""
        stakes = [booking for booking in self.booked[entity] if booking.kind == PARTICIPATION]
        return self.values[step_key(entity, "latent_tax")] + sum(_latent_tax(b, values[b.key]) for b in stakes)

    def _trapped(self, entity: str) -> float:
        memo = self.bookings.get(entry_key(entity, NON_FUNGIBLE))
        if memo is None or memo.kind != "fungibility" or memo.amount is None:
            return 0.0
        found, guessed = self._compute([memo.amount])
        self._read_at_mean(entity, "The capital that cannot be handed up", guessed)
        return found[memo.amount]

    def _entity(self, entity: str, missing: list[Booking], outside: float | None) -> EntityOpening:
        funds, factor, booked = self.funds[entity], self.factors[entity], self.booked[entity]
        stated = {key: factor * each for key, each in funds.model_dump().items() if isinstance(each, float)}
        for loan in (loan for loan in self.group.spec.loans if loan.borrower == entity):
            if loan.tier:
                key = f"internal_{loan.tier}"
                stated[key] = stated.get(key, 0.0) + factor * self.values[entry_key(entity, loan.id)]
        lacking = {booking.key for booking in missing}
        values = {b.key: self.values.get(b.key, 0.0) for b in booked if b.key not in lacking}
        taxes = {b.key: SIGNS[b.category] * _latent_tax(b, values[b.key]) for b in booked if b.key in self.values}
        if not missing and (effect := entry_key(entity, NON_LINEAR_TAX)) in self.values:
            values[effect] = self.values[effect]
            asset = self._net_tax(entity, self.values) + values[effect]
            if asset - funds.deferred_tax_asset > _AGREEMENT * abs(self.values[capital_key(entity)]):
                self._doubt(
                    entity,
                    f"The opening values give a net deferred tax asset of {asset:,.6g}, but deferred_tax_asset is "
                    f"{funds.deferred_tax_asset:,.6g}. The rest counts as tier 1, and not as tier 3.",
                )
        stakes = {b.rule or "": b for b in booked if b.kind == PARTICIPATION}
        return EntityOpening(
            factor,
            capital=factor * self.values[capital_key(entity)],
            missing=tuple(sorted(lacking)) if funds.opening is None else (),
            stated=stated,
            values={key: factor * value for key, value in values.items()},
            latent_tax={key: factor * tax for key, tax in taxes.items() if tax},
            stakes={subsidiary: booking.key for subsidiary, booking in stakes.items()},
            trapped=self._trapped(entity),
            outside_share=outside,
            doubts=tuple(self.doubts.get(entity, ())),
        )

    def _mismatch(self, position: Position) -> float:
        """Return by how much the creditor's side is the larger. Sides without an opening value are taken to agree."""
        sides = [self.bookings[qualified(side, GROUP)] for side in (position.asset, position.liability)]
        if all(side.key in self.values for side in sides):
            return sum(SIGNS[side.category] * self.values[side.key] * self.factors[side.entity] for side in sides)
        return 0.0

    def _related(self) -> Iterator[RelatedOpening]:
        for each in self.group.spec.related_undertakings:
            entry = each.entry and qualified(each.entry, GROUP)
            name = each.name or (self.specs[each.entity].name if each.entity else each.id)
            yield RelatedOpening(each.id, name, each.method, each.entity, entry, each.share, each.own_funds, each.scr)
