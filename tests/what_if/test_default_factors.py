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
