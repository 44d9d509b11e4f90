import hashlib
import json
import shutil
from functools import partial
from unittest import mock

import pandas as pd
import pytest
from builders import cli, entity, entry, write_group
from tampering import rehash

import collector
from collector import InputError


@pytest.fixture
def copy(example, tmp_path):
    """The example, with a run that does not know where the original lies."""
    folder = shutil.copytree(example, tmp_path / "copy")
    manifest = json.loads((folder / "run" / "run.json").read_text())
    (folder / "run" / "run.json").write_text(json.dumps(manifest | {"input_folders": manifest["input_folders"][:1]}))
    return folder


@pytest.fixture
def small(tmp_path):
    return write_group(tmp_path, entity("a", entry("x", [3, 1, 2])))


def test_the_folder_around_a_run_is_pointed_to_it(small, tmp_path):
    collector.run(small, tmp_path / "demo" / "run")
    with pytest.raises(InputError) as caught:
        collector.open_run(tmp_path / "demo")
    assert caught.value.problems[0].remedy == f'Did you mean "{tmp_path / "demo" / "run"}"?'


def test_the_manifest_records_versions_settings_and_hashes(small, tmp_path):
    collector.run(small, tmp_path / "run", seed=9)
    manifest = json.loads((tmp_path / "run" / "run.json").read_text())
    assert (manifest["format"], manifest["settings"]["seed"], manifest["versions"]["pyarrow"][0].isdigit()) == (
        1,
        9,
        True,
    )
    names = ("a/entity.toml", "a/paths.parquet", "group.toml")
    hashes = {name: hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() for name in names}
    assert {file["name"]: file["sha256"] for file in manifest["inputs"]} == hashes


def test_nothing_is_overwritten_silently_and_only_a_run_ever(small, tmp_path):
    assert [cli("run", small, "--out", tmp_path / "run", *more).code for more in ([], [], ["--overwrite"])] == [0, 2, 0]
    assert cli("run", small, "--out", tmp_path / "a", "--overwrite").code == 2
    assert (tmp_path / "a" / "entity.toml").exists()


def test_a_failure_while_writing_leaves_the_earlier_run_whole(small, tmp_path):
    collector.run(small, tmp_path / "run")
    before = sorted(tmp_path.rglob("*"))
    with mock.patch("collector.runs.tail_pass.results.write_trace", side_effect=OSError("the disk is full")):
        outcome = cli("run", small, "--out", tmp_path / "run", "--overwrite", "--seed", 2)
    assert (outcome.code, sorted(tmp_path.rglob("*"))) == (1, before)
    assert collector.open_run(tmp_path / "run").verify().identical


def test_the_standard_views_open_without_the_inputs(copy):
    shutil.rmtree(copy / "entities")
    worst = cli("crucial-paths", copy / "run", "--worst", 1, "--json").json["rows"][0]["path"]
    for command in (
        *("summary", "risk --entity pc", "balance-sheet", "balance-sheet --worst 100", "dependence", "rules", "inputs"),
        *(
            "allocate --by line --level 1-in-200 --measure var",
            "crucial-paths --around 0.5%",
            f"explain --path {worst}",
        ),
    ):
        name, *options = command.split()
        for form in ([], ["--json"], ["--csv"]):
            outcome = cli(name, copy / "run", *options, *form)
            assert outcome.code == 0 and outcome.out, (command, outcome.err)
    outcome = cli("allocate", copy / "run", "--level", "3%")
    assert outcome.code == 2 and "group.toml" in outcome.err


def test_what_needs_an_input_checks_its_hash_first(copy):
    with (copy / "entities" / "pc" / "entity.toml").open("a") as file:
        file.write("\n# edited\n")
    run = collector.open_run(copy / "run")
    for needs_inputs in (run.verify, run.export, lambda: run.archive(copy / "run.zip")):
        with pytest.raises(InputError, match=r"pc/entity\.toml: this input has changed"):
            needs_inputs()


def test_what_is_replayed_agrees_with_what_is_stored(example):
    run = collector.open_run(example / "run")
    best = int(run.capital()["group"].argmax()) + 1
    path = run.explain(best)
    assert path["effect"].sum() == pytest.approx(run.capital()["group"].max() - run.capital()["group"].mean())
    assert run.allocate(level="3%")["capital"].sum() == pytest.approx(run.risk(levels="3%")["tvar_capital"][0])


def test_every_row_that_explain_names_holds_the_value(example):
    run = collector.open_run(example / "run")
    rows = run.explain(int(run.crucial_paths(worst=1)["path"][0])).dropna(subset="row")
    assert len(rows) > 10
    for row in rows.itertuples():
        assert pd.read_parquet(example / "entities" / row.file)[row.column][int(row.row) - 1] == row.local_value


def test_an_edited_result_is_noticed_even_with_its_hash_adjusted(small, tmp_path):
    run = tmp_path / "run"
    collector.run(small, run).capital().assign(group=[3.0, 1.0, 2.5]).to_parquet(run / "capital.parquet")
    assert "capital.parquet has changed" in cli("risk", run).err
    rehash(run, "capital.parquet")
    outcome = cli("verify", run)
    assert outcome.code == 1 and "capital of group" in outcome.out


def test_an_archive_verifies_elsewhere(copy, tmp_path):
    assert cli("archive", copy / "run", "--out", tmp_path / "run.zip").code == 0
    shutil.rmtree(copy)
    assert cli("verify", tmp_path / "run.zip", "--json").json["identical"]
    shutil.unpack_archive(tmp_path / "run.zip", tmp_path / "unzipped")
    assert collector.open_run(tmp_path / "unzipped").verify().identical


def test_moved_inputs_can_be_named(small, tmp_path):
    collector.run(small, tmp_path / "run")
    (tmp_path / "moved").mkdir()
    for name in ("a", "group.toml"):
        shutil.move(tmp_path / name, tmp_path / "moved")
    assert [cli("verify", tmp_path / "run", *more).code for more in ([], ["--inputs", tmp_path / "moved"])] == [2, 0]


@pytest.mark.parametrize("suffix", ["parquet", "csv", "xlsx"])
def test_export(small, tmp_path, suffix):
    collector.run(small, tmp_path / "run")
    assert cli("export", tmp_path / "run", "--entries", "a.x", "--out", tmp_path / f"x.{suffix}").code == 0
    read = {"parquet": pd.read_parquet, "csv": pd.read_csv, "xlsx": partial(pd.read_excel, engine="openpyxl")}
    frame = read[suffix](tmp_path / f"x.{suffix}")
    assert frame.to_dict("list") == {"path": [1, 2, 3], "a.x": [3, 1, 2]}


def test_a_run_of_a_later_format_says_so(small, tmp_path):
    collector.run(small, tmp_path / "run")
    (tmp_path / "run" / "run.json").write_text('{"format": 99}')
    assert "Upgrade" in cli("risk", tmp_path / "run").err
