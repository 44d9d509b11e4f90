"""Run a group period by period, in the order of docs/group-rules.md.

A group is a dict of `entities`, `settings` and optionally `scenarios`: the arguments of the functions in builders.py.
"""

from dataclasses import dataclass

import numpy as np
from validation.reference import claims, tax
from validation.reference.capital import BalanceSheets, Payments, Stake, proportion
from validation.reference.circles import Circle, Guarantee
from validation.reference.formulas import Amount, whole
from validation.reference.ledger import Ledger


@dataclass
class Period:
    """`capital` is by entity and "group", in the group's money. `entries` are by key, in their owners' money."""

    capital: dict
    entries: dict
    money: dict
    unsolved: np.ndarray


def run(group, natcat_years=None, proposed=None):
    """Return a Period for each period.

    `natcat_years` has each period's year of each path. `proposed` has each period's entries from another engine: its
    guarantees and defaults stand on the paths where they solve the rules and no smaller solution is found.
    """
    ledger, periods = None, []
    for index in range(group["settings"].get("periods", 1)):
        ledger = Ledger(group, index + 1, ledger, natcat_years[index] if natcat_years else None)
        periods.append(_run_period(ledger, proposed[index] if proposed else None))
    return periods


def _run_period(ledger, proposed):
    owed = claims.post_treaties(ledger) + claims.post_loans(ledger) + claims.position_claims(ledger)
    claims.post_shared_losses(ledger)
    _enter_submitted(ledger, memos=False)
    sheets = _balance_sheets(ledger)
    memos = {}
    for pool in tax.pools(ledger):
        memos |= tax.carry_losses_forward(ledger, pool)
    payments = _support(ledger, sheets)
    payments, unsolved = _guarantees_and_defaults(ledger, Circle(sheets, payments, _guarantees(ledger), owed), proposed)

    ledger.capital = capital = sheets.capital(payments)
    group = sum(capital.values())
    for stake in sheets.stakes:
        worth = stake.worth(capital[stake.subsidiary])
        ledger.post(stake.parent, f"participation_{stake.subsidiary}", whole(worth, "value"), 1)
        group = group - worth
    for position in ledger.rules("positions"):
        group = group - ledger.term(position, "asset").total + ledger.term(position, "liability").total
    _enter_submitted(ledger, memos=True)

    entries = dict(memos) if ledger.settings.get("periods", 1) > 1 else {}
    for (owner, name), entry in ledger.entries.items():
        if owner != "group":
            entries[f"{owner}.{name}"] = entry.amount.total
            entries |= {f"{owner}.{name}_earlier": entry.earlier} if entry.sign else {}
    return Period(capital | {"group": group}, entries, {id: ledger.money(id) for id in ledger.entities}, unsolved)


def _enter_submitted(ledger, memos):
    """Memos wait until the end, since they may read an entity's final capital."""
    for owner in ["group", *ledger.entities]:
        for spec in ledger.listed(owner):
            if memos or spec.get("category", "memo") != "memo":
                ledger.amount(owner, spec["id"])


def _balance_sheets(ledger):
    surplus, latent = {}, {}
    for entity in ledger.entities:
        surplus[entity], latent[entity] = tax.surplus_and_latent_tax(ledger, entity)
    stakes = [
        Stake(
            each["parent"],
            each["subsidiary"],
            each["share"],
            each.get("limited_liability", False),
            ledger.tax_rate(each["parent"]) if "tax_base" in each else 0.0,
            each.get("tax_base", 0.0) * ledger.money(each["parent"]),
        )
        for each in ledger.rules("participations")
    ]
    fences = {
        each["entity"]: (ledger.term(each, "ring_fenced", 0.0).total, ledger.term(each, "transferable", np.inf).total)
        for each in ledger.rules("fungibility")
    }
    pools = [(pool["members"], tax.write_off(ledger, pool)) for pool in tax.pools(ledger)]
    return BalanceSheets(surplus, latent, pools, stakes, fences)


def _support(ledger, sheets):
    """Management rules, then transfers, then dividends."""
    payments = Payments()
    for section, pay in (("management_rules", _management_rule), ("transfers", _transfer), ("dividends", _dividend)):
        for rule in ledger.rules(section):
            ledger.capital = sheets.capital(payments)
            payments = pay(ledger, sheets, payments, rule)
    return payments


def _management_rule(ledger, sheets, payments, rule):
    payer, receiver = rule["from"], rule["to"]
    amount = np.where(ledger.term(rule, "condition").total != 0, ledger.term(rule, "amount").total, 0.0)
    forth = sheets.paid_when_due(np.maximum(amount, 0.0), payer, receiver, payments)
    back = sheets.paid_when_due(np.maximum(-amount, 0.0), receiver, payer, payments)
    _post_payment(ledger, rule["id"], payer, receiver, whole(forth - back, "flow"))
    return payments.plus(payer, receiver, forth).plus(receiver, payer, back)


def _transfer(ledger, sheets, payments, rule):
    payer, receiver = rule["from"], rule["to"]
    needed = np.maximum(ledger.term(rule, "floor", 0.0).total - ledger.capital[receiver], 0.0)
    called = np.minimum(needed, ledger.term(rule, "limit", np.inf).total)
    amount = sheets.paid_out_of_means(called, payer, receiver, payments, ledger.term(rule, "keep", 0.0).total)
    _post_payment(ledger, rule["id"], payer, receiver, whole(amount, "flow"))
    return payments.plus(payer, receiver, amount)


def _dividend(ledger, sheets, payments, rule):
    payer = rule["entity"]
    amount = sheets.paid_when_due(np.maximum(ledger.term(rule, "amount").total, 0.0), payer, None, payments)
    ledger.post(payer, rule["id"], whole(amount, "flow"), -1)
    payments = payments.plus(payer, None, amount)
    for stake in sheets.stakes:
        if stake.subsidiary == payer:
            ledger.post(stake.parent, rule["id"], whole(stake.share * amount, "flow"), 1)
            payments = payments.plus(None, stake.parent, stake.share * amount)
    return payments


def _guarantees(ledger):
    return [
        Guarantee(
            rule["id"],
            rule["guarantor"],
            rule["beneficiary"],
            ledger.term(rule, "limit", np.inf).total,
            rule.get("in_full", False),
        )
        for rule in ledger.rules("guarantees")
    ]


def _guarantees_and_defaults(ledger, circle, proposed):
    """Return all payments, and the paths on which no solution was found."""
    payers = [(each.guarantor, each.id) for each in circle.guarantees]
    payers += [(each.creditor, f"{each.id}_default") for each in circle.claims]
    if not payers:
        return circle.before, np.zeros(ledger.paths, bool)
    if proposed is not None:
        proposed = np.array([proposed[f"{payer}.{id}"] * ledger.money(payer) for payer, id in payers])
    amounts = circle.least_solution(ledger.paths, proposed)
    unsolved, amounts = np.isnan(amounts[0]), np.nan_to_num(amounts)
    for each, paid in zip(circle.guarantees, amounts, strict=False):
        _post_payment(ledger, each.id, each.guarantor, each.beneficiary, whole(paid, "flow"))
    for each, lost in zip(circle.claims, amounts[len(circle.guarantees) :], strict=True):
        default = Amount(lost, lost * proportion(each.amount.flow, each.amount.total), each.amount.kind)
        _post_payment(ledger, f"{each.id}_default", each.creditor, each.debtor, default)
    return circle.payments(amounts), unsolved


def _post_payment(ledger, name, payer, receiver, amount):
    ledger.post(payer, name, amount, -1)
    ledger.post(receiver, name, amount, 1)
