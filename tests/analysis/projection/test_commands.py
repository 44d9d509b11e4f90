import openpyxl
import pytest
from builders import cli


@pytest.mark.parametrize("command", [["project"], ["decompose"], ["frontier", "--points", 2]])
def test_each_command_prints_json_and_writes_a_page_and_a_workbook(insurer, tmp_path, command):
    page, book = tmp_path / "a.html", tmp_path / "a.xlsx"
    arguments = [*command, insurer, "--scenarios", insurer / "set", "--basis", "GAAP", "--html", page, "--xlsx", book]
    printed = cli(*arguments, "--json").json
    assert (printed["basis"], printed["paths"], printed["years"]) == ("gaap", 2000, 3)
    assert page.read_text("utf-8").count("<figure") >= 2
    assert len(openpyxl.load_workbook(book).sheetnames) >= 4
    assert "exists already" in cli(*arguments).err


def test_a_definition_gives_what_its_published_set_gives(insurer):
    published = cli("project", insurer / "projection.toml", "--scenarios", insurer / "set", "--json").json
    assert cli("project", insurer, "--json").json == published


def test_a_submission_needs_a_published_set(insurer, tmp_path):
    assert "only a definition" in cli("project", insurer, "--submit", tmp_path / "out").err
    assert not (tmp_path / "out").exists()


def test_options_of_a_run_are_refused_for_a_projection_and_the_reverse(insurer, tmp_path):
    assert "--entity does not apply to a projection" in cli("decompose", insurer, "--entity", "pc").err
    assert "--basis does not apply to a run" in cli("decompose", tmp_path, "--basis", "gaap").err


def test_new_writes_the_example_once(tmp_path):
    cli("new", "projection", tmp_path / "mine")
    assert sorted(path.name for path in (tmp_path / "mine").iterdir()) == ["generator.toml", "projection.toml"]
    assert "exists already" in cli("new", "projection", tmp_path / "mine").err
