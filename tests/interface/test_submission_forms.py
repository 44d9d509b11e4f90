"""A submission means the same as TOML, with its entries in a table, and packed."""

import json
import shutil
import tomllib
from pathlib import Path

import jsonschema
import pandas as pd
import pytest
from builders import cli, entity, entry, liability, write_data, write_entity, write_group

import collector
from collector.interface.specs.schemas import schemas

ROOT = Path(__file__).parents[2]
ENTRIES = """ID;Name;Line;Category;Business;Value;Distribution;Mean;SD;Formula;Tax base;Tax exempt
cash;Kasse;0231;Asset;Old;1.234,50;;;;;;ja
claims;Schäden;0400;Liability;New;;normal;100,5;0;;90;
ceded;Abgegeben;0250;asset;;;;;;0.5 * claims;0;nein
"""


@pytest.mark.parametrize("file", ["entries.csv", "entries.xlsx"])
def test_entries_in_a_table(tmp_path, file):
    group = write_group(tmp_path, entity("a", tax={"rate": 0.2}) | {"entries": file})
    rows = [line.split(";") for line in ENTRIES.splitlines()]
    write_data(ENTRIES, tmp_path / "a" / "entries.csv")
    frame = pd.DataFrame(rows[1:], columns=rows[0]).replace({"1.234,50": 1234.5, "100,5": 100.5})
    frame.to_excel(tmp_path / "a" / "entries.xlsx", index=False, startrow=2, startcol=1)
    run = collector.run(group, tmp_path / "run")
    assert run.capital()["a"][0] == pytest.approx(1234.5 - (100.5 - 0.2 * 10.5) + 0.8 * 50.25)
    assert run.balance_sheet()["line"].tolist() == ["0231", "0400", "0250"]


def test_faults_in_an_entries_table_name_row_and_column(tmp_path):
    folder = write_entity(tmp_path / "a", entity("a") | {"entries": "entries.csv"})
    write_data("id,category,value\nx,assset,1\ny,asset,lots\n", folder / "entries.csv")
    problems = collector.validate(folder).problems
    assert [(p.file, p.row, p.column) for p in problems] == [
        ("a/entries.csv", 2, "category"),
        ("a/entries.csv", 3, "value"),
    ]


def test_the_packed_example_gives_the_same_bits_and_the_same_rows(example, tmp_path):
    shutil.copytree(example, tmp_path, dirs_exist_ok=True)
    group = tmp_path / "entities" / "group.toml"
    text = group.read_text(encoding="utf-8")
    names = tomllib.loads(text)["entities"]
    for name in names:
        collector.pack(group.parent / name, group.parent / f"{name}.parquet", group=group)
        shutil.rmtree(group.parent / name)
    group.write_text(
        text.replace(json.dumps(names), json.dumps([f"{name}.parquet" for name in names])), encoding="utf-8"
    )
    packed, loose = collector.run(group, tmp_path / "packed", paths=20_000), collector.open_run(example / "run")
    assert packed.capital().equals(loose.capital())
    worst = int(loose.crucial_paths(worst=1)["path"][0])
    assert packed.explain(worst)[["key", "column", "row"]].equals(loose.explain(worst)[["key", "column", "row"]])


def test_a_faulty_submission_is_not_packed(tmp_path):
    folder = write_entity(tmp_path / "a", entity("a", liability("x", "y")))
    assert cli("pack", folder, "--out", tmp_path / "a.parquet").code == 2
    assert not (tmp_path / "a.parquet").exists()


def test_a_plain_table_is_not_taken_for_a_pack(tmp_path):
    folder = write_entity(tmp_path / "a", entity("a", entry("x", [1, 2])))
    assert "not a packed submission" in str(collector.validate(folder / "paths.parquet").problems[0])


def test_validating_a_base_model_workbook_names_the_command_for_it(tmp_path):
    assert cli("new", "base-model", tmp_path / "south.xlsx").code == 0
    assert "`collector base-model`" in collector.validate(tmp_path / "south.xlsx").problems[0].remedy


def test_a_key_under_another_header_is_pointed_to_key_column(tmp_path):
    assert cli("new", "entity", tmp_path / "a").code == 0
    table = tmp_path / "a" / "results.csv"
    table.write_text(table.read_text().replace("path", "Simulation"))
    (problem,) = collector.validate(tmp_path / "a").problems
    assert problem.remedy == "Set key_column to the header of the key. The columns are: Simulation, bonds, claims."


def test_the_templates_validate_and_run(tmp_path):
    assert cli("new", "entity", tmp_path / "Motor AG").code == cli("new", "group", tmp_path / "group").code == 0
    checked = collector.validate(tmp_path / "Motor AG")
    assert checked.ok and not checked.warnings and '"motor_ag"' in checked.subject
    assert not collector.run(tmp_path / "group", tmp_path / "run").warnings
    assert cli("new", "entity", tmp_path / "group").code == 2


def test_the_schemas_are_current():
    published = {file.name: json.loads(file.read_text()) for file in (ROOT / "interface_specs" / "schemas").iterdir()}
    assert schemas() == published, "run `make schemas`"


@pytest.mark.parametrize("name", ["entity", "group", "scenarios"])
def test_the_example_fits_the_schemas(example, name):
    schema = json.loads((ROOT / "interface_specs" / "schemas" / f"{name}.schema.json").read_text())
    files = [tomllib.loads(file.read_text(encoding="utf-8")) for file in example.glob(f"**/{name}.toml")]
    assert files and all(jsonschema.validate(content, schema) is None for content in files)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(files[0] | {"unknown": 1}, schema)
