"""An entity as a copula's member, and the correlation of the members' effects on capital."""

import numpy as np
import pytest
from builders import column, entity, entry, liability, memo, refusal, run_group, table
from rule_builders import treaty, warned
from scipy.stats import spearmanr

PATHS = 4_000
NORMAL = {"family": "normal", "mean": 100, "sd": 20}


def companies(key="none"):
    draws = np.random.default_rng(1).normal(100, 20, (3, PATHS))
    keys = {} if key == "none" else {"path": range(1, PATHS + 1)}
    losses = table("t", key, keys | {"motor": draws[0], "fire": draws[0] / 2 + draws[1]})
    a = entity("a", column("motor", "t", "liability"), column("fire", "t", "liability"), tables=[losses])
    b = entity("b", column("pnl", "t", "netted"), tables=[table("t", key, keys | {"pnl": draws[2]})], name="Beta Re")
    return a, b


def copula(*members, correlation=0.5):
    return [{"id": "c", "family": "gaussian", "measure": "spearman", "members": members, "correlation": correlation}]


def together(run, first="a", second="b"):
    return spearmanr(run.capital()[first], run.capital()[second]).statistic


def test_a_positive_correlation_means_doing_badly_together(tmp_path):
    run = run_group(tmp_path, *companies(), copulas=copula("a", "B"), paths=PATHS)
    (pair,) = run.dependence().itertuples()
    assert (pair.first, pair.second) == ("a", "b") and not run.warnings
    assert together(run) == pytest.approx(0.5, abs=0.03) and pair.on_capital == pytest.approx(together(run), abs=1e-5)
    assert spearmanr(run.export(["a.motor", "a.fire"]).iloc[:, 1:]).statistic == pytest.approx(0.43, abs=0.04)


def test_the_loss_is_before_tax_and_group_rules_and_in_its_own_currency(tmp_path):
    a, b = companies()
    rates = {"fx": {"USD": {"opening": 1.0, "closing": "group.usd"}}}
    rates["variables"] = [{"id": "usd", "distribution": {"family": "lognormal", "mean": 1, "cv": 0.3}}]
    ceded = [treaty(cedant="a", reinsurer="b", covers=["motor", "fire"], share=0.9)]
    run = run_group(
        tmp_path, a, b | {"currency": "USD"}, copulas=copula("a", "b"), reinsurance=ceded, paths=PATHS, **rates
    )
    own = run.export(["a.motor", "a.fire", "b.pnl"])
    assert spearmanr(own["a.motor"] + own["a.fire"], -own["b.pnl"]).statistic == pytest.approx(0.5, abs=0.03)
    assert run.verify().ok


def test_entities_join_in_a_tree_and_in_later_periods(tmp_path):
    entities = [entity(id, liability("claims", NORMAL, redraw=True, flow=True)) for id in "abc"]
    copulas = [*copula("a", "b", correlation=0.8), copula("a + b", "c", correlation=0.4)[0] | {"id": "top"}]
    run = run_group(tmp_path, *entities, copulas=copulas, paths=PATHS, periods=2)
    for period in (1, 2):
        claims = run.in_period(period).export(["a.claims", "b.claims", "c.claims"])
        assert spearmanr(claims["a.claims"], claims["b.claims"]).statistic == pytest.approx(0.8, abs=0.03)
        both = claims["a.claims"] + claims["b.claims"]
        assert spearmanr(both, claims["c.claims"]).statistic == pytest.approx(0.4, abs=0.04)


def test_a_matrix_may_label_an_entity_by_its_name(tmp_path):
    (tmp_path / "m.csv").write_text(",Beta Re,A\nBeta Re,1,\nA,-0.3,1\n")
    run = run_group(tmp_path, *companies(), copulas=copula("a", "b", correlation="m.csv"), paths=PATHS)
    assert together(run) == pytest.approx(-0.3, abs=0.04)


@pytest.mark.parametrize(
    ("members", "sign"),
    [(("a.motor + a.fire", "b.pnl"), -1), (("a.motor + a.fire", "-b.pnl"), 1), (("a", "2 * b.pnl"), -1)],
)
def test_a_loss_that_is_correlated_with_a_profit_warns(tmp_path, members, sign):
    run = run_group(tmp_path, *companies(), copulas=copula(*members), paths=PATHS)
    assert run.dependence()["on_capital"][0] == pytest.approx(together(run), abs=1e-5)
    assert np.sign(together(run)) == sign and warned(run, "a hedge for the other") == (sign < 0)


@pytest.mark.parametrize(
    ("formula", "sign"), [("3 * max(x - 90, 0) * exp(-0.1)", 1), ("1e4 / x", -1), ("abs(x - 100)", None)]
)
def test_a_memo_goes_by_the_entries_that_it_moves(tmp_path, formula, sign):
    a = entity("a", memo("x", NORMAL), liability("reserve", formula), entry("ceded", "0.2 * reserve"))
    run = run_group(
        tmp_path, a, entity("b", liability("claims", NORMAL)), copulas=copula("a.x", "b.claims"), paths=PATHS
    )
    (pair,) = run.dependence().itertuples()
    assert pair.on_capital == (sign and sign * pair.achieved)


def test_holdings_may_rise_with_liabilities(tmp_path):
    entities = entity("a", entry("bonds", NORMAL, business="old")), entity("b", liability("reserves", NORMAL))
    assert not run_group(tmp_path, *entities, copulas=copula("a.bonds", "b.reserves"), paths=PATHS).warnings


def test_keyed_tables_without_scenarios_are_not_advised_to_lose_their_copula(tmp_path):
    message = refusal(tmp_path, *companies("path"), copulas=copula("a", "b"), paths=PATHS)
    assert 'If the companies simulated separately, set key = "none" for a/t' in message and "Remove" not in message
