"""Default of bonds and debtors, operational and liquidity risk, and the default on the company's hybrid capital."""

import math
from statistics import NormalDist

from collector.interface.expression import Name, Operand, call, positive_part, total
from collector.interface.specs.entity import SIGNS
from collector.measures.sampling import log_variance
from collector.models.base import closing
from collector.models.base.builder import Heading, SubmissionBuilder
from collector.models.base.natcat import perils
from collector.models.base.own_funds import SUBORDINATED_DEFAULT
from collector.models.base.reinsurance import Programme
from collector.models.base.underwriting import expenses, gross_premiums, losses_of, net_premiums, planned
from collector.models.draft import weighted

_NEGLIGIBLE = 1e-6
"""A probability."""


def post_asset_default(builder: SubmissionBuilder) -> None:
    bonds = builder.items_of("fixed_income")
    rated = closing.rated_bonds(bonds)
    old = [closing.with_spread(each, builder) * closing.bond_loss(each[0].rating or "", builder) for each in rated]
    held = sum(item.value for item in bonds)
    new_money = builder.parameters.default.new_money * max(net_premiums(builder) - expenses(builder), 0.0)
    new = [
        weighted([(new_money * math.fsum(item.value for item in items) / held, closing.bond_loss(rating, builder))])
        for rating, items in closing.grouped(bonds, lambda item: item.rating).items()
        if rating and held and new_money
    ]
    for business, terms, what in (("old", old, "the bonds' value"), ("new", new, f"new bonds of {new_money:,.8g}")):
        note = f"A share of {what}: each rating's defaults follow the path's default rate, up to all of its bonds."
        name, heading = f"Asset default, {business} business", Heading(business, "liability", "default")
        builder.post_sum(f"asset_default_{business}", name, heading, terms, "default", note)


def post_debtor_default(builder: SubmissionBuilder) -> None:
    terms, owed = builder.parameters.default, builder.value_of("receivables")
    source = builder.lognormal(terms.receivables_loss * owed, terms.receivables_cv)
    heading = Heading("not_assigned", "liability", "default")
    loss = builder.post(closing.DEBTOR_DEFAULT, "Default risk", heading, source, "default")
    if "distribution" in source:
        sigma = math.sqrt(log_variance(terms.receivables_cv))
        if NormalDist().cdf(math.log(terms.receivables_loss) / sigma - sigma / 2) > _NEGLIGIBLE:
            name, heading = "Default risk beyond the receivables", Heading("not_assigned", "asset", "default")
            excess, note = positive_part(loss - closing.NEARLY_ALL * owed), "Debtors cannot fail on more than they owe."
            builder.post("debtor_default_excess", name, heading, excess, "default", note=note)


def post_operational(builder: SubmissionBuilder) -> None:
    terms = builder.parameters.operational
    source = builder.lognormal(terms.loss * gross_premiums(builder), terms.cv)
    heading = Heading("not_assigned", "liability", "operational")
    builder.post("operational", "Operational risk", heading, source, "operational")


def post_liquidity(builder: SubmissionBuilder) -> None:
    sudden = [major for line in planned(builder) for major in losses_of(line, builder)[1:]]
    sudden += perils(builder).values()
    cost = builder.parameters.liquidity.forced_sale_loss if sudden else 0.0
    amount = weighted([(cost, positive_part(total(sudden) - builder.value_of("cash")))])
    note = "The cost of selling assets in haste, for major and nat-cat losses beyond the cash."
    heading = Heading("not_assigned", "liability", "liquidity")
    builder.post("liquidity", "Liquidity risk", heading, amount, "liquidity", note=note)


def post_hybrid_default(builder: SubmissionBuilder, programme: Programme) -> None:
    """Post what the holders of hybrid capital lose. It reads every other entry, so it comes last."""
    amount: Operand = 0.0
    if hybrid := builder.value_of("hybrid_capital"):
        signed = [(SIGNS[entry["category"]], Name(entry["id"])) for entry in builder.entries if entry.get("value") != 0]
        deficit = weighted((-sign, name) for sign, name in [*signed, *programme.legs])
        worth = closing.in_own_currency(builder.items("hybrid_capital"), builder)
        amount = call("min", hybrid, worth, positive_part(deficit - builder.value_of("group_participations")))
    note = "Hybrid capital is written down by any deficit before tax and group rules, as far as it is worth anything."
    heading = Heading("not_assigned", "asset", "default")
    share = builder.own_funds_share
    rest = weighted([(1 - share, amount)])
    builder.post("hybrid_default", "Default on hybrid capital", heading, rest, "default", note=note)
    if share:
        name, note = "Default on hybrid own funds", "The part that falls on own funds. It is no gain for the SCR."
        builder.post(SUBORDINATED_DEFAULT, name, heading, weighted([(share, amount)]), "default", note=note)
