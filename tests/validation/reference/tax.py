"""Latent tax, losses carried forward, and what is written off (docs/methods.md and docs/periods.md, "Tax")."""

import numpy as np
from validation.reference.capital import proportion


def surplus_and_latent_tax(ledger, entity):
    """The surplus after latent tax, and the latent tax that is not yet paid, in the group's money."""
    fair_value = latent = np.zeros(ledger.paths)
    for entry in _entries(ledger, entity):
        so_far = entry.amount.total + entry.earlier
        tax_base = entry.tax_base * (ledger.period if entry.amount.kind == "flow" else 1)
        fair_value = fair_value + entry.sign * so_far
        latent = latent - entry.sign * entry.tax_rate * (so_far - tax_base)
    # This period's support and defaults are still to come, but those of earlier periods have been paid.
    for (owner, name), entry in ledger.last.entries.items() if ledger.last else ():
        if owner == entity and (owner, name) not in ledger.entries:
            fair_value = fair_value + entry.sign * (entry.earlier + entry.amount.flow)
    money = ledger.money(entity)
    return (fair_value + latent) * money, (latent + ledger.carried((entity, "tax_due"))) * money


def pools(ledger):
    """The tax groups, and each other taxed entity as a group of one."""
    groups = ledger.rules("tax_groups")
    pooled = [member for group in groups for member in group["members"]]
    return groups + [{"members": [id]} for id, each in ledger.entities.items() if "tax" in each and id not in pooled]


def write_off(ledger, pool):
    """The function from a pool's net latent tax to the part of it that does not count."""
    first = pool["members"][0]
    terms, money = ledger.entities[first]["tax"], ledger.money(first)
    if "curve" in terms:
        return lambda latent: latent - np.interp(latent / money, terms["curve"]["x"], terms["curve"]["y"]) * money
    if "recoverable" in pool:
        limit = ledger.term(pool, "recoverable").total
    else:
        limits = {member: ledger.entities[member]["tax"].get("recoverable") for member in pool["members"]}
        limit = sum(np.inf if each is None else ledger.evaluate(each, id).total for id, each in limits.items())
    recovery_above = pool.get("recovery_above", terms.get("recovery_above", 0.0))
    return lambda latent: np.maximum(latent - limit, 0.0) * (1 - recovery_above)


def carry_losses_forward(ledger, pool):
    """Leave each member's `tax_losses` and `tax_due` for the next period, in its own money."""
    balances = {
        member: (_tax_on_income(ledger, member) - ledger.carried((member, "tax_losses"))) * ledger.money(member)
        for member in pool["members"]
    }
    profits = sum(np.maximum(balance, 0.0) for balance in balances.values())
    losses = sum(np.maximum(-balance, 0.0) for balance in balances.values())
    unused = proportion(np.maximum(losses - profits, 0.0), losses)
    result = {}
    for member, balance in balances.items():
        money, forward = ledger.money(member), np.maximum(-balance, 0.0) * unused
        due = ledger.carried((member, "tax_due")) + (balance + forward) / money
        result[f"{member}.tax_losses"] = ledger.carry((member, "tax_losses"), forward / money)
        result[f"{member}.tax_due"] = ledger.carry((member, "tax_due"), due)
    return result


def _tax_on_income(ledger, entity):
    terms = ledger.entities[entity]["tax"]
    if "taxable_income" in terms:
        return terms["rate"] * ledger.evaluate(terms["taxable_income"], entity).total / ledger.money(entity)
    flows = [entry for entry in _entries(ledger, entity) if entry.amount.kind in ("flow", "mix")]
    return sum(entry.sign * entry.tax_rate * (entry.amount.flow - entry.tax_base) for entry in flows)


def _entries(ledger, entity):
    return [entry for (owner, _), entry in ledger.entries.items() if owner == entity]
