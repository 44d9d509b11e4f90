"""The four views of Heep-Altiner and Hooker, "Risk Aggregation in a Multi-Line, Multi-Entity Group" (GIRO 2008)."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from builders import cli, entity, entry, liability, run_group

import collector


def test_the_acceptance_cases_pass(shared_cases):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, shared_cases / "check"], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0 and " 0 failed" in done.stdout, done.stdout + done.stderr


def test_the_published_shortfalls_and_crucial_paths(shared_cases, tmp_path):
    run = collector.run(shared_cases / "published-distribution", tmp_path / "run")
    risk = run.risk()
    assert risk.attrs["average_shortfall"] == pytest.approx(0.4009, abs=5e-5)
    assert risk["average_shortfall"][[0, 1, 3, 4, 5]].tolist() == pytest.approx(
        [0.0028, 0.0057, 0.0369, 0.1031, 0.1631], abs=5e-5
    )
    assert not risk["achieved"].any() and run.crucial_paths()["number"].tolist() == list(range(1, 22))


def test_the_published_balance_sheet(tmp_path):
    """The tax bases and the limit are chosen to give the published latent tax; the rest follows."""

    def surplus(business, fair_value, latent_tax):
        return entry(business, fair_value, "netted", business=business, tax_base=fair_value + latent_tax / 0.35)

    entries = (
        liability("reserves", 43_886.6, business="old", tax_base=0),
        surplus("old", 324_230.8 + 43_886.6, 108_426.9 - 15_360.3),
        surplus("new", -53_153.0, 37_160.6),
        surplus("not_assigned", -5_116.2, 1_790.7),
    )
    sheet = run_group(tmp_path, entity("a", *entries, tax={"rate": 0.35, "recoverable": 92_863.9})).balance_sheet("a")
    reserves = sheet.set_index("entry").loc["a.reserves", ["fair_value", "latent_tax", "after_tax"]]
    assert reserves.tolist() == pytest.approx([43_886.6, -15_360.3, 28_526.3], abs=0.05)
    after_tax = [amounts["after_tax"] for amounts in sheet.attrs["surplus"].values()]
    assert after_tax == pytest.approx([432_657.7, -15_992.5, -3_325.5, 413_339.7], abs=0.15)
    closing = [sheet.attrs["non_linear_tax"], sheet.attrs["economic_capital"]]
    assert closing == pytest.approx([-54_514.2, 358_825.6], abs=0.15)


@pytest.fixture
def run(tmp_path):
    a = entity("a", entry("x", [10, 0, -30, 20], business="old", line="1"), entry("y", [0, -20, 10, 10], line="1"))
    return run_group(tmp_path, a, entity("b", liability("z", [4, 0, 12, 0], business="old", line="2")))


def test_allocation_with_stand_alone_capital_by_hand(run):
    """The group has 6, -20, -32 and 30, so its worst quarter is path 3."""
    columns = ["mean", "capital", "standalone", "diversification"]
    by_entry = run.allocate(level="25%").set_index("key")[columns]
    assert by_entry.T.to_dict("list") == {"a.x": [0, 30, 30, 0], "b.z": [-4, 8, 8, 0], "a.y": [0, -10, 20, 30]}
    by_business = run.allocate(level="25%", by="business")
    assert by_business.set_index("key")["capital"].to_dict() == {"old": 38, "not_assigned": -10}
    assert (by_business.attrs["total"], by_business.attrs["diversification"]) == (28, 30)


def test_crucial_paths_by_threshold_by_worst_and_around_a_quantile(run):
    assert run.crucial_paths()[["path", "capital", "a", "b"]].to_numpy().tolist() == [
        [3, -32, -20, -12],
        [2, -20, -20, 0],
    ]
    assert run.crucial_paths(below=7)["path"].tolist() == run.crucial_paths(worst=3)["path"].tolist() == [3, 2, 1]
    assert run.crucial_paths(around="33.3%", count=1)["path"].tolist() == [2]
    assert run.balance_sheet(below=0).attrs["economic_capital"] == -26


def test_explain_puts_the_largest_effect_first(run):
    rows = run.explain(3)
    assert list(zip(rows["key"], rows["effect"], strict=True)) == [("a.x", -30), ("a.y", 10), ("b.z", -8)]
    assert rows["origin"][0] == 'a/paths.parquet, column "x", row 3'


def test_a_long_table_shows_every_row_and_no_control_code(tmp_path):
    run_group(tmp_path, entity("a", *(entry(f"x{i}", 1_000 + i, name=f"[red]\x1b{i}") for i in range(400))))
    lines = cli("allocate", tmp_path / "run").out.splitlines()
    (line,) = (line for line in lines if "a.x399" in line)
    assert line.split()[1] == r"[red]\x1b399" and line.split()[2].startswith("1,399")
    assert sum(" a.x" in line for line in lines) == 400
