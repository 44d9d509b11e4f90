"""From the opening balance sheet and the modelled losses to eligible own funds, the SCR and their ratio.

All amounts are in the group's currency and unit, at the opening rates.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from collector.analysis.own_funds.opening import (
    book_value,
    entities_in,
    opening_capital,
    without_stakes,
)
from collector.engine.keys import split_entry
from collector.engine.opening import EntityOpening, OpeningSheet, RelatedOpening
from collector.interface.specs.group import GROUP
from collector.measures.eligibility import (
    Tiers,
    eligible_for_mcr,
    eligible_for_scr,
    mcr_in_corridor,
    minority_deduction,
    not_available,
)
from collector.measures.solvency import solvency_ratio

STEPS = {
    "opening": "Assets less liabilities",
    "foreseeable_dividends": "Foreseeable dividends",
    "own_shares": "Own shares",
    "ring_fenced": "Ring-fenced funds",
    "subordinated": "Subordinated liabilities",
    "ancillary": "Ancillary own funds",
    "book_value": "Related undertakings, as booked",
    "not_controlled": "Insurers that are not controlled",
    "not_available": "Not available to the group",
    "minority": "Minorities' share of the surplus",
    "tier_limits": "Beyond the tier limits",
    "other_financial_sector": "Other financial sectors",
    "deduction_aggregation": "Deduction and aggregation",
}
"""The way from the balance sheet to eligible own funds."""
_DEDUCTED = ("foreseeable_dividends", "own_shares", "ring_fenced")


@dataclass(frozen=True)
class Subsidiary:
    """What the group can count of one subsidiary's own funds."""

    entity: str
    outside_share: float
    funds: float
    """Its eligible own funds, without hybrid capital from within the group."""
    contribution: float
    """To the group's SCR."""
    restricted: Tiers
    """What is presumed to stay in it."""
    not_available: Tiers
    minority_deduction: float = 0.0


@dataclass(frozen=True)
class Addition:
    """A related undertaking, at the share that the group counts."""

    id: str
    name: str
    method: str
    share: float
    book_value: float
    own_funds: float
    scr: float


@dataclass(frozen=True)
class OwnFundsPosition:
    modelled: float
    """The SCR that the paths give; for a group, that of its consolidated part."""
    scr: float
    steps: dict[str, float]
    """By key of `STEPS`. They add up to `eligible`."""
    available: Tiers
    """Before the tier limits. Like the next, it is without other sectors and deduction and aggregation."""
    within_limits: Tiers
    mcr: float | None
    """For a group, the floor under its SCR."""
    raised_to_floor: float = 0.0
    subsidiaries: tuple[Subsidiary, ...] = ()
    additions: tuple[Addition, ...] = ()

    @property
    def eligible(self) -> float:
        return sum(self.steps.values())

    @property
    def ratio(self) -> float | None:
        return solvency_ratio(self.eligible, self.scr)

    @property
    def for_mcr(self) -> Tiers | None:
        return None if self.mcr is None else eligible_for_mcr(self.available, self.mcr)


def _tiers(opened: EntityOpening, internal: bool = True) -> Tiers:
    """Return all that is not unrestricted tier 1."""

    def amount(key: str) -> float:
        return opened.stated.get(key, 0.0) + internal * opened.stated.get(f"internal_{key}", 0.0)

    return Tiers(0.0, amount("restricted_tier1"), amount("tier2"), amount("ancillary"), amount("deferred_tax_asset"))


def _mcr(opened: EntityOpening, scr: Callable[[], float]) -> float | None:
    if "linear_mcr" not in opened.stated:
        return opened.stated.get("mcr")
    return mcr_in_corridor(opened.stated["linear_mcr"], scr(), opened.stated["absolute_mcr"])


def _steps(opening: float, deducted: Mapping[str, float], tiers: Tiers) -> dict[str, float]:
    subordinated = tiers.restricted_tier1 + tiers.tier2
    less = {key: -amount for key, amount in deducted.items()}
    return {"opening": opening, **less, "subordinated": subordinated, "ancillary": tiers.ancillary}


def _with_the_rest(tiers: Tiers, total: float) -> Tiers:
    return replace(tiers, unrestricted_tier1=tiers.unrestricted_tier1 + total - tiers.total)


def entity_position(opened: EntityOpening, scr: float, internal: bool = True) -> OwnFundsPosition:
    """Without `internal`, hybrid capital from within the group does not count."""
    tiers = _tiers(opened, internal)
    steps = _steps(opened.capital, {key: opened.stated[key] for key in _DEDUCTED}, tiers)
    available = _with_the_rest(tiers, sum(steps.values()))
    within = eligible_for_scr(available, scr)
    steps["tier_limits"] = within.total - available.total
    return OwnFundsPosition(scr, scr, steps, available, within, _mcr(opened, lambda: scr))


def _before_dividend(opened: EntityOpening, scr: float) -> float:
    """Return eligible own funds before the foreseeable dividend, and without hybrid capital from within the group."""
    undeclared = replace(opened, stated=opened.stated | {"foreseeable_dividends": 0.0})
    return entity_position(undeclared, scr, internal=False).eligible


@dataclass(frozen=True)
class Consolidation:
    """A group's position, for any value of its modelled SCR."""

    sheet: OpeningSheet
    participations: tuple[tuple[str, str, float], ...]
    solo: Callable[[str], float]
    """Gives an entity's SCR, measured in its own currency."""
    euler: Callable[[], Mapping[str, float]]
    """Gives each entity's share in the modelled SCR. It is asked only if a subsidiary's contribution matters."""

    @property
    def _consolidated(self) -> dict[str, EntityOpening]:
        return {key: each for key, each in self.sheet.entities.items() if key not in self.sheet.unconsolidated}

    def position(self, modelled: float) -> OwnFundsPosition:
        entities, shares = self._consolidated, self._group_shares()
        additions = tuple(self._addition(each) for each in self.sheet.related)
        subsidiaries = self._subsidiaries(modelled, additions)

        def added(method: str, field: str) -> float:
            return sum(getattr(each, field) for each in additions if each.method == method)

        tiers = sum((_tiers(each, internal=False) for each in entities.values()), Tiers())
        deducted = {key: sum(each.stated[key] for each in entities.values()) for key in _DEDUCTED}
        # What a subsidiary pays to its parent stays in the group.
        deducted["foreseeable_dividends"] = sum(
            self._leaving(entity) * each.stated["foreseeable_dividends"] for entity, each in entities.items()
        )
        steps = _steps(opening_capital(self.sheet, GROUP), deducted, tiers)
        withheld = sum((each.not_available for each in subsidiaries), Tiers())
        crossing = sum(self.sheet.mismatches[position] for position in self.sheet.crossing)
        steps |= {
            "book_value": crossing - sum(each.book_value for each in additions),
            "not_controlled": added("not_controlled", "own_funds"),
            "not_available": -withheld.total,
            "minority": -sum(each.minority_deduction for each in subsidiaries),
        }
        available = _with_the_rest(tiers - withheld, sum(steps.values()))
        minimums = {key: _mcr(each, partial(self.solo, key)) for key, each in entities.items()}
        known = [shares[key] * mcr for key, mcr in minimums.items() if mcr is not None]
        floor, insurers = sum(known) if known else None, modelled + added("not_controlled", "scr")
        other_sectors = added("other_financial_sector", "scr")
        raised = 0.0 if floor is None else max(floor - insurers - other_sectors, 0.0)
        within = eligible_for_scr(available, insurers + raised)
        steps["tier_limits"] = within.total - available.total
        steps |= {method: added(method, "own_funds") for method in ("other_financial_sector", "deduction_aggregation")}
        scr = insurers + raised + other_sectors + added("deduction_aggregation", "scr")
        return OwnFundsPosition(modelled, scr, steps, available, within, floor, raised, subsidiaries, additions)

    def _leaving(self, entity: str) -> float:
        """Return the share of an entity's dividend that goes to owners outside the group."""
        return 1 - sum(share for _, subsidiary, share in self.participations if subsidiary == entity)

    def _through_holdings(self, own: Mapping[str, float], upwards: bool) -> dict[str, float]:
        """Solve x = own + the shares times x, over each entity's subsidiaries or, not `upwards`, over its holders."""
        index = {entity: place for place, entity in enumerate(self.sheet.entities)}
        held = np.zeros((len(index), len(index)))
        for parent, subsidiary, share in self.participations:
            if self.sheet.entities[subsidiary].outside_share is not None:
                held[index[parent], index[subsidiary]] = share
        amounts = np.array([own.get(entity, 0.0) for entity in index])
        solved = np.linalg.solve(np.eye(len(index)) - (held if upwards else held.T), amounts)
        return dict(zip(index, solved.tolist(), strict=True))

    def _group_shares(self) -> dict[str, float]:
        tops = {key: 1.0 for key, each in self.sheet.entities.items() if each.outside_share is None}
        return self._through_holdings(tops, upwards=False)

    def _contributions(self, modelled: float) -> dict[str, float]:
        if self.sheet.contribution == "euler":
            return {entity: share * modelled for entity, share in self.euler().items()}
        solo = {entity: max(self.solo(entity), 0.0) for entity in self._consolidated}
        return {entity: modelled * scr / (sum(solo.values()) or 1.0) for entity, scr in solo.items()}

    def _restricted(self, opened: EntityOpening) -> Tiers:
        """At the top of the group, only what is stated to be out of reach is restricted."""
        tiers = _tiers(opened, internal=False)
        free = max(opened.capital - tiers.tier3 - opened.stated["ring_fenced"], 0.0)
        trapped = max(opened.trapped - opened.stated["ring_fenced"], 0.0)
        stays = Tiers(min(trapped + opened.stated["not_available"], free))
        return stays if opened.outside_share is None else stays + tiers

    def _subsidiaries(self, modelled: float, additions: tuple[Addition, ...]) -> tuple[Subsidiary, ...]:
        entities = self._consolidated
        restricted = {key: self._restricted(each) for key, each in entities.items() if len(entities) > 1}
        outside = {key: max(entities[key].outside_share or 0.0, 0.0) for key in restricted}
        if not any(restricted[key].total or outside[key] > 1e-9 for key in restricted):
            return ()
        contributions, found = self._contributions(modelled), {}
        for key in (key for key in restricted if entities[key].outside_share is not None or restricted[key].total):
            opened, contribution = entities[key], max(contributions.get(key, 0.0), 0.0)
            # The dividend comes off after the tier limits, so that declaring one never lowers the deduction by more.
            funds = _before_dividend(opened, self.solo(key)) - opened.stated["foreseeable_dividends"]
            withheld = not_available(restricted[key], contribution)
            found[key] = Subsidiary(key, outside[key], funds, contribution, restricted[key], withheld)
        own = {key: each.contribution + each.not_available.total for key, each in found.items()}
        for related, addition in zip(self.sheet.related, additions, strict=True):
            for holder, share in self._holders(related).items():
                own[holder] = own.get(holder, 0.0) + addition.scr * share / addition.share
        kept = self._through_holdings(own, upwards=True)
        return tuple(
            replace(each, minority_deduction=minority_deduction(each.outside_share, each.funds, kept[key]))
            for key, each in found.items()
        )

    def _holders(self, related: RelatedOpening) -> dict[str, float]:
        if related.entry:
            return {split_entry(related.entry)[0]: related.share or 0.0}
        return {parent: share for parent, subsidiary, share in self.participations if subsidiary == related.entity}

    def _addition(self, related: RelatedOpening) -> Addition:
        funds, scr, share = related.own_funds, related.scr, sum(self._holders(related).values())
        if related.entity:
            scr = self.solo(related.entity) if scr is None else scr
            funds = self._funds_of(related, self.sheet.entities[related.entity], scr) if funds is None else funds
            booked = sum(without_stakes(self.sheet, each) for each in entities_in(self.sheet, related.entity))
        else:
            booked = book_value(self.sheet, related.entry or "")
        assert funds is not None and scr is not None
        # A subsidiary's deficit counts in full.
        deficit = max(scr - funds, 0.0) if related.method != "not_controlled" and share > 0.5 else 0.0
        counted = share * funds - (1 - share) * deficit
        return Addition(related.id, related.name, related.method, share, booked, counted, share * scr)

    def _funds_of(self, related: RelatedOpening, opened: EntityOpening, scr: float) -> float:
        """Return what the group can count of an entity. Its share of a dividend stays in the group."""
        if related.method == "not_controlled":
            return opened.capital - opened.stated["own_shares"] - opened.stated["ring_fenced"]
        return _before_dividend(opened, scr) - not_available(self._restricted(opened), scr).total
