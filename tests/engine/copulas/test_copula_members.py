"""What a copula's member means: in other currencies, and in later periods."""

import numpy as np
import pytest
from builders import cli, column, entity, entry, memo, refusal, run_group, table, values, write_scenarios
from scipy import stats

from collector.analysis.what_if.variants import overlay
from collector.engine.planning.plan import make_plan
from collector.engine.simulation.simulation import simulate_period
from collector.engine.workers import SERIAL
from collector.interface.expression import Name
from collector.interface.loading.group import load_group
from collector.interface.problems import Problems
from collector.interface.storage.files import Files

N = 4_000
RANK_ERROR = 4 / N**0.5
NORMAL = {"family": "normal", "mean": 0, "sd": 1}
RESERVES = {"family": "lognormal", "mean": 100, "sd": 5}
MOVING = {"USD": {"opening": 0.9, "closing": "scenario.usd"}}


def gaussian(*members, correlation=0.5):
    return {"id": "c", "family": "gaussian", "members": members, "measure": "spearman", "correlation": correlation}


def comonotone(*members):
    return {"id": "c", "family": "comonotone", "members": members}


def spearman(x, y):
    return stats.spearmanr(x, y).statistic


def on_paths(run, key, period=1):
    return np.array(values(run.in_period(period), key))


def with_dollars(folder, copula, *more, fx=MOVING, usd=None, unit=1, **group):
    """Two entities in euros and dollars, on scenarios of two years in which the dollar moves by 10%."""
    usd = 0.9 * np.exp(0.1 * np.random.default_rng(1).normal(size=2 * N)) if usd is None else np.full(2 * N, usd)
    keys = np.arange(1, N + 1)
    economy = {"economic": np.tile(keys, 2), "period": np.repeat([1, 2], N), "usd": usd}
    write_scenarios(folder / "set", {"path": keys, "economic": keys}, economy)
    pc = entity("pc", memo("res", RESERVES, redraw=True), *more)
    us = entity("us", memo("res", RESERVES), memo("nil", 0), memo("one", 1), currency="USD", unit=unit)
    return run_group(folder, pc, us, scenarios="set", paths=N, fx=fx, copulas=[copula], **group)


@pytest.mark.parametrize("spelling", ["us.res + us.nil", "us.nil + us.res", "2 * us.res", "-(-us.res)"])
def test_spellings_of_a_foreign_member_give_the_same_paths(tmp_path, spelling):
    plain = with_dollars(tmp_path / "plain", gaussian("pc.res", "us.res"))
    run = with_dollars(tmp_path, gaussian("pc.res", spelling), unit=1_000)
    pc, us = on_paths(run, "pc.res"), on_paths(run, "us.res")
    assert (pc == on_paths(plain, "pc.res")).all() and (us == on_paths(plain, "us.res")).all()
    assert spearman(pc, us) == pytest.approx(0.5, abs=RANK_ERROR) and not run.warnings
    assert run.dependence()["achieved"][0] == pytest.approx(spearman(pc, us), abs=1e-5)
    assert abs(spearman(pc, on_paths(run, "scenario.usd"))) < RANK_ERROR


def test_a_minus_neither_ties_a_member_nor_moves_the_rate(tmp_path):
    drawn = {"id": "usd", "distribution": {"family": "lognormal", "mean": 0.9, "sd": 0.1}, "monetary": False}
    more = {"fx": {"USD": {"opening": 0.9, "closing": "usd"}}, "variables": [drawn]}
    run = with_dollars(tmp_path, comonotone("pc.res", "-us.res"), **more)
    other = with_dollars(tmp_path / "other", comonotone("-pc.res", "us.res"), **more)
    assert spearman(on_paths(run, "pc.res"), on_paths(run, "us.res")) == pytest.approx(-1)
    assert (on_paths(run, "group.usd") == on_paths(other, "group.usd")).all()


@pytest.mark.parametrize(
    ("closing", "usd", "rate"), [("scenario.usd", None, 0.9), (0.7, None, 0.7), ("scenario.usd", 0.8, 0.8)]
)
def test_a_sum_over_currencies_is_ranked_at_one_rate(tmp_path, closing, usd, rate):
    fx = {"USD": {"opening": 0.9, "closing": closing}}
    run = with_dollars(tmp_path, comonotone("pc.res + us.res", "pc.x"), memo("x", NORMAL), fx=fx, usd=usd)
    total = on_paths(run, "pc.res") + rate * on_paths(run, "us.res")
    assert (np.argsort(total) == np.argsort(on_paths(run, "pc.x"))).all()


def test_an_entry_that_converts_is_ranked_at_the_opening_rate_and_says_so(tmp_path):
    run = with_dollars(tmp_path, comonotone("pc.res", "pc.share"), memo("share", "0.5 * us.res"))
    pc, us = on_paths(run, "pc.res"), on_paths(run, "us.res")
    assert spearman(pc, us) == pytest.approx(1)
    assert on_paths(run, "pc.share") == pytest.approx(0.5 * us * on_paths(run, "scenario.usd"))
    assert ["ranked at the opening rate" in warning.cause for warning in run.warnings] == [True]


def test_an_entry_with_no_risk_but_the_exchange_rate_is_an_anchor(tmp_path):
    run = with_dollars(tmp_path, comonotone("pc.res", "pc.dollar"), memo("dollar", "us.one"))
    assert spearman(on_paths(run, "pc.res"), on_paths(run, "scenario.usd")) == pytest.approx(1)


def test_a_previous_foreign_value_does_not_bring_its_rate_along(tmp_path):
    run = with_dollars(tmp_path, comonotone("pc.res", "us.res + previous(us.res, 0)"), periods=2)
    assert spearman(on_paths(run, "pc.res", 2), on_paths(run, "us.res", 2)) == pytest.approx(1)


def test_a_free_source_that_the_scenarios_hold_in_place_is_pointed_out(tmp_path):
    run = with_dollars(tmp_path, gaussian("pc.res", "us.res * scenario.usd"))
    assert ["rests on the scenarios as well as on us.res" in warning.cause for warning in run.warnings] == [True]


def test_a_minus_on_a_member_with_ties_is_a_negative_correlation(tmp_path):
    sample = table("t", "none", {"x": np.repeat([0.0, 0.0, 0.0, 1.0], N // 4), "n": range(N)})
    entries = (column("x", "t"), column("n", "t"), memo("y", NORMAL))
    run = run_group(tmp_path, entity("a", *entries, tables=[sample], copulas=[comonotone("-x", "y")]), paths=N)
    x, n, y = (on_paths(run, f"a.{name}") for name in "xny")
    assert y[x == 1].max() < y[x == 0].min() and abs(spearman(n[x == 0], y[x == 0])) < RANK_ERROR / 0.75**0.5


def walks(copula, *more, x="previous(x, 100) + dx", y="previous(y, 100) + dy"):
    steps = [memo(name, NORMAL, redraw=True) for name in ("dx", "dy")]
    return entity("a", *steps, memo("x", x), memo("y", y), *more, copulas=[copula])


@pytest.mark.parametrize(
    ("member", "x"),
    [
        ("x", "previous(x, 100) + dx"),
        ("x", "previous(x, 100) * exp(0.1 * dx)"),
        ("x - previous(x, 100)", "previous(x, 100) + dx"),
        ("x", "0.01 * kept + dx"),
    ],
)
def test_a_later_period_joins_what_is_new_in_it(tmp_path, member, x):
    run = run_group(tmp_path, walks(gaussian(member, "y"), memo("kept", NORMAL), x=x), paths=N, periods=3)
    for period in (2, 3):
        dx, dy = on_paths(run, "a.dx", period), on_paths(run, "a.dy", period)
        assert spearman(dx, dy) == pytest.approx(0.5, abs=RANK_ERROR)
        assert run.in_period(period).dependence()["achieved"][0] == pytest.approx(spearman(dx, dy), abs=1e-5)
        assert abs(spearman(dx, on_paths(run, "a.y", period - 1))) < RANK_ERROR
        assert abs(spearman(dy, on_paths(run, "a.x", period - 1))) < RANK_ERROR
        assert (on_paths(run, "a.kept", period) == on_paths(run, "a.kept")).all()
    assert "what is new in this period" in " ".join(cli("dependence", tmp_path / "run", "--period", 2).out.split())
    assert not run.warnings


def test_an_anchor_gives_only_what_is_new_in_it(tmp_path):
    shares = memo("shares", "previous(shares, 100) * scenario.usd")
    run = with_dollars(tmp_path, comonotone("pc.res", "pc.shares"), shares, periods=2)
    assert spearman(on_paths(run, "pc.res", 2), on_paths(run, "scenario.usd", 2)) == pytest.approx(1)


def test_the_change_in_a_series_is_what_is_new_in_it(tmp_path):
    run = with_dollars(tmp_path, comonotone("pc.res", "scenario.usd / previous(scenario.usd, 0.9)"), periods=2)
    change = on_paths(run, "scenario.usd", 2) / on_paths(run, "scenario.usd")
    assert spearman(on_paths(run, "pc.res", 2), change) == pytest.approx(1)


def test_an_exposure_that_is_mostly_zero_is_still_joined(tmp_path):
    spec = walks(comonotone("x", "y"), x="max(previous(y, 102) - 101, 0) * dx")
    run = run_group(tmp_path, spec, paths=N, periods=2)
    assert spearman(on_paths(run, "a.dx", 2), on_paths(run, "a.dy", 2)) == pytest.approx(1)


def test_an_exposure_of_either_sign_is_pointed_out(tmp_path):
    run = run_group(tmp_path, walks(comonotone("x", "y"), x="previous(x, 1) * dx"), paths=N, periods=2)
    assert ["acts the other way round" in warning.cause for warning in run.warnings] == [True]


def test_a_copula_that_loses_its_hold_in_a_later_period_is_pointed_out(tmp_path):
    years = table("t", "natcat", {"natcat": range(1, N + 1), "storm": np.random.default_rng(1).random(N)})
    spec = entity("a", memo("kept", NORMAL), column("storm", "t", flow=True), tables=[years])
    run = run_group(tmp_path, spec | {"copulas": [gaussian("kept", "storm")]}, paths=N, periods=3)
    assert [w.cause.startswith("in period 2, 1 pair missed") and "Neither" in w.remedy for w in run.warnings] == [True]


def test_two_settled_members_are_too_many_for_a_family_with_one_anchor(tmp_path):
    spec = walks(comonotone("u", "v", "x"), entry("u", NORMAL, flow=False), entry("v", NORMAL, flow=False))
    assert "tied to the scenarios or an earlier period" in refusal(tmp_path, spec, paths=50, periods=2)


def test_a_stress_leaves_later_periods_arranged_as_they_were(tmp_path):
    """Doubling a step on the same paths doubles the walk, and leaves the other one alone."""
    spec = walks(gaussian("x", "y"), entry("value", "x - 100"))
    run = run_group(tmp_path, spec, paths=200, periods=2)
    group = load_group(Files(tmp_path), "group.toml", Problems())

    def doubled(group, problems):
        return overlay(make_plan(group, problems), {"a.dx": 2 * Name("a.dx")}, problems)

    columns = simulate_period(group.in_period(2), SERIAL, Problems(), doubled).columns(["a.value", "a.y"])
    assert columns["a.value"].on_paths(200) == pytest.approx(2 * on_paths(run, "a.value", 2))
    assert (columns["a.y"].on_paths(200) == on_paths(run, "a.y", 2)).all()
