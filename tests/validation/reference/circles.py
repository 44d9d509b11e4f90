"""Guarantees and defaults as equations, and a search for their least solution (docs/group-rules.md, "Support").

The search is not the manual's. It tries many starts, in random orders, and keeps the least that solves the equations.
A solution is an array of (guarantees, then claims) x paths, in the group's money.
"""

from dataclasses import dataclass

import numpy as np
from validation.reference.capital import BalanceSheets, Payments, proportion
from validation.reference.formulas import ROUNDING, Amount

TRIES = 12
STEPS = 26
SOLVED = 10 * ROUNDING
# Payments that differ by less than this are taken as the same.
SAME = 1e-6


@dataclass
class Guarantee:
    id: str
    guarantor: str
    beneficiary: str
    limit: np.ndarray
    in_full: bool


@dataclass
class Claim:
    """`trigger` is None for a senior claim."""

    id: str
    debtor: str
    creditor: str
    amount: Amount
    trigger: np.ndarray | None = None

    @property
    def owed(self):
        return np.maximum(self.amount.total, 0.0)


@dataclass
class Circle:
    sheets: BalanceSheets
    before: Payments
    guarantees: list
    claims: list

    def payments(self, amounts, blind_to=(), paying_in_full=None):
        payments = self.before
        for number, guarantee in enumerate(self.guarantees):
            if number not in blind_to:
                payments = payments.plus(guarantee.guarantor, guarantee.beneficiary, amounts[number])
        for claim, default in zip(self.claims, amounts[len(self.guarantees) :], strict=True):
            if claim.debtor != paying_in_full:
                payments = payments.plus(claim.creditor, claim.debtor, default, support=False)
        return payments

    def due(self, amounts):
        """What the rules make of each amount, if all the others are as given. A solution comes back unchanged."""
        defaults = {}
        for debtor in {claim.debtor for claim in self.claims}:
            capital = self.sheets.capital(self.payments(amounts, paying_in_full=debtor))[debtor]
            defaults |= _write_downs(capital, [claim for claim in self.claims if claim.debtor == debtor])
        due = [self._guarantee(number, amounts) for number in range(len(self.guarantees))]
        due += [defaults[claim.id] for claim in self.claims]
        return np.array([np.broadcast_to(each, amounts.shape[1:]) for each in due])

    def _guarantee(self, number, amounts):
        this = self.guarantees[number]
        blind_to = [
            later
            for later, other in enumerate(self.guarantees)
            if later >= number and (other.guarantor == this.guarantor or other.beneficiary == this.beneficiary)
        ]
        capital = self.sheets.capital(self.payments(amounts, blind_to, this.beneficiary))[this.beneficiary]
        seen = self.payments(amounts, blind_to, this.guarantor)
        called = np.minimum(np.maximum(-capital, 0.0), this.limit)
        if this.in_full:
            return self.sheets.paid_when_due(called, this.guarantor, this.beneficiary, seen, in_full=True)
        return self.sheets.paid_out_of_means(called, this.guarantor, this.beneficiary, seen)

    def solves(self, amounts):
        return np.abs(self.due(amounts) - amounts).max(axis=0) < SOLVED

    def least_solution(self, paths, proposed=None):
        """The least solution found on each path. `proposed` stands wherever it is a solution and none is less."""
        found, solved = self._search(paths)
        best = np.full((len(found), paths), np.nan) if proposed is None else proposed
        best = np.where(self.solves(np.nan_to_num(best)), best, np.nan)
        for attempt in range(TRIES):
            other, split = found[:, attempt], len(self.guarantees)
            more_paid, more_lost = (best - other)[:split].sum(axis=0), (best - other)[split:].sum(axis=0)
            less = (more_paid > SAME) | ((more_paid > -SOLVED) & (more_lost > SAME)) | np.isnan(best[0])
            best = np.where(solved[attempt] & less, other, best)
        return best

    def _search(self, paths):
        """From 0: all at once, then the defaults first. The other tries hold some back, take turns, or start high."""
        random = np.random.default_rng(0)
        shape = (len(self.guarantees) + len(self.claims), TRIES, 1)
        amounts = np.zeros((*shape[:2], paths))
        amounts[:, -4:] = random.choice([0.0, 20.0, 300.0], (shape[0], 4, paths))
        held_until = random.choice([0, 0, 3, 6], shape)
        held_until[:, :2] = 0
        held_until[: len(self.guarantees), 1] = 6
        last = None
        for step in range(STEPS):
            due = self.due(amounts)
            solved = np.abs(due - amounts).max(axis=0) < SOLVED / 10
            if solved.all():
                break
            moving = (step >= held_until) & ((random.random(shape) < 0.7) | (step > 8))
            moving[:, 0] = True
            target = _secant_step(amounts, due, *last) if step > 10 and step % 2 else due
            amounts, last = np.where(moving & ~solved, target, amounts), (amounts, due)
        return amounts, solved


def _secant_step(amounts, due, last_amounts, last_due):
    """Go where the last two steps point (Anderson's method), so that slow or swinging amounts come to rest."""
    gap = due - amounts
    change = gap - (last_due - last_amounts)
    weight = proportion((gap * change).sum(axis=0), (change * change).sum(axis=0))
    return np.maximum(due - np.clip(weight, -50.0, 1.0) * (due - last_due), 0.0)


def _write_downs(capital, claims):
    """Hybrid capital by falling trigger, equal triggers pro rata; then the senior claims pro rata."""
    hybrids = [claim for claim in claims if claim.trigger is not None]
    seniors = [claim for claim in claims if claim.trigger is None]
    lost = {claim.id: 0.0 for claim in hybrids}
    # Each pass settles at least the next rank, whichever claims hold it on a path.
    for _ in hybrids:
        for claim in hybrids:
            ahead = sum(lost[other.id] * (other.trigger > claim.trigger + ROUNDING) for other in hybrids)
            level = sum(other.owed * (np.abs(other.trigger - claim.trigger) <= ROUNDING) for other in hybrids)
            lost[claim.id] = np.clip(claim.trigger - capital - ahead, 0.0, level) * proportion(claim.owed, level)
    owed = sum(claim.owed for claim in seniors)
    rest = np.clip(-capital - sum(lost.values()), 0.0, owed)
    return lost | {claim.id: rest * proportion(claim.owed, owed) for claim in seniors}
