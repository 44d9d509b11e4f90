"""Tables whose rows stand on other scenarios than their keys say."""

import numpy as np
import pytest
from builders import column, entity, entry, table, warning_ids, write_group, write_scenarios

import collector

ROWS = 2_000
KEYS = np.arange(1, ROWS + 1)
random = np.random.default_rng(9)
EQUITY, RATE, NOISE, OTHER = random.normal(size=(4, ROWS))


def company(values, name="a", key="economic", keys=KEYS, **settings):
    data = {"path" if key == "none" else key: keys, "pnl": 30 * values}
    return entity(name, entry("cash", 300), column("pnl", "t", "netted"), tables=[table("t", key, data, **settings)])


def on_the_set(folder, spec, equity=EQUITY, rows=ROWS, paths=ROWS):
    pairing = dict.fromkeys(("path", "economic", "natcat"), KEYS[:rows])
    write_scenarios(folder / "set", pairing, {"economic": KEYS[:rows], "equity": equity[:rows], "rate": RATE[:rows]})
    found = collector.validate(write_group(folder, spec | {"scenario_set": "set"}, scenarios="set", paths=paths))
    assert found.ok
    return found.warnings


@pytest.mark.parametrize(
    "values",
    [EQUITY, 0.2 * RATE + NOISE, 1 - EQUITY**2, np.minimum(EQUITY + 1.5, 0)],
    ids=["whole", "weak", "both ways", "tail"],
)
@pytest.mark.parametrize(("by", "mended"), [(1, "lowered"), (-1, "raised")])
def test_keys_that_are_off_by_one(tmp_path, values, by, mended):
    assert on_the_set(tmp_path, company(values)) == ()
    (warning,) = on_the_set(tmp_path, company(np.roll(values, by)))
    assert (warning.id, warning.seriousness) == ("shifted-keys:a.t", "high")
    assert f"{mended} by one" in warning.cause


@pytest.mark.parametrize(
    "equity",
    [np.repeat(EQUITY[::2], 2) * np.tile([1, -1], ROWS // 2), sum(np.roll(EQUITY, month) for month in range(12)) / 3],
    ids=["antithetic", "overlapping"],
)
def test_scenarios_that_resemble_their_neighbours(tmp_path, equity):
    assert on_the_set(tmp_path, company(equity + 0.2 * NOISE), equity) == ()
    assert [w.id for w in on_the_set(tmp_path, company(np.roll(equity, 1)), equity)] == ["shifted-keys:a.t"]


def test_a_nested_table_that_is_off_by_one(tmp_path):
    inner = np.tile(np.roll(EQUITY, 1), 2) + np.r_[NOISE, OTHER]
    found = on_the_set(tmp_path, company(inner, keys=np.tile(KEYS, 2), nested=True), paths=2 * ROWS)
    assert [each.id for each in found] == ["shifted-keys:a.t"]


def test_a_table_that_no_variable_explains(tmp_path):
    assert [each.id for each in on_the_set(tmp_path, company(NOISE))] == ["unexplained-table:a.t"]


def test_results_of_the_scenarios_as_a_free_sample(tmp_path):
    assert [each.id for each in on_the_set(tmp_path, company(EQUITY, key="none"))] == ["untied-table:a.t"]
    assert on_the_set(tmp_path, company(NOISE, key="none")) == ()


def test_more_paths_do_not_make_up_for_few_scenarios(tmp_path):
    found = on_the_set(tmp_path, entity("a", entry("shares", "100 + 9 * scenario.equity")), rows=200, paths=4_000)
    assert [each.id for each in found] == ["few-scenarios:group:economic"]


@pytest.mark.parametrize(
    ("key", "second", "expected"),
    [
        ("path", EQUITY + NOISE, []),
        ("path", np.roll(EQUITY + NOISE, 1), ["shifted-keys:b.t:a.t"]),
        ("path", NOISE, ["unrelated-table:b.t"]),
        ("none", NOISE, []),
        ("none", EQUITY + NOISE, ["joint-rows:b.t"]),
    ],
)
def test_tables_against_each_other_without_a_scenario_set(tmp_path, key, second, expected):
    assert warning_ids(tmp_path, company(EQUITY, "a", key), company(second, "b", key), paths=ROWS) == expected


def test_the_one_table_of_three_that_is_off_is_named(tmp_path):
    results = {"a": np.roll(EQUITY, -1), "b": EQUITY + NOISE, "c": EQUITY + OTHER}
    found = warning_ids(tmp_path, *(company(values, name, "path") for name, values in results.items()), paths=ROWS)
    assert {each.split(":")[1] for each in found} == {"a.t"}


def test_the_advice_for_tied_members_keeps_the_dependence(tmp_path):
    copula = {"id": "c", "family": "gaussian", "measure": "spearman", "members": ["a", "b"], "correlation": 0.5}
    tied = company(EQUITY, "a", "path"), company(NOISE, "b", "path")
    (problem,) = collector.validate(write_group(tmp_path, *tied, paths=ROWS, copulas=[copula])).problems
    assert 'set key = "none"' in problem.remedy
    free = company(EQUITY, "a", "none"), company(NOISE, "b", "none")
    assert warning_ids(tmp_path, *free, paths=ROWS, copulas=[copula]) == []


def test_the_example_raises_nothing(example):
    assert collector.open_run(example / "run").warnings == ()
