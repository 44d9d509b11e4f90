"""Other ways to write the same group. Each function takes a shape and gives a group with the same capital."""

import random
import re

from builders import entity, entry, liability, memo
from validation.random_groups import IDS, random_group

ORDERED = ("management_rules", "transfers", "dividends", "guarantees")
UNORDERED = ("reinsurance", "shared_losses", "loans", "positions", "tax_groups", "variables")
# These sort in the opposite order to the ids that they replace.
RENAMED = {id: f"{letter}_company" for id, letter in zip(sorted(IDS), "zyxwv", strict=True)}


def other_ids(shape):
    """Shared losses keep their order, in which they draw on a buffer."""
    group = random_group(shape)
    lists = [group["settings"][section] for section in ORDERED + UNORDERED if section != "shared_losses"]
    lists += [each.get(section, []) for each in group["entities"] for section in ("entries", "reinsurance")]
    ids = sorted({each["id"] for listed in lists for each in listed}, reverse=True)
    new = {id: f"n{number:03}" for number, id in enumerate(ids)} | RENAMED
    new |= {rule["id"]: f"a_{rule['id']}" for rule in group["settings"]["shared_losses"]}
    word = re.compile(rf"\b({'|'.join(new)})(?=(_recoverable|_earlier)?\b)")

    def renamed(item):
        if isinstance(item, dict):
            return {renamed(key): renamed(value) for key, value in item.items()}
        if isinstance(item, list):
            return [renamed(each) for each in item]
        return word.sub(lambda found: new[found[1]], item) if isinstance(item, str) else item

    return renamed(group)


def other_order(shape):
    group = random_group(shape)
    for section in (*UNORDERED, "participations", "fungibility"):
        group["settings"][section].reverse()
    for tax_group in group["settings"]["tax_groups"]:
        tax_group["members"].reverse()
    group["entities"].reverse()
    for each in group["entities"]:
        for section in ("entries", "tables", "reinsurance"):
            each.get(section, []).reverse()
        for table in each["tables"]:
            table["data"] = {name: values[::-1] for name, values in table["data"].items()}
    return group


def other_units(shape):
    sizes = dict(zip(IDS, (1000, 0.001, 7, 1, 100), strict=True))
    group = random_group(shape, sizes)
    for each in group["entities"]:
        each["unit"] /= sizes[each["id"]]
    return group


def other_currencies(shape):
    """Each entity gets a currency of its own, which is pegged to the one that it had."""
    sizes = dict(zip(IDS, (3, 0.7, 160, 1.1, 0.25), strict=True))
    group = random_group(shape, sizes)
    rates = group["settings"]["fx"]
    for each, currency in zip(group["entities"], ("AAA", "BBB", "CCC", "DDD", "EEE"), strict=False):
        rates[currency] = _pegged(rates.get(each["currency"]), sizes[each["id"]])
        each["currency"] = currency
    return group


def other_group_currency(shape):
    """The group reports in a currency that is worth 4 euros, and in a quarter of the unit."""
    group = random_group(shape)
    settings, rates = group["settings"], group["settings"]["fx"]
    settings |= {"currency": "XXX", "unit": settings["unit"] / 4}
    settings["fx"] = {currency: _pegged(rates.get(currency), 4) for currency in ("EUR", *rates)}
    # A rule's amounts are in the group's unit, so they need a currency that is four times as large as well.
    for rule in (rule for section in ORDERED + UNORDERED for rule in settings[section] if "currency" in rule):
        settings["fx"][rule["currency"][:2] + "X"] = rates[rule["currency"]]
        rule["currency"] = rule["currency"][:2] + "X"
    return group


def _pegged(rate, size):
    rate = rate or {"opening": 1.0, "closing": 1.0}
    closing = f"({rate['closing']}) / {size}" if isinstance(rate["closing"], str) else rate["closing"] / size
    return {"opening": rate["opening"] / size, "closing": closing}


def zero_rules(shape):
    """One of each kind, anywhere in its list."""
    group, choices = random_group(shape), random.Random(shape.seed)
    settings, ids = group["settings"], [each["id"] for each in group["entities"]]
    for each in group["entities"]:
        exempt = {"tax_exempt": True} if "tax" in each else {}
        each["entries"] += [entry("no_asset", 0.0, **exempt), liability("no_debt", 0.0, **exempt)]
    makers = {
        "reinsurance": lambda a, b: {"cedant": a, "reinsurer": b, "covers": ["no_debt"]},
        "shared_losses": lambda a, b: {"amount": 0.0, "keys": {a: 0.5, b: 0.5}, "policyholders": {a: {"share": 0.5}}},
        "loans": lambda a, b: {"lender": a, "borrower": b, "amount": 0.0, "rank": choices.choice(["senior", "hybrid"])},
        "positions": lambda a, b: {"asset": f"{a}.no_asset", "liability": f"{b}.no_debt", "default_risk": True},
        "management_rules": lambda a, b: {"from": a, "to": b, "condition": f"{b}.economic_capital < 0", "amount": 0.0},
        "transfers": lambda a, b: {"from": a, "to": b, "limit": 0.0},
        "dividends": lambda a, b: {"entity": a, "amount": 0.0},
        "guarantees": lambda a, b: {"guarantor": a, "beneficiary": b, "limit": 0.0},
    }
    for section, make in makers.items():
        rule = {"id": f"{choices.choice('az')}_zero_{section}", **make(*choices.sample(ids, 2))}
        settings[section].insert(choices.randint(0, len(settings[section])), rule)
    unfenced = sorted(set(ids) - {each["entity"] for each in settings["fungibility"]})
    settings["fungibility"] += [{"entity": id, "ring_fenced": 0.0, "transferable": 1e6} for id in unfenced[:1]]
    return group


def subtotals(shape):
    """Entries, covers, shared losses and buffers each reach their amounts through a memo."""
    group = random_group(shape)
    settings, entities = group["settings"], {each["id"]: each for each in group["entities"]}
    for each in group["entities"]:
        for spec in [spec for spec in each["entries"] if spec["id"] in ("assets", "reserves", "claims", "fund_a")]:
            source = {"table": spec.pop("table"), "column": spec["id"], "flow": spec.pop("flow", False)}
            each["entries"].append({"id": f"gross_{spec['id']}", "category": "memo", **source})
            spec["formula"] = f"gross_{spec['id']}"
        ceded = each.get("reinsurance", []) + [t for t in settings["reinsurance"] if t["cedant"] == each["id"]]
        for treaty in (treaty for treaty in ceded if treaty.get("basis") != "event"):
            each["entries"].append(memo(f"subject_{treaty['id']}", " + ".join(treaty["covers"])))
            treaty["covers"] = [f"subject_{treaty['id']}"]
    for loss in settings["shared_losses"]:
        if isinstance(loss["amount"], str):
            settings["variables"].append({"id": f"whole_{loss['id']}", "formula": loss["amount"]})
            loss["amount"] = f"group.whole_{loss['id']}"
        for id, terms in loss["policyholders"].items():
            if isinstance(terms.get("buffer"), str):
                entities[id]["entries"].append(memo(f"buffer_{loss['id']}", terms["buffer"]))
                terms["buffer"] = f"{id}.buffer_{loss['id']}"
    return group


def split_entries(shape):
    group = random_group(shape)
    for each in group["entities"]:
        for spec in [spec for spec in each["entries"] if spec["id"] in ("assets", "reserves", "claims", "mix_own")]:
            each["entries"] += [_part(spec, "", 0.3, "first"), _part(spec, "", 0.7, "second")]
            _make_memo(spec)
    return group


def split_entities(shape):
    """Each entity moves its assets and claims to a wholly owned branch, with which it forms a tax group."""
    group = random_group(shape)
    settings = group["settings"]
    pooled = [member for each in settings["tax_groups"] for member in each["members"]]
    for parent in list(group["entities"]):
        id, tax = parent["id"], parent.get("tax", {})
        if id in pooled or "curve" in tax:
            continue
        moved = [spec for spec in parent["entries"] if spec["id"] in ("assets", "claims")]
        parts = [_part(spec, f"{id}.", 1, "moved") for spec in moved]
        branch = entity(f"{id}_branch", *parts, currency=parent["currency"], unit=parent["unit"])
        for spec in moved:
            _make_memo(spec)
        group["entities"].append(branch)
        settings["participations"].append({"parent": id, "subsidiary": branch["id"], "share": 1.0})
        if tax:
            branch["tax"] = tax | {key: 0.0 for key in ("recoverable", "taxable_income") if key in tax}
            settings["tax_groups"].append({"id": f"pool_{id}", "members": [id, branch["id"]]})
    return group


def _part(spec, prefix, share, name):
    kept = {key: spec[key] for key in ("category", "tax_exempt", "tax_rate") if key in spec}
    base = {"tax_base": share * spec["tax_base"]} if "tax_base" in spec else {}
    return {"id": f"{name}_{spec['id']}", "formula": f"{share} * {prefix}{spec['id']}", **kept, **base}


def _make_memo(spec):
    for key in ("tax_base", "tax_exempt", "tax_rate"):
        spec.pop(key, None)
    spec["category"] = "memo"
    if "table" in spec:
        spec.setdefault("flow", False)


def one_more_period(shape):
    """The later period has the figures of the first again. It must not change the earlier ones."""
    group = random_group(shape)
    group["settings"]["periods"] += 1
    tables = [table for each in (group["settings"], *group["entities"]) for table in each["tables"]]
    for data in (group["scenarios"]["economic"], *(table["data"] for table in tables if "period_column" in table)):
        rows = [row for row, period in enumerate(data["period"]) if period == 1]
        for name, values in data.items():
            values += [shape.periods + 1 if name == "period" else values[row] for row in rows]
    return group


REWRITINGS = (
    other_ids,
    other_order,
    other_units,
    other_currencies,
    other_group_currency,
    zero_rules,
    subtotals,
    split_entries,
    split_entities,
    one_more_period,
)
