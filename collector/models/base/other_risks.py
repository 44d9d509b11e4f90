"""Default of bonds and debtors, operational and liquidity risk, and the default on the company's hybrid capital."""

from collector.interface.entity_spec import SIGNS
from collector.interface.expression import Name, Operand, call, positive_part, total
from collector.models.base.books import Books, Heading
from collector.models.base.investments import default_loss
from collector.models.base.natcat import perils
from collector.models.base.reinsurance import Programme
from collector.models.base.underwriting import expenses, gross_premiums, losses_of, net_premiums, planned
from collector.models.draft import weighted


def post_asset_default(books: Books) -> None:
    bonds = books.items_of("fixed_income")
    held = sum(item.value for item in bonds)
    new_money = books.parameters.default.new_money * max(net_premiums(books) - expenses(books), 0.0)
    for business, amount in (("old", held), ("new", new_money)):
        loss = default_loss(bonds, books, amount / held) if held else 0.0
        note = f"The expected loss on bonds of {amount:,.8g}, in proportion to each path's default rate."
        name, heading = f"Asset default, {business} business", Heading(business, "liability", "default")
        books.post(f"asset_default_{business}", name, heading, loss, "default", note=note)


def post_debtor_default(books: Books) -> None:
    terms = books.parameters.default
    source = books.lognormal(terms.receivables_loss * books.value_of("receivables"), terms.receivables_cv)
    books.post("debtor_default", "Default risk", Heading("not_assigned", "liability", "default"), source, "default")


def post_operational(books: Books) -> None:
    terms = books.parameters.operational
    source = books.lognormal(terms.loss * gross_premiums(books), terms.cv)
    heading = Heading("not_assigned", "liability", "operational")
    books.post("operational", "Operational risk", heading, source, "operational")


def post_liquidity(books: Books) -> None:
    sudden = [*(major for line in planned(books) for major in losses_of(line, books)[1:]), *perils(books).values()]
    cost = books.parameters.liquidity.forced_sale_loss if sudden else 0.0
    amount = weighted([(cost, positive_part(total(sudden) - books.value_of("cash")))])
    note = "The cost of selling assets in haste, for major and nat-cat losses beyond the cash."
    heading = Heading("not_assigned", "liability", "liquidity")
    books.post("liquidity", "Liquidity risk", heading, amount, "liquidity", note=note)


def post_hybrid_default(books: Books, programme: Programme) -> None:
    """Post what the holders of hybrid capital lose. It reads every other entry, so it comes last."""
    amount: Operand = 0.0
    if hybrid := books.value_of("hybrid_capital"):
        signed = [(SIGNS[entry["category"]], Name(entry["id"])) for entry in books.entries if entry.get("value") != 0]
        deficit = weighted((-sign, name) for sign, name in [*signed, *programme.legs])
        amount = call("min", hybrid, positive_part(deficit - books.value_of("group_participations")))
    note = "Hybrid capital is written down by any deficit before tax and group rules."
    heading = Heading("not_assigned", "asset", "default")
    books.post("hybrid_default", "Default on hybrid capital", heading, amount, "default", note=note)
