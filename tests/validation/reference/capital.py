"""Capital and means, given what the rules have paid: participations, the limit on tax assets, and fungibility.

Everything here is in the group's money. Arrays end in the axis of paths, and may have further axes before it.
"""

from dataclasses import dataclass, field

import numpy as np
from validation.reference.formulas import ROUNDING


@dataclass
class Stake:
    parent: str
    subsidiary: str
    share: float
    limited_liability: bool
    tax_rate: float
    tax_base: np.ndarray

    def worth(self, capital):
        return self.share * (np.maximum(capital, 0.0) if self.limited_liability else capital)

    def latent_tax(self, worth):
        return -self.tax_rate * (worth - self.tax_base)


@dataclass
class Payments:
    """What each entity has received less what it has paid, and what it has paid under the four kinds of support."""

    net: dict = field(default_factory=dict)
    support: dict = field(default_factory=dict)

    def plus(self, payer, receiver, amount, support=True):
        net, paid = dict(self.net), dict(self.support)
        if payer is not None:
            net[payer] = net.get(payer, 0.0) - amount
            paid[payer] = paid.get(payer, 0.0) + (amount if support else 0.0)
        if receiver is not None:
            net[receiver] = net.get(receiver, 0.0) + amount
        return Payments(net, paid)


@dataclass
class BalanceSheets:
    """`surplus` is after latent tax and without participations; `latent` is the part of its tax that is not yet paid.

    Each of `tax_pools` is its members, and the function from their net latent tax to what is written off.
    Each of `fences` is an entity's `ring_fenced` and `transferable`.
    """

    surplus: dict
    latent: dict
    tax_pools: list
    stakes: list
    fences: dict

    def capital(self, payments):
        def valued(stake, capital):
            worth = stake.worth(capital[stake.subsidiary])
            return worth, stake.latent_tax(worth)

        return self._solve(payments, valued)

    def below(self, entity):
        """The entity, and all that it holds through any number of tiers."""
        found = {entity}
        for _ in self.surplus:
            found |= {stake.subsidiary for stake in self.stakes if stake.parent in found}
        return found

    def left_to_transfer(self, entity, payments):
        return np.maximum(self.fences.get(entity, (0.0, np.inf))[1] - payments.support.get(entity, 0.0), 0.0)

    def trapped_here(self, entity, capital, payments):
        if entity not in self.fences:
            return 0.0
        free = np.minimum(np.maximum(capital - self.fences[entity][0], 0.0), self.left_to_transfer(entity, payments))
        return np.maximum(capital, 0.0) - free

    def means(self, payer, receiver, payments):
        """The payer's means, and what they would be if its subsidiaries could hand up everything."""
        family = self.below(payer)
        above_receiver = {entity for entity in family if receiver in self.below(entity)}
        # Other entities matter only through a tax group, in which they count as they stand.
        others_matter = any(stake.parent not in family and stake.tax_rate for stake in self.stakes)
        standing = self.capital(payments) if others_matter else self.surplus

        def valued(stake, capital, unfenced=None):
            held = stake.subsidiary
            if stake.parent not in family:
                return stake.worth(standing[held]), stake.latent_tax(stake.worth(standing[held]))
            if held == receiver:
                return 0.0, 0.0
            worth = stake.worth(capital[held])
            tax = stake.latent_tax(worth)
            if unfenced is not None:
                worth = stake.worth(capital[held] - self.trapped_here(held, capital[held], payments))
                # The liability on what is taken off goes with it, but taking it off makes no tax asset.
                tax_before = stake.latent_tax(stake.worth(unfenced[held]))
                tax = np.minimum(stake.latent_tax(worth), np.maximum(tax_before, 0.0))
            return worth, np.minimum(tax, 0.0) if held in above_receiver else tax

        unfenced = self._solve(payments, valued)
        if not any(stake.parent in family and stake.subsidiary in self.fences for stake in self.stakes):
            return unfenced[payer], unfenced[payer]
        return self._solve(payments, lambda stake, capital: valued(stake, capital, unfenced))[payer], unfenced[payer]

    def paid_out_of_means(self, amount, payer, receiver, payments, keep=0.0):
        """What is paid of an amount under a transfer or an ordinary guarantee."""
        means, _ = self.means(payer, receiver, payments)
        return self._within_fence(np.minimum(amount, np.maximum(means - keep, 0.0)), payer, means, payments)

    def paid_when_due(self, amount, payer, receiver, payments, in_full=False):
        """What is paid of an amount under a management rule, a dividend or a guarantee `in_full`."""
        if not self.below(payer) & set(self.fences):
            return amount
        means, unfenced = self.means(payer, receiver, payments)
        beyond_capital = np.maximum(amount - np.maximum(unfenced, 0.0), 0.0) if in_full else 0.0
        most = np.where(unfenced - means > ROUNDING, np.maximum(means, 0.0) + beyond_capital, np.inf)
        return self._within_fence(np.minimum(amount, most), payer, means, payments)

    def _within_fence(self, amount, payer, means, payments):
        ring_fenced = self.fences.get(payer, (0.0, np.inf))[0]
        most = np.where(ring_fenced > 0, np.maximum(means - ring_fenced, 0.0), np.inf)
        return np.minimum(np.minimum(amount, most), self.left_to_transfer(payer, payments))

    def _solve(self, payments, valued):
        """Value the participations again and again, until no capital moves."""
        own = {entity: surplus + payments.net.get(entity, 0.0) for entity, surplus in self.surplus.items()}
        capital = own
        for _ in range(1000):
            new, latent = dict(own), dict(self.latent)
            for stake in self.stakes:
                worth, tax = valued(stake, capital)
                new[stake.parent] = new[stake.parent] + worth + tax
                latent[stake.parent] = latent[stake.parent] + tax
            for members, written_off in self.tax_pools:
                lost = written_off(sum(latent[member] for member in members))
                if len(members) == 1:
                    new[members[0]] = new[members[0]] - lost
                    continue
                assets = {member: np.maximum(latent[member], 0.0) for member in members}
                for member in members:
                    new[member] = new[member] - lost * proportion(assets[member], sum(assets.values()))
            if all(np.abs(new[entity] - capital[entity]).max() < ROUNDING / 100 for entity in own):
                return new
            capital = new
        raise ArithmeticError("the participations do not converge")


def proportion(part, total):
    return part / np.where(total == 0, 1.0, total)
