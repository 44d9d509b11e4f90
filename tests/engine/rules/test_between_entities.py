"""Each rule between entities, by hand."""

from pathlib import Path

import pytest
from builders import entity, entry, liability, memo, refusal, run_group, values
from rule_builders import check, guarantee, payment, stake, treaty, worth

import collector


def test_reinsurance_is_taxed_in_both_entities(tmp_path):
    pc = entity("pc", liability("claims", [0, 100, 400], tax_base=0), tax={"rate": 0.25})
    re = entity("re", entry("cash", 500, tax_exempt=True), tax={"rate": 0.1})
    run = run_group(tmp_path, pc, re, reinsurance=[treaty(share=0.8, attachment=50, limit=200, premium=12)])
    assert values(run, "pc.xl_recoverable") == values(run, "re.xl_recoverable") == [0, 40, 160]
    check(run, pc=[-9, -54, -189], re=[510.8, 474.8, 366.8])


def test_cedants_share_the_reinsurers_shortfall_pro_rata(tmp_path):
    cedants = (entity("pc", liability("claims", [30, 90, 30])), entity("south", liability("claims", [10, 30, 10])))
    treaties = [treaty(), treaty("qs", "south")]
    run = run_group(tmp_path, *cedants, worth("re", [80, 80, -15]), reinsurance=treaties)
    check(run, pc=[0, -30, -30], south=[0, -10, -10], re=[40, 0, -15], group=[40, -40, -55])
    assert run.capital()["re"][1] == 0
    treaties[0]["default_risk"] = False
    check(
        run_group(tmp_path, *cedants, worth("re", [80, 80, -15]), reinsurance=treaties), pc=[0] * 3, re=[40, -10, -45]
    )


def test_a_default_travels_along_a_retrocession(tmp_path):
    retro = treaty("retro", "re", "last") | {"covers": ["xl_recoverable"], "share": 0.5}
    entities = (entity("pc", liability("claims", 100)), worth("re", 60), worth("last", 20))
    check(run_group(tmp_path, *entities, reinsurance=[retro, treaty()]), pc=[-20], re=[0], last=[0])


def test_a_parent_may_cede_to_its_own_subsidiary(tmp_path):
    entities = (worth("pc", 100, liability("claims", [20, 90])), worth("re", 50))
    run = run_group(tmp_path, *entities, reinsurance=[treaty()], participations=[stake("pc", "re")])
    check(run, pc=[130, 60], re=[30, 0], group=[130, 60])


def test_hybrid_capital_absorbs_losses_before_a_senior_loan(tmp_path):
    loans = [
        {"id": "senior", "lender": "bank", "borrower": "life", "amount": 50},
        {"id": "hybrid", "lender": "holding", "borrower": "life", "amount": 30, "rank": "hybrid", "trigger": 10},
    ]
    run = run_group(tmp_path, worth("life", [100, 85, 55, 30, -5]), worth("bank", 0), worth("holding", 0), loans=loans)
    check(run, holding=[30, 25, 0, 0, 0], bank=[50, 50, 50, 30, 0], life=[20, 10, 5, 0, -5])


def test_a_transfer_has_a_floor_a_limit_and_what_the_payer_keeps(tmp_path):
    """The paths: no need, the need binds, the limit binds, the payer's means bind, and it has none."""
    entities = (worth("holding", [100, 100, 100, 45, 10]), worth("pc", [50, -10, -200, -200, -200]))
    transfer = payment("support", "holding", "pc", floor=5, limit=60, keep=20)
    run = run_group(tmp_path, *entities, transfers=[transfer], participations=[stake("holding", "pc")])
    assert values(run, "pc.support") == [0, 15, 60, 25, 0]
    check(run, pc=[50, 5, -140, -175, -200], holding=[150, 90, -100, -155, -190], group=[150, 90, -100, -155, -190])


def test_each_transfer_sees_the_earlier_ones(tmp_path):
    entities = (worth("holding", 50), worth("a", -40), worth("b", -40))
    transfers = [payment("second", "holding", "b"), payment("first", "holding", "a")]
    check(run_group(tmp_path, *entities, transfers=transfers), holding=[0], a=[-30], b=[0])


def test_support_comes_before_default(tmp_path):
    entities = (entity("pc", liability("claims", 100)), worth("re", 40), worth("holding", 45))
    run = run_group(tmp_path, *entities, reinsurance=[treaty()], transfers=[payment("support", "holding", "re")])
    check(run, pc=[-15], re=[0], holding=[0])


def test_a_management_rule_sees_the_capital_before_it(tmp_path):
    rule = payment("dividend", "pc", "holding", condition="pc.economic_capital > 100", amount="pc.economic_capital / 2")
    run = run_group(tmp_path, worth("pc", [80, 140]), worth("holding", 0), management_rules=[rule])
    check(run, pc=[80, 70], holding=[0, 70])


def test_a_guarantee_is_capped_by_its_limit_and_the_guarantors_means(tmp_path):
    entities = (worth("holding", [100, 100, 100, 20]), worth("pc", [10, -30, -90, -90]))
    check(run_group(tmp_path, *entities, guarantees=[guarantee("holding", "pc", limit=50)]), pc=[10, 0, -40, -70])
    run = run_group(tmp_path, *entities, guarantees=[guarantee("holding", "pc", in_full=True)])
    check(run, pc=[10, 0, 0, 0], holding=[100, 70, 10, -70])


def test_mutual_guarantees_are_solved_on_each_path(tmp_path):
    entities = (worth("a", [50, -20, 10, -5]), worth("b", [-30, 70, -40, -5]))
    run = run_group(tmp_path, *entities, guarantees=[guarantee("a", "b"), guarantee("b", "a")])
    check(run, a=[20, 0, 0, -5], b=[0, 50, -30, -5])


def test_participations_over_tiers_with_minorities_and_limited_liability(tmp_path):
    low = entity("low", entry("old", [70, -100], "netted", business="old"), entry("new", 30, business="new"))
    stakes = [stake("top", "middle", 0.8), stake("middle", "low", 0.5, limited_liability=True)]
    run = run_group(tmp_path, worth("top", 10), worth("middle", 20), low, participations=stakes)
    check(run, low=[100, -70], middle=[70, 20], top=[66, 26], group=[130, -40])
    beside = run.risk().attrs
    assert beside["minority_interest"] == pytest.approx((50 + 14 - 35 + 4) / 2)
    assert beside["limited_liability"] == pytest.approx(35 / 2)
    surplus = run.balance_sheet("top", paths=[1]).attrs["surplus"]
    assert [surplus[business]["after_tax"] for business in ("old", "new", "not_assigned")] == pytest.approx(
        [28, 12, 26]
    )


def test_the_tax_on_a_participation_stays_in_the_group(tmp_path):
    parent = entity("top", entry("cash", 10, tax_exempt=True), tax={"rate": 0.25})
    run = run_group(tmp_path, parent, worth("pc", 100), participations=[stake("top", "pc", tax_base=60)])
    check(run, top=[100], group=[100])
    assert run.balance_sheet().attrs["economic_capital"] == pytest.approx(100)


def test_a_cross_holding_matches_its_closed_form(tmp_path):
    """A = a + s B and B = b + t A give A = (a + s b) / (1 - s t)."""
    a, b, s, t = [100, -40], [50, 80], 0.9, 0.3
    run = run_group(tmp_path, worth("a", a), worth("b", b), participations=[stake("a", "b", s), stake("b", "a", t)])
    check(
        run,
        a=[(x + s * y) / (1 - s * t) for x, y in zip(a, b, strict=True)],
        b=[(y + t * x) / (1 - s * t) for x, y in zip(a, b, strict=True)],
        group=[150, 40],
    )


def test_a_circle_without_a_solution_is_named(tmp_path):
    message = refusal(tmp_path, worth("a", 1), worth("b", 1), participations=[stake("a", "b"), stake("b", "a")])
    assert all(part in message for part in ("does not converge on path 1", '"a" in "b"', '"b" in "a"'))


def test_a_position_is_reconciled_and_eliminated(tmp_path):
    entities = (worth("a", 5, entry("lent", [100, 100.5, 103])), worth("b", 200, liability("owed", 100)))
    position = {"id": "loan", "asset": "a.lent", "liability": "b.owed", "tolerance": 1}
    message = refusal(tmp_path, *entities, positions=[position])
    assert "on 1 path. On path 3, a.lent is 103 and b.owed is 100" in message
    run = run_group(tmp_path, *entities, positions=[position | {"on_mismatch": "warn"}])
    check(run, a=[105, 105.5, 108], b=[100] * 3, group=[205] * 3)
    assert run.rules().attrs["positions"][0]["paths_beyond_tolerance"] == 1
    sheet = run.balance_sheet()
    assert sheet[sheet["category"] != "netted"].groupby("category")["fair_value"].sum().tolist() == pytest.approx(
        [0, 0]
    )


def test_a_position_may_default(tmp_path):
    entities = (entity("a", entry("lent", 100)), worth("b", [120, 70], liability("owed", 100)))
    position = {"id": "loan", "asset": "a.lent", "liability": "b.owed", "default_risk": True}
    check(run_group(tmp_path, *entities, positions=[position]), a=[100, 70], b=[20, 0], group=[120, 70])


def test_a_shared_loss_hits_by_keys_and_policyholders_absorb_up_to_a_buffer(tmp_path):
    loss = {
        "id": "op",
        "amount": "group.event",
        "keys": {"pc": 0.6, "life": 0.4},
        "policyholders": {"life": {"share": 0.9, "buffer": "life.bonus"}},
    }
    run = run_group(
        tmp_path,
        worth("pc", 0),
        worth("life", 0, memo("bonus", [50, 50, 50])),
        tables=[{"id": "t", "file": "t.csv", "key": "path", "data": "path,event\n1,0\n2,100\n3,500\n"}],
        variables=[{"id": "event", "table": "t"}],
        shared_losses=[loss],
    )
    check(run, pc=[0, -60, -300], life=[0, -4, -150])


def test_fungibility(tmp_path):
    entities = (worth("holding", 10), worth("life", [-20, 30, 70, 200]))
    rules = {"fungibility": [{"entity": "life", "ring_fenced": 50, "transferable": 100}]}
    run = run_group(tmp_path, *entities, participations=[stake("holding", "life")], **rules)
    check(run, group=[-10, 40, 80, 210])
    assert run.crucial_paths(worst=4, fungible=True)["capital"].tolist() == [-10, 10, 30, 110]
    assert run.risk().attrs["non_fungible"] == pytest.approx((0 + 30 + 50 + 100) / 4)


def test_ring_fenced_capital_supports_nobody(tmp_path):
    rules = {"fungibility": [{"entity": "life", "ring_fenced": 50}], "transfers": [payment("help", "life", "pc")]}
    check(run_group(tmp_path, worth("life", 70), worth("pc", -100), **rules), life=[50], pc=[-80])


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"participations": [stake("a", "bb")]}, 'no entity "bb". Did you mean "b"?'),
        ({"participations": [stake("a", "c", 0.7), stake("b", "c", 0.7)]}, "add up to 1.4"),
        ({"transfers": [payment("t", "a", "a")]}, "names one entity twice"),
        ({"transfers": [payment("net", "a", "b")]}, 'generates the entry "a.net"'),
        ({"shared_losses": [{"id": "op", "amount": 1, "keys": {"a": 0.5, "b": 0.4}}]}, "sum to 0.9"),
    ],
)
def test_faulty_rules_are_refused(tmp_path, rules, message):
    assert message in refusal(tmp_path, worth("a", 1), worth("b", 1), worth("c", 1), **rules)


def test_a_circle_that_swings_settles(tmp_path):
    """Write-down w = 15 - d, and the subsidiary's default d = max(0, w - 5): so w = 10 and d = 5."""
    loans = [
        {"id": "up", "lender": "b", "borrower": "a", "amount": 20, "rank": "hybrid"},
        {"id": "across", "lender": "c", "borrower": "b", "amount": 30},
    ]
    run = run_group(
        tmp_path, worth("a", 0), worth("b", 15), worth("c", 0), loans=loans, participations=[stake("a", "b")]
    )
    assert values(run, "a.up_default") + values(run, "b.across_default") == pytest.approx([10, 5], abs=1e-13)


def test_the_worked_path_of_the_docs(tmp_path):
    run = collector.run(Path(__file__).parents[3] / "examples" / "worked_path", tmp_path / "run")
    check(run, holding=[70], pc=[50], re=[0], group=[70])
    assert [values(run, key) for key in ("pc.non_linear_tax", "re.support", "pc.stop_loss_default")] == [
        [-18],
        [30],
        [18],
    ]
