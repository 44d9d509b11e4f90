import math

import pytest
from builders import cli, column, entity, entry, liability, run_group, table, write_group, write_scenarios

import collector

NORMAL = {"family": "normal", "mean": 100, "sd": 10}
LINK = {"id": "link", "family": "gaussian", "measure": "spearman", "members": ["a.claims", "b.claims"]}


def steps(first, second, entity=None, scale=1.0, **options):
    """Return the change in the mean by step, once the steps are seen to lead from one run to the other."""
    result = first.compare(second, entity, **options)
    for figure, stored in (("mean", "mean"), ("required", "required_capital")):
        start, end = (run.risk(entity).attrs[stored] for run in (first, second))
        assert start * scale + math.fsum(result[f"{figure}_change"]) == pytest.approx(end, rel=1e-13, abs=1e-11)
    return dict(zip(result["key"], result["mean_change"], strict=True))


def insurer(name, cash=150, claims=NORMAL, **more):
    return entity(name, entry("cash", cash), liability("claims", claims), **more)


def test_each_step_is_the_difference_between_two_real_runs(tmp_path):
    def state(taken):
        treaty = {"id": "qs", "cedant": "a", "reinsurer": "b", "covers": ["claims"], "share": 0.3}
        return run_group(
            tmp_path / str(taken),
            insurer("a", claims=NORMAL | {"sd": 20} if taken > 1 else NORMAL),
            insurer("b"),
            insurer("c"),
            seed=2 if taken else 1,
            paths=600 if taken else 400,
            copulas=[LINK | {"correlation": 0.9 if taken > 2 else 0.1}],
            reinsurance=[treaty] if taken > 3 else [],
        )

    runs = [state(taken) for taken in range(5)]
    for scope in (None, "b"):
        result = runs[0].compare(runs[-1], scope)
        assert result["key"].tolist() == ["sampling", "entity.a", "dependence", "rules"]
        assert result["required"].tolist() == pytest.approx([r.risk(scope).attrs["required_capital"] for r in runs[1:]])
    steps(runs[-1], runs[0])
    assert runs[0].compare(runs[0]).attrs["notes"][0] == "The two runs have the same inputs."


def test_entities_leave_with_their_rules_and_copulas_and_join(tmp_path):
    treaty = {"id": "qs", "cedant": "a", "reinsurer": "b", "covers": ["cash"], "share": 0.1}
    links = {"copulas": [LINK | {"correlation": 0.5}], "reinsurance": [treaty]}
    first = run_group(tmp_path / "1", insurer("a"), insurer("b"), paths=500, **links)
    second = run_group(tmp_path / "2", insurer("a"), entity("c", entry("x", [7.0] * 500)))
    found = steps(first, second)
    assert found == pytest.approx({"entity.b": -50, "entity.c": 7, "dependence": 0, "rules": 0}, abs=0.05)
    with pytest.raises(collector.InputError, match='no entity "b"'):
        first.compare(second, "b")


def test_a_copula_member_is_not_taken_for_an_entity_of_its_name(tmp_path):
    variables = [{"id": "b", "distribution": NORMAL}]
    links = {"variables": variables, "copulas": [LINK | {"members": ["a.claims", "b"], "correlation": 0.9}]}
    exposed = entity("a", liability("claims", NORMAL), liability("more", "group.b"))
    first = run_group(tmp_path / "1", exposed, entity("b", entry("cash", 5)), paths=500, **links)
    result = first.compare(run_group(tmp_path / "2", exposed, paths=500, **links))
    assert result["key"].tolist() == ["entity.b"]
    assert result["required_change"][0] == pytest.approx(0, abs=1e-9)


def test_causes_that_need_each_other_share_a_step(tmp_path):
    def state(name, cash):
        treaty = {"id": "qs", "cedant": "a", "reinsurer": "b", "covers": [name]}
        companies = entity("a", liability(name, [cash, 3.0])), entity("b", entry("cash", 10 * cash))
        return run_group(tmp_path / name, *companies, reinsurance=[treaty])

    assert steps(state("old", 1.0), state("new", 2.0)) == pytest.approx({"entity.b": 10, "entity.a+rules": -0.5})


def test_the_sides_of_a_position_may_change_one_after_the_other(tmp_path):
    def state(amount):
        companies = entity("a", entry("lent", amount), entry("x", [1.0, 2.0])), entity("b", liability("owed", amount))
        positions = [{"id": "loan", "asset": "a.lent", "liability": "b.owed"}]
        return run_group(tmp_path / str(amount), *companies, positions=positions)

    assert steps(state(10), state(30)) == {"entity.a": 0, "entity.b": 0}


def on_scenarios(folder, name, equity, cash, paths, extra=None):
    keys = list(range(1, len(equity) + 1))
    write_scenarios(folder / "set", {"path": keys, "economic": keys}, {"economic": keys, "equity": equity}, id=name)
    data = {
        "economic": keys,
        "shares": [100 * (1 + e) for e in equity],
        **({extra: [1.0] * len(keys)} if extra else {}),
    }
    entries = [entry("cash", cash), entry("fund", "10 * scenario.equity"), *(column(c, "t") for c in list(data)[1:])]
    company = entity("a", *entries, tables=[table("t", "economic", data)], scenario_set=name)
    return run_group(folder, company, paths=paths, scenarios="set")


@pytest.mark.parametrize("name", ["old", "new"])
def test_new_scenarios_bring_their_tables_and_leave_the_rest_to_the_entity(tmp_path, name):
    first = on_scenarios(tmp_path / "1", "old", [-0.1, 0.1], 5, paths=4)
    second = on_scenarios(tmp_path / "2", name, [0.0, 0.1, 0.2], 8, paths=9)
    assert steps(first, second) == pytest.approx({"sampling+scenarios": 11, "entity.a": 3})


def test_a_submission_whose_tables_changed_shape_comes_whole_with_the_scenarios(tmp_path):
    first = on_scenarios(tmp_path / "1", "old", [-0.1, 0.1], 5, paths=4)
    second = on_scenarios(tmp_path / "2", "new", [0.0, 0.2], 8, paths=4, extra="bonds")
    assert steps(first, second) == pytest.approx({"scenarios": 15})
    assert any("whole submission of a" in note for note in first.compare(second).attrs["notes"])


def test_keyed_tables_of_another_length_without_a_scenario_set(tmp_path):
    first = run_group(tmp_path / "1", entity("a", entry("x", [1.0, 3.0]), entry("cash", 1)))
    second = run_group(tmp_path / "2", entity("a", entry("x", [4.0, 5.0, 6.0]), entry("cash", 2)))
    assert steps(first, second) == pytest.approx({"sampling+scenarios": 3, "entity.a": 1})


def test_rates_currencies_and_units(tmp_path):
    def state(name, cash, **more):
        return run_group(tmp_path / name, entity("a", entry("x", [cash, 3 * cash]), currency="USD"), **more)

    euros = state("euros", 1000.0, fx={"USD": {"opening": 0.8, "closing": 0.8}})
    dearer = state("dearer", 2000.0, fx={"USD": {"opening": 0.9, "closing": 0.9}})
    assert steps(euros, dearer) == pytest.approx({"fx": 200, "entity.a": 1800})
    dollars = state("dollars", 2000.0, currency="USD", unit=1000)
    assert steps(euros, dollars, scale=1 / 800) == pytest.approx({"entity.a": 2, "rules": 0})
    francs = run_group(tmp_path / "francs", entity("a", entry("x", [1.0, 3.0]), currency="CHF"), currency="CHF")
    with pytest.raises(collector.InputError, match="Give --rate: CHF for one EUR"):
        euros.compare(francs)
    assert steps(euros, francs, scale=2, rate=2.0) == pytest.approx({"entity.a+rules": 2 - 3200})


def test_archives_are_compared_when_the_inputs_were_edited_in_place(tmp_path):
    run_group(tmp_path, entity("a", entry("x", [1.0, 3.0]))).archive(tmp_path / "old.zip")
    (tmp_path / "run").rename(tmp_path / "old")
    run_group(tmp_path, entity("a", entry("x", [2.0, 6.0])))
    result = cli("compare", tmp_path / "old.zip", tmp_path / "run", "--json").json
    assert [(row["key"], row["mean_change"]) for row in result["rows"]] == [("entity.a", 2)]
    assert (result["start"]["mean"], result["end"]["mean"]) == (2, 4)
    refused = cli("compare", tmp_path / "old", tmp_path / "run")
    assert refused.code == 2 and "has changed since the run" in refused.err


def test_packed_submissions_and_the_groups_own_tables(tmp_path):
    def state(name, values, loss):
        tables = [table("shared", "none", {"loss": [loss, loss + 2]})]
        company = entity("a", entry("x", values), liability("share", "group.loss"))
        file = write_group(tmp_path / name, company, tables=tables, variables=[{"id": "loss", "table": "shared"}])
        collector.pack(file.parent / "a", file.parent / "a.parquet")
        file.write_text(file.read_text().replace('"a"', '"a.parquet"'))
        return collector.run(file, file.parent / "run")

    assert steps(state("1", [1.0, 3.0], 1.0), state("2", [5.0, 7.0], 4.0)) == {"entity.a": 4, "rules": -3}
