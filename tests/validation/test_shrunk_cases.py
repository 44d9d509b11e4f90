"""Small groups where features meet, of a kind that random groups seldom give. Each is worked by hand."""

import pytest
from builders import entity, entry
from validation.comparison import disagreements, run_product, run_reference


def company(id, cash, tax_base=None, **tax):
    return entity(id, entry("cash", cash, tax_base=tax_base), tax=tax) if tax else entity(id, entry("cash", cash))


def paid(key, *entities, **settings):
    group = {"entities": entities, "settings": {"paths": 1, **settings}}
    figures = run_product(group)
    assert not disagreements(figures, run_reference(group, figures))
    return pytest.approx(figures[0].entries[key][0])


def test_the_tax_on_a_trapped_stake_shelters_no_tax_asset():
    # Of the stake 20 is free, with a tax of 4. That leaves a net tax asset of 16 - 4, of which 10 count.
    assert (
        paid(
            "holding.support",
            company("holding", -20, 60, rate=0.2, recoverable=10),
            company("pc", 50),
            company("re", -230),
            participations=[{"parent": "holding", "subsidiary": "pc", "share": 1.0, "tax_base": 0.0}],
            fungibility=[{"entity": "pc", "transferable": 20.0}],
            guarantees=[{"id": "support", "guarantor": "holding", "beneficiary": "re"}],
        )
        == -20 + 20 + 10
    )


def test_nor_does_it_shelter_that_of_a_subsidiary_in_the_tax_group():
    # Without the stake in pc and its tax the pool is -15 - 15 + 77, and life writes off half of that.
    limit = {"recoverable": 0.0, "recovery_above": 0.5}
    assert paid(
        "holding.support",
        company("holding", 60, 0, rate=0.25, **limit),
        company("pc", 160, 100, rate=0.25, **limit),
        company("life", -100, 120, rate=0.35, **limit),
        company("re", -60),
        tax_groups=[{"id": "pool", "members": ["holding", "pc", "life"]}],
        participations=[
            {"parent": "holding", "subsidiary": "pc", "share": 0.8, "tax_base": 40.0},
            {"parent": "holding", "subsidiary": "life", "share": 0.8},
        ],
        fungibility=[{"entity": "pc", "transferable": 0.0}],
        transfers=[{"id": "support", "from": "holding", "to": "re"}],
    ) == 45 + 0.8 * (-23 - 23.5)


def test_a_payer_bears_its_part_of_the_write_off_on_anothers_stake():
    # The holding has a latent tax of -10 + 45 and pc one of 2.5, against a limit of 5.
    assert (
        paid(
            "pc.support",
            company("holding", 120, 80, rate=0.25, recoverable=0),
            company("pc", 10, 20, rate=0.25, recoverable=5),
            company("re", -140),
            tax_groups=[{"id": "pool", "members": ["holding", "pc"]}],
            participations=[{"parent": "holding", "subsidiary": "re", "share": 1.0, "tax_base": 40.0}],
            transfers=[{"id": "support", "from": "pc", "to": "re"}],
        )
        == 12.5 - 32.5 * 2.5 / 37.5
    )


def test_of_a_range_of_solutions_the_least_counts():
    # Paying in full, re lacks 19.775 and pc has 18. With 1.775 from the holding, pc's means after the write-down of
    # its loan are just what it pays, so any payment up to 19.775 solves the rules.
    pairs = (("re", "holding"), ("pc", "re"), ("holding", "pc"), ("pc", "re"))
    assert (
        paid(
            "pc.g1",
            company("holding", 122),
            company("pc", 10),
            company("re", -48, 159, rate=0.35, recoverable=0, recovery_above=0.5),
            loans=[
                {"id": "hybrid", "lender": "pc", "borrower": "re", "amount": 20.0, "rank": "hybrid"},
                {"id": "senior", "lender": "re", "borrower": "pc", "amount": 12.0},
            ],
            guarantees=[{"id": f"g{i}", "guarantor": a, "beneficiary": b} for i, (a, b) in enumerate(pairs)],
        )
        == 0
    )


def test_a_guarantee_settles_a_circle_of_hybrid_loans():
    # The guarantee brings the holding to 0, so 20 of its loan is written down. Then re lacks 6, which life loses.
    hybrid = {"rank": "hybrid"}
    assert paid(
        "pc.backing",
        *map(company, ("holding", "pc", "re", "life"), (-40, 26, 6, 25)),
        participations=[{"parent": "holding", "subsidiary": "life", "share": 1.0}],
        loans=[
            {"id": "first", "lender": "re", "borrower": "holding", "amount": 50.0, "trigger": 20.0, **hybrid},
            {"id": "second", "lender": "life", "borrower": "re", "amount": 42.0, **hybrid},
        ],
        guarantees=[{"id": "backing", "guarantor": "pc", "beneficiary": "holding", "in_full": True}],
    ) == 40 + 50 - (25 + 42 - 6)


@pytest.mark.parametrize("amount", [1000.3, 777.7, 4321.1, 187.3])
def test_a_surplus_that_is_all_written_off_tax_asset_is_no_ruin(amount):
    # Cash and claims are equal, so the surplus is the tax asset on a loss of 10, and none of that counts.
    entries = entry("cash", amount, tax_exempt=True), entry("claims", amount, "liability", tax_base=amount - 10)
    company = entity("a", *entries, tax={"rate": 0.35, "recoverable": 0.0})
    assert run_product({"entities": [company], "settings": {"paths": 1}})[0].capital["a"].tolist() == [0.0]
