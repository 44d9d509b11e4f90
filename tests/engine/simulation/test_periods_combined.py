"""Several periods together with treaties, shared losses, copulas and sparse tables."""

import numpy as np
import pytest
from builders import column, entity, entry, memo, refusal, run_group, table, warnings_of

import collector

NORMAL = {"family": "normal", "mean": 0, "sd": 1}
USD = {"USD": {"opening": 0.5, "closing": 0.5}}
XL = {"id": "xl", "cedant": "pc", "reinsurer": "re", "covers": ["claims"], "attachment": 50}


def cedant(*claims):
    """`claims` has a list of values by path for each period."""
    cells = [(period, path, x) for period, row in enumerate(claims, 1) for path, x in enumerate(row, 1)]
    data = dict(zip(("period", "path", "claims"), zip(*cells, strict=True), strict=True))
    years = table("t", "path", data, period_column="period")
    return entity("pc", column("claims", "t", "liability", flow=True), tables=[years])


def capital(run, name):
    return [run.in_period(period).capital()[name].tolist() for period in run.periods()["period"]]


def test_an_external_retrocession_renews_with_the_internal_treaty_that_it_covers(tmp_path):
    """The treaty pays 10 and then 30, and half of each comes back."""
    re = entity("re", entry("cash", 500), reinsurance=[{"id": "retro", "covers": ["xl_recoverable"], "share": 0.5}])
    run = run_group(tmp_path, cedant([60], [80]), re, periods=2, reinsurance=[XL])
    assert capital(run, "re") == [[495], [480]]


def test_a_treaty_and_its_default_renew_with_a_group_variable(tmp_path):
    """The treaty owes 10 a year, and the reinsurer has 4 in all."""
    rules = {"variables": [{"id": "v", "value": 60, "flow": True}], "reinsurance": [XL | {"covers": ["group.v"]}]}
    run = run_group(tmp_path, entity("pc", entry("cash", 0)), entity("re", entry("cash", 4)), periods=2, **rules)
    assert capital(run, "pc") == [[4], [4]]
    assert run.in_period(2).export(["pc.xl_default_earlier"])["pc.xl_default_earlier"].tolist() == [6]


@pytest.mark.parametrize(("renews", "expected"), [(False, [[100], [95], [85]]), (True, [[100], [100], [100]])])
def test_policyholders_use_up_their_buffer_only_once_unless_it_is_a_flow(tmp_path, renews, expected):
    """In euros: capital of 100, a loss of 10 a year, and a buffer of 15."""
    life = entity("life", entry("cash", 200), memo("bonus", 30, flow=renews), currency="USD")
    terms = {"life": {"share": 1, "buffer": "life.bonus"}}
    loss = {"id": "it", "amount": 10, "keys": {"life": 1}, "policyholders": terms, "flow": True}
    assert capital(run_group(tmp_path, life, periods=3, fx=USD, shared_losses=[loss]), "life") == expected


@pytest.mark.parametrize(("stated", "warnings"), [({}, 1), ({"flow": True}, 0), ({"flow": False}, 0)])
def test_a_shared_loss_that_forgets_earlier_periods_is_pointed_out(tmp_path, stated, warnings):
    rules = {
        "variables": [{"id": "v", "distribution": NORMAL, "redraw": True, **stated}],
        "shared_losses": [{"id": "it", "amount": "group.v", "keys": {"a": 1}}],
    }
    run = run_group(tmp_path, entity("a", entry("cash", 9)), paths=9, periods=2, **rules)
    assert ["this loss takes no account" in warning.cause for warning in warnings_of(run)] == [True] * warnings


def test_capital_that_a_default_left_at_zero_is_not_ruin_a_year_later(tmp_path):
    claims = (100 + 100 * np.random.default_rng(1).random(200)).tolist()
    re, fx = entity("re", entry("cash", 10.1), currency="USD"), {"USD": {"opening": 0.9, "closing": 0.93}}
    run = run_group(tmp_path, cedant(claims, [0] * 200), re, paths=200, periods=2, fx=fx, reinsurance=[XL])
    assert capital(run, "re") == [[0] * 200] * 2


def test_a_cover_of_gains_is_pointed_out_in_any_currency(tmp_path):
    pc = entity("pc", entry("claims", -200, "netted"), currency="USD")
    run = run_group(tmp_path, pc, entity("re", entry("cash", 9)), fx=USD, reinsurance=[XL])
    assert ["takes a high value for a loss" in warning.cause for warning in run.warnings] == [True]


@pytest.mark.parametrize("family", ["gaussian", "clayton"])
def test_a_member_of_a_copula_may_run_off(tmp_path, family):
    data = {"period": [1] * 50 + [2] * 50, "n": [*range(50)] * 2, "x": [*range(50), *[0] * 50]}
    reserves = table("t", "none", data, period_column="period", sample_column="n")
    copula = {"id": "c", "family": family, "measure": "parameter", "correlation": 0.5, "members": ["x", "y"]}
    spec = entity("a", column("x", "t"), memo("y", NORMAL, redraw=True), tables=[reserves], copulas=[copula])
    run = run_group(tmp_path, spec, paths=50, periods=2)
    assert capital(run, "a")[1] == [0] * 50
    assert run.in_period(2).dependence()["achieved"][0] == pytest.approx(0, abs=1e-3)


def test_an_entry_of_a_sparse_long_table_may_have_no_row_in_a_period(tmp_path):
    text = "period,natcat,entry,value\n1,1,x,5\n1,2,y,6\n3,1,X,7\n"
    losses = table("t", "natcat", text, layout="long", missing="zero", period_column="period", years=2)
    x, y, z = (column(name, "t", flow=True) for name in "xyz")
    run = run_group(tmp_path, entity("a", x, y, tables=[losses]), paths=2, periods=3)
    assert capital(run, "a") == [[5, 6], [5, 6], [12, 6]]
    assert 'no column "z"' in refusal(tmp_path / "b", entity("a", x, z, tables=[losses]), paths=2, periods=3)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_opening_rows_may_have_empty_cells_and_others_may_not(tmp_path, suffix):
    def spec(*results):
        data = {"period": [0, 1, 2], "path": [1, 1, 1], "x": [5, 6, 7], "y": results}
        years = table("t", "path", data, suffix, period_column="period")
        return entity("a", column("x", "t"), column("y", "t", flow=True), tables=[years])

    assert capital(run_group(tmp_path, spec(None, 1, 2), periods=2), "a") == [[7], [10]]
    collector.pack(tmp_path / "a", tmp_path / "a.parquet")
    assert capital(run_group(tmp_path, entities=["a.parquet"], periods=2), "a") == [[7], [10]]
    row = 4 if suffix == "csv" else 3
    assert f'row {row}, column "y": the cell is empty' in refusal(tmp_path / "b", spec(None, 1, None), periods=2)
