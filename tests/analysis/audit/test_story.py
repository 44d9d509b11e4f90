"""A path's story, by hand."""

import pytest
from builders import cli, column, entity, entry, liability, run_group, table, write_scenarios


def effects(rows, key):
    return {row[key]: pytest.approx(row["effect"]) for row in rows}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """On path 4 equities fall, and both entities have events. `b` reports in thousands, and takes half of a's storm."""
    folder, keys = tmp_path_factory.mktemp("story"), [1, 2, 3, 4]
    economic = {"economic": keys, "equity": [0.1, 0.2, 0.1, -0.4], "rate": [0.0, 0.08, 0.01, 0.03], "flat": [1.0] * 4}
    write_scenarios(folder / "set", {"path": keys, "economic": keys, "natcat": keys}, economic)
    storms = table("events", "natcat", {"natcat": [4, 4], "event": [1, 2], "storm": [30_000, 50_000]}, layout="yelt")
    quakes = table("events", "natcat", {"natcat": [4], "event": [3], "quake": [40]}, layout="yelt")
    shares, cash = entry("shares", "100000 * (1 + scenario.equity)"), entry("cash", 500)
    a = entity("a", shares, column("storm", "events", "liability"), tables=[storms], scenario_set="set")
    b = entity("b", cash, column("quake", "events", "liability"), tables=[quakes], scenario_set="set", unit=1000)
    treaty = {"id": "qs", "cedant": "a", "reinsurer": "b", "covers": ["storm"], "share": 0.5}
    stake = {"parent": "a", "subsidiary": "b", "share": 1.0}
    return run_group(folder, a, b, paths=4, scenarios="set", reinsurance=[treaty], participations=[stake])


def test_the_waterfall_leads_from_the_mean_to_the_path_and_counts_a_subsidiary_once(run):
    """a: shares -40,000, storms -60,000, recoveries +30,000. b: its half -30,000, and the quake -30,000."""
    told = run.explain(4).attrs
    assert effects(told["story"]["entities"], "entity") == {"a": -70_000, "b": -60_000}
    assert (told["mean"], told["capital"]) == pytest.approx((570_000, 440_000))
    sentences, circumstances = told["story"]["sentences"]
    assert "130,000 below its mean" in sentences and "that of A, with 70,000" in sentences
    assert "None of the 4 paths ends lower" in sentences
    assert "equity stands out: it is -0.4" in circumstances and 'event is 2, with 50,000 in "storm"' in circumstances


def test_events_are_ranked_in_one_unit_and_variables_by_their_way_to_the_extreme(run):
    story = run.explain(4).attrs["story"]
    assert [(each["event"], each["loss"]) for each in story["events"]] == [(2, 50_000), (3, 40), (1, 30_000)]
    assert [each["key"] for each in story["scenario"]][:1] == ["scenario.equity"]
    assert "scenario.flat" not in [each["key"] for each in story["scenario"]]
    assert [each["event"] for each in run.explain(4, "b").attrs["story"]["events"]] == [3]


def test_a_good_path_tells_of_gains(run):
    sentences = run.explain(2).attrs["story"]["sentences"][0]
    assert "50,000 above its mean. 3 of the 4 paths end lower. The largest gain is that of A, with 30,000" in sentences


def test_the_entries_that_are_left_out_are_summed(tmp_path):
    entries = [liability(f"x{size}", [0, 2 * size]) for size in range(1, 12)]
    found = run_group(tmp_path, entity("a", *entries)).explain(2)
    rows = found.attrs["story"]["entries"]
    assert effects(rows, "key") == {f"a.x{size}": -size for size in range(11, 3, -1)} | {"": -6}
    assert rows[-1]["name"] == "3 other entries" and len(found) == 11


def test_a_path_on_which_nothing_moves_names_no_cause(tmp_path):
    story = run_group(tmp_path, entity("a", entry("cash", 5)), entity("b", entry("cash", 5))).explain(1).attrs["story"]
    assert "its mean" in story["sentences"][0] and "largest" not in story["sentences"][0]


def test_the_command_tells_the_story_first_and_its_page_folds_the_rest(run, tmp_path):
    printed = cli("explain", run._stored.folder, "--path", 4, "--html", tmp_path / "path.html").out
    order = ["below its mean", "economic scenario 4", "largest events", "by entity", "matter most", "scenario.equity ="]
    assert sorted(order, key=printed.index) == order
    story, _, folded = (tmp_path / "path.html").read_text("utf-8").partition('<details class="rc-folded">')
    assert "waterfall&#34;" in story and "scenario.equity =" not in story and "scenario.equity =" in folded
