"""The first step of the rules: treaties, shared losses, loans and positions."""

import numpy as np
from validation.reference.circles import Claim
from validation.reference.formulas import Amount, add, as_stated, layer, names, whole
from validation.reference.ledger import NotYetPosted, split


def post_treaties(ledger):
    """Post each treaty once all that it covers is known. Return the claims that may default."""
    outside = [t | {"cedant": id} for id, entity in ledger.entities.items() for t in entity.get("reinsurance", [])]
    waiting, claims = outside + ledger.rules("reinsurance"), []
    for _ in range(len(waiting) ** 2):
        if not waiting:
            break
        treaty = waiting.pop(0)
        try:
            recoverable = _post_treaty(ledger, treaty)
        except NotYetPosted:
            waiting.append(treaty)
            continue
        if "reinsurer" in treaty and treaty.get("default_risk", True):
            claims.append(Claim(treaty["id"], treaty["reinsurer"], treaty["cedant"], recoverable))
    assert not waiting
    return claims


def _post_treaty(ledger, treaty):
    cedant, inside = treaty["cedant"], "reinsurer" in treaty
    money = ledger.exchange_rate(treaty.get("currency")) if inside else ledger.money(cedant)
    covers = [ledger.evaluate(cover, cedant) for cover in treaty["covers"]]
    covered = add([whole(each.total, "value") if each.kind == "number" else each for each in covers])
    premium = ledger.evaluate(treaty.get("premium", 0.0), "group" if inside else cedant, money)
    renews = treaty.get("flow", covered.kind == "flow")
    paid = _paid_by_layer(ledger, treaty, covered, money)
    if covered.kind == "mix" and "flow" not in treaty:
        ceded = Amount(paid, covered.flow, "mix")
    else:
        ceded = whole(paid, "flow" if renews else "value")
    if renews or premium.kind == "number":
        premium = whole(premium.total, "flow" if renews else "value")

    recoverable = ceded.times(treaty.get("share", 1.0))
    reinstatement = premium.times(_price_of_reinstatements(treaty, paid / money))
    postings = (("recoverable", recoverable, 1), ("premium", premium, -1), ("reinstatement", reinstatement, -1))
    for name, amount, sign in postings:
        ledger.post(cedant, f"{treaty['id']}_{name}", amount, sign, taxed=True)
        if inside:
            ledger.post(treaty["reinsurer"], f"{treaty['id']}_{name}", amount, -sign, taxed=True)
    return recoverable


def _price_of_reinstatements(treaty, paid):
    """As a share of the premium. Cover that the aggregate limit leaves no room for is not reinstated."""
    if not treaty.get("reinstatements"):
        return 0.0
    limit = treaty["limit"]
    reinstated = np.minimum(paid, treaty.get("aggregate_limit", np.inf) - limit)
    return sum(price * layer(reinstated, i * limit, limit) / limit for i, price in enumerate(treaty["reinstatements"]))


def _paid_by_layer(ledger, treaty, covered, money):
    """What the layer pays at 100%, in the group's money."""
    cedant, local = treaty["cedant"], ledger.money(treaty["cedant"])
    attachment, limit = treaty.get("attachment", 0.0) * money, treaty.get("limit", np.inf) * money

    def with_earlier_years(total, flow):
        if treaty.get("flow") is not False:
            return total
        earlier = ledger.carried((cedant, treaty["id"]))
        ledger.carry((cedant, treaty["id"]), earlier + flow / local)
        return total + earlier * local

    if treaty.get("basis") == "event":
        events = ledger.keys.event_losses(
            [ledger.source(cedant, ledger.submitted(cedant, c)) for c in treaty["covers"]]
        )
        loss = np.array([layer(each * local[i], attachment[i], limit[i]).sum() for i, each in enumerate(events)])
        loss = with_earlier_years(loss, loss * (covered.kind == "flow"))
    else:
        loss = layer(with_earlier_years(covered.total, covered.flow), attachment, limit)
    paid = layer(loss, treaty.get("aggregate_deductible", 0.0) * money, treaty.get("aggregate_limit", np.inf) * money)
    if "reinstatements" in treaty:
        paid = np.minimum(paid, (len(treaty["reinstatements"]) + 1) * limit)
    return paid


def post_shared_losses(ledger):
    losses = sorted(ledger.rules("shared_losses"), key=lambda rule: rule["id"])
    for rule in losses:
        amount = as_stated(ledger.term(rule, "amount"), rule)
        amount = whole(amount.total, "value") if amount.kind == "number" else amount
        for entity, key in rule["keys"].items():
            ledger.post(entity, rule["id"], amount.times(key), -1, taxed=True)
    for entity in ledger.entities:
        _post_policyholders(ledger, entity, [rule for rule in losses if entity in rule.get("policyholders", {})])


def _post_policyholders(ledger, entity, losses):
    money, sizes, funds = ledger.money(entity), {}, {}
    for rule in losses:
        terms = rule["policyholders"][entity] | {"currency": rule.get("currency")}
        sizes[rule["id"]] = ledger.term(terms, "buffer", np.inf)
        funds[rule["id"]] = _funds(ledger, terms.get("buffer", 0), "group") or {rule["id"]}
    left = {id: size.total for id, size in sizes.items()}
    drawn_on = {id: [other for other in funds if funds[id] <= funds[other]] for id in funds}
    for id in funds:
        earlier = ledger.amount(entity, f"{id}_policyholders_earlier").total * money
        left |= {other: left[other] - earlier for other in drawn_on[id] if sizes[other].kind != "flow"}
    for rule in losses:
        id, share = rule["id"], rule["policyholders"][entity]["share"]
        loss = ledger.amount(entity, id).times(money)
        available = np.maximum(np.min([left[other] for other in drawn_on[id]], axis=0), 0.0)
        borne = np.minimum(share * np.maximum(loss.total, 0.0), available)
        left |= {other: left[other] - borne for other in drawn_on[id]}
        amount = Amount(borne, share * loss.flow, "mix") if loss.kind == "mix" else whole(borne, loss.kind)
        ledger.post(entity, f"{id}_policyholders", amount, 1, taxed=True)


def _funds(ledger, formula, owner):
    """The entries that a buffer names, directly or through subtotals."""
    found = set()
    for holder, name in (split(each, owner) for each in names(formula)):
        subtotal = ledger.submitted(holder, name).get("formula")
        found |= (_funds(ledger, subtotal, holder) if subtotal else set()) or {(holder, name)}
    return found


def post_loans(ledger):
    claims = []
    for loan in ledger.rules("loans"):
        amount = whole(ledger.term(loan, "amount").total, "value")
        ledger.post(loan["lender"], loan["id"], amount, 1)
        ledger.post(loan["borrower"], loan["id"], amount, -1)
        if loan.get("default_risk", True):
            claims.append(Claim(loan["id"], loan["borrower"], loan["lender"], amount, _trigger(ledger, loan)))
    return claims


def position_claims(ledger):
    return [
        Claim(
            position["id"],
            split(position["liability"], None)[0],
            split(position["asset"], None)[0],
            ledger.term(position, "asset"),
            _trigger(ledger, position),
        )
        for position in ledger.rules("positions")
        if position.get("default_risk", False)
    ]


def _trigger(ledger, rule):
    return ledger.term(rule, "trigger", 0.0).total if rule.get("rank") == "hybrid" else None
