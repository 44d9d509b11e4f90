import numpy as np
import pytest
from builders import cli, column, entity, entry, run_group, table, write_scenarios

import collector


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Of 200 scenario paths, the first 20 have a crash and the first 10 a storm. Ruin needs both."""
    folder, keys = tmp_path_factory.mktemp("reverse"), np.arange(1, 201)
    economic = {"economic": keys, "equity": np.where(keys <= 20, -0.5, 0.0), "noise": keys % 2}
    events = {"natcat": [*range(1, 11), 100], "event": range(501, 512), "loss": [*range(1000, 1010), 50]}
    events |= {"peril": ["storm"] * 10 + ["flood"], "region": ["north"] * 11}
    write_scenarios(folder / "set", {"path": keys, "economic": keys, "natcat": keys}, economic, events)
    losses = {"natcat": events["natcat"], "event": events["event"], "cat": [61.0] + [60.0] * 8 + [59.0, 20.0]}
    tables = [table("events", "natcat", losses, layout="yelt", years=200)]
    entries = [entry("shares", "100 * (1 + scenario.equity)"), column("cat", "events", "liability")]
    return run_group(folder, entity("a", *entries, tables=tables, scenario_set="set"), paths=400, scenarios="set")


def test_the_planted_causes_of_ruin_are_found(run):
    result = run.reverse_stress()
    assert (result.attrs["count"], result.attrs["distinct_economic"]) == (20, 10)
    assert dict(zip(result["key"], result["loss"], strict=True)) == pytest.approx({"a.cat": 56.9, "a.shares": 45})
    assert result["loss"].sum() == pytest.approx(result.attrs["shortfall"])
    equity, noise = result.attrs["variables"]
    assert (equity["variable"], equity["shift"], noise["shift"]) == ("equity", pytest.approx(-0.45 / 0.15), 0)
    storm, flood = result.attrs["perils"]
    assert (storm["peril"], storm["multiple"], flood["multiple"]) == ("storm", pytest.approx(20), 0)
    assert result.attrs["events"][0] == {
        "natcat": 1,
        "event": 501,
        "peril": "storm",
        "region": "north",
        "loss": 61,
        "paths": 2,
    }


def test_a_threshold_that_no_path_reaches_is_refused(run):
    with pytest.raises(collector.InputError, match="the worst has -11"):
        run.reverse_stress(below=-100)


def test_without_ruin_or_scenarios_the_tail_is_shown(tmp_path):
    run_group(tmp_path, entity("a", entry("x", [float(i) for i in range(1, 401)])))
    result = cli("reverse-stress", tmp_path / "run", "--json").json
    assert (result["count"], result["selected_mean"], result["variables"]) == (2, 1.5, [])
    assert "Too few paths end in ruin" in result["notes"][0]


def test_the_losses_of_the_example_add_up_to_its_tail_value_at_risk(example):
    run = collector.open_run(example / "run")
    capital = np.sort(run.capital()["group"])
    assert run.reverse_stress(worst=100)["loss"].sum() == pytest.approx(capital.mean() - capital[:100].mean())
