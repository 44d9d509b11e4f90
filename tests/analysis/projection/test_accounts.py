import math
import tomllib

import numpy as np
import pytest
import tomli_w
from pytest import approx

import collector
from collector import InputError

BASES = ["economic", "gaap", "statutory"]
CASH = [{"id": "cash", "returns": "cash", "share": 1}]


def by_year(projection, basis="economic"):
    frame = projection.paths(basis)
    return {key: frame[key].to_numpy().reshape(frame.year.max() + 1, -1) for key in frame}


def line(**keys):
    return {"id": "motor", "premiums": [100], "expense_ratio": 0, "loss_ratio": {"mean": 0.7}, "pattern": [1]} | keys


def test_one_year_by_hand(publish, opened):
    publish(0.04, bonds=[[0.10]], rate=[[0.03]])
    motor = line(
        premiums=[400],
        expense_ratio=0.25,
        deferred_ratio=0.1,
        unearned_premiums=50,
        unearned_share=0.25,
        collection=[0.9, 0.1],
        loss_ratio={"mean": 0.6, "start": 0.8, "persistence": 0.5},
        shocks={"frequency": 0.5, "size": 0.1},
        pattern=[0.4, 0.6],
        quota_share={"share": 0.2, "commission": 0.3},
        reserves={"best_estimate": 500, "pattern": [0.5, 0.3, 0.2]},
    )
    assets = [{"id": "bonds", "returns": "bonds", "duration": 5, "share": 1, "unrealised_gains": 10}]
    company = {"years": 1, "investments": 1000, "receivables": 30, "tax": {"rate": 0.2, "losses": 5}}
    projection = opened(company | {"assets": assets, "lines": [motor]})
    # Net written 320, earned 240 + 50; loss ratio 0.6 + 0.1 + 0.05, so claims 217.5; expenses 100 - 24.
    cash_flow = 30 + 288 - (250 + 87) - 76
    invested = 1000 + cash_flow / 2
    unrealised = 10 * 0.8 + invested * 0.06
    taxable = 290 - 217.5 - 76 + invested * 0.1 - (unrealised - 10)
    market = 1000 + cash_flow + invested * 0.1 - 0.2 * (taxable - 5)
    statutory = market - unrealised + 32 - 380.5 - 80
    discount = 380.5 - (150 + 130.5) / 1.03**0.5 - 100 / 1.03**1.5
    opening_discount = 500 - 250 / 1.04**0.5 - 150 / 1.04**1.5 - 100 / 1.04**2.5
    bases = {row["basis"]: row for row in projection.summary().attrs["bases"]}
    assert bases["statutory"]["opening"] == approx(470)
    assert bases["gaap"]["opening"] == approx(470 + 0.8 * 15 + 1)
    assert bases["economic"]["opening"] == approx(470 + 0.8 * (15 + opening_discount) + 1)
    assert bases["statutory"]["plan"] == approx(statutory)
    assert bases["gaap"]["plan"] == approx(statutory + 0.8 * (unrealised + 8))
    assert bases["economic"]["plan"] == approx(statutory + 0.8 * (unrealised + 8 + discount))


def test_inflation_beyond_the_expected_raises_claims_at_once_and_premiums_a_year_later(publish, opened):
    publish(cash=np.zeros((2, 2)), prices=[[0.122, -0.082], [0.02, 0.02]])
    motor = line(premiums=[100, 100], pattern=[0.5, 0.5], inflation="prices", expected_inflation=0.02)
    paths = by_year(opened({"years": 2, "investments": 50, "assets": CASH, "lines": [motor]}))
    assert paths["earned_premiums"][1:, 0] == approx([100, 110])
    assert paths["claims"][1:, 0] == approx([-77, -77])
    assert paths["reserves"][2] == approx([38.5, 31.5])


@pytest.mark.parametrize(("expected", "index"), [(0.02, 1.21), ([0.02, 0.122], 1.1), (None, 1)])
def test_a_set_with_higher_inflation_raises_the_claims(publish, opened, expected, index):
    publish(cash=np.zeros((2, 1)), prices=np.full((2, 1), 0.122))
    stated = {"expected_inflation": expected} if expected else {}
    motor = {"id": "motor", "reserves": {"best_estimate": 100, "pattern": [0, 0, 1]}, "inflation": "prices", **stated}
    projection = opened({"years": 2, "investments": 500, "assets": CASH, "lines": [motor]})
    assert by_year(projection)["reserves"][2] == approx([100 * index])
    assert any("Set expected_inflation" in each.remedy for each in projection.warnings) == (expected is None)


def test_a_return_below_a_total_loss_is_refused_in_any_year(publish, opened):
    publish(cash=[[0.0], [-1.2]])
    with pytest.raises(InputError, match=r"runs from -1\.2"):
        opened({"years": 2, "investments": 50, "assets": CASH})


def test_losses_are_carried_forward_and_the_tax_asset_is_limited(publish, opened):
    publish(cash=np.zeros((3, 1)))
    motor = line(premiums=[100] * 3, loss_ratio={"mean": [1.5, 0.7]})
    projection = opened(
        {"years": 3, "investments": 99, "tax": {"rate": 0.5, "recoverable": 15}, "assets": CASH, "lines": [motor]}
    )
    assert by_year(projection, "statutory")["tax"][1:, 0] == approx([0, 0, -5])
    assert by_year(projection, "gaap")["deferred_tax"][1:, 0] == approx([-15, -10, 0])


def test_the_mix_is_restored_each_year(publish, opened):
    publish(cash=np.zeros((2, 1)), equity=[[0.6], [-0.5]])
    assets = [{"id": name, "returns": name, "share": 0.5} for name in ("cash", "equity")]
    assert list(opened({"years": 2, "investments": 100, "assets": assets}).summary()["mean"]) == approx([130, 97.5])


def test_a_company_without_investments_borrows_at_the_short_rate(publish, opened):
    publish(0.1, cash=[[0.5], [0.5]])
    old = {"id": "old", "reserves": {"best_estimate": 100, "pattern": [1]}}
    summary = opened({"years": 2, "investments": 0, "assets": CASH, "lines": [old]}).summary()
    assert list(summary["mean"]) == approx([-105, -115.5])
    assert "borrows" in summary.attrs["notes"][-1]


def test_reserves_without_a_pattern_are_those_of_equal_past_years(publish, opened):
    publish(cash=np.zeros((2, 1)))
    motor = line(premiums=[], pattern=[0.5, 0.3, 0.2], reserves={"best_estimate": 70})
    paths = by_year(opened({"years": 2, "investments": 99, "assets": CASH, "lines": [motor]}))
    assert paths["reserves"][:, 0] == approx([70, 20, 0])


def test_loss_ratios_revert_and_shocks_add_their_moments(publish, opened):
    count = 20_000
    publish(cash=np.zeros((3, count)))
    ratio = {"mean": 0.7, "start": 0.9, "persistence": 0.6, "volatility": 0.05}
    motor = line(premiums=[1] * 3, loss_ratio=ratio, shocks={"frequency": 0.5, "size": 0.04})
    ratios = -by_year(opened({"years": 3, "investments": 9, "assets": CASH, "lines": [motor]}))["claims"][1:]
    walk = 0.05**2 * np.array([1, 1.36, 1.4896])
    assert ratios.mean(axis=1) == approx(0.72 + 0.2 * 0.6 ** np.arange(1, 4), abs=4 * 0.07 / math.sqrt(count))
    assert ratios.var(axis=1) == approx(walk + 0.5 * 0.04**2, rel=5 * math.sqrt(2 / count))
    assert np.cov(ratios[1:])[0, 1] == approx(0.6 * walk[1], abs=5 * 0.0045 / math.sqrt(count))


@pytest.mark.parametrize("family", ["lognormal", "normal"])
def test_reserves_keep_above_their_bound(publish, opened, family):
    publish(cash=np.zeros((1, 20_000)))
    reserves = {"best_estimate": 100, "cv": 0.1, "lower_bound": 80, "family": family, "pattern": [0, 1]}
    company = {"years": 1, "investments": 200, "assets": CASH, "lines": [{"id": "old", "reserves": reserves}]}
    values = by_year(opened(company))["reserves"][1]
    mean, sd = (100, 10) if family == "lognormal" else (100.085, 9.799)
    assert values.min() >= 80
    assert values.mean() == approx(mean, abs=0.3)
    assert values.std() == approx(sd, abs=0.4)


@pytest.mark.parametrize("basis", BASES)
def test_the_accounts_balance_on_every_path_and_year(opened, example_content, basis):
    example_content["assets"][0]["share"], example_content["assets"][4]["share"] = 0.05, 0.15
    paths = by_year(opened(example_content | {"years": 10, "investments": 8_500}), basis)
    assert (paths["investments"] < 0).any() and (paths["tax"] < 0).any()
    explained = paths["net_income"] + paths["other_comprehensive_income"]
    assert np.abs(np.diff(paths["surplus"], axis=0) - explained[1:]).max() < 1e-9
    assets = paths["investments"] + paths["receivables"] + paths["deferred_costs"] + paths["other_assets"]
    owed = paths["reserves"] + paths["unearned_premiums"] + paths["other_liabilities"] + paths["deferred_tax"]
    assert np.abs(assets - owed - paths["surplus"]).max() < 1e-9


def test_a_longer_projection_starts_like_a_shorter_one(opened, example_content):
    short, long = (by_year(opened(example_content | {"years": years}))["surplus"] for years in (2, 5))
    np.testing.assert_allclose(long[:3], short, rtol=0, atol=1e-9)


def test_the_group_run_has_the_projections_capital_in_every_period(opened, example_content, insurer, tmp_path):
    projection = opened(example_content | {"accounts": {"reserves": 410}})
    projection.submit(tmp_path / "insurer")
    assert (tmp_path / "insurer" / "entity.toml").read_text().count('line = "410"') == 3
    group = {"format": 1, "name": "G", "currency": "USD", "unit": 1e6, "paths": 2000, "periods": 3, "seed": 7}
    group |= {"scenarios": str(insurer / "set"), "entities": ["insurer"]}
    (tmp_path / "group.toml").write_text(tomli_w.dumps(group))
    run, surplus = collector.run(tmp_path, tmp_path / "run", cache=False), by_year(projection)["surplus"]
    assert not run.warnings
    entries = tomllib.loads((tmp_path / "insurer" / "entity.toml").read_text())["entries"]
    assert sum(e["opening"] * (1 if e["category"] == "asset" else -1) for e in entries) == approx(surplus[0, 0])
    for period in (1, 2, 3):
        np.testing.assert_allclose(run.in_period(period).capital()["group"], surplus[period], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("accounts", "assets"),
    [({}, {"investments": 1000, "receivables": 30}), ({"investments": "231"}, {"investments": 1030})],
)
def test_the_submission_opens_with_the_economic_balance_sheet(publish, opened, tmp_path, accounts, assets):
    publish(0.21, cash=[[0.1, 0.3]])
    motor = {"id": "motor", "reserves": {"best_estimate": 266.2, "pattern": [0.5, 0.5], "cv": 0.1}}
    company = {"years": 1, "investments": 1000, "receivables": 30, "other_liabilities": 70, "accounts": accounts}
    opened(company | {"tax": {"rate": 0.2, "losses": 500}, "assets": CASH, "lines": [motor]}).submit(tmp_path / "co")
    spec = tomllib.loads((tmp_path / "co/entity.toml").read_text())
    # The reserves are 133.1 / 1.1 + 133.1 / 1.331. The tax asset is 20% of the losses less their discount of 45.2.
    liabilities = {"other_liabilities": 70, "deferred_tax": -90.96, "reserves_motor": 221}
    assert {entry["id"]: entry["opening"] for entry in spec["entries"]} == approx(assets | liabilities)
    assert spec["own_funds"] == approx({"deferred_tax_asset": 90.96})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"years": 3}, "has 2 years, not 3"),
        ({"currency": "USD"}, "no yield curves in USD"),
        ({"scenarios": "nowhere"}, '"nowhere" does not exist'),
        ({"assets": [{"id": "a", "returns": "cahs", "share": 1}]}, 'asset "a", returns.*Did you mean "cash"'),
        ({"assets": [{"id": "a", "returns": "index", "share": 1}]}, "no yearly rate"),
        ({"assets": [{"id": "a", "returns": "cash", "share": 0.9}]}, "sum to 0.9"),
        ({"assets": CASH * 2}, "given twice"),
        ({"lines": [line(pattern=[0.5, 0.8, 1])]}, 'line "motor", pattern: the pattern sums to 2.3'),
        ({"lines": [line(loss_ratio={"mean": 70})]}, "70 is not allowed"),
        ({"lines": [{"id": "motor", "premiums": [1]}]}, "needs loss_ratio and pattern and expense_ratio"),
        ({"lines": [{"id": "motor", "reserves": {"best_estimate": 1}}]}, "when the reserves are paid"),
    ],
)
def test_refusals(publish, opened, change, message):
    publish(cash=np.zeros((2, 1)), index=[[1.04], [1.09]])
    with pytest.raises(InputError, match=message):
        opened({"years": 1, "investments": 1, "assets": CASH} | change)
