"""Own funds by tier, and how much of them may cover the SCR and the MCR (Regulation 2015/35, Article 82)."""

from dataclasses import dataclass

MCR_CORRIDOR = (0.25, 0.45)
"""As shares of the SCR (Directive 2009/138/EC, Article 129)."""


@dataclass(frozen=True)
class Tiers:
    unrestricted_tier1: float = 0.0
    restricted_tier1: float = 0.0
    tier2: float = 0.0
    ancillary: float = 0.0
    """Tier 2, for the SCR only. Among eligible funds it is part of `tier2`."""
    tier3: float = 0.0

    @property
    def total(self) -> float:
        return sum(vars(self).values())

    def __add__(self, other: "Tiers") -> "Tiers":
        return Tiers(*(mine + others for mine, others in zip(vars(self).values(), vars(other).values(), strict=True)))

    def __mul__(self, factor: float) -> "Tiers":
        return Tiers(*(factor * amount for amount in vars(self).values()))

    def __sub__(self, other: "Tiers") -> "Tiers":
        return self + other * -1


def _restricted(funds: Tiers) -> float:
    """Restricted tier 1 is at most a fifth of all tier 1. The rest of it moves to tier 2."""
    return min(funds.restricted_tier1, 0.25 * max(funds.unrestricted_tier1, 0.0))


def eligible_for_scr(funds: Tiers, scr: float) -> Tiers:
    restricted, scr = _restricted(funds), max(scr, 0.0)
    tier2 = min(funds.tier2 + funds.ancillary + funds.restricted_tier1 - restricted, 0.5 * scr)
    return Tiers(funds.unrestricted_tier1, restricted, tier2, tier3=min(funds.tier3, 0.15 * scr, 0.5 * scr - tier2))


def eligible_for_mcr(funds: Tiers, mcr: float) -> Tiers:
    restricted = _restricted(funds)
    return Tiers(
        funds.unrestricted_tier1, restricted, min(funds.tier2 + funds.restricted_tier1 - restricted, 0.2 * mcr)
    )


def mcr_in_corridor(linear_mcr: float, scr: float, absolute_floor: float = 0.0) -> float:
    low, high = (share * max(scr, 0.0) for share in MCR_CORRIDOR)
    return max(min(max(linear_mcr, low), high), absolute_floor)


def not_available(restricted: Tiers, contribution: float) -> Tiers:
    """Return what the group cannot count of a subsidiary's funds that stay there: all above its contribution."""
    excess = restricted.total - max(contribution, 0.0)
    return restricted * (excess / restricted.total) if excess > 0 else Tiers()


def minority_deduction(outside_share: float, funds: float, kept: float) -> float:
    """Return the minority's share in a subsidiary's funds above those that it needs, or that are deducted already."""
    return outside_share * max(funds - kept, 0.0)
