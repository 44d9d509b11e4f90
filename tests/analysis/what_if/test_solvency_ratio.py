"""Stresses and comparisons by the solvency ratio. Most groups have four paths, and report the worst."""

import pytest
from builders import cli, entity, entry, liability, run_group, write_entity
from rule_builders import loan, stake, worth

WORST = {"reporting": {"measure": "tvar", "level": "25%"}}
FIGURES = ("eligible", "scr", "ratio")
NOTHING = {"entries": [{"id": "*.net", "scale": 1.0}]}


def company(name, opening, loss, *more, keys=None, **funds):
    """It loses `loss` on the first path, and nothing on the others."""
    closing = [opening - loss, opening, opening, opening]
    return worth(name, closing, *more, own_funds={"opening": opening, **funds}, **(keys or {}))


def figures(found, suffix=""):
    return pytest.approx([found[key + suffix] for key in FIGURES], rel=1e-9, abs=1e-9)


def normal(mean, sd):
    return {"family": "normal", "mean": mean, "sd": sd}


def varied_group(folder, sd=60, opening=400.0, share=0.7, **more):
    """It has a minority, a dividend, a foreign entity, a hybrid and tax."""
    taxed = entity(
        "pc",
        entry("net", normal(420, sd), "netted", tax_base=380.0),
        liability("paid", "0.05 * max(net, 0)", tax_exempt=True),
        tax={"rate": 0.25, "recoverable": 5.0},
        own_funds={"opening": opening, "capital_items": ["paid"], "foreseeable_dividends": 20.0, "tier2": 30.0},
    )
    entities = [
        worth("top", normal(1000, 80), own_funds={"opening": 990.0, "tier2": 300.0}),
        taxed,
        worth("us", normal(300, 50), currency="USD", own_funds={"opening": 280.0, "not_available": 150.0}),
    ]
    settings = {
        "paths": 4000,
        "participations": [stake("top", "pc", share), stake("top", "us")],
        "variables": [{"id": "usd", "distribution": normal(0.9, 0.05)}],
        "fx": {"USD": {"opening": 0.9, "closing": "group.usd"}},
        "loans": [loan("hybrid", "top", "pc", 50.0, rank="hybrid", tier="tier2")],
        "dividends": [{"id": "payout", "entity": "us", "amount": 25.0}],
        "reporting": {"discount_factor": 0.98},
    }
    return run_group(folder, *entities, **settings | more)


def test_a_stress_gives_what_a_run_of_the_changed_files_gives(tmp_path, stress_file):
    run, wider = varied_group(tmp_path / "a"), varied_group(tmp_path / "b", sd=90)
    assert run.scr().set_index("key")["amount"][["minority", "not_available"]].lt(0).all()
    moved = {"entries": [{"id": "pc.net", "scale": 1.5, "shift": -210.0}]}
    edited = {"entries": [{"id": "pc.net", "set": {"distribution": normal(420, 90)}}]}
    paid_out = {"entries": [{"id": "pc.paid", "shift": 40.0}]}
    found = run.stress(stress_file(NOTHING, paid_out, moved, edited))
    assert found.attrs["base_ratio"] == run.scr().attrs["ratio"]
    for row in found.attrs["entities"]:
        expected = run if row["stress"] in ("s1", "s2") else wider
        assert figures(row) == [expected.scr(row["entity"]).attrs[key] for key in FIGURES], row


def test_a_stress_of_the_horizon_leaves_the_opening_sheet(tmp_path, stress_file):
    """The loan states no opening, so it opens at the mean of `size`: in the unchanged run."""
    entities = company("a", 1000, 400), company("b", 500, 100, entry("size", 100.0, "memo"))
    run = run_group(tmp_path, *entities, loans=[loan("l", "a", "b", "b.size")], **WORST)
    lower, larger = {"id": "b.net", "shift": -50.0}, {"id": "b.size", "set": {"value": 130.0}}
    found = run.stress(stress_file({"entries": [lower]}, {"entries": [larger]}), "b")
    assert [figures(row) for _, row in found.iterrows()] == [[400, 150, 400 / 150], [400, 130, 400 / 130]]
    assert "leaves the opening balance sheet as it is" in found.attrs["notes"][0]


def test_cases_are_ranked_by_the_ratio(tmp_path, stress_file):
    run_group(tmp_path, company("a", 1000, 400), **WORST)
    file = stress_file(NOTHING | {"name": "Mild"}, {"name": "Severe", "entries": [{"id": "a.net", "shift": -100.0}]})
    text = cli("stress", tmp_path / "run", file).out
    assert text.index("Severe") < text.index("Mild") and "200.00%" in text and "required capital" not in text.lower()


@pytest.mark.parametrize("itemised", [False, True])
def test_a_sale_swaps_the_opening_value_for_the_proceeds(tmp_path, stress_file, itemised):
    top = entity("top", entry("net", [900, 1000, 1000, 1000], "netted", opening=1000.0))
    sold = company("sold", 500, 200, tier2=40.0, mcr=400.0)
    more = {"participations": [stake("top", "sold", 0.8)], "loans": [loan("l", "top", "sold", 30.0)]}
    run = run_group(tmp_path, top if itemised else company("top", 1000, 100), sold, **more, **WORST)
    found = run.stress(stress_file({"sell": [{"entity": "sold", "proceeds": 350.0}]}))
    assert figures(found.iloc[0]) == [1380, 100, 13.8]
    rows = {row["entity"]: row for row in found.attrs["entities"]}
    assert figures(rows["top"]) == [1380, 100, 13.8] and rows["sold"]["scr"] is None


def test_a_position_with_a_sold_entity_is_no_longer_eliminated(tmp_path, stress_file):
    top = company("top", 1103, 100, entry("claim", 0, opening=103.0))
    sold = company("sold", 500, 0, liability("debt", 0, opening=100.0))
    more = {
        "participations": [stake("top", "sold")],
        "positions": [{"id": "p", "asset": "top.claim", "liability": "sold.debt"}],
    }
    found = run_group(tmp_path, top, sold, **more, **WORST).stress(
        stress_file({"sell": [{"entity": "sold", "proceeds": 350.0}]})
    )
    assert figures(found.iloc[0]) == [1453, 100, 14.53]


def test_a_sale_gives_what_the_smaller_group_gives(tmp_path, stress_file):
    """The minority that stays needs the Euler contributions after the sale."""
    stakes = [stake("top", "part", 0.6), stake("top", "bank")]
    related = [{"id": "bank", "method": "other_financial_sector", "entity": "bank"}]
    entities = company("top", 1000, 100), company("part", 500, 200), company("bank", 300, 50)
    run = run_group(tmp_path, *entities, participations=stakes, related_undertakings=related, **WORST)
    found = run.stress(stress_file({"sell": [{"entity": "bank", "proceeds": 280.0}]}))
    eligible = 1000 + 280 + 500 - 0.4 * (500 - 200)
    assert figures(found.iloc[0]) == [eligible, 300, eligible / 300]


def test_a_purchase_pays_its_price_from_own_funds(tmp_path, stress_file):
    run = run_group(tmp_path, company("top", 1000, 100), **WORST)
    write_entity(tmp_path / "new", company("new", 500, 200))
    write_entity(tmp_path / "bare", worth("bare", 500.0))
    cases = ({"buy": [{"file": name, "buyer": "top", "price": 450.0, "share": 0.8}]} for name in ("new", "bare"))
    found = run.stress(stress_file(*cases))
    eligible = 1000 - 450 + 500 - 0.2 * (500 - 200)
    assert figures(found.iloc[0]) == [eligible, 300, eligible / 300]
    assert found["ratio"].isna().tolist() == [False, True]
    assert "s2: no solvency ratio. Opening values are missing for bare" in " ".join(found.attrs["notes"])


def test_cases_without_a_sound_opening_sheet_have_no_ratio(tmp_path, stress_file):
    more = {
        "participations": [stake("top", "sub")],
        "loans": [loan("h", "sub", "top", 30.0, rank="hybrid", tier="tier2")],
    }
    run = run_group(tmp_path, company("top", 1000, 100), company("sub", 500, 200), **more, **WORST)
    added = {"entries": [{"id": "top.gift", "add": {"category": "asset", "value": 50.0, "opening": 50.0}}]}
    found = run.stress(stress_file(added, {"sell": [{"entity": "sub", "proceeds": 500.0}]}))
    notes = " ".join(found.attrs["notes"])
    assert found["ratio"].isna().all() and "opening value of top.gift" in notes and 'the hybrid "h"' in notes
    assert cli("stress", tmp_path / "run", tmp_path / "stress.toml", "--html", tmp_path / "page.html").code == 0


def test_without_openings_a_stress_shows_economic_coverage(tmp_path, stress_file):
    run_group(tmp_path, worth("a", [600, 1000, 1000, 1000]), **WORST)
    text = cli("stress", tmp_path / "run", stress_file(NOTHING)).out
    assert "Economic coverage before" in text and "No opening own funds" in text and "Solvency ratio" not in text


def test_the_walk_puts_each_change_in_its_step(tmp_path):
    first = run_group(tmp_path / "1", company("a", 1000, 100), company("b", 500, 200), **WORST)
    bank = entry("bank", 40.0, opening=40.0)
    related = {"id": "bank", "method": "other_financial_sector", "entry": "b.bank", "share": 1.0}
    second = run_group(
        tmp_path / "2",
        company("a", 1000, 100, tier2=60.0),
        worth("b", [300, 500, 500, 500], bank, own_funds={"opening": 560.0}),
        related_undertakings=[related | {"own_funds": 30.0, "scr": 10.0}],
        reporting={"measure": "tvar", "level": "50%"},
    )
    walk = first.compare(second)
    assert walk["key"].tolist() == ["entity.a", "entity.b", "rules", "reporting"]
    assert walk["eligible_change"].tolist() == pytest.approx([60, 60, -10, 0])
    assert walk["scr_change"].tolist() == pytest.approx([0, 20, 10, -150])
    assert figures(walk.attrs["start"]) == [1500, 300, 5] and figures(walk.attrs["end"]) == [1610, 180, 1610 / 180]


def test_the_walk_ends_at_both_runs_without_a_remainder(tmp_path):
    first = varied_group(tmp_path / "1")
    second = varied_group(tmp_path / "2", sd=90, opening=380.0, share=0.6, seed=2, unit=1000)
    for name in ("group", "us"):
        walk = first.compare(second, name)
        assert walk["key"].tolist() == ["sampling", "entity.pc", "rules"]
        assert walk.attrs["start"]["scr"] == pytest.approx(first.scr(name).attrs["scr"] / 1000)
        for key in FIGURES:
            assert walk.attrs["start"][key] + walk[f"{key}_change"].sum() == pytest.approx(second.scr(name).attrs[key])


def test_with_one_scr_the_walk_is_in_economic_coverage(tmp_path):
    first = run_group(tmp_path / "1", worth("a", [600, 1000, 1000, 1000]), **WORST)
    walk = first.compare(run_group(tmp_path / "2", company("a", 1000, 500), **WORST))
    assert walk["ratio"].isna().all() and walk["solvency_ratio"].tolist() == pytest.approx([875 / 375])
    assert "Only the second run has an SCR" in walk.attrs["notes"][-1]


def test_only_the_first_period_has_a_ratio(tmp_path, stress_file):
    growing = worth("a", normal(1000, 100), own_funds={"opening": 1000.0})
    run = run_group(tmp_path, growing, paths=1000, periods=2)
    assert figures(run.stress(stress_file(NOTHING)).iloc[0]) == [run.scr().attrs[key] for key in FIGURES]
    later = run.in_period(2).stress(stress_file(NOTHING))
    assert later["ratio"].isna().all() and "first period only" in later.attrs["notes"][0]
