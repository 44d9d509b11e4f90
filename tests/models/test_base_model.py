"""The base model against hand calculations and closed forms."""

import math
import tomllib

import numpy as np
import pytest
import tomli_w
from scipy import integrate

import collector
from collector.api.models import base_model, build_submission, write_parameters
from collector.errors import InputError
from collector.interface.storage.files import Files


def build(folder, company, scenarios, **options):
    (folder / "co.toml").write_text(tomli_w.dumps(company))
    return base_model(folder / "co.toml", folder / "co", scenarios=scenarios, **options)


def run(folder, company, scenarios, paths, **options):
    build(folder, company, scenarios, **options)
    group = {"format": 1, "name": "G", "currency": "EUR", "paths": paths, "seed": 1, "entities": ["co"]}
    (folder / "group.toml").write_text(tomli_w.dumps(group | {"scenarios": str(scenarios)}))
    result = collector.run(folder / "group.toml", folder / "run")
    return result, result.export("co.*").rename(columns=lambda name: name.removeprefix("co."))


def refusal(folder, company, scenarios, **options):
    with pytest.raises(InputError) as caught:
        build(folder, company, scenarios, **options)
    assert not (folder / "co").exists()
    return str(caught.value)


BY_HAND = {
    "fixed_income": 500,
    "other_investments": 160,
    "participations": 20,
    "internal_reinsurance": 26.741,  # 22.1 and its interest
    "external_reinsurance": 44.2,
    "other_assets": 80,  # the intangibles count nothing
    "reserves_motor": 221,  # 133.1 / 1.1 + 133.1 / 1.331
    "reinsurance_default_old": 0.294151,  # 44.2 x 1.21 x 1.1% x 50%
    "asset_default_old": 0.918,  # 500 x 1.224 x 0.25% x 60%
    "cash_flow_mismatch": 0,
    "other_liabilities": 120,
    "premiums": 157,  # 200 - 2 - 1 - 50 x 80%
    "interest": 63.672,  # 21% x (500 + 30 + 44.2 - 221 - 50)
    "spread_result": 7,
    "equity_result": 6,
    "property_result": 1.2,
    "catastrophe_1_recoverable": 20,
    "catastrophe_1_premium": 4,
    "catastrophe_1_reinstatement": 4,
    "quota_share_1": 34.5,  # 25% x (100 + 18 + 40 - 20)
    "stop_loss_1": 3.5,  # 75% x 138 - 100
    "base_losses_property": 100,
    "major_losses_property": 18,  # ten claims with a mean of 1.9, of which the layer takes 1/5 - 1/10
    "natcat_storm": 40,
    "expenses": 50,
    "reinsurance_default_new": 0.0236,  # (20 + 34.5 + 3.5 + 1) x 0.08% x 50%
    "asset_default_new": 0.08025,  # half of (157 - 50), x 0.25% x 60%
    "hybrid_default": 0,
    "currency_result": 0,
    "debtor_default": 0.4,
    "operational": 0.8,
    "liquidity": 0.84,  # 3% x (18 + 40 - 30)
}


def test_with_all_volatility_off_the_balance_sheet_is_the_one_worked_by_hand(tmp_path, company, calm_set):
    result, entries = run(tmp_path, company, calm_set, 2, volatility=False)
    assert entries.drop(columns=["path", "economic_capital", "non_linear_tax"]).iloc[0].to_dict() == pytest.approx(
        BY_HAND, abs=1e-8
    )
    # The surplus is 563.456999 and the tax bases come to 410, so latent tax is 38.36424975.
    assert result.capital()["co"].tolist() == pytest.approx([525.09274925] * 2, abs=1e-7)


def test_each_scenario_variable_moves_its_entry_as_worked_by_hand(tmp_path, company, small_set):
    crash = {"spot": 0.44, "equity": -0.5, "property": -0.1, "credit_spread": 0.03, "default_rate": 0.009, "usd": 1.1}
    _, entries = run(tmp_path, company, small_set({}, crash, storms=(400.0, 7000.0)), 2, volatility=False)
    net_reserves, hybrid, bonds = 106.48, 50 * 1.21**2, 500 * 1.21**3
    mismatch = net_reserves * (1 / 1.2 - 1 / 1.1) + hybrid * (1 / 1.44 - 1 / 1.21) - bonds * (1.44**-2 - 1.21**-2)
    with_spread = 500 * 1.224**3 / (1.44 + 3 * 0.014) ** 2
    expected = {
        "internal_reinsurance": 13.31 * (1.1 + 1 / 1.2),
        "cash_flow_mismatch": mismatch,
        "equity_result": -60,
        "property_result": -6,
        "spread_result": with_spread - bonds / 1.44**2,
        "asset_default_old": with_spread * 3 * 0.0025 * 0.6,
        "currency_result": 10 * (1.1 / 0.9 - 1),
        "natcat_storm": 700,
        "quota_share_1": 199.5,
        "stop_loss_1": 10,
        "liquidity": 20.64,
        "hybrid_default": 50,
    }
    assert entries.iloc[1][list(expected)].to_dict() == pytest.approx(expected, abs=1e-7)


def test_hybrid_capital_absorbs_exactly_the_deficit(tmp_path, company, small_set):
    company |= {"tax_rate": 0}
    result, entries = run(tmp_path, company, small_set(storms=(7800.0,)), 2, volatility=False)
    assert 0 < entries["hybrid_default"][0] < 50
    assert result.capital()["co"][0] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(("share", "limit"), [(1.0, 5), (0.6, 2)])
def test_random_entries_have_their_stated_moments(tmp_path, company, calm_set, share, limit):
    company["reinsurance"][0] |= {"share": share, "limit": limit}
    paths = 40_000
    _, entries = run(tmp_path, company, calm_set, paths)

    def net_moment(power):
        def net(x):
            return (min(x, 10) - share * min(max(min(x, 10) - 5, 0), limit)) ** power

        return integrate.quad(lambda x: net(x) * 2 / x**3, 1, 10, points=[5, 7])[0] + net(10) / 100

    major_sd = math.sqrt(10 * net_moment(2))
    moments = {"reserves_motor": (221, 15.47), "base_losses_property": (100, 8)}
    for name, (mean, sd) in (moments | {"major_losses_property": (10 * net_moment(1), major_sd)}).items():
        assert entries[name].mean() == pytest.approx(mean, abs=4 * sd / math.sqrt(paths))
        assert entries[name].std() == pytest.approx(sd, rel=4 / math.sqrt(paths))
    logs = np.log(entries[list(moments)])
    assert logs.corr().iloc[0, 1] == pytest.approx(0.25 * 0.5, abs=4 / math.sqrt(paths))
    failed = entries["reinsurance_default_old"] > 0
    assert failed.mean() == pytest.approx(0.011, abs=2 / paths)
    assert np.allclose(entries["reinsurance_default_old"][failed], 0.1 * (entries["reserves_motor"][failed] + 46.41))


def test_another_currency_and_unit_convert_the_events_and_the_positions(tmp_path, company, small_set):
    scenarios = small_set({"usd": 0.7}, {"usd": 0.9}, storms=(400e3, 800e3))
    spec = scenarios / "scenarios.toml"
    spec.write_text(spec.read_text().replace('\ncurrency = "EUR"', '\ncurrency = "USD"'))
    company["balance_sheet"][8]["currency"] = "EUR"
    built = build(tmp_path, company | {"currency": "USD", "unit": 1000}, scenarios)
    means = {row["name"]: row["fair"] for row in built.views[1].rows}
    assert means["Nat-cat losses: Storm"] == pytest.approx(-0.1 * 600 / 0.8)
    assert means["Currency impact on surplus"] == pytest.approx(10 * ((0.9 / 0.7 + 0.9 / 0.9) / 2 - 1))


def test_the_smallest_company_still_has_every_line(tmp_path, company, calm_set):
    bare = {key: value for key, value in company.items() if not isinstance(value, list)}
    built = build(tmp_path, bare | {"balance_sheet": [{"kind": "other_assets", "ifrs_value": 430}]}, calm_set)
    entries = tomllib.loads((tmp_path / "co/entity.toml").read_text())["entries"]
    businesses = [entry["business"] for entry in entries]
    # The published table has 11, 9 and 5 lines; expenses are ours.
    assert [businesses.count(each) for each in ("old", "new", "not_assigned")] == [11, 10, 5]
    assert built.views[0].summary["mean"] == 430


def test_overrides_and_the_parameters_version_are_shown_for_review(tmp_path, company, calm_set):
    write_parameters(file := tmp_path / "group.toml")
    file.write_text(file.read_text().replace("synthetic-1", "2026.2").replace("loss = 0.004", "loss = 0.01"))
    built = build(tmp_path, company, calm_set, parameters=file)
    summary, page, text = built.views[0].summary, built.page.read_text(), (tmp_path / "co/entity.toml").read_text()
    assert summary["parameter_version"] == "2026.2"
    assert [(each["standard"], each["value"]) for each in summary["overrides"]][1] == (1.6, 2)
    assert "&lt;b&gt;Own&lt;/b&gt; data" in page
    assert "# Override: lines.property.major_alpha = 2 in place of 1.6" in text
    assert {e["id"]: e for e in tomllib.loads(text)["entries"]}["operational"]["distribution"]["mean"] == 2


@pytest.mark.parametrize(
    ("section", "row", "change", "message"),
    [
        ("balance_sheet", 0, {"ifrs_value": 400}, "equity is 430, but assets of 730 less liabilities of 380"),
        ("balance_sheet", 0, {"rating": "Z"}, '"z" is not a rating'),
        ("balance_sheet", 1, {"duration": 3}, "does not apply to equities"),
        ("balance_sheet", 1, {"currency": "CHF"}, "no exchange rate for CHF"),
        ("balance_sheet", 4, {"best_estimate": 250}, "reinsurers owe 276.62 on motor"),
        ("balance_sheet", 12, {"ifrs_value": -70}, "without a sign"),
        ("plan", 0, {"base_loss_ratio": 65}, "If 65% is meant, write 0.65"),
        ("plan", 0, {"largest_loss": 1}, "not above the major threshold"),
        ("reinsurance", 0, {"covers": "motor"}, '"motor" is not a line with major losses'),
        ("reinsurance", 3, {"kind": "excess_of_loss", "attachment": 8}, "200% of the same loss"),
        ("reinsurance", 0, {"kind": "catastrophe"}, "reinstatements: this is missing"),
        ("natcat", 0, {"peril": "strom"}, 'Did you mean "storm"?'),
        ("overrides", 1, {"parameter": "lines.motor.reserve_vc"}, 'Did you mean "lines.motor.reserve_cv"?'),
        ("overrides", 0, {"value": [0.5, 0.4]}, "the pattern sums to 0.9"),
        ("overrides", 1, {"parameter": "market.equity", "value": "stocks"}, 'has no variable "stocks"'),
    ],
)
def test_a_mistake_is_refused_with_its_cause(tmp_path, company, calm_set, section, row, change, message):
    company[section][row] |= change
    assert message in refusal(tmp_path, company, calm_set)


def test_a_missing_scenario_set_is_reported_beside_the_other_problems(tmp_path, company):
    message = refusal(tmp_path, company | {"ifrs_equity": 0}, None)
    assert "runs on the group's scenario set" in message
    assert "equity is 0" in message


def test_an_upload_is_read_from_stored_files_alone(tmp_path, company, calm_set):
    (tmp_path / "blob").write_text(tomli_w.dumps(company))
    stored = {f"scenario/{path.name}": path for path in calm_set.iterdir()} | {"co/data.toml": tmp_path / "blob"}
    build_submission(Files(tmp_path / "nowhere", stored), "co/data.toml", "scenario", tmp_path / "co")
    assert collector.validate(tmp_path / "co", scenarios=calm_set).ok


def test_overwriting_never_destroys_the_input(tmp_path, company, calm_set):
    build(tmp_path, company, calm_set)
    inside = (tmp_path / "co.toml").rename(tmp_path / "co/data.toml")
    with pytest.raises(InputError, match="lies in it"):
        base_model(inside, tmp_path / "co", scenarios=calm_set, overwrite=True)
    assert inside.exists()
