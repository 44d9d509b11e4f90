from collections import Counter

import numpy as np
import pytest
from builders import column, entity, liability, memo, refusal, run_group, table, values, write_scenarios

PAIRING = {"path": [1, 2, 3, 4], "economic": [20, 10, 10, 20], "natcat": [3, 1, 2, 4]}


@pytest.fixture
def on_set(tmp_path):
    write_scenarios(tmp_path / "set", PAIRING, {"economic": [10, 20], "equity": [0.1, -0.2]})

    def run(*entities, paths=8, **more):
        return run_group(
            tmp_path, *(each | {"scenario_set": "set"} for each in entities), scenarios="set", paths=paths, **more
        )

    return run


def reading(name, key, data, **more):
    return entity(name, *(column(c, "t") for c in data if c not in (key, "w")), tables=[table("t", key, data, **more)])


def test_rows_are_matched_by_key_and_paths_repeat_the_set(on_set):
    run = on_set(
        reading("a", "path", {"path": [4, 2, 1, 3], "x": [40, 20, 10, 30]}),
        reading("b", "economic", {"economic": [20, 10], "x": [2, 1]}),
        reading("c", "natcat", {"natcat": [4, 3], "x": [400, 300]}, missing="zero"),
        entity("d", memo("x", "100 * scenario.equity")),
    )
    assert values(run, "a.x") == [10, 20, 30, 40] * 2
    assert values(run, "b.x") == [2, 1, 1, 2] * 2
    assert values(run, "c.x") == [300, 0, 0, 400] * 2
    assert values(run, "d.x") == [-20, 10, 10, -20] * 2
    assert run.capital()["group"].tolist() == [312, 21, 31, 442] * 2


def test_free_rows_stay_whole_and_are_used_equally_often(tmp_path):
    run = run_group(
        tmp_path,
        reading("a", "none", {"x": range(7), "y": range(0, 70, 10)}),
        reading("b", "none", {"x": range(150)}),
        paths=100,
    )
    assert values(run, "a.y") == [10 * x for x in values(run, "a.x")]
    assert sorted(Counter(values(run, "a.x")).values()) == [14] * 5 + [15] * 2
    assert len(set(values(run, "b.x"))) == 100


def test_two_free_tables_are_independent(tmp_path):
    run = run_group(tmp_path, *(reading(name, "none", {"x": range(2_500)}) for name in "ab"), paths=2_500)
    assert abs(np.corrcoef(values(run, "a.x"), values(run, "b.x"))[0, 1]) < 4 / 50


def test_nested_rows_are_used_equally_within_their_key(on_set):
    inner = {"economic": [10, 20, 10, 20, 20], "x": [11, 21, 12, 22, 23]}
    drawn = np.array(values(on_set(reading("a", "economic", inner, nested=True), paths=12), "a.x"))
    assert (drawn // 10).tolist() == [2, 1, 1, 2] * 3
    assert Counter(drawn) == {11: 3, 12: 3, 21: 2, 22: 2, 23: 2}


def test_weighted_rows_become_equal_paths_and_the_error_is_shown(tmp_path):
    run = run_group(tmp_path, reading("a", "none", {"x": [1, 2, 3], "w": [5, 3, 2]}, weight_column="w"), paths=10)
    assert Counter(values(run, "a.x")) == {1: 5, 2: 3, 3: 2}
    assert any("went from 1.7 to 1.7" in warning.cause for warning in run.warnings)


def test_a_long_table_gives_the_same_as_a_wide_one(tmp_path):
    long = {"path": [2, 1, 1, 2], "entry": ["x", "Y", "x", "y"], "value": [20, 1, 10, 2]}
    spec = entity("a", column("x", "t"), column("y", "t"), tables=[table("t", "path", long, "csv", layout="long")])
    run = run_group(tmp_path, spec, paths=2)
    assert run.capital()["a"].tolist() == [11, 22]
    assert run.explain(2).set_index("key")["row"].to_dict() == {"a.x": 2, "a.y": 5}


def test_paths_are_a_multiple_of_the_set(tmp_path):
    write_scenarios(tmp_path / "set", PAIRING)
    assert "such as 8" in refusal(tmp_path, entity("a", liability("x", 1)), scenarios="set", paths=6)
