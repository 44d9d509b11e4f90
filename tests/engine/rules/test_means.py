"""What a payer may pay from, by hand."""

import pytest
from builders import entity, entry, run_group, values
from rule_builders import check, guarantee, loan, payment, stake, warned, worth

TAX = {"rate": 0.3}
LOCKED = [{"entity": "life", "transferable": 0}]


def taxed(name, cash, **tax):
    return entity(name, entry("cash", cash, tax_exempt=True), tax=TAX | tax)


@pytest.mark.parametrize("tax", [{}, {"recoverable": 50}])
def test_a_stake_in_the_receiver_is_left_out_with_its_tax(tmp_path, tax):
    rules = {"participations": [stake("holding", "pc", tax_base=1_000)]}
    support = [payment("support", "holding", "pc", floor=1_200)]
    check(run_group(tmp_path, taxed("holding", 10, **tax), worth("pc", 1_000), transfers=support, **rules), pc=[1_010])
    guarantees = [guarantee("holding", "pc")]
    check(run_group(tmp_path, taxed("holding", 10, **tax), worth("pc", -90), guarantees=guarantees, **rules), pc=[-80])


@pytest.mark.parametrize(("base", "paid"), [(1_000, 10 + 100), (40, 10 + 100 - 0.3 * 60)])
def test_an_indirect_stake_keeps_its_tax_liability_but_gives_no_tax_asset(tmp_path, base, paid):
    run = run_group(
        tmp_path,
        taxed("holding", 10),
        worth("middle", 100),
        worth("pc", 900),
        participations=[stake("holding", "middle", tax_base=base), stake("middle", "pc")],
        transfers=[payment("support", "holding", "pc", floor=5_000)],
    )
    check(run, pc=[900 + paid])


@pytest.mark.parametrize(
    ("section", "rule"),
    [
        ("transfers", payment("help", "PAYER", "pc")),
        ("management_rules", payment("help", "PAYER", "pc", condition="1", amount=80)),
        ("management_rules", payment("help", "pc", "PAYER", condition="1", amount=-80)),
        ("guarantees", guarantee("PAYER", "pc") | {"id": "help"}),
        ("guarantees", guarantee("PAYER", "pc", in_full=True) | {"id": "help"}),
        ("dividends", {"id": "help", "entity": "PAYER", "amount": 80}),
    ],
)
@pytest.mark.parametrize(("payer", "paid"), [("life", [0, 10, 30]), ("holding", [5, 15, 35])])
def test_nobody_pays_out_of_capital_that_cannot_be_handed_up(tmp_path, section, rule, payer, paid):
    """Life may hand up what it has above 50, and 30 at most. The holding has 5 of its own."""
    if payer == "holding" and rule.get("in_full"):
        # It also owes what is beyond all its capital of 45, 65 and 205.
        paid = [5 + 35, 15 + 15, 35]
    run = run_group(
        tmp_path,
        worth("holding", 5),
        worth("life", [40, 60, 200]),
        worth("pc", -80),
        participations=[stake("holding", "life")],
        fungibility=[{"entity": "life", "ring_fenced": 50, "transferable": 30}],
        **{section: [{key: payer if value == "PAYER" else value for key, value in rule.items()}]},
    )
    assert [abs(amount) for amount in values(run, f"{payer}.help")] == paid


def test_a_holding_whose_only_means_are_trapped_pays_nothing_and_that_is_pointed_out(tmp_path):
    run = run_group(
        tmp_path,
        worth("holding", 0),
        worth("life", 100),
        worth("pc", -80),
        participations=[stake("holding", name, limited_liability=True) for name in ("life", "pc")],
        transfers=[payment("support", "holding", "pc")],
        fungibility=LOCKED,
    )
    check(run, pc=[-80])
    assert warned(run, "pc needs this on 1 path, and it pays on none") == 1


def test_all_kinds_of_support_share_what_is_transferable(tmp_path):
    run = run_group(
        tmp_path,
        worth("life", 500),
        worth("pc", -100),
        dividends=[{"id": "payout", "entity": "life", "amount": 20}],
        guarantees=[guarantee("life", "pc")],
        fungibility=[{"entity": "life", "transferable": 30}],
    )
    check(run, life=[470], pc=[-90])
    assert run.risk().attrs["non_fungible"] == 470


def test_trapped_capital_is_followed_through_tiers_limited_liability_and_tax(tmp_path):
    """Middle is worth 100 - 30, all of it trapped. That leaves the holding its 10, and no tax on the stake."""
    run = run_group(
        tmp_path,
        taxed("holding", 10),
        worth("middle", -30),
        worth("life", 100),
        worth("pc", -80),
        participations=[stake("holding", "middle", limited_liability=True, tax_base=0), stake("middle", "life")],
        transfers=[payment("support", "holding", "pc")],
        fungibility=LOCKED,
    )
    check(run, pc=[-70])


def test_a_restriction_of_nothing_leaves_a_dividend_as_declared(tmp_path):
    rules = {"dividends": [{"id": "payout", "entity": "life", "amount": 80}], "fungibility": [{"entity": "life"}]}
    check(run_group(tmp_path, worth("life", 50), **rules), life=[-30])


def test_a_guarantor_pays_only_what_the_defaults_of_others_leave_it(tmp_path):
    entities = (worth("holding", 10), worth("re", 30), worth("pc", -80))
    run = run_group(
        tmp_path, *entities, loans=[loan("x", "holding", "re", 100)], guarantees=[guarantee("holding", "pc")]
    )
    check(run, holding=[0], re=[0], pc=[-40])


@pytest.mark.parametrize(("share", "warnings"), [(1.0, 1), (0.2, 0)])
def test_support_from_a_subsidiary_to_its_owner_is_pointed_out(tmp_path, share, warnings):
    run = run_group(
        tmp_path,
        *(worth(name, 100) for name in ("top", "middle", "low")),
        participations=[stake("top", "middle", share), stake("middle", "low")],
        guarantees=[guarantee("low", "top")],
    )
    assert warned(run, "top holds 100% of low") == warned(run, "cannot make good") == warnings


@pytest.mark.parametrize(("shares", "warnings"), [([0.1], 1), ([0.3, 0.3], 0), ([0.6], 0)])
def test_a_small_stake_that_is_consolidated_in_full_is_pointed_out(tmp_path, shares, warnings):
    stakes = [stake(parent, "c", share) for parent, share in zip("ab", shares, strict=False)]
    run = run_group(tmp_path, *(worth(name, 100) for name in "abc"), participations=stakes)
    assert warned(run, "the group holds 10% of c") == len(run.warnings) == warnings


def test_a_tax_liability_that_only_sheltered_a_tax_asset_gives_no_means(tmp_path):
    """The tax asset of 24 on the loss counts only against the liability of 30 on the stake, and so goes with it."""
    holding = entity("holding", entry("bonds", 20, tax_base=100), tax=TAX | {"recoverable": 0})
    run = run_group(
        tmp_path,
        holding,
        worth("life", 100),
        worth("pc", -80),
        participations=[stake("holding", "life", tax_base=0)],
        guarantees=[guarantee("holding", "pc")],
        fungibility=LOCKED,
    )
    check(run, pc=[-60])


def test_a_guarantee_in_full_loses_only_what_is_trapped(tmp_path):
    entities = (worth("holding", 5), worth("life", [0, 0.01, 100]), worth("pc", -80))
    rules = {"participations": [stake("holding", "life")], "guarantees": [guarantee("holding", "pc", in_full=True)]}
    check(run_group(tmp_path, *entities, fungibility=LOCKED, **rules), pc=[0, -0.01, -75])


def test_a_payer_bears_its_share_of_the_write_off_that_its_tax_group_really_has(tmp_path):
    """Pc has 10, and tax assets of 30 beside the holding's 60 on re. The pool counts 45 of them, so pc counts 15."""
    pc = entity("pc", entry("bonds", 10, tax_base=110), tax=TAX)
    run = run_group(
        tmp_path,
        taxed("holding", 0),
        pc,
        worth("re", -200),
        participations=[stake("holding", "re", tax_base=0)],
        tax_groups=[{"id": "pool", "members": ["holding", "pc"], "recoverable": 45}],
        transfers=[payment("support", "pc", "re")],
    )
    assert values(run, "pc.support") == [pytest.approx(25)]


def test_nor_does_one_that_sheltered_the_tax_asset_of_a_subsidiary(tmp_path):
    """As above, but the bonds and their tax asset of 24 stand in a subsidiary within the tax group."""
    run = run_group(
        tmp_path,
        taxed("holding", 0),
        entity("funds", entry("bonds", 20, tax_base=100), tax=TAX),
        worth("life", 100),
        worth("pc", -80),
        participations=[stake("holding", "life", tax_base=0), stake("holding", "funds")],
        tax_groups=[{"id": "pool", "members": ["holding", "funds"], "recoverable": 0}],
        guarantees=[guarantee("holding", "pc")],
        fungibility=LOCKED,
    )
    check(run, pc=[-60])
