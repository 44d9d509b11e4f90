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


def test_the_events_are_the_losses_of_the_entity_in_the_groups_money(tmp_path):
    """b's loss is 3 thousand dollars at 0.5. Its count, its recovery and its unused memo are no losses."""
    year = {"natcat": [1], "event": [7]}
    a = entity(
        "a",
        column("cat", "t", "liability"),
        tables=[table("t", "natcat", year | {"cat": [60.0]}, layout="yelt", years=10)],
    )
    columns = {"gross": [3.0], "claims": [900.0], "recovery": [1.0], "ground_up": [8.0]}
    entries = [column("gross", "t", "memo"), entry("net", "gross + 0 * claims", "liability"), column("recovery", "t")]
    entries += [column("claims", "t", "memo", monetary=False), column("ground_up", "t", "memo")]
    b = entity(
        "b", *entries, tables=[table("t", "natcat", year | columns, layout="yelt", years=10)], currency="USD", unit=1000
    )
    stake, fx = {"parent": "a", "subsidiary": "b", "share": 1.0}, {"USD": {"opening": 0.5, "closing": 0.5}}
    run = run_group(tmp_path, a, b, paths=10, participations=[stake], fx=fx)
    for asked, loss in (("a", 60), ("b", 1_500), (None, 1_560)):
        assert [row["loss"] for row in run.reverse_stress(asked, worst=1).attrs["events"]] == [loss]


def test_the_perils_are_those_of_the_period(tmp_path):
    keys, events = np.arange(1, 21), {"natcat": [1], "event": [7], "loss": [1000.0], "peril": ["storm"]}
    write_scenarios(tmp_path / "set", {"path": keys, "economic": keys, "natcat": keys}, None, events)
    tables = [table("t", "natcat", {"natcat": [1], "event": [7], "cat": [9.0]}, layout="yelt", years=20)]
    spec = entity("a", column("cat", "t", "liability", flow=False), tables=tables, scenario_set="set")
    run_group(tmp_path, spec, paths=20, periods=2, scenarios="set")
    found = cli("reverse-stress", tmp_path / "run", "--period", 2, "--worst", 1, "--json").json
    assert (found["events"][0]["natcat"], found["perils"][0]["multiple"]) == (1, 20)


def with_event(id, loss, *entries):
    events = table("t", "natcat", {"natcat": [1], "event": [7], "gross": [loss]}, layout="yelt", years=10)
    return entity(id, column("gross", "t", "memo"), *entries, tables=[events])


def events_of(folder, asked, *more):
    arguments = ("reverse-stress", folder / "run", "--entity", asked, "--worst", 10, *more)
    rows = cli(*arguments, "--json").json["events"]
    return [(row.get("owner"), row["loss"]) for row in rows], " ".join(cli(*arguments).out.split())


@pytest.mark.parametrize("formula", ["1000 - gross", "1000 * (1 - gross / 1000)", "max(1000 + -1 * gross, 0)"])
def test_an_asset_that_events_lower(tmp_path, formula):
    run_group(tmp_path, with_event("a", 60.0, entry("building", formula)), paths=10)
    assert events_of(tmp_path, "a")[0] == [(None, 60)]


def test_a_recovery_is_named_and_not_listed(tmp_path):
    run_group(tmp_path, with_event("a", 60.0, entry("recovery", "gross - min(gross, 50)")), paths=10)
    rows, text = events_of(tmp_path, "a")
    assert rows == [] and "The events of a.gross are not listed" in text


def test_the_losses_of_another_entity_are_listed_as_its_own(tmp_path):
    a = with_event("a", 60.0, entry("claims", "gross + 0.5 * m.gross", "liability"))
    run_group(tmp_path, a, with_event("m", 200.0, entry("claims", "gross", "liability")), paths=10)
    rows, text = events_of(tmp_path, "a")
    assert rows == [("m", 200), ("a", 60)] and "Entries of a read losses of m." in text


@pytest.mark.parametrize("period", [1, 2])
def test_only_linked_entities_are_named(tmp_path, period):
    a = entity("a", entry("cash", "previous(cash, 100) + 1"))
    m, z = (with_event(id, 60.0, entry("claims", "gross", "liability", flow=False)) for id in "mz")
    run_group(tmp_path, a, m, z, paths=10, periods=2, participations=[{"parent": "a", "subsidiary": "m", "share": 1.0}])
    assert "Events of m that are not listed" in events_of(tmp_path, "a", "--period", period)[1]
