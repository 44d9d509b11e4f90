"""The economic generator against theory. Tolerances are four standard errors."""

import copy
import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from collector.errors import InputError
from collector.interface.specs.documents import parse_document
from collector.scenarios.economic.generator import simulate_economy
from collector.scenarios.economic.parameters import EconomicModel

SHIFT = 0.03
RATES = {
    "curve": {"maturities": [1, 4, 5, 10], "rates": [-0.005, 0.002, 0.004, 0.01]},
    "shift": SHIFT,
    "short": {"mean": 0.02, "reversion": 0.6, "volatility": 0.2},
    "long": {"mean": 0.04, "reversion": 0.25, "volatility": 0.15},
    "maturities": [1, 4, 5, 10, 30],
}
HOME = {
    "currency": "EUR",
    "rates": RATES,
    "inflation": {"mean": 0.02, "start": 0.06, "persistence": 0.6, "volatility": 0.01},
    "wage_inflation": {"mean": 0.03, "volatility": 0.005, "inflation_sensitivity": 0.7},
    "equity": {
        "dividend_yield": {"median": 0.03, "start": 0.02, "persistence": 0.8, "volatility": 0.15},
        "dividend_growth": {"mean": 0.04, "volatility": 0.06},
    },
    "property": {"mean": 0.05, "volatility": 0.12},
    "credit": {
        "spread": 0.02,
        "mean": 0.01,
        "reversion": 0.4,
        "volatility": 0.3,
        "default_rate": 0.02,
        "asset_correlation": 0.2,
    },
    "bonds": {
        "bill": {"duration": 1},
        "zero": {"duration": 5},
        "barbell": {"duration": 5, "convexity": 80},
        "junk": {"duration": 5, "spread": 0.04, "default_rate": 0.02, "recovery": 0.3},
    },
}
FOREIGN = {
    "currency": "USD",
    "exchange_rate": {"opening": 0.9, "volatility": 0.1},
    "rates": {**RATES, "curve": {"maturities": [1], "rates": [0.04]}},
}
MODEL = {
    "scenarios": 40_000,
    "years": 5,
    "economies": {"eur": HOME, "usd": FOREIGN},
    "correlations": [
        ["short_rate", "long_rate", 0.6],
        ["equity", "property", 0.5],
        ["usd", "property", -0.3],
        ["long_rate", "inflation", 0.4],
    ],
}


def simulate(volatility=True, seed=1, home=None, **changes):
    content = copy.deepcopy(MODEL) | changes
    content["economies"]["eur"] = content["economies"]["eur"] | (home or {})
    return simulate_economy(parse_document(EconomicModel, content, "test"), seed, volatility=volatility)


@pytest.fixture(scope="module")
def drawn():
    return simulate().variables


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / math.sqrt(len(values))


def assert_covariance(first, second, expected):
    assert_mean((first - first.mean()) * (second - second.mean()), expected)


def rate_moments(years):
    """Solve Ito's equations for E[x], E[y], E[xx], E[xy], E[yy] of the shifted rates, in continuous time."""
    a, b, sx, sy, rho, level, ratio = 0.6, 0.25, 0.2, 0.15, 0.6, 0.07, 0.05 / 0.07
    generator = [
        [0, 0, 0, 0, 0, 0],
        [0, -a, a * ratio, 0, 0, 0],
        [b * level, 0, -b, 0, 0, 0],
        [0, 0, 0, sx**2 - 2 * a, 2 * a * ratio, 0],
        [0, b * level, 0, 0, rho * sx * sy - a - b, a * ratio],
        [0, 0, 2 * b * level, 0, 0, sy**2 - 2 * b],
    ]
    x, y = 0.025, 0.04
    return (linalg.expm(np.array(generator) * years) @ [1, x, y, x * x, x * y, y * y])[1:]


@pytest.mark.parametrize("year", [1, 5])
def test_rates_have_the_moments_of_the_continuous_model(drawn, year):
    x, y, xx, xy, yy = rate_moments(year)
    short, long = drawn["short_rate"][year - 1], drawn["long_rate"][year - 1]
    assert_mean(short, x - SHIFT)
    assert_mean(long, y - SHIFT)
    assert_covariance(short, short, xx - x * x)
    assert_covariance(short, long, xy - x * y)
    assert_covariance(long, long, yy - y * y)


def test_rates_go_negative_but_stay_above_the_shift(drawn):
    assert -SHIFT < drawn["short_rate"].min() < -0.01


@pytest.mark.parametrize(
    ("name", "transform", "persistence"),
    [
        ("long_rate", np.array, math.exp(-0.25)),
        ("credit_spread", np.array, math.exp(-0.4)),
        ("inflation", np.array, 0.6),
        ("dividend_yield", np.log, 0.8),
    ],
)
def test_mean_reversion_is_the_slope_on_last_year(drawn, name, transform, persistence):
    before, after = transform(drawn[name][3]), transform(drawn[name][4])
    assert_covariance(before, after - persistence * before, 0)


def test_inflation_is_autoregressive_and_drives_wages(drawn):
    prices, wages = drawn["inflation"][2], drawn["wage_inflation"][2]
    variance = 0.01**2 * (1 + 0.6**2 + 0.6**4)
    assert_mean(prices, 0.02 + 0.04 * 0.6**3)
    assert_covariance(prices, prices, variance)
    assert_mean(wages, 0.03 + 0.7 * 0.04 * 0.6**3)
    assert_covariance(prices, wages, 0.7 * variance)
    assert_covariance(wages, wages, 0.49 * variance + 0.005**2)


def test_monthly_and_yearly_shocks_are_correlated_as_stated(drawn):
    # By Ito's isometry: cov(y(1), W(1)) = volatility x the integral of exp(-reversion (1 - t)) E[y(t)].
    exposure = integrate.quad(lambda t: math.exp(-0.25 * (1 - t)) * (0.07 - 0.03 * math.exp(-0.25 * t)), 0, 1)[0]
    assert_covariance(drawn["long_rate"][0], drawn["inflation"][0], 0.4 * 0.01 * 0.15 * exposure)


def test_equity_has_the_mean_of_dividend_over_yield(drawn):
    median_yield = 0.03 * (0.02 / 0.03) ** 0.8
    assert_mean(drawn["equity"][0], 1.04 * 0.02 * (math.exp(0.15**2 / 2) / median_yield + 1) - 1)
    assert_mean(drawn["dividend_growth"][0], 0.04)


def test_lognormal_variables_and_their_correlations(drawn):
    estate, dollar, yields = np.log1p(drawn["property"][0]), np.log(drawn["usd"][0]), np.log(drawn["dividend_yield"][0])
    assert_mean(drawn["property"][0], 0.05)
    assert_mean(drawn["usd"][0], 0.9 * 0.995 / 1.04)
    assert stats.kstest(estate, "norm", (math.log(1.05) - 0.12**2 / 2, 0.12)).pvalue > 1e-4
    assert_covariance(estate, dollar, -0.3 * 0.12 * 0.1)
    assert_covariance(estate, yields, -0.5 * 0.12 * 0.15)
    assert_covariance(dollar, yields, 0)
    assert_covariance(drawn["property"][0], drawn["property"][1], 0)


def test_spreads_revert_and_defaults_follow_vasicek(drawn):
    assert_mean(drawn["credit_spread"][1], 0.01 + 0.01 * math.exp(-0.8))
    assert_mean(drawn["default_rate"][0], 0.02)
    basel = stats.norm.cdf((stats.norm.ppf(0.02) + math.sqrt(0.2) * stats.norm.ppf(0.99)) / math.sqrt(0.8))
    assert_mean(drawn["default_rate"][0] > basel, 0.01)


def test_bonds_are_repriced_on_the_published_curve(drawn):
    first = {name: values[0] for name, values in drawn.items()}
    np.testing.assert_allclose(first["bill"], -0.005, atol=1e-14)
    np.testing.assert_allclose(first["zero"], 1.004**5 / (1 + first["spot_4"]) ** 4 - 1, atol=1e-13)
    second = (1 + first["spot_5"]) ** 5 / (1 + drawn["spot_4"][1]) ** 4 - 1
    np.testing.assert_allclose(drawn["zero"][1], second, atol=1e-13)
    survivors = 1.044**5 / (1 + first["spot_4"] + 2 * first["credit_spread"]) ** 4
    np.testing.assert_allclose(first["junk"], survivors * (1 - 0.7 * first["default_rate"]) - 1, atol=1e-13)


def test_convexity_adds_half_of_it_times_the_move_squared(drawn):
    extra = (80 - 30 / 1.004**2) / 2 * (drawn["spot_5"][0] - 0.004) ** 2
    np.testing.assert_allclose((1 + drawn["barbell"][0]) / (1 + drawn["zero"][0]) - 1, extra, atol=1e-13)


def test_the_curve_is_pinned_to_both_rates_and_parallel_beyond(drawn):
    np.testing.assert_allclose(drawn["spot_1"], drawn["short_rate"], atol=1e-15)
    np.testing.assert_allclose(drawn["spot_10"], drawn["long_rate"], atol=1e-15)
    np.testing.assert_allclose(drawn["spot_30"], drawn["long_rate"], atol=1e-15)


def test_without_volatility_the_cascade_is_a_hand_calculation():
    home = copy.deepcopy(HOME)
    home["inflation"]["rate_sensitivity"] = 0.5
    home["equity"]["dividend_yield"]["rate_sensitivity"] = 3.0
    home["equity"]["dividend_growth"]["inflation_sensitivity"] = 0.4
    quiet = simulate(volatility=False, scenarios=3, home=home).variables
    assert all(np.ptp(values, axis=1).max() == 0 for values in quiet.values())
    short, long = rate_moments(1)[:2] - SHIFT
    inflation = 0.02 + 0.6 * 0.04 + 0.5 * (short + 0.005)
    dividend_yield = 0.03 * (0.02 / 0.03) ** 0.8 * math.exp(3 * (long - 0.01))
    dividend = 0.02 * 1.04 * math.exp(0.4 * (inflation - 0.02))
    cash = math.prod(1 + rate_moments(month / 12)[0] - SHIFT for month in range(12)) ** (1 / 12) - 1
    expected = {"short_rate": short, "long_rate": long, "inflation": inflation, "cash": cash, "default_rate": 0.02}
    expected |= {"equity": dividend / dividend_yield + dividend - 1, "property": 0.05}
    assert {name: quiet[name][0, 0] for name in expected} == pytest.approx(expected, abs=1e-12)


def test_equal_speeds_of_reversion():
    rates = {**RATES, "short": {**RATES["short"], "reversion": 0.25}}
    short = simulate(volatility=False, scenarios=1, home={"rates": rates}).variables["short_rate"][0, 0]
    assert short + SHIFT == pytest.approx(0.05 + math.exp(-0.25) * (-0.025 + 0.25 * 0.05 / 0.07 * -0.03))


def test_more_scenarios_years_or_another_listing_order_keep_the_draws(drawn):
    fewer = simulate(scenarios=50, years=2, economies={"usd": FOREIGN, "eur": HOME}).variables
    for name, values in fewer.items():
        np.testing.assert_allclose(values, drawn[name][:2, :50], atol=1e-13)
    assert simulate(seed=2, scenarios=50).variables["equity"][0, 0] != fewer["equity"][0, 0]


def test_a_correlation_of_one_works():
    tied = simulate(scenarios=100, years=1, correlations=[["usd", "property", 1.0]]).variables
    assert np.corrcoef(np.log(tied["usd"]), np.log1p(tied["property"]))[0, 1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"correlations": [["equity", "usd", 0.9], ["equity", "property", 0.9]]}, "contradict.*equity"),
        ({"correlations": [["equty", "usd", 0.1]]}, 'Did you mean "equity"'),
        ({"correlations": [["equity", "usd", 0.1], ["usd", "equity", 0.2]]}, "already set"),
        ({"home": {"rates": {**RATES, "shift": 0.005}}}, "opening short rate, -0.005.*Raise the shift"),
        ({"home": {"inflation": None}}, "driven by inflation"),
        ({"home": {"credit": None}}, '"junk" has a spread'),
        ({"home": {"bonds": {"cash": {"duration": 1}}}}, '"cash" is taken'),
        ({"home": {"property": {"mean": 5, "volatility": 0.1}}}, "write 35% as 0.35"),
        ({"home": {"exchange_rate": FOREIGN["exchange_rate"]}}, "no single home economy"),
        ({"scenarios": 10_000_000}, "not fit in memory"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"scenarios": 5} | changes)
