"""Life proxies against functions that are known exactly."""

import json
import math
import re
import tomllib

import numpy as np
import pytest
import tomli_w
from builders import warnings_of, write_data, write_scenarios

import collector
from collector.api.models import life_proxy
from collector.errors import InputError

SIZE = 1_000
KEYS = np.arange(1, SIZE + 1)
RATE, EQUITY, NOISE = np.random.default_rng(1).normal([[0.03], [0.05], [0]], [[0.01], [0.2], [1]], (3, SIZE))
BOTH = ["rate", "equity"]


@pytest.fixture(scope="module")
def scenarios(tmp_path_factory):
    folder = tmp_path_factory.mktemp("set")
    variables = {"rate": RATE, "equity": EQUITY, "twin": 2 * RATE}
    write_scenarios(folder, {"path": KEYS, "economic": KEYS, "natcat": KEYS}, {"economic": KEYS, **variables})
    return folder


def build(folder, scenarios, source, table, **more):
    section = "results" if "proxy" in source else "sensitivities"
    write_data(table, folder / "table.csv")
    spec = {"format": 1, "id": "life", "name": "Life", "currency": "EUR", section: {"file": "table.csv", **more}}
    (folder / "life.toml").write_text(tomli_w.dumps(spec | {"entries": [{"id": "ev", "category": "netted", **source}]}))
    return life_proxy(folder / "life.toml", folder / "life", scenarios=scenarios)


def fit(folder, scenarios, values, rows=slice(None), **proxy):
    return build(folder, scenarios, {"proxy": proxy}, {"economic": KEYS[rows], "ev": values[rows]})


def on_paths(folder, scenarios):
    group = {"format": 1, "name": "G", "currency": "EUR", "paths": SIZE, "seed": 1, "entities": ["life"]}
    (folder / "group.toml").write_text(tomli_w.dumps(group | {"scenarios": str(scenarios)}))
    return collector.run(folder / "group.toml", folder / "run").capital()["life"].to_numpy()


def test_a_polynomial_is_recovered_on_scenarios_that_were_not_delivered(tmp_path, scenarios):
    truth = 500 - 4e3 * RATE + 300 * EQUITY - 2e3 * RATE * EQUITY - 5e5 * RATE**3
    built = fit(tmp_path, scenarios, truth, slice(399, None, -2), variables=BOTH, degree=3)
    assert on_paths(tmp_path, scenarios) == pytest.approx(truth, abs=1e-6)
    assert built.views[0].rows[0]["terms"] == 10
    assert built.views[0].rows[0]["rmse"] < 1e-7


def test_splines_recover_a_kink_at_their_knot(tmp_path, scenarios):
    truth = 100 - 8e3 * np.maximum(np.median(RATE) - RATE, 0) + 50 * EQUITY + 900 * RATE * EQUITY
    fit(tmp_path, scenarios, truth, variables=BOTH, method="splines", knots=3)
    # Knots are rounded to a thousandth of the sd, over which the slope is 0.08.
    assert on_paths(tmp_path, scenarios) == pytest.approx(truth, abs=0.08)


def test_the_error_is_measured_out_of_sample(tmp_path, scenarios):
    """A fit of 21 terms to 100 values of noise looks better than the noise in sample, and is worse out of it."""
    built = fit(tmp_path, scenarios, NOISE, slice(100), variables=BOTH, degree=5)
    assert np.std(on_paths(tmp_path, scenarios)[:100] - NOISE[:100]) < NOISE[:100].std()
    assert built.views[0].rows[0]["rmse"] > NOISE[:100].std()
    assert sum("explains only" in warning.cause for warning in built.warnings) == 1


def test_the_error_of_the_right_model_is_the_noise(tmp_path, scenarios):
    built = fit(tmp_path, scenarios, 1e4 * RATE + 3 * NOISE, variables=["rate"], degree=1)
    assert built.views[0].rows[0]["rmse"] == pytest.approx(3, rel=4 / math.sqrt(2 * SIZE))
    assert not built.warnings


def test_a_missed_guarantee_shows_in_the_tail(tmp_path, scenarios):
    truth = 1e4 * RATE - 1.5e4 * np.maximum(0.012 - RATE, 0)
    built = fit(tmp_path, scenarios, truth, variables=["rate"], degree=1)
    line, worst = np.polyval(np.polyfit(RATE, truth, 1), RATE), np.argsort(truth)[:50]
    (row,), capital = built.views[0].rows, built.views[0].summary["capital"]
    assert row["tail_bias"] == pytest.approx((line - truth)[worst].mean(), rel=0.05)
    assert row["tail_rmse"] > 3 * row["rmse"]
    assert capital[0]["delivered"] == pytest.approx(truth.mean() - truth[worst].mean())
    assert any("miss mean - TVaR 0.5% by -" in warning.cause for warning in built.warnings)
    assert json.dumps(built.views[0].to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("rows", "proxy", "message"),
    [
        (slice(None), {"variables": ["rates"]}, 'Did you mean "rate"?'),
        (slice(None), {"variables": ["rate", "twin"]}, "cannot be told apart"),
        (slice(10), {"variables": BOTH}, "6 terms for 10 scenarios"),
        ([*range(50), 3], {"variables": BOTH}, "key 4 is repeated"),
        (slice(None), {"variables": BOTH, "knots": 4}, "knots does not go with"),
        (slice(None), {"variables": BOTH, "degre": 4}, 'Did you mean "degree"?'),
    ],
)
def test_a_proxy_that_cannot_be_fitted_is_refused(tmp_path, scenarios, rows, proxy, message):
    with pytest.raises(InputError) as caught:
        fit(tmp_path, scenarios, NOISE, rows, **proxy)
    assert message in str(caught.value)
    assert not (tmp_path / "life").exists()


VALUES = "Variable;Shock;EV\nBase;;1000\nRate;1%;1040\nRate;-1%;920\nEquity;-10%;970\n"
CHANGES = "variable,shock,ev\nrate,-0.01,-80\nrate,0.01,40\nequity,-0.1,-30\nbase,0,1000\n"
MOVE = (RATE - 0.025) / 0.01


@pytest.mark.parametrize(
    ("table", "holds", "method", "by_rate"),
    [
        (VALUES, "values", "linear", np.where(MOVE < 0, 80, 40) * MOVE),
        (CHANGES, "changes", "quadratic", 60 * MOVE - 20 * MOVE**2),
    ],
    ids=["linear", "quadratic"],
)
def test_sensitivities_pass_through_their_shocks(tmp_path, scenarios, table, holds, method, by_rate):
    base = {"rate": 0.025, "equity": 0.05}
    built = build(tmp_path, scenarios, {"sensitivities": {"method": method}}, table, holds=holds, base=base)
    assert on_paths(tmp_path, scenarios) == pytest.approx(1000 + by_rate + 300 * (EQUITY - 0.05), abs=1e-4)
    assert built.views[0].summary["sensitivities"][0]["beyond"] == np.mean(abs(MOVE) > 1)
    assert all("far outside its shocks" in warning.cause for warning in built.warnings)


def test_changes_that_are_declared_as_values_draw_a_warning(tmp_path, scenarios):
    built = build(tmp_path, scenarios, {"sensitivities": {}}, CHANGES, holds="values")
    assert "look like changes" in built.warnings[0].cause


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Rate;1%", "Rate;100", "100 basis points as 0.01"),
        ("Base;;1000\n", "", "one base case"),
        ("-1%", "1%", "twice"),
    ],
)
def test_faulty_sensitivities_are_refused(tmp_path, scenarios, old, new, message):
    with pytest.raises(InputError, match=message):
        build(tmp_path, scenarios, {"sensitivities": {}}, VALUES.replace(old, new), holds="values")


BY_RATE = np.argsort(RATE)
GUARANTEE = 1000 + 1e4 * (RATE - 0.03) - 3e4 * np.maximum(np.quantile(RATE, 0.016) - RATE, 0)


def run_warnings(folder, scenarios, **more):
    group = {"format": 1, "name": "G", "currency": "EUR", "paths": SIZE, "seed": 1, "entities": ["life"], **more}
    (folder / "group.toml").write_text(tomli_w.dumps(group | {"scenarios": str(scenarios)}))
    return " ".join(map(str, warnings_of(collector.run(folder / "group.toml", folder / "run", overwrite=True))))


def test_a_perfect_fit_that_never_saw_the_tail_is_doubted_in_the_groups_run_too(tmp_path, scenarios):
    built = fit(tmp_path, scenarios, GUARANTEE, BY_RATE[20::3], variables=["rate"])
    assert built.views[0].rows[0]["r_squared"] == pytest.approx(1)
    (warning,) = built.warnings
    assert "100% of the worst 0.5% of the set's paths lie outside" in warning.cause
    assert f"such as {KEYS[BY_RATE[0]]}," in warning.remedy
    assert warning.cause in run_warnings(tmp_path, scenarios)


def test_capital_is_checked_at_the_reporting_level_with_few_scenarios(tmp_path, scenarios):
    built = fit(tmp_path, scenarios, GUARANTEE, BY_RATE[[0, *range(30, SIZE, 3)]], variables=["rate"])
    assert built.views[0].summary["capital"][-1]["tail"] == 0.005
    assert any("miss mean - TVaR 0.5%" in warning.cause for warning in built.warnings)


def test_a_gap_at_the_end_that_looks_harmless_is_doubted(tmp_path, scenarios):
    (warning,) = fit(tmp_path, scenarios, 1e4 * RATE, BY_RATE[:-30], variables=["rate"]).warnings
    assert "on 3.00% of the set's paths rate lies outside" in warning.cause


def named(warning):
    return [int(key) - 1 for key in re.findall(r"\d+", warning.remedy)]


@pytest.mark.parametrize(("rows", "side"), [(BY_RATE[:-5], "above"), (BY_RATE[5:], "below")])
def test_a_gap_of_the_reporting_level_is_doubted_at_either_end(tmp_path, scenarios, rows, side):
    (warning,) = fit(tmp_path, scenarios, (1e4 if side == "above" else -1e4) * RATE, rows, variables=["rate"]).warnings
    assert f"on 0.50% of the set's paths rate lies outside the delivered scenarios, {side}" in warning.cause


@pytest.mark.parametrize("unseen", [4, 8])
def test_following_the_advice_uncovers_a_guarantee_at_the_other_end(tmp_path, scenarios, unseen):
    rows = BY_RATE[-unseen - 1 : 9 : -3]
    truth = 1e4 * RATE - 1.5e5 * np.maximum(RATE - RATE[rows].max(), 0)
    (warning,) = fit(tmp_path, scenarios, truth, rows, variables=["rate"]).warnings
    assert {BY_RATE[0], BY_RATE[-1]} <= set(named(warning))
    (tmp_path / "again").mkdir()
    built = fit(tmp_path / "again", scenarios, truth, [*rows, *named(warning)], variables=["rate"])
    assert any("overstate the surplus" in warning.cause for warning in built.warnings)


def test_one_delivered_scenario_in_a_corner_that_the_proxy_misses_is_named(tmp_path, scenarios):
    sound, corner = 1e4 * RATE + 300 * EQUITY, (RATE > 0.04) & (EQUITY < -0.15)
    ends = [np.argsort(values)[[0, 1, -2, -1]] for values in (RATE, EQUITY, sound)]
    rows, seen = np.union1d(np.arange(300), ends), np.flatnonzero(corner)[0]
    rows = [*rows[~corner[rows]], seen]
    (warning,) = fit(tmp_path, scenarios, sound - 60 * corner + NOISE, rows, variables=BOTH).warnings
    assert f"overstate the surplus on 1 of the {len(rows)}" in warning.cause
    assert named(warning) == [seen]
    assert warning.cause in run_warnings(tmp_path, scenarios)


def test_noise_is_not_taken_for_a_missed_loss(tmp_path, scenarios):
    assert not fit(tmp_path, scenarios, 1e4 * RATE + 10 * NOISE, variables=["rate"], degree=1).warnings


def test_a_corner_that_was_not_delivered_is_outside(tmp_path, scenarios):
    truth = 1e4 * RATE + 500 * EQUITY
    built = fit(tmp_path, scenarios, truth, np.argsort(truth)[10:], variables=BOTH)
    assert any("in the tail that sets capital" in warning.cause for warning in built.warnings)


def test_a_few_scenarios_that_span_the_set_raise_no_warning(tmp_path, scenarios):
    rows = BY_RATE[[0, 2, 4, *range(9, SIZE, 10)]]
    assert not fit(tmp_path, scenarios, 1e4 * RATE - 1e5 * RATE**2 + NOISE, rows, variables=["rate"]).warnings
    assert not run_warnings(tmp_path, scenarios)
    assert "judged at 0.5%, but the group reports at 0.1%" in run_warnings(
        tmp_path, scenarios, reporting={"level": "0.1%"}
    )


def test_a_stated_level_is_the_one_that_is_judged(tmp_path, scenarios):
    assert not fit(tmp_path, scenarios, 1e4 * RATE, BY_RATE[1:], variables=["rate"]).warnings
    file = tmp_path / "life.toml"
    file.write_text('level = "99.9%"\n' + file.read_text())
    (warning,) = life_proxy(file, tmp_path / "life", scenarios=scenarios, overwrite=True).warnings
    assert "100% of the worst 0.1%" in warning.cause


@pytest.mark.parametrize(("shock", "doubted"), [(-0.005, True), (0.03, True), (-0.02, False)])
def test_sensitivities_are_doubted_where_the_tail_is_far_beyond_the_shocks(tmp_path, scenarios, shock, doubted):
    table = f"variable,shock,ev\nbase,,1000\nrate,{shock},{1000 + 1e4 * shock}\n"
    built = build(tmp_path, scenarios, {"sensitivities": {}}, table, holds="values", base={"rate": 0.03})
    assert ["far outside its shocks" in warning.cause for warning in built.warnings] == [True] * doubted


def test_sensitivities_without_a_base_or_an_opening_level_say_what_to_state(tmp_path, scenarios):
    build(tmp_path, scenarios, {"sensitivities": {}}, VALUES, holds="values", base={"rate": 0.03})
    assert "base = { equity = ... }" in run_warnings(tmp_path, scenarios)


def test_a_base_in_percent_is_refused(tmp_path, scenarios):
    with pytest.raises(InputError, match=r"Write 3% as 0\.03"):
        build(tmp_path, scenarios, {"sensitivities": {}}, VALUES, holds="values", base={"rate": 3})


def test_openings_and_own_funds_reach_the_submission_unchanged(tmp_path, scenarios):
    write_data({"economic": KEYS, "assets": 1000 + 100 * EQUITY}, tmp_path / "results.csv")
    (tmp_path / "shocks.csv").write_text("variable,shock,ev,options\nbase,,100,50\nrate,0.01,104,45\n")
    entries = [
        {"id": "assets", "category": "asset", "proxy": {"variables": ["equity"]}, "opening": 987.65},
        {"id": "ev", "category": "netted", "sensitivities": {}, "opening": 0.0},
        {"id": "options", "category": "liability", "sensitivities": {}},
        {"id": "loan", "category": "liability", "value": 30.0, "opening": 31.0},
    ]
    cost = {"id": "margin", "entry": "options", "rate": 0.06, "capital": 9.0, "run_off": [1], "discount_rate": 0.02}
    spec = {"format": 1, "id": "life", "name": "Life", "currency": "EUR", "results": {"file": "results.csv"}}
    spec |= {"sensitivities": {"file": "shocks.csv", "holds": "values"}, "entries": entries}
    spec["capital_costs"], hashes = [cost | {"opening": 0.5}], set()
    for dividends in (0.0, 25.5):
        funds = {"opening": 900.25, "foreseeable_dividends": dividends, "tier2": 31.0, "capital_items": ["loan"]}
        (tmp_path / "life.toml").write_text(tomli_w.dumps(spec | {"own_funds": funds}))
        life_proxy(tmp_path / "life.toml", tmp_path / "life", scenarios=scenarios, overwrite=True)
        written = tomllib.loads((tmp_path / "life/entity.toml").read_text())
        assert (written["own_funds"], written["capital_costs"]) == (funds, spec["capital_costs"])
        assert [entry.get("opening") for entry in written["entries"]] == [987.65, 0.0, None, 31.0]
        hashes.add(written["provenance"]["inputs_hash"])
    assert len(hashes) == 2
