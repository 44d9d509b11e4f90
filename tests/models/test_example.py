"""The example group, with its base-model company and its proxy life company."""

import tomllib

import pytest
from builders import cli

import collector

ENTITIES = ("holding", "life", "pc", "pc_south", "re")


def submission(folder):
    return tomllib.loads((folder / "entity.toml").read_text())


def test_the_example_runs_without_warnings_near_its_intended_solvency(example):
    run = collector.open_run(example / "run")
    capital = run.capital()["group"]
    assert capital.mean() / (capital.mean() - capital.quantile(0.005)) == pytest.approx(1.8, abs=0.1)
    assert not run.warnings


@pytest.mark.parametrize("entity", ENTITIES)
def test_each_entity_is_of_a_readable_size_and_labels_its_risks(example, entity):
    entries = submission(example / "entities" / entity)["entries"]
    assert 15 <= len(entries) <= 30
    assert all("risk_type" in entry for entry in entries if "value" not in entry)


def test_the_commands_make_the_examples_submissions_again(example, tmp_path):
    scenarios = ("--scenarios", example / "scenarios/ye2025")
    assert cli("new", "base-model", tmp_path / "south.xlsx", "--example").code == 0
    sources = {"pc_south": ("base-model", tmp_path / "south.xlsx")}
    sources["life"] = ("life-proxy", example / "entities/life/life-proxy.toml")
    for entity, command in sources.items():
        assert cli(*command, *scenarios, "--out", tmp_path / entity, "--json").json["warnings"] == []
        assert submission(tmp_path / entity) == submission(example / "entities" / entity)
    assert (tmp_path / "life/behaviour.parquet").is_file()


@pytest.mark.parametrize("template", ["base-model", "base-parameters", "life-proxy"])
def test_a_template_is_written_once(tmp_path, template):
    assert [cli("new", template, tmp_path / "new.toml").code for _ in range(2)] == [0, 2]
    assert tomllib.loads((tmp_path / "new.toml").read_text())["format"] == 1
