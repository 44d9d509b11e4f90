"""Every interest rate belongs to the discount rates, and nothing else that is called a rate."""

import numpy as np
from builders import cli, entity, entry, liability, memo, run_group, write_scenarios

SMALL = {"family": "normal", "mean": 0.03, "sd": 0.01}


def factors(folder):
    return {row["source"]: row["factor"] for row in cli("decompose", folder / "run", "--json").json["sources"]}


def test_scenario_variables(tmp_path):
    rates = ["short_rate", "long_rate", "usd_long_rate", "yield_10y", "eur_swap_5", "zins", "x1", "x2"]
    others = ["default_rate", "inflation_rate", "dividend_yield", "credit_spread", "equity", "high_yield", "cash"]
    keys, random = np.arange(1, 201), np.random.default_rng(1)
    values = {name: random.normal(0.03, 0.01, 200) for name in (*rates, *others)}
    values |= {"r10": values["long_rate"] + 0.002, "bonds": 0.2 - 6 * values["long_rate"]}
    values["usd_rate"] = random.normal(0.9, 0.05, 200)
    write_scenarios(tmp_path / "set", {"path": keys, "economic": keys, "natcat": keys}, {"economic": keys, **values})
    entries = [liability("annuity", "100 / (1 + scenario.x1) ** 5"), liability("pension", "100 - 900 * group.rate")]
    variables = [{"id": "rate", "monetary": False, "formula": "scenario.x2 + scenario.credit_spread"}]
    fx = {"USD": {"opening": 1.1, "closing": "1 / scenario.usd_rate"}}
    run_group(tmp_path, entity("a", *entries), paths=200, scenarios="set", variables=variables, fx=fx)
    found = factors(tmp_path)
    assert found == {f"scenario.{n}": "discount_rates" if n in (*rates, "r10") else "capital_market" for n in values}


def test_drawn_variables(tmp_path):
    variables = [{"id": id, "monetary": False, "distribution": SMALL} for id in ("interest", "i", "r", "lapse_rate")]
    entries = [
        liability("reserve", "100 * (1 + group.i) ** -3 - 500 * group.interest + 80 * group.lapse_rate + 9 * y"),
        entry("shares", "100 * (1 + group.r)"),
        memo("y", SMALL, monetary=False, risk_type="interest"),
        liability("pensions", SMALL, risk_type="interest"),
    ]
    run_group(tmp_path, entity("a", *entries), paths=100, variables=variables)
    expected = dict.fromkeys(("group.interest", "group.i", "a.y", "a.pensions"), "discount_rates")
    assert factors(tmp_path) == expected | {"group.r": "capital_market", "group.lapse_rate": "liabilities"}


def scenario_factors(folder, names, *entries, **more):
    keys, random = np.arange(1, 201), np.random.default_rng(1)
    values = {name: random.normal(0.03, 0.01, 200) for name in names} | more
    write_scenarios(folder / "set", {"path": keys, "economic": keys, "natcat": keys}, {"economic": keys, **values})
    run_group(folder, entity("a", entry("cash", 1), *entries), paths=200, scenarios="set")
    return {key.removeprefix("scenario.") for key, factor in factors(folder).items() if factor == "discount_rates"}


def test_names_of_other_rates_and_of_prices(tmp_path):
    rates = {"r10", "ust10", "bund10", "usd_spot_10", "spot_3", "risk_free_rate", "usd_yield"}
    others = ["oil_spot", "gold_spot", "usd_spot", "usd_rate", "eurusd_forward", "accident_rate", "lapse_rate"]
    others += ["copper_spot", "fire_rate", "eur_usd_forward_1", "r1"]
    shares, forward = entry("shares", "100 * (1 + scenario.r1)"), np.linspace(0.8, 1.0, 200)
    assert scenario_factors(tmp_path, [*sorted(rates), *others], shares, usd_forward_1y=forward) == rates


def test_rates_are_told_by_their_use(tmp_path):
    flows = {"total": "cash", "pattern": [1], "discount_rate": "scenario.f + scenario.lapse_rate - scenario.infl"}
    entries = [
        liability("continuous", "100 * exp(-5 * scenario.a) + 100 * exp(-(scenario.b + scenario.lapse_rate) * 5)"),
        memo("subtotal", "1 + scenario.c", monetary=False),
        memo("compounded", "(1 + scenario.d) ** 5", monetary=False),
        liability("annuity", "100 / subtotal ** 5 + 100 / compounded + 100 / exp(2 * scenario.e)"),
        liability("deflated", "100 / (1 + scenario.infl)"),
        {"id": "reserve", "category": "liability", "cash_flows": flows},
        entry("shares", "100 * exp(scenario.u) + 100 * exp(-0.2 * scenario.v)"),
    ]
    assert scenario_factors(tmp_path, [*"abcdefuv", "infl", "lapse_rate"], *entries) == set("abcdef")
