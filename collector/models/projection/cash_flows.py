"""The premiums, claims and expenses of each line, year by year. Money moves in the middle of the year."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from collector.arrays import Floats
from collector.models.market import claim_payments
from collector.models.projection.company import BusinessLine, ProjectedCompany
from collector.models.projection.draws import Draws


class CashFlowItem(IntEnum):
    """The first axis of a book, which is (items, years + 1, paths) and net of reinsurance. Books of lines add up."""

    EARNED = 0
    COLLECTED = 1
    PAID = 2
    EXPENSES = 3
    RECEIVABLES = 4
    UNEARNED = 5
    DEFERRED_COSTS = 6
    RESERVES = 7
    DISCOUNTED = 8


def reserve_pattern(line: BusinessLine) -> list[float]:
    """Return the stated pattern, or else that of reserves which equal years of business have left."""
    if line.reserves and line.reserves.pattern:
        return line.reserves.pattern
    later = (line.pattern or [])[1:]
    return [sum(later[year:]) for year in range(len(later))] if any(later) else [1.0]


def reserve_duration(company: ProjectedCompany, draws: Draws) -> float | None:
    """Return the Macaulay duration of the opening reserves."""
    values = [
        (time, amount * draws.opening.price(time))
        for line in company.lines
        if line.reserves
        for time, amount in claim_payments(line.reserves.best_estimate, reserve_pattern(line))
    ]
    return sum(time * value for time, value in values) / sum(value for _, value in values) if values else None


class Underwriter:
    """Works out books on one set of draws."""

    def __init__(self, company: ProjectedCompany, draws: Draws) -> None:
        self.years, self.draws = company.years, draws
        patterns = (each for line in company.lines for each in (line.pattern or [], reserve_pattern(line)))
        longest = max(map(len, patterns), default=1)
        times = np.arange(0.5, longest, dtype=np.float64)
        self.discount = [(1 + draws.spot(year, times)) ** -times[:, None] for year in range(self.years + 1)]

    def empty(self) -> Floats:
        return np.zeros((len(CashFlowItem), self.years + 1, self.draws.paths))

    def book(self, line: BusinessLine) -> Floats:
        book, index = self.empty(), self._index(line)
        exposure = self._post_premiums(line, index, book)
        claims = np.zeros_like(index)
        if line.reserves:
            claims[0] = self.draws.values[f"{line.id}.reserves"][0]
        claims[1:] = exposure[:, None] * self._loss_ratios(line)
        self._post_claims(line, claims, index, book)
        return book

    def _index(self, line: BusinessLine) -> Floats:
        """Return claims prices at each year's end, relative to those that the plan expects."""
        index = np.ones((self.years + 1, self.draws.paths))
        if line.inflation:
            expected = self.draws.expected_inflation[line.id][: self.years]
            surprise = (1 + self.draws.values[f"scenario.{line.inflation}"]) / (1 + expected)
            index[1:] = np.cumprod(surprise**line.inflation_sensitivity, axis=0)
        return index

    def _loss_ratios(self, line: BusinessLine) -> Floats:
        ratios = np.zeros((self.years, self.draws.paths))
        if not (model := line.loss_ratio):
            return ratios
        distance = np.full(self.draws.paths, 0.0 if model.start is None else model.start - model.mean[0])
        for year, scores in enumerate(self.draws.values[f"{line.id}.loss_ratio"]):
            distance = model.persistence * distance + model.volatility * scores
            ratios[year] = np.maximum(model.mean[min(year, len(model.mean) - 1)] + distance, 0)
        return ratios + line.shocks.size * self.draws.values[f"{line.id}.shocks"] if line.shocks else ratios

    def _post_premiums(self, line: BusinessLine, index: Floats, book: Floats) -> Floats:
        """Return the net premiums earned in each year, at planned prices. Prices follow claims a year late."""
        ceded, commission = (line.quota_share.share, line.quota_share.commission) if line.quota_share else (0.0, 0.0)
        planned = np.array([*line.premiums, *[0.0] * self.years][: self.years])
        gross = planned[:, None] * index[:-1]
        written = (1 - ceded) * gross
        book[CashFlowItem.EXPENSES, 1:] = ((line.expense_ratio or 0.0) - ceded * commission) * gross
        book[CashFlowItem.UNEARNED, 0] = line.unearned_premiums
        book[CashFlowItem.UNEARNED, 1:] = line.unearned_share * written
        book[CashFlowItem.DEFERRED_COSTS] = line.deferred_ratio * book[CashFlowItem.UNEARNED]
        book[CashFlowItem.EARNED, 1:] = (1 - line.unearned_share) * written + book[CashFlowItem.UNEARNED, :-1]
        schedule = _schedule([line.collection] * self.years, range(self.years), self.years)
        book[CashFlowItem.COLLECTED, 1:] = schedule[:, : self.years].T @ written
        for year in range(1, self.years + 1):
            book[CashFlowItem.RECEIVABLES, year] = schedule[:year, year:].sum(axis=1) @ written[:year]
        net = (1 - ceded) * planned
        return (1 - line.unearned_share) * net + np.r_[line.unearned_premiums, line.unearned_share * net[:-1]]

    def _post_claims(self, line: BusinessLine, claims: Floats, index: Floats, book: Floats) -> None:
        """`claims` has the opening reserves as they turn out, then each accident year."""
        patterns = [reserve_pattern(line), *[line.pattern or [1.0]] * self.years]
        longest = len(self.discount[0])
        schedule = _schedule(patterns, [0, *range(self.years)], self.years + longest)
        book[CashFlowItem.PAID, 1:] = index[1:] * (schedule[:, : self.years].T @ claims)
        for year, discount in enumerate(self.discount):
            known = claims[: year + 1] if year else np.array([[line.reserves.best_estimate if line.reserves else 0.0]])
            due = schedule[: year + 1, year : year + longest]
            book[CashFlowItem.RESERVES, year] = index[year] * (due.sum(axis=1) @ known)
            book[CashFlowItem.DISCOUNTED, year] = index[year] * ((due @ discount) * known).sum(axis=0)


def _schedule(patterns: Sequence[Sequence[float]], starts: Sequence[int], years: int) -> Floats:
    """Return (amounts, at least `years`): the share of each amount that is due in each year, counted from 0."""
    schedule = np.zeros((len(patterns), years + max(map(len, patterns))))
    for row, pattern, start in zip(schedule, patterns, starts, strict=True):
        row[start : start + len(pattern)] = np.array(pattern) / sum(pattern)
    return schedule
