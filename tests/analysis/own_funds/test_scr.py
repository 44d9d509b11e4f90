"""The opening balance sheet, the SCR and eligible own funds, by hand.

Most groups have four paths and report the TVaR at 25%, which is the worst path.
"""

import numpy as np
import pandas as pd
import pytest
from builders import cli, entity, entry, liability, memo, refusal, run_group
from rule_builders import guarantee, loan, payment, stake, treaty, worth
from scipy.stats import norm

import collector

WORST = {"reporting": {"measure": "tvar", "level": "25%"}}
DOLLAR = {"fx": {"USD": {"opening": 0.9, "closing": "group.usd"}}, "variables": [{"id": "usd", "value": 0.8}]}


def company(name, opening, loss, more=(), keys=None, **funds):
    """It loses `loss` on the first path, and nothing on the others."""
    closing = [opening - loss, opening, opening, opening]
    return worth(name, closing, *more, own_funds={"opening": opening, **funds}, **(keys or {}))


def figures(run, entity=None, **more):
    return run.scr(entity, **more).attrs


def agrees(found, **expected):
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=1e-7)


def steps(run, entity=None):
    frame = run.scr(entity)
    return dict(zip(frame["key"], frame["amount"], strict=True))


def notes(run, entity=None):
    return " ".join(figures(run, entity)["notes"])


def test_an_expected_loss_raises_the_scr(tmp_path):
    closing = norm.ppf((np.arange(20_001) + 0.5) / 20_001, 900, 200).tolist()
    run = run_group(tmp_path, worth("pc", closing, own_funds={"opening": 1000}))
    found = cli("scr", tmp_path / "run", "--json").json
    assert found["scr"] == pytest.approx(615.17, abs=0.4) and found["ratio"] == pytest.approx(1.6256, abs=0.001)
    agrees(found, opening=1000, expected_result=-100, eligible=1000, eligible_mcr=None)
    assert found["bridge"][0]["amount"] == pytest.approx(515.17, abs=0.4)
    assert run.risk().attrs["solvency_ratio"] == pytest.approx(1.747, abs=0.002)
    # The quantile's standard error is sqrt(p (1 - p) / n) / the density there.
    error = (0.005 * 0.995 / 20_001) ** 0.5 / norm.pdf(norm.ppf(0.005)) * 200
    assert found["scr_high"] - found["scr_low"] == pytest.approx(2 * 1.96 * error, rel=0.1)
    assert (found["ratio_low"], found["ratio_high"]) == pytest.approx((1e3 / found["scr_high"], 1e3 / found["scr_low"]))


def test_the_closing_value_is_discounted(tmp_path):
    run = run_group(tmp_path, company("pc", 1000, 400), reporting=WORST["reporting"] | {"discount_factor": 0.9})
    found = figures(run)
    agrees(found, scr=1000 - 0.9 * 600, expected_result=-100)
    assert [row["amount"] for row in found["bridge"]] == pytest.approx([300, 100, 60])
    assert "measures the SCR by VaR at 0.5%" in notes(run)


def test_published_filings_through_the_command(tmp_path, shared_data):
    for row in pd.read_csv(shared_data / "filings" / "sfcr_own_funds.csv").itertuples():
        funds = {"restricted_tier1": row.tier1_restricted, "tier2": row.tier2_basic, "ancillary": row.tier2_ancillary}
        filed = company(
            "pc", row.tier1_unrestricted + row.tier3, row.scr, deferred_tax_asset=row.tier3, mcr=row.mcr, **funds
        )
        run_group(tmp_path, filed, **WORST)
        for found in (cli("scr", tmp_path / "run", "--json", *more).json for more in ((), ("--entity", "pc"))):
            assert (found["eligible"], found["eligible_mcr"]) == pytest.approx(
                (row.eligible_scr, row.eligible_mcr), abs=1
            )
            assert found["ratio"] == pytest.approx(float(row.ratio_scr.strip("%")) / 100, abs=0.005)


def test_tiers_deductions_and_the_corridor(tmp_path):
    tiers = {"restricted_tier1": 150, "tier2": 100, "deferred_tax_asset": 120, "linear_mcr": 500}
    run = run_group(
        tmp_path, company("pc", 580, 600, foreseeable_dividends=30, own_shares=20, ring_fenced=10, **tiers), **WORST
    )
    for scope in (None, "pc"):
        agrees(figures(run, scope), scr=600, eligible=740, mcr=270, eligible_mcr=554, ratio=740 / 600)
        less = {"foreseeable_dividends": -30, "own_shares": -20, "ring_fenced": -10, "tier_limits": -30}
        assert steps(run, scope) == pytest.approx({"opening": 580, "subordinated": 250} | less)


TAXED = (
    entry("bonds", [900, 1000, 1000, 1000], opening=1000, tax_base=800),
    liability("reserves", 700, opening=700, tax_base=100),
    entry("premium", 50, business="new", tax_base=0),
)


@pytest.mark.parametrize(
    ("tax", "opening"), [({}, 300 + 100), ({"recoverable": 40}, 340), ({"recoverable": "0.04 * bonds"}, 340)]
)
def test_entries_open_after_tax_and_its_limit(tmp_path, tax, opening):
    run = run_group(tmp_path, entity("pc", *TAXED, tax={"rate": 0.25, **tax}), **WORST)
    agrees(figures(run), opening=opening)
    assert f"net deferred tax asset of {opening - 300}, but deferred_tax_asset is 0" in notes(run)


def test_a_tax_group_pools_the_opening_tax(tmp_path):
    limited = {"rate": 0.25, "recoverable": 0}
    other = entity("re", entry("bonds", 500, opening=500, tax_base=260), tax=limited)
    run = run_group(
        tmp_path, entity("pc", *TAXED, tax=limited), other, tax_groups=[{"id": "t", "members": ["pc", "re"]}], **WORST
    )
    agrees(figures(run, "pc"), opening=300 + 60)
    agrees(figures(run), opening=800)


def test_a_stated_figure_counts_and_is_held_against_the_entries(tmp_path):
    run = run_group(tmp_path, entity("pc", *TAXED, tax={"rate": 0.25}, own_funds={"opening": 380}), **WORST)
    agrees(figures(run), opening=380)
    assert "opening is 380, but its entries' opening values add up to 400" in notes(run)


def test_what_is_missing_is_named(tmp_path):
    partly = entity("re", entry("bonds", 10, opening=10), liability("claims", 5))
    run = run_group(
        tmp_path, company("pc", 100, 40), partly, company("top", 5, 0), participations=[stake("top", "re")], **WORST
    )
    agrees(figures(run, "pc"), scr=40)
    for scope, named in (((), "re (claims)."), (("--entity", "top"), "re.")):
        refused = cli("scr", tmp_path / "run", *scope)
        assert refused.code and f"Opening values are missing for {named}" in refused.err
    shown = " ".join(cli("summary", tmp_path / "run").out.split())
    assert "Economic coverage is not the Solvency II ratio" in shown and "re (claims)" in shown
    assert run.summary()["scr"].isna().tolist() == [False, True, True, True]


def test_stakes_loans_and_currencies_open_as_the_group_file_posts_them(tmp_path):
    top = entity("top", entry("cash", 100, opening=100, tax_exempt=True), tax={"rate": 0.2})
    us = company("us", 200_000, 50_000, keys={"currency": "USD", "unit": 0.001})
    rules = {
        "participations": [stake("top", "us", 0.8, tax_base=50)],
        "loans": [loan("l", "top", "us", 40, currency="USD")],
    }
    run = run_group(tmp_path, top, us, **rules, **DOLLAR, **WORST)
    held, closing = 0.8 * 0.9 * 160, 0.8 * 0.8 * 110
    agrees(figures(run, "us", local=True), opening=160_000, scr=50_000)
    agrees(figures(run, "us"), opening=144, scr=144 - 88)
    agrees(figures(run, "top"), opening=136 + held - 0.2 * (held - 50), scr=4 + 0.8 * (held - closing))
    agrees(figures(run), opening=280 - 0.2 * (held - 50), scr=60 - 0.2 * (held - closing))
    assert "risk of translation" in notes(run, "us")


def test_cross_holdings_open_at_their_solution(tmp_path):
    stakes = [stake("a", "b", 0.8), stake("b", "a", 0.1)]
    run = run_group(tmp_path, company("a", 100, 10), company("b", 50, 10), participations=stakes, **WORST)
    agrees(figures(run, "a"), opening=140 / 0.92, scr=18 / 0.92)
    agrees(figures(run), opening=150, scr=20)


@pytest.mark.parametrize(
    ("terms", "business", "opens"),
    [({}, "new", 0), ({}, "old", 150), ({"premium": 140}, "old", 10), ({"premium": 140, "opening": 7}, "old", 7)],
)
def test_a_treaty_opens_with_its_covers(tmp_path, terms, business, opens):
    claims = liability(
        "claims", [500, 300, 300, 300], business=business, **({"opening": 300} if business == "old" else {})
    )
    pc = entity("pc", entry("cash", 1000, opening=1000), claims)
    run = run_group(tmp_path, pc, company("re", 400, 0), reinsurance=[treaty(share=0.5, **terms)], **WORST)
    agrees(figures(run, "re"), opening=400 - opens, scr=250 - terms.get("premium", 0) - opens)
    agrees(figures(run), opening=1100 if business == "old" else 1400)
    assert ("takes its premium as owed" in notes(run)) == (opens == 10)


def test_a_position_is_eliminated_at_the_opening_too(tmp_path):
    a = entity("a", entry("claim", 100, opening=103), entry("cash", [0, 50, 50, 50], opening=50))
    b = entity("b", liability("debt", 100, opening=100), entry("cash", 200, opening=200))
    run = run_group(tmp_path, a, b, positions=[{"id": "p", "asset": "a.claim", "liability": "b.debt"}], **WORST)
    agrees(figures(run), opening=250, scr=50)
    assert {row["key"]: row["scr"] for row in figures(run)["by_entity"]} == pytest.approx(
        {"a": 53, "b": 0, "group": -3}
    )


def test_a_deficit_counts_in_full(tmp_path):
    stakes = [stake("top", "sub", 0.6, limited_liability=True)]
    run = run_group(tmp_path, company("top", 500, 0), company("sub", -40, 100), participations=stakes, **WORST)
    agrees(figures(run), opening=460, eligible=460, scr=100)
    agrees(figures(run, "top"), opening=500, scr=0, ratio=None)


def test_a_dividend_leaves_the_ratio_alone(tmp_path):
    dividends = [{"id": "d", "entity": "pc", "amount": "pc.economic_capital - 120"}]
    closing = [100, 200, 200, 300]
    run = run_group(tmp_path, worth("pc", closing, own_funds={"opening": 200}), dividends=dividends, **WORST)
    agrees(figures(run), scr=100, ratio=2, expected_result=0)
    assert run.verify().ok
    bare = run_group(tmp_path, worth("pc", closing), dividends=dividends, **WORST)
    for frame in (bare.summary(), bare.risk()):
        said = " ".join(frame.attrs["notes"])
        assert "No opening own funds are given" in said and "paying it can raise economic coverage" in said


def test_capital_items_keep_their_opening_value_and_its_tax(tmp_path):
    entries = (
        entry("bonds", [600, 1000, 1000, 1000], opening=1000, tax_base=1000),
        liability("hybrid", [20, 100, 100, 100], opening=100, tax_base=100),
        entry("raised", 70, tax_exempt=True),
    )
    funds = {"tier2": 100, "capital_items": ["hybrid", "raised"]}
    run = run_group(tmp_path, entity("pc", *entries, tax={"rate": 0.25, "recoverable": 90}, own_funds=funds), **WORST)
    agrees(figures(run), opening=900, scr=400 - 90, eligible=1000)
    assert run.capital()["pc"][0] == pytest.approx(650 + 80)
    assert sum(row["scr"] for row in figures(run)["by_risk_type"]) == pytest.approx(310)


def test_a_hybrid_loan_is_own_funds_of_the_borrower_only(tmp_path):
    rules = {
        "participations": [stake("top", "sub")],
        "loans": [loan("h", "top", "sub", 100, rank="hybrid", tier="tier2")],
    }
    run = run_group(tmp_path, company("top", 500, 0), company("sub", 300, 260), **rules, **WORST)
    assert run.capital()["sub"][0] == 0
    agrees(figures(run, "sub"), opening=200, scr=260, eligible=300)
    agrees(figures(run), opening=800, scr=260, eligible=800)


def test_support_that_lowers_an_scr_is_named(tmp_path):
    transfers = [payment("aid", "top", "sub", floor=50)]
    run = run_group(tmp_path, company("top", 500, 0), company("sub", 100, 80), transfers=transfers, **WORST)
    agrees(figures(run, "sub"), scr=50)
    assert "about 30 lower for what the entity receives" in notes(run, "sub")


def test_what_is_not_available_and_the_minority(tmp_path):
    sub = company("sub", 500, 240, deferred_tax_asset=30, not_available=250, mcr=100)
    top = company("top", 1000, 160, mcr=50, foreseeable_dividends=10)
    run = run_group(tmp_path, top, sub, participations=[stake("top", "sub", 0.75)], **WORST)
    assert steps(run) == pytest.approx(
        {"opening": 1500, "foreseeable_dividends": -10, "not_available": -40, "minority": -55}
    )
    agrees(figures(run), scr=400, eligible=1395, mcr=125, eligible_mcr=1395 - 30 * 240 / 280)


def test_trapped_capital_and_a_subsidiarys_dividend(tmp_path):
    sub = company("sub", 500, 100, foreseeable_dividends=40)
    rules = {"participations": [stake("top", "sub", 0.75)], "fungibility": [{"entity": "sub", "transferable": 200}]}
    run = run_group(tmp_path, company("top", 1000, 0), sub, **rules, **WORST)
    minority = 0.25 * (460 - 100 - 200)
    assert steps(run) == pytest.approx(
        {"opening": 1500, "foreseeable_dividends": -10, "not_available": -200, "minority": -minority}
    )


def test_contributions_pro_rata_and_through_two_tiers(tmp_path):
    low = worth("low", [200, 140, 200, 200], own_funds={"opening": 200})
    stakes = [stake("top", "mid", 0.8), stake("mid", "low", 0.5)]
    reporting = WORST["reporting"] | {"contribution": "pro_rata"}
    run = run_group(
        tmp_path, company("top", 500, 20), company("mid", 300, 100), low, participations=stakes, reporting=reporting
    )
    # The entities' own SCRs are 100, 100 and 60, and the group's is 120.
    mid, below = 120 * 100 / 260, 120 * 60 / 260
    assert steps(run)["minority"] == pytest.approx(-0.5 * (200 - below) - 0.2 * (400 - mid - 0.5 * below))


def test_the_floor(tmp_path):
    entities = company("top", 900, 50, mcr=80), company("mid", 300, 0, mcr=50), company("low", 100, 10, mcr=100)
    run = run_group(tmp_path, *entities, participations=[stake("top", "mid", 0.8), stake("mid", "low", 0.5)], **WORST)
    found = figures(run)
    agrees(found, scr=80 + 40 + 40, mcr=160)
    for table in ("by_entity", "by_risk_type"):
        assert found[table][-1]["scr"] == pytest.approx(100) and sum(r["scr"] for r in found[table]) == pytest.approx(
            160
        )


@pytest.mark.parametrize(
    ("method", "funds", "eligible", "scr"),
    [
        ("other_financial_sector", 400, 800 + 50 + 240, 100 + 150),
        ("not_controlled", 400, 800 + 240 + 125, 100 + 150),
        ("deduction_aggregation", 400, 800 + 50 + 240, 100 + 150),
        ("deduction_aggregation", 200, 800 + 50 + 120 - 0.4 * 50, 100 + 150),
    ],
)
def test_an_undertaking_outside_the_run(tmp_path, method, funds, eligible, scr):
    entries = entry("cash", [700, 800, 800, 800], opening=800), entry("bank", [90, 10, 200, 200], opening=200)
    related = [{"id": "b", "method": method, "entry": "top.bank", "share": 0.6, "own_funds": funds, "scr": 250}]
    run = run_group(tmp_path, entity("top", *entries, own_funds={"tier2": 300}), related_undertakings=related, **WORST)
    agrees(figures(run), opening=1000, eligible=eligible, scr=scr)
    agrees(figures(run, "top"), scr=210)


def test_an_entity_by_deduction_and_aggregation(tmp_path):
    us = worth("us", [300, 100, 300, 300], own_funds={"opening": 300}, currency="USD")
    rules = {
        "participations": [stake("top", "us", 0.8), stake("us", "low")],
        "loans": [loan("l", "top", "us", 50, currency="USD")],
        "related_undertakings": [{"id": "da", "method": "deduction_aggregation", "entity": "us"}],
    }
    low = company("low", 60, 0, keys={"currency": "USD"})
    run = run_group(tmp_path, company("top", 1000, 100), us, low, **rules, **DOLLAR, **WORST)
    # The loan is now external, and loses 5 with the dollar.
    agrees(figures(run), opening=1000 + 0.9 * 360, eligible=1045 + 0.8 * 0.9 * 310, scr=105 + 0.8 * 0.9 * 200)
    assert {row["key"]: row["scr"] for row in figures(run)["by_entity"]} == pytest.approx({"top": 105, "da": 144})


def apart(entity, method="deduction_aggregation"):
    return {"related_undertakings": [{"id": "apart", "method": method, "entity": entity}]}


def test_no_risk_of_a_related_undertaking_stays_in_the_model(tmp_path):
    top = entity("top", entry("cash", [800, 1e3, 1e3, 1e3], opening=1e3, tax_exempt=True), tax={"rate": 0.3})
    claim, debt = entry("claim", 200, opening=200), liability("debt", "mid.claim", opening=200 / 0.9)
    entities = top, entity("mid", claim), company("us", 500, 300, [debt], {"currency": "USD"})
    rules = {"participations": [stake("top", "mid", tax_base=0), stake("mid", "us")], **apart("us"), **DOLLAR}
    run = run_group(
        tmp_path, *entities, positions=[{"id": "p", "asset": "mid.claim", "liability": "us.debt"}], **rules, **WORST
    )
    assert sum(row["scr"] for row in figures(run)["by_entity"] if row["key"] != "apart") == pytest.approx(200)


def test_a_book_value_has_no_translation_risk(tmp_path):
    us = entity("us", entry("bank", [90, 500, 500, 500], opening=500), currency="USD")
    related = [{"id": "b", "method": "not_controlled", "entry": "us.bank", "share": 0.3, "own_funds": 100, "scr": 50}]
    run = run_group(tmp_path, company("top", 1000, 200), us, related_undertakings=related, **DOLLAR, **WORST)
    agrees(figures(run), scr=215, eligible=1030)


@pytest.mark.parametrize(
    ("method", "eligible"), [("deduction_aggregation", 1250), ("not_controlled", 1500), (None, 1250)]
)
def test_restrictions_and_dividends_hold_under_every_method(tmp_path, method, eligible):
    sub = company("sub", 500, 200, not_available=450, ancillary=100, foreseeable_dividends=30)
    rules = apart("sub", method) if method else {}
    run = run_group(tmp_path, company("top", 1000, 0), sub, participations=[stake("top", "sub")], **rules, **WORST)
    agrees(figures(run), scr=200, eligible=eligible)


def test_a_foreign_hybrid_is_not_revalued(tmp_path):
    loans = [loan("h", "top", "sub", 100, rank="hybrid", tier="tier2", currency="USD")]
    run = run_group(tmp_path, company("top", 500, 0), company("sub", 400, 100), loans=loans, **DOLLAR, **WORST)
    agrees(figures(run, "sub"), opening=310, scr=100, eligible=360)


def test_one_figure_opens_like_its_entries_under_a_tax_limit(tmp_path):
    rules, tax = {"participations": [stake("top", "sub", tax_base=0)]}, {"rate": 0.25, "recoverable": 0}
    for stated, funds in (({"opening": 700}, {}), ({}, {"own_funds": {"opening": -700}})):
        top = entity("top", liability("reserves", 700, tax_base=100, **stated), tax=tax, **funds)
        run = run_group(tmp_path, top, company("sub", 1500, 200), **rules, **WORST)
        agrees(figures(run), opening=800 + 150 - 375, scr=150)
    assert "Give each entry an opening" in notes(run)


@pytest.mark.parametrize(
    ("entries", "funds", "said"),
    [
        ([], {"opening": 1_000_000}, "is more than the unexpected loss"),
        ([entry("raised", 200, opening=0)], {}, "offsets more than half"),
        ([liability("debt", 15, opening=-15)], {}, "opening of debt has another sign or unit"),
        ([entry("cash", 15, opening=0.015)], {}, "opening of cash has another sign or unit"),
        ([entry("premium", 15, opening=15, business="new")], {}, "new business arises in the year"),
        ([], {"capital_items": ["bonds"]}, "that asset's risk is not in the SCR"),
        ([], {"tier2": 100}, "Submit it as a liability too"),
        ([liability("dividend", 50)], {"capital_items": ["dividend"]}, "no foreseeable_dividends come off"),
    ],
)
def test_slips_in_opening_values_warn(tmp_path, entries, funds, said):
    bonds = entry("bonds", [700, 1100, 1100, 1100], opening=1000)
    assert said in notes(run_group(tmp_path, entity("pc", bonds, *entries, own_funds=funds), **WORST))


@pytest.mark.parametrize(
    ("funds", "related", "message"),
    [
        ({"capital_items": ["nett"]}, {}, 'Did you mean "net"?'),
        ({"capital_items": ["note"]}, {}, "not on the balance sheet"),
        ({}, {"entity": "pc"}, 'no entity above "pc" holds a share'),
        ({}, {"entry": "pc.nett", "share": 1, "own_funds": 1, "scr": 1}, 'there is no entry "pc.nett"'),
        ({}, {"entry": "pc.net", "share": 1, "own_funds": 1, "scr": 1}, "not an asset with an opening value"),
    ],
)
def test_slips_are_refused(tmp_path, funds, related, message):
    rules = [{"id": "r", "method": "not_controlled", **related}] if related else []
    assert message in refusal(tmp_path, company("pc", 1, 0, [memo("note", 1)], **funds), related_undertakings=rules)


def test_the_scr_is_that_of_the_first_period(tmp_path):
    pc = entity("pc", entry("cash", 100, opening=100), liability("claims", 10, flow=True))
    run = run_group(tmp_path, pc, periods=2, dividends=[{"id": "d", "entity": "pc", "amount": 5}])
    agrees(figures(run), scr=10)
    assert "first period only" in " ".join(run.in_period(2).summary().attrs["notes"])
    assert run.verify().ok


@pytest.mark.parametrize("seed", range(6))
def test_taking_capital_out_never_raises_a_ratio(tmp_path, seed):
    random = np.random.default_rng(seed)
    results, share = random.normal(10, 120, (2, 40)), random.uniform(0.55, 0.95)
    tiers = [
        dict(zip(("tier2", "restricted_tier1", "deferred_tax_asset"), row.tolist(), strict=True))
        for row in random.uniform(0, 150, (2, 3))
    ]
    rules = {
        "participations": [stake("top", "sub", share, limited_liability=True)],
        "guarantees": [guarantee("top", "sub", limit=50)] * (seed % 2),
        "reporting": {"measure": "tvar", "level": "10%", "discount_factor": 0.98},
    }

    def ratios(name="", paid=0.0, foreseen=0.0, **more):
        entities = []
        for id, result, stated in zip(("top", "sub"), results, tiers, strict=True):
            opening = 450.0 - paid * (id == name)
            funds = {"opening": opening, "foreseeable_dividends": foreseen * (id == name), **stated}
            entities.append(worth(id, (opening + result).tolist(), own_funds=funds))
        return run_group(tmp_path, *entities, **rules, **more).summary().set_index("entity")["ratio"]

    before, amount = ratios(), random.uniform(1, 200)
    for name in ("top", "sub"):
        sweep = [{"id": "d", "entity": name, "amount": f"max({name}.economic_capital - {amount}, 0)"}]
        assert ratios(dividends=sweep).tolist() == pytest.approx(before.tolist())
        for after in (ratios(name, paid=amount), ratios(name, foreseen=amount)):
            assert (after <= before + 1e-12).all() and after[name] < before[name]


def test_the_example_leads_with_an_scr_that_adds_up(example):
    run = collector.open_run(example / "run")
    found = figures(run)
    assert not [note for note in found["notes"] if note.startswith("Warning")]
    for table, key in (("by_entity", "scr"), ("by_risk_type", "scr"), ("bridge", "amount")):
        assert sum(row[key] for row in found[table]) == pytest.approx(found["scr"])
    assert {"subordinated", "minority", "not_available", "foreseeable_dividends"} <= steps(run).keys()
    assert run.summary()["ratio"].iloc[-1] == pytest.approx(found["ratio"])
