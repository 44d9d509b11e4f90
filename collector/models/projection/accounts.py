"""Invest the cash flows, pay the tax, and draw up the statements on each basis."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from collector.arrays import Floats
from collector.models.projection.cash_flows import CashFlowItem
from collector.models.projection.company import ProjectedCompany
from collector.models.projection.draws import Draws, yield_key

Basis = Literal["economic", "gaap", "statutory"]
BASES: tuple[Basis, ...] = ("economic", "gaap", "statutory")
ASSETS = ("investments", "receivables", "deferred_costs", "other_assets")
LIABILITIES = ("reserves", "unearned_premiums", "other_liabilities", "deferred_tax")
NAMES = {
    "investments": "Investments",
    "receivables": "Premiums receivable",
    "deferred_costs": "Deferred acquisition costs",
    "other_assets": "Other assets",
    "reserves": "Claims reserves",
    "unearned_premiums": "Unearned premiums",
    "other_liabilities": "Other liabilities",
    "deferred_tax": "Net deferred tax liability",
    "surplus": "Surplus",
    "earned_premiums": "Earned premiums",
    "claims": "Claims incurred",
    "expenses": "Expenses",
    "discounting": "Change in the discount on reserves",
    "investment_result": "Investment result",
    "tax": "Tax",
    "net_income": "Net income",
    "other_comprehensive_income": "Other comprehensive income",
}


@dataclass(frozen=True)
class ProjectedAccounts:
    """Arrays are (years + 1, paths). Row 0 is the start, where every flow is 0."""

    company: ProjectedCompany
    book: Floats
    investments: Floats
    """At market value."""
    returns: Floats
    unrealised: Floats
    """The bonds' market value less their amortised cost."""
    tax_paid: Floats
    tax_losses: Floats

    def balance_sheet(self, basis: Basis) -> dict[str, Floats]:
        book, level, tax = self.book, np.zeros_like(self.investments), self.company.tax
        receivables = book[CashFlowItem.RECEIVABLES].copy()
        receivables[0] += self.company.receivables
        statutory = basis == "statutory"
        undiscounted, deferred_costs = book[CashFlowItem.RESERVES], book[CashFlowItem.DEFERRED_COSTS]
        reserves = book[CashFlowItem.DISCOUNTED] if basis == "economic" else undiscounted
        untaxed = self.unrealised + deferred_costs + undiscounted - reserves - self.tax_losses
        least = -np.inf if tax.recoverable is None else -tax.recoverable
        sheet = {
            "investments": self.investments - self.unrealised if statutory else self.investments,
            "receivables": receivables,
            "deferred_costs": level if statutory else deferred_costs,
            "other_assets": level + self.company.other_assets,
            "reserves": reserves,
            "unearned_premiums": book[CashFlowItem.UNEARNED],
            "other_liabilities": level + self.company.other_liabilities,
            "deferred_tax": level if statutory else np.maximum(tax.rate * untaxed, least),
        }
        assets, liabilities = (sum((sheet[key] for key in side), level) for side in (ASSETS, LIABILITIES))
        return sheet | {"surplus": assets - liabilities}

    def surplus(self, basis: Basis) -> Floats:
        return self.balance_sheet(basis)["surplus"]

    def income_statement(self, basis: Basis) -> dict[str, Floats]:
        """Costs are negative. Net income and other comprehensive income explain the change in surplus."""
        book, sheet, gains = self.book, self.balance_sheet(basis), _change(self.unrealised)
        outside = gains * (basis == "gaap")
        tax_outside = self.company.tax.rate * outside
        income = {
            "earned_premiums": book[CashFlowItem.EARNED],
            "claims": -book[CashFlowItem.PAID] - _change(book[CashFlowItem.RESERVES]),
            "expenses": _change(sheet["deferred_costs"]) - book[CashFlowItem.EXPENSES],
            "discounting": _change(book[CashFlowItem.RESERVES] - sheet["reserves"]),
            "investment_result": self.returns if basis == "economic" else self.returns - gains,
            "tax": tax_outside - self.tax_paid - _change(sheet["deferred_tax"]),
        }
        net = sum(income.values(), np.zeros_like(gains))
        return income | {"net_income": net, "other_comprehensive_income": outside - tax_outside}


def keep_accounts(company: ProjectedCompany, book: Floats, draws: Draws) -> ProjectedAccounts:
    """Roll the investments forward. They are rebalanced to the mix every year, and tax is paid at its end."""
    paid, expenses = book[CashFlowItem.PAID], book[CashFlowItem.EXPENSES]
    cash_flow = book[CashFlowItem.COLLECTED] - paid - expenses
    cash_flow[1] += company.receivables
    underwriting = book[CashFlowItem.EARNED] - paid - expenses - _change(book[CashFlowItem.RESERVES])
    investments, returns, unrealised, tax_paid, tax_losses = np.zeros((5, *cash_flow.shape))
    classes = list(zip(company.assets, company.mix, strict=True))
    gains = {asset.id: np.full(draws.paths, asset.unrealised_gains) for asset in company.assets if asset.duration}
    investments[0], unrealised[0], tax_losses[0] = company.investments, sum(gains.values()), company.tax.losses
    for year in range(1, company.years + 1):
        balance = investments[year - 1] + cash_flow[year] / 2
        invested = np.maximum(balance, 0)
        if balance.min() < 0:
            returns[year] = (balance - invested) * draws.spot(year - 1, np.ones(1))[0]
        for asset, share in classes:
            held, earned = share * invested, draws.values[f"scenario.{asset.returns}"][year - 1]
            returns[year] += held * earned
            if asset.duration:
                beyond_yield = held * (earned - draws.values[yield_key(asset)][year - 1])
                gains[asset.id] = gains[asset.id] * max(0.0, 1 - 1 / asset.duration) + beyond_yield
                unrealised[year] += gains[asset.id]
        taxable = underwriting[year] + returns[year] - (unrealised[year] - unrealised[year - 1]) - tax_losses[year - 1]
        tax_paid[year], tax_losses[year] = company.tax.rate * np.maximum(taxable, 0), np.maximum(-taxable, 0)
        investments[year] = investments[year - 1] + cash_flow[year] + returns[year] - tax_paid[year]
    return ProjectedAccounts(company, book, investments, returns, unrealised, tax_paid, tax_losses)


def _change(values: Floats) -> Floats:
    return np.diff(values, axis=0, prepend=values[:1])
