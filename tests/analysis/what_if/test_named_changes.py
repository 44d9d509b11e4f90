"""A comparison names each change, under the step that holds it."""

from dataclasses import replace
from pathlib import Path

from builders import cli, column, entity, entry, liability, run_group, table, write_entity, write_group, write_scenarios

import collector
from collector.interface.loading.group import load_group
from collector.interface.loading.submission_changes import submission_changes
from collector.interface.problems import Problems
from collector.interface.storage.files import Files

TREATY = {"id": "qs", "cedant": "a", "reinsurer": "b", "covers": ["claims"], "share": 0.3}


def named(first, second):
    return [(row["key"], row["owner"], row["change"]) for row in first.compare(second).attrs["changes"]]


def insurer(cash=100, claims=(10, 30), **more):
    return entity("a", entry("cash", cash), liability("claims", list(claims)), **more)


def test_files_values_and_treaty_terms_from_what_to_what(tmp_path):
    other, cover = entity("b", entry("cash", 50)), {"id": "xl", "covers": ["claims"], "attachment": 20}
    first = run_group(tmp_path / "1", insurer(reinsurance=[cover]), other, reinsurance=[TREATY])
    changed = insurer(120, (10, 50), reinsurance=[cover | {"attachment": 25}])
    second = run_group(tmp_path / "2", changed, other, reinsurance=[TREATY | {"share": 0.4}])
    assert named(first, second) == [
        ("entity.a", "a", "Table paths: the file paths.parquet has changed"),
        ("entity.a", "a", "Entry cash: value 100 to 120"),
        ("entity.a", "a", "Treaty xl: attachment 20 to 25"),
        ("entity.a", "a", "Entry claims, from table paths: mean 20 to 30; highest 30 to 50"),
        ("rules", "group", "Treaty qs: share 30% to 40%"),
    ]
    assert "Treaty qs: share 30% to 40%" in cli("compare", tmp_path / "1/run", tmp_path / "2/run").out
    assert named(first, first) == []


def test_the_seed_of_the_run_counts_and_not_that_of_the_file(tmp_path):
    group = write_group(tmp_path, entity("a", entry("x", {"family": "normal", "mean": 9, "sd": 1})), paths=50)
    first, second = collector.run(group, tmp_path / "1"), collector.run(group, tmp_path / "2", paths=60, seed=7)
    assert named(first, second) == [("sampling", "group", "Paths: 50 to 60"), ("sampling", "group", "Seed: 1 to 7")]


def test_entities_settings_and_what_moves_nothing(tmp_path):
    def taxed(rate):
        return entity("a", entry("x", [1, 2], tax_base=0), tax={"rate": rate})

    first = run_group(tmp_path / "1", taxed(0.2), entity("b", entry("cash", 5)))
    second = run_group(tmp_path / "2", taxed(0.25), entity("c", entry("cash", 5)), name="Renamed")
    assert named(first, second) == [
        ("entity.b", "b", "B leaves the group"),
        ("entity.a", "a", "Tax: rate 0.2 to 0.25"),
        ("entity.c", "c", "C joins the group"),
        ("", "group", 'Name: "Test" to "Renamed"'),
    ]


def test_tables_on_new_scenarios_are_named_under_the_scenarios(tmp_path):
    def state(name, level, cash):
        keys = [1, 2]
        write_scenarios(tmp_path / name / "set", {"path": keys, "economic": keys}, {"economic": keys, "x": [0, level]})
        market = table("market", "economic", {"economic": keys, "bonds": [0, level]})
        spec = entity("a", entry("cash", cash), column("bonds", "market"), tables=[market], scenario_set="set")
        return run_group(tmp_path / name, spec, paths=2, scenarios="set")

    found = named(state("1", 10, 5), state("2", 20, 6))
    assert [(key, text.partition(":")[0]) for key, _, text in found] == [
        ("scenarios", "Scenario set"),
        ("scenarios", "Table market"),
        ("scenarios", "Entry bonds, from table market"),
        ("entity.a", "Entry cash"),
    ]


def test_packed_submissions(tmp_path):
    def state(name, claims):
        folder = write_entity(tmp_path / name / "source", insurer(claims=claims))
        assert cli("pack", folder, "--out", tmp_path / name / "a.parquet").code == 0
        return run_group(tmp_path / name, entities=["a.parquet"], paths=2)

    assert [text for *_, text in named(state("1", (10, 30)), state("2", (20, 30)))] == [
        "The packed file, which holds the tables, has changed",
        "Entry claims, from table paths: mean 20 to 25; lowest 10 to 20",
    ]


def test_every_item_of_the_shipped_entities_can_be_put_into_words():
    root, named_so_far = Path(__file__).parents[3], 0
    for file in [root / "entities/group.toml", *root.glob("examples/*/group.toml")]:
        group = load_group(Files(file.parent), file.name, Problems())
        for full in group.submissions.values():
            lists = {key: value for key, value in full.spec if isinstance(value, list)}
            emptied = {key: [] for key in lists} | {"tax": None, "own_funds": None}
            bare = replace(full, spec=full.spec.model_copy(update=emptied))
            added = [text for text in submission_changes(bare, group.files, full, group.files) if ": added" in text]
            assert len(added) == sum(map(len, lists.values()))
            assert list(submission_changes(full, group.files, full, group.files)) == []
            named_so_far += len(added)
    assert named_so_far > 50
