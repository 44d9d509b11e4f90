"""The models on shocked and violent scenario sets: they feel the shock, and keep to what an item can be worth."""

import tomllib

import numpy as np
import pytest
import tomli_w
from builders import warnings_of

import collector
from collector.errors import InputError
from collector.scenarios.generate import generate_scenarios

PATHS = 400
CREDIT = {"spread": 0.009, "reversion": 6, "volatility": 0.2, "default_rate": 0.003, "asset_correlation": 0.15}
CRISIS = {"mean": 0.039, "default_rate": 0.03}


def write(file, content):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(tomli_w.dumps({"format": 1, **content}))
    return file


def generate(folder, credit=None, rate=0.03, volatility=0.01, long_mean=None, dollar=0.9):
    factor = {"reversion": 0.3, "volatility": volatility}
    long = factor | ({"mean": long_mean, "reversion": 12} if long_mean else {})
    rates = {"curve": {"maturities": [1, 30], "rates": [rate, rate]}, "shift": 0.04, "short": factor, "long": long}
    bonds = {"corporate": {"duration": 6, "spread": 0.009}}
    economies = {
        "eur": {"currency": "EUR", "rates": rates, "credit": CREDIT | (credit or {}), "bonds": bonds},
        "usd": {"currency": "USD", "exchange_rate": {"opening": dollar, "volatility": 0.3}},
    }
    definition = write(folder / "generator.toml", {"id": "s", "economic": {"scenarios": PATHS, "economies": economies}})
    return generate_scenarios(definition, folder / "set").variables


def item(kind, value, **more):
    technical = {"best_estimate": value} if "line" in more else {}
    return {"kind": kind, "ifrs_value": value, **technical, **more}


def base_model(folder, scenarios, *items, overrides=None, **more):
    liabilities = ("reserves", "other_liabilities", "hybrid_capital")
    equity = sum(each["ifrs_value"] * (-1 if each["kind"] in liabilities else 1) for each in items)
    changed = [{"parameter": name, "value": value, "reason": "Test"} for name, value in (overrides or {}).items()]
    head = {"id": "co", "name": "Co", "currency": "EUR", "unit": 1, "ifrs_equity": equity, "tax_rate": 0}
    file = write(folder / "co.toml", head | {"balance_sheet": items, "overrides": changed} | more)
    return collector.base_model(file, folder / "co", scenarios=scenarios)


def run(folder, scenarios, *entities, paths=PATHS, **more):
    group = {"name": "G", "currency": "EUR", "paths": paths, "seed": 1, "scenarios": str(scenarios)}
    return collector.run(write(folder / "group.toml", group | {"entities": entities or ["co"]} | more), folder / "run")


def capital(result):
    return result.capital()["group"].to_numpy()


def causes(result):
    return " ".join(map(str, result.warnings))


BONDS = item("corporate_bonds", 1000, duration=6, rating="A")


def test_a_bond_is_worth_what_the_sets_own_class_is_and_compare_blames_the_scenarios(tmp_path):
    runs = []
    for name, credit in (("calm", None), ("crisis", CRISIS)):
        folder = tmp_path / name
        values = generate(folder, credit)
        base_model(folder, folder / "set", BONDS)
        runs.append(run(folder, folder / "set"))
        surviving = 1 - 0.6 * 0.0008 * values["default_rate"] / 0.003
        assert capital(runs[-1]) == pytest.approx(1000 * (1 + values["corporate"]) * surviving, abs=1e-3)
    assert not warnings_of(runs[0])
    steps = runs[0].compare(runs[1])
    assert steps["key"].tolist() == ["scenarios"]
    assert steps["mean_change"][0] == pytest.approx(1039 * ((1.039 / 1.069) ** 5 * 0.9952 - 0.99952), abs=1.5)


@pytest.mark.parametrize(("held", "keys"), [(1000, ["scenarios"]), (1200, ["scenarios", "entity.co"])])
def test_compare_names_the_company_only_if_its_data_changed(tmp_path, held, keys):
    runs = []
    for rate, value in ((0.03, 1000), (0.05, held)):
        folder = tmp_path / str(rate)
        generate(folder, rate=rate)
        base_model(folder, folder / "set", BONDS | {"ifrs_value": value}, item("reserves", 500, line="motor"))
        runs.append(run(folder, folder / "set"))
    assert runs[0].compare(runs[1])["key"].tolist() == keys


def test_a_currency_that_falls_in_every_scenario_costs_its_fall(tmp_path, small_set):
    scenarios = small_set({"usd": 0.45}, {"usd": 0.63}, storms=(1.0, 1.0))
    base_model(tmp_path, scenarios, item("other_assets", 100, currency="USD"))
    assert capital(run(tmp_path, scenarios, paths=2)) == pytest.approx([50, 70])


@pytest.mark.parametrize(
    ("variable", "opening", "shock"),
    [("credit_spread", 0.009, CRISIS | {"volatility": 0.01}), ("long_rate", 0.03, None), ("spot_10", 0.03, None)],
)
def test_sensitivities_move_from_the_opening_level(tmp_path, variable, opening, shock):
    values = generate(tmp_path, shock, long_mean=0.06)[variable]
    (tmp_path / "shocks.csv").write_text(f"variable,shock,vif\nbase,,500\n{variable},0.03,350\n")
    life = {"id": "co", "name": "Co", "currency": "EUR", "sensitivities": {"file": "shocks.csv", "holds": "values"}}
    file = write(tmp_path / "life.toml", life | {"entries": [{"id": "vif", "category": "netted", "sensitivities": {}}]})
    assert not collector.life_proxy(file, tmp_path / "co", scenarios=tmp_path / "set").warnings
    found = capital(run(tmp_path, tmp_path / "set"))
    assert found == pytest.approx(500 - 5000 * (values - opening))
    assert found.mean() == pytest.approx(350, abs=1)


def imported(folder, start, last_defaults=0.003, **more):
    rows = [f"{trial},0,0.009,{last_defaults}" for trial in (1, 2)] * start + ["1,1,0.038,0.003", "2,1,0.040,0.003"]
    (folder / "esg.csv").write_text("\n".join(["trial,year,credit_spread,default_rate", *rows]))
    curves = {"eur": {"currency": "EUR", "opening": {"maturities": [1], "rates": [0.03]}}}
    definition = {"id": "s", "vendor": {"file": "esg.csv"}, "curves": curves, **more}
    generate_scenarios(write(folder / "generator.toml", definition), folder / "set")
    return folder / "set"


@pytest.mark.parametrize(("start", "more"), [(True, {}), (False, {"opening": {"credit_spread": 0.009}})])
def test_an_imported_set_opens_at_its_first_step_or_where_it_is_said_to(tmp_path, start, more):
    scenarios = imported(tmp_path, start, **more)
    assert not base_model(tmp_path, scenarios, BONDS).warnings
    expected = 1000 * 1.039**6 / np.array([1.068, 1.07]) ** 5 * 0.99952
    assert capital(run(tmp_path, scenarios, paths=2)) == pytest.approx(expected)


@pytest.mark.parametrize(("expected", "unusual"), [(None, False), (0.004, False), (0.001, True)])
@pytest.mark.parametrize("more", [{"last_defaults": 0.0003}, {"opening": {"default_rate": 0.03}}])
def test_defaults_are_measured_from_the_parameter_whatever_the_set_opens_at(tmp_path, more, expected, unusual):
    scenarios, overrides = imported(tmp_path, True, **more), expected and {"market.expected_default_rate": expected}
    built = base_model(tmp_path, scenarios, BONDS | {"duration": 1}, overrides=overrides)
    assert ["3 times the 0.001 of a normal year" in warning.cause for warning in built.warnings] == [True] * unusual
    lost = 0.6 * 0.0008 * 0.003 / (expected or 0.003)
    assert capital(run(tmp_path, scenarios, paths=2)) == pytest.approx(1039 * (1 - lost))


def test_last_years_default_rate_is_not_imported_as_an_opening_level(tmp_path):
    spec = tomllib.loads((imported(tmp_path, True) / "scenarios.toml").read_text())
    assert spec["opening"] == {"credit_spread": 0.009}


def test_a_set_without_an_opening_level_is_pointed_out_in_every_run(tmp_path):
    scenarios = imported(tmp_path, False)
    (warning,) = base_model(tmp_path, scenarios, BONDS).warnings
    assert "credit_spread = LEVEL under [opening]" in warning.remedy
    assert warning.cause in causes(run(tmp_path, scenarios, paths=2))


@pytest.mark.parametrize(
    ("opening", "message"), [({"credit_spread": 90}, "in one unit"), ({"credit_spred": 0.009}, "Did you mean")]
)
def test_a_slip_in_the_opening_levels_is_refused(tmp_path, opening, message):
    with pytest.raises(InputError, match=message):
        base_model(tmp_path, imported(tmp_path, False, opening=opening), BONDS)


@pytest.fixture(scope="module")
def violent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("violent")
    generate(folder, {"mean": 0.05, "reversion": 1, "volatility": 1, "default_rate": 0.1}, volatility=0.6)
    return folder / "set"


@pytest.mark.parametrize(
    ("currency", "tax", "group"),
    [
        (None, 0, {}),
        ("USD", 0.25, {}),
        (None, 0, {"currency": "USD", "fx": {"EUR": {"opening": 1 / 0.9, "closing": "1 / scenario.usd"}}}),
    ],
)
def test_internal_reinsurance_leaves_the_group_alone_on_every_path(tmp_path, violent, currency, tax, group):
    held = {"currency": currency} if currency else {}
    gross = [BONDS, item("reserves", 600, line="liability", **held), item("reserves", 200, line="motor")]
    gross.append(item("external_reinsurance", 50, line="liability", rating="CCC", **held))
    ceded = [item("internal_reinsurance", 480, line="liability", **held), item("internal_reinsurance", 9, line="motor")]
    assumed = {"id": "assumed", "category": "liability", "formula": "co.internal_reinsurance"}
    reinsurer = {"id": "re", "name": "Re", "currency": group.get("currency", "EUR"), "unit": 1000}
    reinsurer |= {"tax": {"rate": tax}, "entries": [assumed | {"tax_base": 0.489}]} if tax else {"entries": [assumed]}
    write(tmp_path / "ceded/re/entity.toml", reinsurer)
    base_model(tmp_path / "gross", violent, *gross, tax_rate=tax)
    base_model(tmp_path / "ceded", violent, *gross, *ceded, tax_rate=tax)
    before, after = run(tmp_path / "gross", violent, **group), run(tmp_path / "ceded", violent, "co", "re", **group)
    assert capital(after) == pytest.approx(capital(before), abs=1e-7)


@pytest.mark.parametrize("kind", ["internal_reinsurance", "external_reinsurance"])
def test_reserves_that_are_wholly_ceded_leave_no_risk(tmp_path, violent, kind):
    terms = {"line": "liability", "currency": "USD"}
    rating = {"rating": "AAA"} if kind == "external_reinsurance" else {}
    items = item("reserves", 600, **terms), item(kind, 600, **terms, **rating)
    base_model(tmp_path, violent, *items, overrides={"default.reinsurer_loss": 0})
    assert capital(run(tmp_path, violent)) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("currency", ["EUR", "USD"])
@pytest.mark.parametrize(
    "holding",
    [
        item("corporate_bonds", 100, duration=5, rating="CCC"),
        item("loans", 100, duration=0.5, rating="CCC"),
        item("government_bonds", 100, duration=40, rating="B"),
        item("government_bonds", 100, duration=40),
        item("receivables", 100),
    ],
)
def test_no_holding_loses_more_than_it_is_worth(tmp_path, violent, holding, currency):
    worst = {"default.bond_loss": 1, "default.receivables_loss": 0.5, "default.receivables_cv": 3}
    base_model(tmp_path, violent, holding | {"currency": currency}, overrides=worst)
    # Formulas have 12 digits.
    assert -1e-10 <= capital(run(tmp_path, violent)).min() < 10


def test_equities_stop_at_nothing_whatever_the_return_and_the_currency_do(tmp_path, small_set):
    falls = [{"equity": -1.3, "property": -1.3}, {"equity": -0.7, "property": -0.7, "usd": 0.36}]
    scenarios = small_set(*falls, storms=(1.0, 1.0))
    base_model(tmp_path, scenarios, *(item(kind, 100, currency="USD") for kind in ("equities", "real_estate")))
    assert capital(run(tmp_path, scenarios, paths=2)) == pytest.approx([0, 200 * 0.3 * 0.4])


def test_a_failed_reinsurer_costs_no_more_than_the_company_would_bear_without_it(tmp_path, violent):
    reserves = item("reserves", 600, line="liability", currency="USD")
    cover = item("external_reinsurance", 300, line="liability", currency="USD", rating="CCC")
    base_model(tmp_path / "gross", violent, reserves)
    base_model(tmp_path / "net", violent, reserves, cover, overrides={"default.reinsurer_loss": 1})
    worth = capital(run(tmp_path / "net", violent)) - capital(run(tmp_path / "gross", violent))
    assert np.sort(worth)[: PATHS // 5] == pytest.approx(0, abs=1e-5)


def test_hybrid_capital_is_written_down_by_no_more_than_it_is_worth(tmp_path, small_set):
    scenarios = small_set({"spot": 1.0})
    base_model(tmp_path, scenarios, item("hybrid_capital", 50, duration=10), item("other_liabilities", 100))
    assert capital(run(tmp_path, scenarios, paths=2)) == pytest.approx(-100)


def test_more_bonds_than_one_formula_holds_are_valued_like_any_others(tmp_path, small_set):
    scenarios, durations = small_set({"credit_spread": 0.02, "usd": 0.45}), np.linspace(1.5, 9, 600)
    bonds = (item("corporate_bonds", 1, duration=each, rating="A", currency="USD") for each in durations.tolist())
    base_model(tmp_path, scenarios, *bonds)
    entries = tomllib.loads((tmp_path / "co/entity.toml").read_text())["entries"]
    assert "spread_result_2" in {entry["id"] for entry in entries}
    expected = (1.219**durations / 1.228 ** (durations - 1)).sum() * 0.99952 / 2
    assert capital(run(tmp_path, scenarios, paths=2)) == pytest.approx(expected)
