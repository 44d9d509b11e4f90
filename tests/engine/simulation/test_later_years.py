"""The nat-cat years of later periods."""

import itertools

import numpy as np
import pandas as pd
import pytest
from builders import cli, column, entity, run_group, table, values, write_scenarios

N = 20_000


def over_time(run, key):
    return np.array([values(run.in_period(period), key) for period in run.periods()["period"]])


def stored_keys(folder):
    """Return the keys of each period, the first of which lie in the run folder itself."""
    return [pd.read_parquet(file) for file in sorted(folder.rglob("keys.parquet"), key=lambda f: (len(f.parts), f))]


def assert_independent(first, second):
    chance = first.mean() * second.mean()
    assert abs((first & second).sum() - N * chance) < 4 * (N * chance) ** 0.5


@pytest.mark.parametrize(
    "pairing",
    [[*range(1, 11), *[6, 7, 8, 9, 10] * 18], [1, 6, 7, 8] * 25, [1] * 10 + [10] * 90],
    ids=["rare years first", "in rounds", "sorted"],
)
def test_later_years_are_independent_whatever_the_pairing(tmp_path, pairing):
    write_scenarios(tmp_path / "set", {"path": range(1, 101), "economic": range(1, 101), "natcat": pairing})
    count = max(pairing)
    years = table("t", "natcat", {"natcat": range(1, count + 1), "year": range(1, count + 1)})
    spec = entity("a", column("year", "t", flow=True), tables=[years], scenario_set="set")
    run = run_group(tmp_path, spec, scenarios="set", paths=N, periods=4)
    found, keys = over_time(run, "a.year"), stored_keys(tmp_path / "run")
    assert found[0].tolist() == pairing * (N // 100)
    assert (np.sort(found) == np.sort(found[0])).all()
    assert (found == [each["natcat"] for each in keys]).all()
    for first, second in itertools.combinations(found <= 5, 2):
        assert_independent(first, second)
    for later in found[1:] <= 5:
        assert_independent(later, keys[0]["economic"].to_numpy() <= 10)


def test_a_sorted_table_without_a_scenario_set_has_independent_years(tmp_path):
    data = {"natcat": np.repeat(np.arange(1, N + 1), 2), "year": np.repeat(np.arange(1, N + 1), 2)}
    a = entity("a", column("year", "t", flow=True), tables=[table("t", "natcat", data, nested=True)])
    b = entity("b", column("year", "t", flow=True), tables=[table("t", "natcat", pd.DataFrame(data)[::2])])
    run = run_group(tmp_path, a, b, paths=N, periods=3)
    found = over_time(run, "a.year")
    assert (found == over_time(run, "b.year")).all()
    for first, second in itertools.combinations(found <= N // 10, 2):
        assert_independent(first, second)


def events(id, periods=None):
    """Year y has the one event 100 x period + y, which costs as much."""
    cells = [(t, y, 100 * t + y, 100.0 * t + y) for t in periods or [0] for y in range(1, 9)]
    data = pd.DataFrame(cells, columns=["period", "natcat", "event", id])
    more = {"period_column": "period"} if periods else {}
    return table(id, "natcat", data if periods else data.drop(columns="period"), "csv", layout="yelt", years=8, **more)


@pytest.mark.parametrize("beside", [False, True], ids=["alone", "beside a table without periods"])
def test_a_table_with_periods_keeps_its_simulations_whole(tmp_path, beside):
    cells = [(t, y, n, 100 * t + 10 * y + n) for t in (1, 2) for y in range(1, 9) for n in (1, 2, 3)]
    data = pd.DataFrame(cells, columns=["period", "natcat", "n", "inner"])
    tables = [table("inner", "natcat", data, nested=True, period_column="period", sample_column="n")]
    tables += [events("storm", [1, 2]), *[events("flood")] * beside]
    treaty = {"id": "xl", "covers": ["storm", *["flood"] * beside], "basis": "event", "attachment": 2, "limit": 204}
    entries = [column(each["id"], each["id"], "liability", flow=True) for each in tables]
    run = run_group(tmp_path, entity("a", *entries, tables=tables, reinsurance=[treaty]), paths=8, periods=2)
    assert ["first key" in w.cause for w in run.warnings].count(True) == beside
    first, second = over_time(run, "a.inner")
    assert (second == first + 100).all()
    storm, year = over_time(run, "a.storm")[1], stored_keys(tmp_path / "run")[1]["natcat"].to_numpy()
    assert storm.tolist() == list(range(201, 209)) and (year == np.arange(1, 9)).all() != beside
    ceded = np.minimum(storm - 2, 204) + beside * np.maximum(year - 2, 0)
    assert over_time(run, "a.xl_recoverable")[1].tolist() == ceded.tolist()
    for path in range(1, 9):
        shown = cli("explain", tmp_path / "run", "--period", 2, "--path", path, "--json").json
        listed = {(row["table"], row["event"], row["row"]) for row in shown["events"]}
        assert listed == {
            ("a/storm", 200 + path, 9 + path),
            *[("a/flood", year[path - 1], year[path - 1] + 1)] * beside,
        }
    assert run.verify().identical
