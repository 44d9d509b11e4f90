import numpy as np
import pytest
from builders import (
    cli,
    column,
    entity,
    entry,
    liability,
    memo,
    refusal,
    run_group,
    table,
    values,
    warnings_of,
    write_scenarios,
)
from scipy import stats

import collector

NORMAL = {"family": "normal", "mean": 0, "sd": 1}


def by_period(*rows, name="x", **more):
    """Return a table with one list of values by path for each period."""
    cells = [(period, path, x) for period, row in enumerate(rows, 1) for path, x in enumerate(row, 1)][::-1]
    data = dict(zip(("period", "path", name), zip(*cells, strict=True), strict=True))
    return table("t", "path", data, period_column="period", **more)


def over_time(run, key):
    return [values(run.in_period(period), key) for period in run.periods()["period"]]


def capital(run, name):
    return np.array(over_time(run, f"{name}.economic_capital"))


def test_formulas_read_the_previous_period_and_its_scenario_year(tmp_path):
    economy = {"economic": [1, 2, 1, 2], "period": [1, 1, 2, 2], "equity": [0.1, -0.5, 0.2, 1.0]}
    write_scenarios(tmp_path / "set", {"path": [1, 2], "economic": [1, 2]}, economy)
    spec = entity(
        "a", entry("shares", "previous(shares, 100) * (1 + scenario.equity)"), memo("year", "2025 + period()")
    )
    run = run_group(tmp_path, spec, scenarios="set", paths=2, periods=2)
    assert capital(run, "a") == pytest.approx(np.array([[110, 50], [132, 100]]))
    assert over_time(run, "a.year") == [[2026] * 2, [2027] * 2] and not warnings_of(run)
    assert "a.shares in period 1" in run.in_period(2).explain(1, entry="a.shares")["origin"].tolist()
    assert "the scenario set has 2 years" in refusal(tmp_path / "b", spec, scenarios="../set", paths=2, periods=3)


def test_ruin_is_cumulative_and_every_view_takes_a_period(tmp_path):
    spec = entity("a", column("x", "t"), tables=[by_period([-1, 5, 5, 5], [3, -2, 5, 6], [4, -1, -3, 9])])
    run = run_group(tmp_path, spec, paths=4, periods=3)
    fan = run.periods()
    assert fan["ruin_probability"].tolist() == [0.25, 0.25, 0.5]
    assert fan["cumulative_ruin_probability"].tolist() == [0.25, 0.5, 0.75]
    assert fan["p50"].tolist() == [5, 4, 1.5]
    assert cli("risk", tmp_path / "run", "--period", 3, "--json").json["cumulative_ruin_probability"] == 0.75
    assert cli("explain", tmp_path / "run", "--period", 2, "--path", 2, "--json").json["rows"][0]["row"] == 7
    for command in ("summary", "balance-sheet", "crucial-paths", "allocate", "rules"):
        assert "end of period 2 of 3" in cli(command, tmp_path / "run", "--period", 2).out
    assert "The run has 3 periods" in cli("risk", tmp_path / "run", "--period", 4).err
    run.archive(tmp_path / "run.zip")
    verified = collector.open_run(tmp_path / "run.zip").verify()
    assert verified.identical and "capital of a, period 3" in verified.differences


@pytest.mark.parametrize("packed", [False, True])
def test_a_path_keeps_its_resampled_rows(tmp_path, packed):
    sample = np.random.default_rng(1).permutation(200)
    data = {"year": [2026] * 200 + [2027] * 200, "trial": [*range(200), *sample], "x": [*range(200), *(1_000 - sample)]}
    free = table("t", "none", data, period_column="year", first_period=2026, sample_column="trial")
    copula = {"id": "c", "family": "comonotone", "members": ["x", "kept"]}
    spec = entity("a", column("x", "t"), memo("kept", NORMAL), tables=[free], copulas=[copula])
    run = run_group(tmp_path, spec, paths=400, periods=2)
    if packed:
        collector.pack(tmp_path / "a", tmp_path / "a.parquet")
        run = run_group(tmp_path, entities=["a.parquet"], paths=400, periods=2)
    (first, second), kept = np.array(over_time(run, "a.x")), over_time(run, "a.kept")
    assert (second == 1_000 - first).all() and kept[0] == kept[1]
    assert [run.in_period(t).dependence()["achieved"][0] for t in (1, 2)] == pytest.approx([1, -1], abs=1e-4)


def test_inner_simulations_keep_their_number(tmp_path):
    write_scenarios(tmp_path / "set", {"path": [1, 2], "economic": [1, 2]})
    data = {"period": [1] * 4 + [2] * 4, "economic": [1, 1, 2, 2] * 2, "n": [1, 2, 1, 2, 2, 1, 2, 1]}
    data["x"] = [11, 12, 21, 22, -12, -11, -22, -21]
    inner = table("t", "economic", data, nested=True, period_column="period", sample_column="n")
    spec = entity("a", column("x", "t"), tables=[inner], scenario_set="set")
    first, second = capital(run_group(tmp_path, spec, scenarios="set", paths=8, periods=2), "a")
    assert (second == -first).all() and (first // 10).tolist() == [1, 2] * 4


def test_redrawn_flows_add_up_as_a_random_walk(tmp_path):
    copula = {"id": "c", "family": "gaussian", "members": ["x", "y"], "measure": "parameter", "correlation": 0.5}
    spec = entity("a", *(entry(name, NORMAL, "netted", redraw=True, flow=True) for name in "xy"), copulas=[copula])
    run = run_group(tmp_path, spec, paths=20_000, periods=3)
    assert capital(run, "a").var(axis=1) == pytest.approx([3, 6, 9], rel=4 * (2 / 20_000) ** 0.5)
    x = over_time(run, "a.x")
    assert abs(stats.pearsonr(x[0], x[2]).statistic) < 4 / 20_000**0.5
    assert run_group(tmp_path / "one year", spec, paths=20_000).capital().equals(run.capital())


def test_each_period_has_another_nat_cat_year_and_all_entities_share_it(tmp_path):
    years = table("t", "natcat", {"natcat": range(1, 11), "loss": range(1, 11)})
    a, b = (entity(name, column("loss", "t", "liability", flow=True), tables=[years]) for name in "ab")
    run = run_group(tmp_path, a, b, paths=10, periods=3)
    assert over_time(run, "a.loss") == over_time(run, "b.loss")
    losses = np.array(over_time(run, "a.loss"))
    assert (np.sort(losses) == np.arange(1, 11)).all() and len({tuple(row) for row in losses}) == 3
    assert (capital(run, "a") == -losses.cumsum(axis=0)).all()


def test_transfers_and_dividends_carry_forward(tmp_path):
    pc = entity("pc", column("x", "t", "netted"), tables=[by_period([-30], [-40], [100])])
    rules = {
        "participations": [{"parent": "holding", "subsidiary": "pc", "share": 0.8}],
        "transfers": [{"id": "support", "from": "holding", "to": "pc"}],
        "dividends": [{"id": "payout", "entity": "pc", "amount": "pc.economic_capital - 90"}],
    }
    run = run_group(tmp_path, entity("holding", entry("cash", 200)), pc, periods=3, **rules)
    assert over_time(run, "pc.support") == [[30], [10], [0]]
    assert over_time(run, "holding.payout") == [[0], [0], [40]]
    assert capital(run, "pc").ravel().tolist() == [0, 0, 90]
    assert capital(run, "group").ravel().tolist() == [170, 160, 290]
    assert run.in_period(3).balance_sheet().attrs["economic_capital"] == pytest.approx(290)


@pytest.mark.parametrize(("flow", "recovered"), [(True, [10 - 1, 10 + 30 - 2]), (False, [10 - 1, 30 - 1])])
def test_a_treaty_renews_if_its_cover_is_a_flow(tmp_path, flow, recovered):
    pc = entity("pc", column("x", "t", "memo", flow=flow), tables=[by_period([60], [80])])
    treaty = {"id": "xl", "cedant": "pc", "reinsurer": "re", "covers": ["x"], "attachment": 50, "premium": 1}
    run = run_group(tmp_path, pc, entity("re", entry("cash", 500)), periods=2, reinsurance=[treaty])
    assert capital(run, "pc").ravel().tolist() == recovered
    assert capital(run, "group").ravel().tolist() == [500, 500]


def test_tax_losses_carry_forward_but_not_back(tmp_path):
    """Results of 100, -60, -20 and 120 at 25%, with no tax asset counted: 25 is paid, and then 25% of 120 - 80."""
    results = by_period([100], [-60], [-20], [120])
    spec = entity("a", column("x", "t", "netted", flow=True, tax_base=0), tables=[results])
    run = run_group(tmp_path, spec | {"tax": {"rate": 0.25, "recoverable": 0}}, periods=4)
    assert over_time(run, "a.tax_losses") == [[0], [15], [20], [0]]
    assert over_time(run, "a.tax_due") == [[25], [25], [25], [35]]
    assert capital(run, "a").ravel().tolist() == [75, 15, -5, 105]


def test_an_entry_that_forgets_earlier_periods_is_pointed_out(tmp_path):
    run = run_group(tmp_path, entity("a", liability("x", NORMAL), entry("y", NORMAL, flow=False)), paths=9, periods=2)
    assert ["but x take" in warning.cause for warning in warnings_of(run)] == [True]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (by_period([1, 2]), "has the periods 1, and the group runs 2 periods"),
        (by_period([1, 2], [3]), "in period 2, key 2 is missing"),
        (table("t", "none", {"period": [1, 2], "x": [1, 2]}, period_column="period"), "Set sample_column"),
        (
            table("t", "none", {"period": [1, 2], "n": [1, 2], "x": [1, 2]}, period_column="period", sample_column="n"),
            "in only one of the periods",
        ),
    ],
)
def test_faulty_periods_are_refused(tmp_path, source, message):
    assert message in refusal(tmp_path, entity("a", column("x", "t"), tables=[source]), paths=2, periods=2)
    assert message in " ".join(map(str, collector.validate(tmp_path).problems))
