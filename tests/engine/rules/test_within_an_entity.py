"""Currencies, cash flows, capital costs and the chart of accounts, by hand."""

import pytest
from builders import entity, entry, liability, memo, refusal, run_group, values, write_scenarios

ECONOMY = {"economic": [1, 2], "usd": [0.8, 1.0], "one": [0.02, 0.05], "three": [0.04, 0.05], "inflation": [0.0, 0.05]}
CURVE = {"currency": "EUR", "maturities": [1, 3], "variables": ["one", "three"]}
US = entity("us", entry("cash", 3_000), liability("claims", 1_000), memo("ratio", 0.5, monetary=False), currency="USD")


@pytest.fixture
def run(tmp_path):
    write_scenarios(tmp_path / "set", {"path": [1, 2], "economic": [1, 2]}, ECONOMY, curves={"eur": CURVE})
    fx = {"USD": {"opening": 0.9, "closing": "scenario.usd"}}
    return lambda *entities, **more: run_group(tmp_path, *entities, scenarios="set", paths=2, fx=fx, **more)


def test_capital_is_local_capital_times_the_closing_rate(run):
    done = run(US, unit=1_000)
    assert done.capital()["us"].tolist() == pytest.approx([1.6, 2.0])
    assert done.risk("us", local=True).attrs["mean"] == 2_000
    lines = done.explain(1).set_index("key")["value"].to_dict()
    assert lines == pytest.approx({"us.cash": 2.7, "us.claims": 0.9, "us.currency_impact": -0.2})


def test_a_formula_converts_amounts_but_not_ratios(run):
    done = run(US, entity("de", memo("seen", "us.claims"), memo("ratio", "us.ratio"), unit=10))
    assert values(done, "de.seen") == pytest.approx([80, 100])
    assert values(done, "de.ratio") == [0.5, 0.5]


@pytest.mark.parametrize(("currency", "in_euros"), [({}, [0, 100]), ({"currency": "USD"}, [80, 100])])
def test_a_treaty_across_currencies(run, currency, in_euros):
    treaty = {"id": "xl", "cedant": "us", "reinsurer": "re", "covers": ["claims"], "attachment": 900, **currency}
    done = run(US, entity("re", entry("cash", 500)), reinsurance=[treaty])
    assert values(done, "re.xl_recoverable") == pytest.approx(in_euros)
    assert values(done, "us.xl_recoverable") == pytest.approx([in_euros[0] / 0.8, in_euros[1]])
    assert done.capital()["group"].tolist() == pytest.approx([2_100, 2_500])


def test_a_missing_or_inverted_rate_is_named(tmp_path):
    assert "Add [fx.USD]" in refusal(tmp_path, US)
    inverted = run_group(tmp_path, US, fx={"USD": {"opening": 0.9, "closing": 1.11}})
    assert "EUR for one USD" in str(inverted.warnings[0])


@pytest.mark.parametrize(
    ("flows", "expected"),
    [
        (
            {"amounts": [10, 20, 0, 30]},
            [10 / 1.02 + 20 / 1.03**2 + 30 / 1.04**4, 10 / 1.05 + 20 / 1.05**2 + 30 / 1.05**4],
        ),
        ({"total": 100, "pattern": [0.6, 0.4], "inflation": "scenario.inflation"}, [60 / 1.02 + 40 / 1.03**2, 100]),
        ({"amounts": [100], "spread": 0.01, "timing": "middle"}, [100 / 1.03**0.5, 100 / 1.06**0.5]),
        ({"amounts": [100], "times": [2.5], "discount_rate": 0.1}, [100 / 1.1**2.5] * 2),
    ],
)
def test_cash_flows_are_discounted_on_each_paths_curve(run, flows, expected):
    done = run(entity("a", {"id": "reserves", "category": "liability", "cash_flows": flows}))
    assert values(done, "a.reserves") == pytest.approx(expected)


@pytest.mark.parametrize(("capital", "amounts"), [({"capital": 50}, [50, 50]), ({"factor": 0.2}, [40, 60])])
def test_a_capital_cost_is_its_own_line(run, capital, amounts):
    cost = {"id": "margin", "entry": "reserves", "rate": 0.06, "run_off": [1, 0.5], **capital}
    reserves = liability("reserves", [200, 300], business="old", business_period="2025")
    done = run(entity("a", reserves, capital_costs=[cost], scenario_set="set"))
    expected = [0.06 * amounts[0] * (1 / 1.02 + 0.5 / 1.03**2), 0.06 * amounts[1] * (1 / 1.05 + 0.5 / 1.05**2)]
    assert values(done, "a.margin") == pytest.approx(expected)
    row = done.balance_sheet().set_index("entry").loc["a.margin"]
    assert (row["business"], row["business_period"], row["category"]) == ("old", "2025", "liability")


def test_submissions_are_checked_against_the_chart_of_accounts(tmp_path):
    accounts = [
        {"line": "0231", "name": "Bonds", "category": "asset"},
        {"line": "400", "name": "Reserves", "required": True},
    ]
    spec = entity("a", entry("bare", 1), entry("stray", 1, line="231"), liability("wrong", 1, line="0231"))
    message = refusal(tmp_path, spec, accounts=accounts)
    for part in ("has no line", 'Did you mean "0231"?', 'is for the category "asset"', 'required line "400"'):
        assert part in message
    spec = entity("a", entry("bonds", 5, line="0231"), liability("reserves", 1, line="400"))
    assert run_group(tmp_path, spec, accounts=accounts).balance_sheet()["name"].tolist() == ["Bonds", "Reserves"]
